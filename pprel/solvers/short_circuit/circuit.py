"""Faults in one switch state, by the equivalent voltage source of IEC 60909.

Z0, Z1 and Z2 = Z1 are the impedance matrices of the zero, positive and negative sequences, in per
unit of 1 MVA, and z0 and z1 their entries at the fault. The fault is driven by e = c + u: the
voltage factor c = 1.1, and what the converters' currents j add there, u = (Z1 j) at the fault.
It draws the sequence currents

    three-phase       i1 = e / z1
    two-phase         i1 = -i2 = e / (2 z1)
    phase-to-earth    i0 = i1 = i2 = e / (2 z1 + z0)

Steps:

1. `state` factorises the sequence networks of the switch state, once.
2. One solve gives the fault's column of Z. A fault along a line draws from both its ends.
3. Take the currents above. Each node's voltage changes by -Z i, and its positive one by Z1 j.
4. Turn the sequences by the transformers' clock numbers, and add them up to phases.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.errors import InputError
from pprel.solvers.short_circuit import kernels
from pprel.solvers.short_circuit.reader import C_MAX
from pprel.solvers.short_circuit.state import Sequence, SequenceNetworks

KINDS = ("3ph", "2ph", "1ph")
WEAK_EARTHING = 10.0  # Z0/Z1 beyond which the neutral is isolated or earthed through an impedance


@dataclass(frozen=True, eq=False)
class FaultSolution:
    """Voltages by bus, NaN where dead; currents by link: terminals, couplers, sources."""

    ikss_ka: float  # 0 if nothing feeds the fault
    vm_pu: np.ndarray  # the lowest phase-to-earth voltage, per unit of the pre-fault voltage
    phase_vm_pu: np.ndarray  # buses x 3; "1ph" is on phase a, "2ph" between b and c
    phase_ka: np.ndarray  # the highest phase current
    residual_ka: np.ndarray  # 3 I0
    forward: np.ndarray  # the fault current flows from the link's bus into its element


class FaultPoint(NamedTuple):
    """A fault at a point or, if `share` is above 0, that far along a line to the next point."""

    point: int
    share: float = 0.0
    branch: int = -1


class FaultCircuit:
    """One switch state, ready for any number of faults."""

    def __init__(
        self,
        state: SequenceNetworks,
        counts: Counter[str],
        without: Callable[[int], "FaultCircuit"],
    ) -> None:
        self.state, self._counts, self._without = state, counts, without
        self._network = state.model.network

    def fault(
        self,
        *,
        bus: int | None = None,
        branch: int | None = None,
        position: float = 0.5,
        kind: str = "3ph",
    ) -> FaultSolution:
        """A bolted fault at a bus, or in a branch at `position` from its first terminal.

        In any branch but a line, the fault is just inside the nearest terminal.
        """
        if kind not in KINDS:
            raise InputError(f"Unknown kind of fault {kind!r}. Name one of {', '.join(KINDS)}.")
        return self._solve(self._place(bus, branch, position), kind)

    def thevenin_ohm(self, bus: int, *, without: int | None = None) -> float:
        """The positive-sequence impedance at a bus, with an injection off; inf with no source."""
        if without is not None:
            return self._without(without).thevenin_ohm(bus)
        place = self._place(bus, None, 0.0)
        if not self.state.live[bus]:
            return np.inf
        z_pu = self._impedances(self.state.positive, self.state.model.ports, place)[1]
        return float(abs(z_pu) * self._network.elements.bus_vn_kv[bus] ** 2)

    def _place(self, bus: int | None, branch: int | None, position: float) -> FaultPoint:
        network, branches = self._network, self._network.elements.branches
        if branch is None and bus is not None and 0 <= bus < network.buses:
            return FaultPoint(bus)
        if bus is not None or branch is None or not 0 <= branch < len(branches):
            raise InputError("A fault needs either one bus or one branch of the net.")
        if not 0 <= position <= 1:
            raise InputError(f"The position of a fault must be from 0 to 1, not {position!r}.")
        first = network.buses + int(branches.first_terminal[branch])
        if branches.table[branch] == "line" and position < 1:
            return FaultPoint(first, float(position), branch)
        steps = 2 if branches.table[branch] == "trafo3w" else 1
        return FaultPoint(first + int(np.ceil(position * steps - 0.5)), 0.0, branch)

    def _at(self, by_node: np.ndarray, place: FaultPoint) -> complex:
        node = self.state.node
        near = complex(by_node[node[place.point]])
        if not place.share:
            return near
        return near + place.share * (complex(by_node[node[place.point + 1]]) - near)

    def _impedances(
        self, sequence: Sequence, ports: np.ndarray, place: FaultPoint
    ) -> tuple[np.ndarray, complex]:
        """From the fault to each node, and to itself. A line's two ends share the current."""
        node, share = self.state.node, place.share
        z_pu, inside_pu = np.zeros(self.state.size, complex), 0j
        z_pu[node[place.point]] = 1 - share
        if share:
            z_pu[node[place.point + 1]] += share
            mutual = complex(ports[self._network.first_edge[place.branch], 0, 1])
            inside_pu = -share * (1 - share) / mutual
        sequence.factor.solve(z_pu)
        return z_pu, self._at(z_pu, place) + inside_pu

    def _solve(self, place: FaultPoint, kind: str) -> FaultSolution:
        state, network = self.state, self._network
        if not state.live[place.point]:
            return self._unfed()
        self._counts["meshed" if len(state.positive.factor.core) else "radial"] += 1
        to_node1, z1 = self._impedances(state.positive, state.model.ports, place)
        zero, to_node0, z0 = state.positive, to_node1, z1  # stand-ins, which carry no current
        if kind == "1ph":
            zero = state.zero
            to_node0, z0 = self._impedances(zero, state.model.zero[0], place)
        injected, lift = state.converters(kind == "3ph")
        drawn, ikss_pu = _fault_currents(kind, z0, z1, self._at(lift, place))
        change = kernels.superpose(to_node0, to_node1, lift, drawn)
        current = self._currents(place, drawn, change, zero, injected)

        buses, clock = network.buses, state.clock[place.point]
        scale = C_MAX / state.level[place.point]
        phases, lowest = kernels.bus_voltages(
            change, state.node[:buses], state.level, state.clock, scale, clock
        )
        readings = kernels.link_readings(
            current, network.link_base_ka, state.link_clock, drawn, clock
        )
        bus = place.point if place.point < buses else network.link_bus[place.point - buses]
        ikss_ka = ikss_pu / (3**0.5 * float(network.elements.bus_vn_kv[bus]))
        return FaultSolution(ikss_ka, lowest, phases, *readings)

    def _currents(
        self,
        place: FaultPoint,
        drawn: np.ndarray,
        change: np.ndarray,
        zero: Sequence,
        injected: np.ndarray,
    ) -> np.ndarray:
        """Links x sequences."""
        state, network = self.state, self._network
        ports = zero.ports, state.positive.ports
        current = kernels.edge_currents(
            state.ends, state.edge_link, *ports, change, len(network.link_bus) + 1
        )
        terminal = place.point - network.buses
        if terminal >= 0:
            kernels.add_fault_current(current, terminal, place.share, drawn, state.closed)
        shunts = state.machine_node, zero.y_pu, state.positive.y_pu, injected, change
        kernels.add_shunt_currents(current, state.machine_link, *shunts)
        if couplers := state.couplers:
            leaving = couplers.balance(current)
            kernels.add_shunt_currents(leaving, couplers.row[state.machine_bus], *shunts)
            if terminal < 0:
                leaving[couplers.row[place.point]] += drawn
            couplers.fill(current, leaving)
        return current[:-1]

    def _unfed(self) -> FaultSolution:
        links = len(self._network.link_bus)
        vm_pu = np.where(self.state.live[: self._network.buses], 1.0, np.nan)
        phases = np.repeat(vm_pu[:, None], 3, axis=1)
        return FaultSolution(
            0.0, vm_pu, phases, np.zeros(links), np.zeros(links), np.zeros(links, bool)
        )


def _fault_currents(kind: str, z0: complex, z1: complex, lift: complex) -> tuple[np.ndarray, float]:
    """The sequence currents into the fault, and Ik'', which adds the converters' by magnitude."""
    if kind == "3ph":
        loop, sequences, to_phase = z1, (0, 1, 0), 1.0
    elif kind == "2ph":
        loop, sequences, to_phase = 2 * z1, (0, 1, -1), 3**0.5
    else:
        loop, sequences, to_phase = 2 * z1 + z0, (1, 1, 1), 3.0
    per_volt = to_phase / abs(loop)
    # calc_sc adds the converters' three-phase current to every kind of fault. With a weakly
    # earthed neutral that current has no way back, so there it goes through the fault's loop.
    converters_per_volt = per_volt if abs(z0) > WEAK_EARTHING * abs(z1) else 1 / abs(z1)
    drawn = np.array(sequences, complex) * ((C_MAX + lift) / loop)
    return drawn, C_MAX * per_volt + abs(lift) * converters_per_volt
