"""A net and its profile, compiled for an adequacy study."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from pandapower import pandapowerNet

from pprel.core.constants import HOURS_PER_YEAR
from pprel.grid.set_points import ProfileSource
from pprel.solvers.dispatch.schedule import Schedule, compile_schedule
from pprel.studies.adequacy.copper_plate import CopperPlate
from pprel.studies.adequacy.exact import Exact, exact_indices
from pprel.studies.adequacy.history import (
    Chains,
    StateChanges,
    draw_elements,
    make_chains,
)


@dataclass(frozen=True, eq=False)
class AdequacyProblem:
    """All that a block of years needs. It can be pickled."""

    schedule: Schedule
    failing: np.ndarray  # the elements that can be out, as components
    chains: Chains  # one for each failure mode
    hits: list[tuple[int, ...]]  # by chain, the positions in `failing` that it takes out
    available_mw: np.ndarray  # by step and unit: finite, and 0 during a planned outage
    plate: CopperPlate

    @property
    def buses(self) -> np.ndarray:
        """Those with a load; none on the copper plate."""
        system = self.schedule.system
        return np.zeros(0, np.int64) if system.network is None else np.unique(system.loads.bus)

    def exact(self) -> Exact | None:
        """The copper plate's indices, if they can be had by convolution."""
        return exact_indices(self.plate, self.chains, self.hits)

    def control(self) -> np.ndarray | None:
        """Those indices, if a simulation of the network can lean on them."""
        exact = self.exact() if self.schedule.system.network is not None else None
        return None if exact is None or exact.rounding_mw else exact.indices

    @property
    def draw(self) -> Callable[[int, int, int], StateChanges]:
        """Takes the years, the seed and a block's number; gives the changes of `failing`."""
        return partial(draw_elements, self.chains, self.hits, self.plate.year_h)


def compile_problem(net: pandapowerNet, profiles: ProfileSource, model: str) -> AdequacyProblem:
    """With no profile, the net's own operating point lasts for 8760 h."""
    schedule = compile_schedule(net, profiles, model=model)
    system, components = schedule.system, schedule.system.components
    counts = ((components.unit >= 0) | (model == "dc")).tolist()
    fails = (components.failures_per_yr > 0) & (components.repair_h > 0)
    members = {
        mode: own
        for mode in np.flatnonzero(fails).tolist()
        if (own := [c for c in components.elements_of([mode]) if counts[c]])
    }
    modes = np.array(list(members), np.int64)
    failing = np.array(sorted({c for own in members.values() for c in own}), np.int64)
    hits = [tuple(np.searchsorted(failing, own).tolist()) for own in members.values()]
    chains = make_chains(
        components.failures_per_yr[modes],
        components.repair_h[modes],
        components.repair_law[modes],
        components.repair_shape[modes],
    )

    # No unit is ever asked for more than this, so it can stand in for an unlimited one.
    load_mw, size_mw = schedule.load_totals_mw()
    ample_mw = size_mw.max() + np.abs(system.fixed_mva).sum()
    available_mw = np.clip(schedule.available_mw, 0, np.ceil(ample_mw) + 1)
    for step, planned in enumerate(schedule.planned):
        if planned:
            units = components.unit[list(planned)]
            available_mw[step, units[units >= 0]] = 0

    loss_mw = np.zeros((len(failing), len(schedule)))
    for element, unit in enumerate(components.unit[failing].tolist()):
        if unit >= 0:
            loss_mw[element] = available_mw[:, unit]
    demand_mw = load_mw + system.fixed_mva.real.sum()
    step_h = float(schedule.step_h) if schedule.set_points.origin else HOURS_PER_YEAR
    plate = CopperPlate(step_h, available_mw.sum(axis=1) - demand_mw, loss_mw)
    return AdequacyProblem(schedule, failing, chains, hits, available_mw, plate)
