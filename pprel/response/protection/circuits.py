"""Short-circuit results by switch state, each worked out once while the caches have room."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.grid.failures import NOTHING, Parts
from pprel.grid.model import Grid
from pprel.solvers.short_circuit import FaultCircuit, FaultSolver

_CACHE_BYTES = 48e6


def cache_size(entry_bytes: int) -> int:
    """How many entries of this size one cache keeps."""
    return max(int(_CACHE_BYTES / (entry_bytes + 2000)), 4)


class FaultLocation(NamedTuple):
    """Where on its part a fault is, and of which kind."""

    position: float = 0.5
    kind: str = "3ph"


class MeasuringPoint(NamedTuple):
    """A bus, or a position along a branch."""

    bus: int = NOTHING
    branch: int = NOTHING
    position: float = 0.5


class FaultCurrents(NamedTuple):
    """A short circuit: voltages by bus, and currents by device."""

    ikss_ka: float
    vm_pu: np.ndarray
    phase_ka: np.ndarray
    residual_ka: np.ndarray
    forward: np.ndarray


class Wiring:
    """The closed devices and the running injections. Two are equal if only loads differ."""

    def __init__(self, closed: np.ndarray, on: np.ndarray, live: np.ndarray, key: bytes) -> None:
        self.closed, self.on, self.live, self._key = closed, on, live, key

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Wiring) and self._key == other._key


class Circuits:
    """The short-circuit solver, in terms of devices and parts."""

    def __init__(self, net: pandapowerNet, grid: Grid, parts: Parts, engine: str) -> None:
        self._net, self._grid, self._parts, self._engine = net, grid, parts, engine
        elements = grid.elements
        self._can_feed = ~elements.injections.is_load | (elements.injections.table == "motor")
        self.wiring_bytes = len(grid.devices) + len(elements.injections) + grid.graph.size
        flow_bytes = 8 * len(elements.bus_index) + 17 * len(grid.devices)
        self._fault = lru_cache(cache_size(flow_bytes + self.wiring_bytes))(self._solved)
        self.thevenin_ohm = lru_cache(cache_size(self.wiring_bytes))(self._thevenin_ohm)

    @cached_property
    def solver(self) -> FaultSolver:
        """Built on first use."""
        return FaultSolver(self._net, self._grid.elements, engine=self._engine)

    def notes(self) -> list[Note]:
        """What the solver has relied on, if it has run."""
        return list(self.solver.notes) if "solver" in vars(self) else []

    def counts(self) -> dict[str, int]:
        """How many faults went through each of its methods."""
        return dict(self.solver.counts) if "solver" in vars(self) else {}

    def wiring(self, closed: np.ndarray, available: np.ndarray) -> Wiring:
        """The state of these switch positions; injections with no voltage do not run."""
        live = self._grid.live(closed)
        on = available & self._grid.connected(closed, live)
        key = np.packbits(closed).tobytes() + np.packbits(on & self._can_feed).tobytes()
        return Wiring(closed.copy(), on, live, key)

    def fault(self, wiring: Wiring, part: int, location: FaultLocation) -> FaultCurrents:
        """The fault of a part. The two sides of an open switch are solved apart."""
        flows = [
            self._fault(wiring, p, location.kind) for p in self._points(wiring, part, location)
        ]
        if len(flows) == 1:
            return flows[0]
        one, other = flows
        return FaultCurrents(
            max(one.ikss_ka, other.ikss_ka),
            np.fmin(one.vm_pu, other.vm_pu),
            np.maximum(one.phase_ka, other.phase_ka),
            np.maximum(one.residual_ka, other.residual_ka),
            np.where(one.phase_ka >= other.phase_ka, one.forward, other.forward),
        )

    def _points(self, wiring: Wiring, part: int, location: FaultLocation) -> list[MeasuringPoint]:
        grid, parts = self._grid, self._parts
        table, row = parts.table[part], parts.row.item(part)
        if table == "bus":
            return [MeasuringPoint(bus=row)]
        branches, devices = grid.elements.branches, grid.devices
        if table != "switch":
            own = branches.by_table[table]
            branch = own[np.searchsorted(branches.row[own], row)] + parts.circuit[part]
            return [MeasuringPoint(branch=int(branch), position=location.position)]
        device = devices.by_table["switch"][part - parts.by_table["switch"][0]]
        link = devices.link[device]
        bus, node = grid.links.ends[link].tolist()
        near, far = MeasuringPoint(bus=bus), MeasuringPoint(bus=node)
        if link < grid.links.first_coupler:
            branch = int(branches.terminal_branch[link])
            far = MeasuringPoint(
                branch=branch, position=float(link != branches.first_terminal[branch])
            )
        first = near if grid.graph.one[device] == grid.bus_section[bus] else far
        return [first] if wiring.closed[device] or first is far else [near, far]

    def _connect(self, wiring: Wiring) -> FaultCircuit:
        return self.solver.connect(*self._grid.connections(wiring.closed), wiring.on)

    def _solved(self, wiring: Wiring, point: MeasuringPoint, kind: str) -> FaultCurrents:
        circuit, link = self._connect(wiring), self._grid.devices.link
        if point.bus != NOTHING:
            result = circuit.fault(bus=point.bus, kind=kind)
        else:
            result = circuit.fault(branch=point.branch, position=point.position, kind=kind)
        currents = result.phase_ka[link], result.residual_ka[link], result.forward[link]
        return FaultCurrents(float(result.ikss_ka), result.vm_pu, *currents)

    def _thevenin_ohm(self, wiring: Wiring, bus: int, injection: int) -> float:
        return float(self._connect(wiring).thevenin_ohm(bus, without=injection))
