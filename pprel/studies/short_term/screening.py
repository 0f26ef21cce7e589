"""Proves steps safe in DC with no solve, whatever their load patterns.

    p = low + theta (high - low)        every steered unit runs at one share of its range
    f = f0 + H (p + w - d - fixed)      the flows, by the factors H of the outage set

theta balances the loads d and the renewables w, so the flows are linear in the errors, and their
extremes over a box are sums. If theta stays within 0 and 1, and every flow within its rating, one
dispatch serves the whole box. For the PLC the renewables are steered too, up to their lowest power.
"""

from functools import lru_cache

import numpy as np

from pprel.solvers.dispatch.dc_flow import DcFlow
from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.network import Network
from pprel.studies.short_term.margins import Index
from pprel.studies.short_term.problem import ShortTermProblem

_MOST_NODES = 300  # beyond this, the factors cost more than the solves that they save


class Screen:
    """It supports a DC network that an outage set leaves in one synchronous piece, links idle."""

    def __init__(self, problem: ShortTermProblem) -> None:
        self._problem, network = problem, problem.system.network
        usable = network and not problem.ac and network.nodes <= _MOST_NODES and network.x_pu.all()
        self._network = network if usable else None
        self._factors = lru_cache(maxsize=64)(self._factorise)
        self._planned: dict[tuple[int, ...], list[int]] = {}
        self._load_mw = np.zeros_like(problem.schedule.load_p_mw)  # at level 1
        for family in problem.families:
            self._planned.setdefault(family.planned, []).extend(family.steps.tolist())
            self._load_mw[family.steps] = family.load_p_mw

    def clears(
        self,
        out: tuple[int, ...],
        index: Index,
        low: np.ndarray,
        high: np.ndarray,
        wanted: np.ndarray,
    ) -> np.ndarray:
        """Which `wanted` steps curtail at no x between their `low` and `high`."""
        cleared = np.zeros(len(wanted), bool)
        if self._network is None:
            return cleared
        for planned, members in self._planned.items():
            steps = np.array(members)[wanted[members]]
            if not len(steps):
                continue
            islands, alive = self._problem.solver.topology({*out, *planned})
            if len(islands) == 1 and _synchronous(islands[0]):
                boxes = low[steps], high[steps], self._load_mw[steps]
                cleared[steps] = self._carries(islands[0], alive & islands[0].units, index, *boxes)
        return cleared

    def _carries(
        self,
        island: Island,
        on: np.ndarray,
        index: Index,
        low: np.ndarray,
        high: np.ndarray,
        load_mw: np.ndarray,
    ) -> np.ndarray:
        problem, system = self._problem, self._problem.system
        by_node, shifted_mw, limit_mw = self._factors(self._network, island)
        by_unit, units = by_node[system.units.bus], problem.units
        fixed_mw = system.fixed_mva.real * island.nodes[: len(system.fixed_mva)]
        level, level_swing = (high[:, -1] + low[:, -1]) / 2, (high[:, -1] - low[:, -1]) / 2
        farms = on & system.units.renewable & (index == "pgc")
        wind_mw = (high + low)[:, :units] / 2 * farms
        wind_swing_mw = (high - low)[:, :units][:, farms] / 2
        total_mw = load_mw.sum(axis=1)
        needed_mw = level * total_mw + fixed_mw.sum() - wind_mw.sum(axis=1)
        swing_mw = level_swing * np.abs(total_mw) + wind_swing_mw.sum(axis=1)

        # A unit with no limit gets one that is wide enough.
        ample_mw = 2 * (np.abs(needed_mw) + swing_mw)[:, None]
        top_mw = np.where(problem.unlimited, ample_mw, np.maximum(low[:, :units], 0))
        least_mw = np.where(problem.bottomless, -ample_mw, np.minimum(low[:, units:-1], top_mw))
        least_mw *= on & ~system.units.renewable & (index == "pgc")
        range_mw = (top_mw - least_mw) * (on & ~farms)
        needed_mw, spare_mw = needed_mw - least_mw.sum(axis=1), range_mw.sum(axis=1)
        balanced = (swing_mw <= needed_mw) & (needed_mw + swing_mw < spare_mw)
        balanced &= (level * total_mw > 0) & (top_mw @ (on & ~farms) > 0)

        by_balance = range_mw @ by_unit / np.where(balanced, spare_mw, 1)[:, None]
        by_level = total_mw[:, None] * by_balance - load_mw @ by_node[system.loads.bus]
        flow_mw = shifted_mw - fixed_mw @ by_node[: len(fixed_mw)] + (least_mw + wind_mw) @ by_unit
        flow_mw += (needed_mw - level * total_mw)[:, None] * by_balance + level[:, None] * by_level
        room_mw = limit_mw - np.abs(flow_mw) - level_swing[:, None] * np.abs(by_level)
        fits = balanced & (room_mw >= 0).all(axis=1)
        by_wind = np.abs(by_unit[farms] - by_balance[fits, None])
        fits[fits] = ((wind_swing_mw[fits, None] @ by_wind)[:, 0] <= room_mw[fits]).all(axis=1)
        return fits

    @staticmethod
    def _factorise(network: Network, island: Island) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The factors, the flows that the phase shifts drive, and the ratings."""
        free = island.nodes.copy()
        free[free.argmax()] = False
        flow = DcFlow(network, island.ports, free)
        limit_mw = (network.rating_mw * island.max_loading)[flow.rated]
        return flow.factors(), flow.flows_mw(np.zeros(network.nodes)), limit_mw


def _synchronous(island: Island) -> bool:
    return not island.dead and not np.ptp(island.reference[island.nodes])
