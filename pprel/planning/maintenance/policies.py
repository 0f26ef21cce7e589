"""The policies that an element may follow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pprel.errors import InputError
from pprel.planning.ageing.horizon import Horizon
from pprel.planning.ageing.wear import IDLE, Policies, Wear, follow


class PolicySet(NamedTuple):
    """Policies by years, each with a trajectory of its own. The first takes no action."""

    policies: Policies
    level: np.ndarray
    replaced: np.ndarray
    refurbished: np.ndarray


class PolicySets:
    """Builds them on demand: those of a large net with many ages would not fit in memory."""

    def __init__(self, horizon: Horizon, triggers: list[float] | None, most_actions: int) -> None:
        self._horizon, self._triggers, self._most = horizon, triggers, most_actions
        self._built = lru_cache(maxsize=4000)(self._build)

    def of(self, element: int) -> PolicySet:
        """The policy set of an element of the fleet."""
        fleet = self._horizon.fleet
        costs = {False: fleet.replacement_cost[element], True: fleet.refurbishment_cost[element]}
        kinds = tuple(refurbishes for refurbishes, cost in costs.items() if cost >= 0)
        return self._built(fleet.wear[element], kinds, self._trigger_ages_yr(element))

    def _trigger_ages_yr(self, element: int) -> tuple[float, ...] | None:
        if self._triggers is None:
            return None
        fleet = self._horizon.fleet
        base_per_yr = fleet.base_per_yr[element]
        if base_per_yr == 0:
            raise InputError(
                f"{fleet.rows.table[element]} {fleet.rows.index[element]} has only a Weibull law, "
                "and so no rate for triggers to multiply. Leave triggers out to try every age."
            )
        rise_per_yr = np.array(self._triggers) * base_per_yr - fleet.constant_per_yr[element]
        level = np.round(rise_per_yr / fleet.scale_per_yr[element], 12)
        return tuple(fleet.wear[element].hazard.age_at(level).tolist())

    def _build(
        self, wear: Wear, kinds: tuple[bool, ...], ages_yr: tuple[float, ...] | None
    ) -> PolicySet:
        run = self._horizon.years, self._horizon.rate_at
        if ages_yr is None:
            oldest_yr = min(max(wear.life_yr, wear.age_yr), wear.age_yr + run[0] - 1)
            ages_yr = tuple(np.arange(np.floor(oldest_yr), 0, -1).tolist())
        tried = [IDLE, *((kind, age_yr, self._most) for kind in kinds for age_yr in ages_yr)]
        fitting = follow(wear, Policies.of(tried), *run).acts.sum(axis=1)
        rows = [
            (*row[:2], n)
            for row, most in zip(tried, fitting, strict=True)
            for n in range(1, most + 1)
        ]
        policies = Policies.of([IDLE, *sorted(rows, key=lambda row: row[2])])
        level, acts, worn_out = follow(wear, policies, *run)
        refurbished = acts & policies.refurbishes[:, None]
        replaced = worn_out | (acts & ~refurbished)
        # The years of the actions settle the trajectory. Of equals, keep the fewest and latest.
        years = np.packbits(np.hstack([replaced, refurbished]), axis=1)
        kept = np.sort(np.unique(years.view(f"V{years.shape[1]}"), return_index=True)[1])
        return PolicySet(
            Policies(*(column[kept] for column in policies)),
            level[kept],
            replaced[kept],
            refurbished[kept],
        )
