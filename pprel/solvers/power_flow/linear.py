"""Sensitivities of a solved AC state: how each injection moves a voltage, a loading or a source.

With Y the admittance matrix, v the voltages and s the demand, by node and in per unit of 1 MVA,

    m(x) = v conj(Y v) + s(|v|) = 0,    x = (angles, magnitudes)

A source's node holds x, or only its angle if it is a slack at a reactive limit. A node with a
voltage-holding unit holds |v| in place of Im m = 0. With J the Jacobian of these equations, a
quantity f(x) changes with the demand by

    df/ds = -J^-T grad f

and the rows that hold a voltage give df/d|v| of that set point. A unit that stops also lets go of
its voltage, which moves until its Mvar are 0.

Steps, once for each island that is asked about:

1. Find the angles by Newton's method. The magnitudes are those of the load flow.
2. A unit holds its voltage if the load flow has it at its set point. If not, it is at a Mvar limit.
3. Factorise J. Each quantity then costs one solve, for all injections.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pprel.solvers.power_flow.jacobian import Solve, differentiate, pattern, solver
from pprel.solvers.power_flow.model import NEWTON
from pprel.solvers.power_flow.newton import add_up
from pprel.solvers.power_flow.state import FlowState

_CLOSE_ENOUGH, _MOST_STEPS = 2e-3, 8  # in radians and pu
_AT_SET_POINT_PU = 1e-6


class Slope(NamedTuple):
    """The change of one quantity, by injection."""

    per_mva: np.ndarray  # its rise per MW drawn, plus 1j times that per Mvar
    let_go: np.ndarray  # its further fall if a unit stops holding its voltage


class Linearised:
    """One solved state. `power` is what each injection draws, and `vm_pu` is by bus."""

    def __init__(
        self, state: FlowState, power: np.ndarray, on: np.ndarray, vm_pu: np.ndarray
    ) -> None:
        self._state, self._solved = state, (power, on, vm_pu)
        self._islands: dict[int, _Island] = {}

    def voltage(self, bus: int) -> Slope:
        """Of a bus's voltage, in pu."""
        return self._slope(self._state.bus_node.item(bus), _Island.voltage)

    def loading(self, branch: int) -> Slope:
        """Of a branch's loading, in percent."""
        state = self._state
        slot = state.model.loading_slots.start + branch
        nodes = state.links["node"][state.model.ends["slot"][state.links["end"]] == slot]
        return self._slope(int(nodes.max(initial=0)), lambda island, _: island.loading(slot))

    def source(self, source: int) -> Slope:
        """Of a source's MW."""
        return self._slope(self._state.source_node.item(source), _Island.source)

    def source_mvar(self, source: int) -> Slope:
        """Of the Mvar of the units at the node of an island's slack."""
        return self._slope(self._state.source_node.item(source), _Island.source_mvar)

    def _slope(self, node: int, of: Callable[["_Island", int], Slope]) -> Slope:
        size = len(self._state.injection_node)
        slope = Slope(np.zeros(size, complex), np.zeros(size))
        if node:
            number = int(self._state.nodes["island"][node])
            if number not in self._islands:
                self._islands[number] = _Island(self._state, number, *self._solved)
            island = self._islands[number]
            slope.per_mva[island.injections], slope.let_go[island.injections] = of(
                island, node - island.root
            )
        return slope


