"""A shortcut for the DC model: an optimum on one node stays one if the network carries it."""

from functools import lru_cache

import numpy as np

from pprel.solvers.dispatch.dc_flow import DcFlow
from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.program import Controls, Program, Solution

_MOST_NODES = 300  # beyond this, a factorisation costs more than the LP saves


class Uncongested:
    """Solves a program on one node, and checks the result with a DC load flow."""

    def __init__(self, network: Network, controls: Controls, fixed_mw: np.ndarray) -> None:
        self._network, self._controls, self._fixed_mw = network, controls, fixed_mw
        self._usable = network.nodes <= _MOST_NODES and bool(network.x_pu.all())
        self._factors = lru_cache(maxsize=32)(self._factorise)

    def solve(self, program: Program) -> Solution | None:
        """The optimum, or None if it takes the LP to find it."""
        if not self._usable:
            return None
        inside, size_mw = program.island.nodes, program.size_mva.real
        if (linked := program.island.links.any()) and np.ptp(program.island.reference[inside]):
            return None
        direction_mw = program.direction_mva.real * inside
        total_mw = float(direction_mw.sum())
        if program.factor_mw and not total_mw:
            return None
        price = program.factor_mw / total_mw if program.factor_mw else 0.0
        shares = np.where((program.cost_per_mw + price) * size_mw <= 0, program.high, program.low)
        if linked and price < 0:  # a link's losses would take up some of the surplus
            return None
        shares[self._controls.send] = 0
        drawn_mw = np.bincount(self._controls.node, shares * size_mw, len(inside)).astype(float)
        drawn_mw += self._fixed_mw * inside
        demand_mw, factor = float(drawn_mw.sum()), 0.0
        if price:
            given_mw = np.where(inside, program.high_mw if price > 0 else program.low_mw, 0)
            factor = (float(given_mw.sum()) - demand_mw) / total_mw
            if not program.factor_range[0] < factor < program.factor_range[1]:
                return None
        else:
            # Unlimited units get a finite range, so that all can run at one share of theirs.
            low_mw = np.maximum(program.low_mw, -abs(demand_mw)) * inside
            range_mw = np.where(
                program.high_mw < np.inf, program.high_mw, low_mw + 2 * abs(demand_mw)
            )
            range_mw = (range_mw - low_mw) * inside
            needed_mw, spare_mw = demand_mw - low_mw.sum(), range_mw.sum()
            if not 0 <= needed_mw < spare_mw:
                return None
            given_mw = low_mw + range_mw * (needed_mw / spare_mw)
        if not self._carries(program.island, given_mw - drawn_mw - factor * direction_mw):
            return None
        return Solution("solved", factor, shares, price * inside)

    def _carries(self, island: Island, injected_mw: np.ndarray) -> bool:
        flow, limit_mw = self._factors(island)
        return bool((np.abs(flow.flows_mw(injected_mw)) <= limit_mw).all())

    def _factorise(self, island: Island) -> tuple[DcFlow, np.ndarray]:
        free = island.nodes.copy()
        free[free.argmax()] = False
        flow = DcFlow(self._network, island.ports, free)
        return flow, (self._network.rating_mw * island.max_loading)[flow.rated]
