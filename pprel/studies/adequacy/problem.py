"""A net and its profile, compiled for an adequacy study."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.core.constants import HOURS_PER_YEAR
from pprel.data.columns import values
from pprel.data.timeseries import Source
from pprel.solvers.dispatch.schedule import Schedule, compile_schedule
from pprel.studies.adequacy.copper_plate import CopperPlate
from pprel.studies.adequacy.history import Chains, make_chains


@dataclass(frozen=True, eq=False)
class AdequacyProblem:
    """All that a block of years needs. It can be pickled."""

    schedule: Schedule
    failing: np.ndarray  # the component of each chain
    chains: Chains
    available_mw: np.ndarray  # by step and unit: finite, and 0 during a planned outage
    plate: CopperPlate


def compile_problem(net: pandapowerNet, profiles: Source | None, model: str) -> AdequacyProblem:
    """With no profile, the net's own operating point lasts for 8760 h."""
    schedule = compile_schedule(net, profiles, model=model)
    system, components = schedule.system, schedule.system.components
    fails = (components.failures_per_yr > 0) & (components.repair_h > 0)
    failing = np.flatnonzero(fails & ((components.unit >= 0) | (model == "dc")))
    rows = components.take(failing)
    chains = make_chains(
        components.failures_per_yr[failing],
        components.repair_h[failing],
        rows.gather(lambda table: values(net, table, "rel_repair_law"), object),
        rows.gather(lambda table: values(net, table, "rel_repair_shape")),
    )

    # No unit is ever asked for more than this, so it can stand in for an unlimited one.
    ample_mw = np.abs(schedule.load_p_mw).sum(axis=1).max() + np.abs(system.fixed_mva).sum()
    available_mw = np.clip(schedule.available_mw, 0, np.ceil(ample_mw) + 1)
    for step, planned in enumerate(schedule.planned):
        if planned:
            units = components.unit[list(planned)]
            available_mw[step, units[units >= 0]] = 0

    unit = components.unit[failing]
    loss_mw = np.zeros((len(failing), len(schedule)))
    loss_mw[unit >= 0] = available_mw.T[unit[unit >= 0]]
    demand_mw = schedule.load_p_mw.sum(axis=1) + system.fixed_mva.real.sum()
    step_h = HOURS_PER_YEAR if profiles is None else float(schedule.step_h)
    plate = CopperPlate(step_h, available_mw.sum(axis=1) - demand_mw, loss_mw)
    return AdequacyProblem(schedule, failing, chains, available_mw, plate)