class _Island:
    """Nodes are numbered from 0. Unknowns are angles then magnitudes, and equations P then Q."""

    def __init__(
        self, state: FlowState, number: int, power: np.ndarray, on: np.ndarray, vm_pu: np.ndarray
    ) -> None:
        model, island = state.model, state.islands[number]
        root, stop = int(island["root"]), int(island["stop_node"])
        self.root, self._size = root, stop - root
        size, nodes, buses = self._size, state.nodes[root:stop], state.buses_of(island)
        bus_node = state.bus_node[buses] - root
        links = state.links[island["first_link"] : island["stop_link"]]
        self._ends, closed = model.ends.take(links["end"]), links["far_node"] > 0
        self._near = links["node"].astype(np.int64) - root
        self._far = np.where(closed, links["far_node"] - root, self._near)
        self._y_self = np.where(closed, self._ends["y_self"], self._ends["y_open"])
        self._y_mutual = self._ends["y_mutual"] * closed
        self._y_own = add_up(self._near, self._y_self, size)
        self._y_own += add_up(bus_node, model.buses["y"][buses], size)
        self._row, self._column = pattern(self._near, self._far, size)
        self._parent = nodes["parent"].astype(np.int64) - root if island["radial"] else None

        vm, angle = np.abs(nodes["v_start"]), np.angle(nodes["v_start"])
        real = buses < len(vm_pu)  # star points have no result
        vm[bus_node[real]] = vm_pu[buses[real]]
        feeds = (state.source_node >= root) & (state.source_node < stop)
        self._sources = state.source_node[feeds] - root
        angle[self._sources] = np.angle(model.sources["v"][feeds])
        at = state.injection_node
        self.injections = np.flatnonzero((at >= root) & (at < stop))
        self._at, self._power = at[self.injections] - root, power[self.injections]
        set_pu = state.gen_vm_pu[self.injections]
        self._gens = np.flatnonzero(on[self.injections] & ~np.isnan(set_pu))
        self._power[self._gens] = self._power[self._gens].real
        self._demand = nodes["demand"] + add_up(self._at, self._power, size)
        self._take_zip(state.shares(on)[root:stop], vm)

        self._held = np.zeros(2 * size, bool)
        self._held[self._sources] = self._held[size + self._sources] = True
        self._gens = self._gens[~self._held[self._at[self._gens]]]
        gen_node = self._at[self._gens]
        # The Mvar of gens and of devices that only pandapower models are not known: |v| is.
        known = self._held.copy()
        known[size + gen_node] = True
        devices = model.buses["solver"] >= NEWTON
        devices[model.injection_bus[~np.isnan(model.gen_vm_pu)]] = False
        known[size + bus_node[devices[buses]]] = True
        self._holds = np.abs(vm[gen_node] - set_pu[self._gens]) < _AT_SET_POINT_PU
        self._held[size + gen_node[self._holds]] = True
        if len(model.dc_ends):
            self._take_dc_lines(state, vm)
        for source in state.let_go:
            if feeds[source]:
                self._held[size + state.source_node[source] - root] = False
        self._solve = self._find_angles(np.concatenate((angle, vm)), known)
        self._weights = self._scale * (self._held.reshape(2, -1) - 1.0)
        if np.count_nonzero(known != self._held):
            self._solve = self._factorise(self._held)

    def _take_zip(self, shares: np.ndarray, vm: np.ndarray) -> None:
        self._scale, self._per_vm = np.ones((2, self._size)), np.zeros(self._size, complex)
        if len(shares):
            linear, square = shares.T[::2], shares.T[1::2]
            self._scale += linear * (vm - 1) + square * (vm**2 - 1)
            p_mw, q_mvar, rise = self._demand.real, self._demand.imag, linear + 2 * square * vm
            self._per_vm = p_mw * rise[0] + 1j * q_mvar * rise[1]
            self._demand = p_mw * self._scale[0] + 1j * q_mvar * self._scale[1]

    def _take_dc_lines(self, state: FlowState, vm: np.ndarray) -> None:
        """One that runs draws its MW at each end, and holds the voltage there as a gen does."""
        ends = state.model.dc_ends
        node = state.bus_node[ends["bus"]] - self.root
        runs = (node >= 0) & (node < self._size) & (state.bus_node[ends["far_bus"]] > 0)
        ends, node = ends[runs], node[runs]
        self._demand = self._demand + np.bincount(node, ends["p_mw"], self._size)
        self._held[self._size + node[np.abs(vm[node] - ends["vm_pu"]) < _AT_SET_POINT_PU]] = True

    def _find_angles(self, start: np.ndarray, known: np.ndarray) -> Solve:
        """Where Newton's method fails, the start stands in: the load flow confirms each move."""
        x = start
        for _ in range(_MOST_STEPS):
            self._differentiate(x)
            solve = self._factorise(known)
            step = solve(self._mismatch * ~known, False)
            if np.abs(step).max() < _CLOSE_ENOUGH:
                self._differentiate(x - step)
                return solve
            x = x - step
            if not x[self._size :].min() > 0.1:
                break
        self._differentiate(start)
        return self._factorise(known)

    def _differentiate(self, x: np.ndarray) -> None:
        self._v, self._mismatch, self._values = differentiate(
            self._near, self._far, self._y_mutual, self._y_own, self._demand, self._per_vm, x
        )

    def _factorise(self, held: np.ndarray) -> Solve:
        return solver(self._row, self._column, self._values, held, self._parent)

    def _equation(self, row: int) -> np.ndarray:
        """The gradient of the MW or Mvar that a node needs from its source or unit."""
        chosen = self._row == row
        return np.bincount(self._column[chosen], self._values[chosen], 2 * self._size)

    @cached_property
    def _letting_go(self) -> np.ndarray:
        """By gen, were it to stop: the move of the voltage that it holds, or else of its Mvar."""
        node = self._at[self._gens]
        moves = self._mismatch[self._size + node] / np.bincount(node)[node]
        for k in np.flatnonzero(self._holds).tolist():
            row = self._size + node[k]
            by = self._solve(self._equation(row), True)
            p_mw = self._power[self._gens[k]].real
            moves[k] = (moves[k] + by[node[k]] * p_mw) / by[row] if by[row] else 0.0
        return moves

    def _slope(self, gradient: np.ndarray) -> Slope:
        by = self._solve(gradient, True)
        per_mw, per_mvar = by.reshape(2, -1) * self._weights
        let_go = np.zeros(len(self._at))
        if len(self._gens):
            let_go[self._gens] = by[self._size + self._at[self._gens]] * self._letting_go
        return Slope((per_mw + 1j * per_mvar)[self._at], let_go)

    def voltage(self, node: int) -> Slope:
        gradient = np.zeros(2 * self._size)
        gradient[self._size + node] = 1
        return self._slope(gradient)

    def source(self, node: int) -> Slope:
        per_mva, let_go = self._slope(self._equation(node))
        count = np.count_nonzero(self._sources == node)
        return Slope((per_mva + (self._at == node)) / count, let_go / count)

    def source_mvar(self, node: int) -> Slope:
        per_mva, let_go = self._slope(self._equation(self._size + node))
        return Slope(per_mva + 1j * (self._at == node), let_go)

    def loading(self, slot: int) -> Slope:
        ends, v, most = self._ends, self._v, 0.0
        gradient = np.zeros(2 * self._size)
        for link in (ends["slot"] == slot).nonzero()[0].tolist():
            near, far = self._near.item(link), self._far.item(link)
            here, there = self._y_self.item(link) * v[near], self._y_mutual.item(link) * v[far]
            by_power = ends["by_power"].item(link)
            loading = ends["percent"].item(link) * abs(here + there) * abs(v[near]) ** by_power
            if loading > most:
                most, gradient[:] = loading, 0
                for node, part in ((near, here), (far, there)):
                    along = loading * part / (here + there)
                    gradient[node] -= along.imag
                    gradient[self._size + node] += along.real / abs(v[node])
                gradient[self._size + near] += by_power * loading / abs(v[near])
        return self._slope(gradient)
