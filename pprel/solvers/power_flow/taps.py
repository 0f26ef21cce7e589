"""Automatic tap changers: the model at any positions, and the way in which they settle.

With v the voltage at a changer's regulated terminal, n its position, and g its pu a step:

    discrete      n <- n + sign(g) if v is below its band, and n - sign(g) if above
    continuous    n <- n - (v - v_set) / g while v is outside its tolerance

Steps, as in `runpp(run_control=True)`:

1. Solve the load flow.
2. Move all the changers of the lowest level at once, within their end positions.
3. Repeat until none moves, and go on to the next level. Changers that hunt stop where they come
   nearest to their bands.

Admittances at whole positions are pandapower's. Between them, a cubic through the nearest four
is within 1e-6 of them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from pprel.core.cache import BoundedCache
from pprel.data.columns import native
from pprel.grid.elements import BRANCH_ENDS, Elements
from pprel.grid.taps import TAP_TABLES, TapChanger
from pprel.solvers.power_flow.internals import per_unit
from pprel.solvers.power_flow.model import END, FlowModel, branch_pairs
from pprel.solvers.power_flow.prepare import Prepared, copy_tables
from pprel.solvers.power_flow.state import FlowState

T = TypeVar("T")

_MOST_MOVES = 80  # from one end to the other of the longest ranges, with some to spare
_MODEL_BYTES = 40_000_000
_BY_TAP = ("y_self", "y_mutual", "y_open", "y_series", "ratio")
_FINE_STEP = 0.25  # of a continuous changer that is moved to relieve a limit
_FEW_LEVERS = 8


class Lever(NamedTuple):
    """The changers that regulate one node. Its steps count upwards in voltage."""

    changers: np.ndarray
    step: np.ndarray  # in positions
    low: np.ndarray
    high: np.ndarray

    def moved(self, tap_pos: np.ndarray, steps: float) -> np.ndarray:
        """Their positions after these steps. `tap_pos` is of all changers."""
        pos = tap_pos[self.changers]
        return (
            np.clip(pos + steps * self.step, np.fmin(self.low, pos), np.fmax(self.high, pos)) + 0.0
        )

    def reach(self, tap_pos: np.ndarray) -> tuple[float, float]:
        """The steps down, as a negative number, and up, until the last is at its end."""
        steps = (np.array([self.low, self.high]) - tap_pos[self.changers]) / self.step
        return min(np.floor(steps.min()), 0.0), max(np.ceil(steps.max()), 0.0)


def assume_ratio(prepared: Prepared, elements: Elements, changers: list[TapChanger]) -> None:
    """Give `autoTap` a tap changer: runpp heeds no position without a `tap_changer_type`."""
    for table in TAP_TABLES:
        labels = [each.label for each in changers if each.table == table and each.assumed_ratio]
        if labels:
            frame, branches = prepared.net[table], elements.branches
            rows = np.isin(branches.index[branches.by_table[table]], labels)
            frame["tap_changer_type"] = np.where(rows, "Ratio", frame.get("tap_changer_type"))


class Regulators:
    """A net's automatic tap changers. Positions are arrays by changer."""

    def __init__(
        self, prepared: Prepared, elements: Elements, model: FlowModel, changers: list[TapChanger]
    ) -> None:
        self._prepared, self._elements, self._model = prepared, elements, model
        self.changers, branches = changers, elements.branches

        def column(name: str) -> np.ndarray:
            return np.array([getattr(each, name) for each in changers], float)

        self.start = column("tap_pos")
        self._lower_pu, self._upper_pu = column("lower_pu"), column("upper_pu")
        self._set_pu, self._pu_per_step = column("set_pu"), column("pu_per_step")
        self._min, self._max, self._level = column("tap_min"), column("tap_max"), column("level")
        self._of_branch = np.full(len(branches), -1)  # the circuits of a row share a changer
        for k, each in enumerate(changers):
            self._of_branch[(branches.table == each.table) & (branches.index == each.label)] = k
        circuits = np.flatnonzero(self._of_branch >= 0)
        self._of_circuit = self._of_branch[circuits]
        self._first, self._stop = branches.first_terminal[[circuits, circuits + 1]]
        self._terminal = self._first + column("side").astype(int)[self._of_circuit]
        self._bus = np.zeros(len(changers), int)
        self._bus[self._of_circuit] = branches.terminal_bus[self._terminal]
        self._slots = model.loading_slots.start + circuits
        self._ends = np.flatnonzero(np.isin(model.ends["slot"], self._slots))
        self._of_end = self._of_branch[model.ends["slot"][self._ends] - model.loading_slots.start]
        self._models: BoundedCache[FlowModel] = BoundedCache(_MODEL_BYTES)
        self._whole: dict[int, np.ndarray] = {}  # by position, the ends of every changer there

    def model_at(self, tap_pos: np.ndarray) -> FlowModel:
        """The model with the changers at these positions."""
        key = tap_pos.tobytes()
        if (model := self._models.get(key)) is None:
            ends = self._model.ends.copy()
            for name, values in zip(_BY_TAP, self._ends_at(tap_pos[self._of_end]), strict=True):
                ends[name][self._ends] = values
            model = replace(self._model, ends=ends, tap_pos=tap_pos.copy())
            self._models.keep(key, model, ends.nbytes)
        return model

    def _ends_at(self, pos: np.ndarray) -> np.ndarray:
        """Lagrange's cubic, in which a whole position has all the weight."""
        low, high = self._min[self._of_end], self._max[self._of_end]
        first = np.clip(np.floor(pos) - 1, np.ceil(low), np.maximum(np.floor(high) - 3, low))
        first = np.floor(np.clip(first, np.ceil(pos) - 3, pos))
        values = np.zeros((len(_BY_TAP), len(pos)), complex)
        for k in range(4):
            weight = np.prod([(pos - first - j) / (k - j) for j in range(4) if j != k], axis=0)
            for whole in np.unique(first[weight != 0] + k).astype(int).tolist():
                if whole not in self._whole:
                    self._whole[whole] = self._whole_ends(whole)
                at = (first + k == whole) & (weight != 0)
                values[:, at] += weight[at] * self._whole[whole][:, at]
        return values

    def _whole_ends(self, whole: int) -> np.ndarray:
        net, branches = copy_tables(self._prepared.net), self._elements.branches
        for table in set(BRANCH_ENDS) - set(TAP_TABLES):
            net[table] = net[table].iloc[:0]
        self.write(net, np.full(len(self.start), float(whole)))
        ports, _ = per_unit(net, self._prepared.options)
        first_slot = self._model.loading_slots.start
        pairs = [
            branch_pairs(self._prepared, self._elements, table, ports, first_slot)
            for table in branches.by_table
            if table in TAP_TABLES
        ]
        ends = np.concatenate(pairs, dtype=END).ravel()
        ends = ends[np.isin(ends["slot"], self._slots)]
        ends = ends[np.argsort(ends["bus"], kind="stable")]
        return np.array([ends[name] for name in _BY_TAP])

    def write(self, net: dict, tap_pos: np.ndarray) -> None:
        """Set the positions on a copy of the prepared net. A table of steps has none beyond it."""
        for table, positions in self._elements.branches.by_table.items():
            if (moves := (changer := self._of_branch[positions]) >= 0).any():
                frame, pos = net[table], tap_pos[changer]
                within = np.clip(pos, self._min[changer], self._max[changer])
                pos = np.where(native(frame, "tap_dependency_table", 0) > 0, within, pos)
                frame["tap_pos"] = np.where(moves, pos, native(frame, "tap_pos"))

    def settle(
        self,
        state: FlowState,
        start: np.ndarray,
        solve: Callable[[np.ndarray], tuple[np.ndarray, T] | None],
    ) -> list[T]:
        """What `solve` gives on the way from `start`, up to the end or the first with no solution.

        `solve` takes positions, and returns the voltages by bus with anything else.
        """
        if (solved := solve(start)) is None:
            return []
        acts, pos, path = self._acting(state), start, [solved[1]]
        for level in np.unique(self._level[acts]):
            moving, seen = acts & (self._level == level), {}
            for _ in range(_MOST_MOVES):
                vm_pu = solved[0][self._bus]
                off_pu = (vm_pu - np.clip(vm_pu, self._lower_pu, self._upper_pu))[moving]
                if not off_pu.any():
                    break
                seen[pos.tobytes()] = np.abs(off_pu).sum(), len(path), pos, solved
                following = pos.copy()
                following[moving] = self._moved(pos, vm_pu)[moving]
                if (again := seen.get(following.tobytes())) is not None:
                    cycle = [each for each in seen.values() if each[1] >= again[1]]
                    _, length, pos, solved = min(cycle, key=lambda each: each[:2])
                    del path[length:]
                    break
                if (tried := solve(following)) is None:
                    return path
                pos, solved = following, tried
                path.append(solved[1])
        return path

    def levers(self, state: FlowState, buses: np.ndarray) -> list[list[Lever]]:
        """By island, those that can move the voltage of any of these buses.

        Of many in a radial island, only those on the way from a bus to the source are taken.
        """
        acts, node, island = self._acting(state), state.bus_node[self._bus], state.nodes["island"]
        size = np.where(np.isnan(self._set_pu), 1.0, _FINE_STEP) * np.sign(self._pu_per_step)
        found, asked = [], state.bus_node[buses]
        for number in sorted(set(island[asked].tolist())):
            inside = acts & (island[node] == number)
            nodes = set(node[inside].tolist())
            if len(nodes) > _FEW_LEVERS and state.islands["radial"][number]:
                nodes &= _with_ancestors(state.nodes["parent"], asked)
            groups = [np.flatnonzero(inside & (node == each)) for each in sorted(nodes)]
            if groups:
                found.append([Lever(k, size[k], self._min[k], self._max[k]) for k in groups])
        return found

    def _moved(self, pos: np.ndarray, vm_pu: np.ndarray) -> np.ndarray:
        rise = (vm_pu < self._lower_pu).astype(float) - (vm_pu > self._upper_pu)
        pu = np.where(np.isnan(self._set_pu), np.abs(self._pu_per_step), abs(vm_pu - self._set_pu))
        aim = pos + rise * (pu / self._pu_per_step)
        return np.clip(aim, np.minimum(self._min, pos), np.maximum(self._max, pos)) + 0.0

    def _acting(self, state: FlowState) -> np.ndarray:
        """Those that are switched through to a live terminal, at which there is no source."""
        gates, node = state.gates, state.bus_node[self._bus]
        closed = gates[self._first].astype(int) + gates[self._first + 1]
        closed += gates[self._stop - 1] & (self._stop - self._first > 2)
        through = np.zeros(len(node), bool)
        through[self._of_circuit[gates[self._terminal] & (closed > 1)]] = True
        return through & (node > 0) & (node[:, None] != state.source_node).all(axis=1)


def _with_ancestors(parent: np.ndarray, nodes: np.ndarray) -> set[int]:
    found: set[int] = set()
    for node in nodes.tolist():
        while node > 0 and node not in found:
            found.add(node)
            node = parent.item(node)
    return found
