"""The DC network under `net.profiles`, where no two of many thousand steps are alike.

Two shortcuts spare the screen and the solver. Both are exact:

1. A step that the intact network carries without any of the small units that can fail is safe
   whichever of them are out. It is screened once, not once a year.
2. An island sheds at least what its units lack. If the network carries the rest, split by
   priority and pro rata, that is the solver's answer.
"""

from collections import defaultdict

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.kernels import kernel
from pprel.solvers.dispatch import Dispatcher
from pprel.solvers.dispatch.results import significant, threshold_mw
from pprel.studies.adequacy.blocks import NetworkBlocks
from pprel.studies.adequacy.outage_intervals import OutageIntervals
from pprel.studies.adequacy.problem import AdequacyProblem
from pprel.studies.adequacy.screen import Factors, StepDemand, capacity_of, carries, unproven

_MOST_BLOCK_STEPS = 100 * HOURS_PER_YEAR
_ROUNDING = 1 - 1e-12  # keeps what is served below the capacity that it was worked out from


class ProfileBlocks(NetworkBlocks):
    """Supports a schedule with no planned outages."""

    def __init__(self, problem: AdequacyProblem) -> None:
        super().__init__(problem)
        steps, demand = len(problem.schedule), self._demand
        self.years = int(np.clip(_MOST_BLOCK_STEPS / steps, 1, self.years))
        self._small = np.isin(demand.unit_of_component, demand.varying)
        out = np.append(np.flatnonzero(self._small), -1).astype(np.int32)[None]
        zero, hours = np.zeros(1, np.int64), np.zeros(1)
        year = OutageIntervals(zero, hours, hours, zero, zero + steps, out)
        self._suspect = unproven(self._factors_of(()), demand, year, zero, 0, steps)[:, 1]

    def _doubtful(self, intervals: OutageIntervals) -> tuple[np.ndarray, np.ndarray]:
        light = np.append(self._small, True)[intervals.out].all(axis=1)
        heavy, light = np.flatnonzero(~light), np.flatnonzero(light)
        span, step = super()._doubtful(OutageIntervals(*(part[heavy] for part in intervals)))
        first = np.searchsorted(self._suspect, intervals.first_step[light])
        count = np.searchsorted(self._suspect, intervals.end_step[light]) - first
        places = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
        span, step = np.r_[heavy[span], np.repeat(light, count)], np.r_[step, self._suspect[places]]
        order = np.lexsort((step, span))
        return span[order], step[order]

    def _shed_mw(self, dispatcher: Dispatcher, out: np.ndarray, step: np.ndarray) -> np.ndarray:
        demand, rank = self._demand, self._system.loads.rank
        in_network = np.append(demand.unit_of_component < 0, False)[out]
        topologies = defaultdict(list)
        for state, failed in enumerate(np.where(in_network, out, -1).tolist()):
            topologies[frozenset(failed) - {-1}].append(state)
        shed_mw, left = np.zeros((len(step), self._buses)), []
        for failed, states in topologies.items():
            factors = self._factors_of(tuple(self._problem.failing[sorted(failed)].tolist()))
            by_load, proven = _by_island(factors, demand, rank, out[states], step[states])
            left += np.array(states)[~proven].tolist()
            for place in np.flatnonzero(proven & by_load.any(axis=1)).tolist():
                load_mw = demand.load_mw[step[states[place]]]
                lost_mw = significant(by_load[place], load_mw, threshold_mw(load_mw))
                shed_mw[states[place]] = np.bincount(self._bus_of_load, lost_mw, self._buses)
        shed_mw[left] = super()._shed_mw(dispatcher, out[left], step[left])
        return shed_mw


@kernel
def _by_island(
    factors: Factors, demand: StepDemand, rank: np.ndarray, out: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By state, what each load sheds, and whether that is proven. Only loads that draw are."""
    island, buses = factors.bus_island, len(factors.bus_island)
    shed_mw, proven = np.zeros((len(step), len(rank))), np.zeros(len(step), np.bool_)
    for state, at in enumerate(step):
        load_mw = demand.load_mw[at]
        if len(load_mw) > len(rank) or load_mw.min() < 0:  # wards follow the loads
            continue
        capacity_mw = capacity_of(demand, out[state], at, at + 1) * factors.feeds
        left_mw, class_mw = np.zeros(buses), np.zeros((buses, rank.max() + 1))
        for unit, bus in enumerate(demand.unit_bus):
            left_mw[island[bus]] += capacity_mw[unit]
        for load, bus in enumerate(demand.load_bus):
            class_mw[island[bus], rank[load]] += load_mw[load]
        served = np.ones(class_mw.shape)
        for own in range(buses):
            for level in range(rank.max(), -1, -1):
                if class_mw[own, level] > left_mw[own]:
                    served[own, level] = left_mw[own] / class_mw[own, level]
                left_mw[own] = max(left_mw[own] - class_mw[own, level], 0.0)
        served_mw = np.empty(len(rank))
        for load, bus in enumerate(demand.load_bus):
            share = served[island[bus], rank[load]]
            served_mw[load] = load_mw[load] * share * _ROUNDING
            shed_mw[state, load] = load_mw[load] * (1 - share)
        proven[state] = carries(factors, demand, capacity_mw, served_mw)
    return shed_mw, proven
