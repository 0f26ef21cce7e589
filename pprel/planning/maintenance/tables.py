"""A plan as tables that a planner can act on."""

import numpy as np
import pandas as pd

from pprel.planning.ageing.fleet import Outlook
from pprel.planning.ageing.horizon import Horizon
from pprel.planning.ageing.wear import Policy
from pprel.sampling.estimators import ratio


def plan_table(horizon: Horizon, policies: list[Policy], outlook: Outlook) -> pd.DataFrame:
    """A row for each element of the fleet."""
    fleet, acts = horizon.fleet, outlook.trajectories.acts
    active = acts.any(axis=1)
    trigger_yr = np.where(active, [policy[1] for policy in policies], np.nan)
    level = [wear.hazard.at(age_yr) for wear, age_yr in zip(fleet.wear, trigger_yr, strict=True)]
    per_yr = np.where(active, fleet.constant_per_yr + fleet.scale_per_yr * level, np.nan)
    return fleet.labels().assign(
        age_yr=[wear.age_yr for wear in fleet.wear],
        action=np.where(active, np.where(outlook.refurbishes, "refurbish", "replace"), ""),
        actions=acts.sum(axis=1),
        trigger_age_yr=trigger_yr,
        trigger_factor=ratio(per_yr, fleet.base_per_yr),
        first_year=pd.Series(acts.argmax(axis=1), dtype="Int64").where(active),
        preventive_cost=outlook.spent @ horizon.money.action_discount,
    )


def schedule_table(horizon: Horizon, outlook: Outlook) -> pd.DataFrame:
    """A row for each action, with its undiscounted cost."""
    fleet, (_, acts, worn_out) = horizon.fleet, outlook.trajectories
    partly = outlook.refurbishes[:, None]
    parts = []
    for due, action, reason, cost in (
        (acts & ~partly, "replace", "planned", fleet.replacement_cost),
        (acts & partly, "refurbish", "planned", fleet.refurbishment_cost),
        (worn_out, "replace", "end of life", fleet.replacement_cost),
    ):
        element, year = np.nonzero(due)
        rows = fleet.labels().iloc[element]
        rows.insert(0, "year", year)
        parts.append(rows.assign(action=action, reason=reason, cost=np.nan_to_num(cost[element])))
    return pd.concat(parts).sort_values(["year", "table", "index"], ignore_index=True)
