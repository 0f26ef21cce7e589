"""The sequence networks of one switch state, factorised."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pprel.solvers.short_circuit import kernels
from pprel.solvers.short_circuit.couplers import CouplerCurrents
from pprel.solvers.short_circuit.factor import Factor
from pprel.solvers.short_circuit.model import FaultModel

_LEAK = 1e-13  # well above rounding, and far below any real path to earth


class Sequence(NamedTuple):
    """One sequence network: admittances by live edge and by running machine."""

    ports: np.ndarray
    y_pu: np.ndarray
    factor: Factor


class SequenceNetworks:
    """Live points are merged into nodes. Dead ones share the last node, which stays at 0."""

    def __init__(self, model: FaultModel, closed: np.ndarray, on: np.ndarray) -> None:
        """`closed` is by terminal and coupler, `on` by machine."""
        self.model, self.closed = model, closed
        network, machines = model.network, model.machines
        graph, crossable = network.graph, np.concatenate([closed, network.edge_used])
        forming = on & machines.is_source & ~machines.holds_voltage
        seeds = machines.bus[on & machines.holds_voltage]
        if forming.any():
            forming &= ~graph.reach(seeds, crossable)[machines.bus]
            seeds = np.concatenate([seeds, machines.bus[forming]])
        order, via = graph.tree(seeds, crossable)
        self.level, self.clock = kernels.no_load_state(
            order, via, graph.ends, model.ratio, model.lag
        )
        self.link_clock = self.clock[network.link_point]
        self.live = live = self.level > 0

        crossable[network.first_source :] = False
        crossable[network.terminals + network.resistive] = False
        root = graph.components(crossable)
        is_node = live & (root == np.arange(graph.size))
        self.size = int(is_node.sum()) + 1
        self.node = np.where(live, np.cumsum(is_node)[root] - 1, self.size - 1)
        joined = crossable[network.terminals : network.first_source]
        joined = joined & live[network.coupler_ends[:, 0]]
        self.couplers = CouplerCurrents(network, joined, root) if joined.any() else None

        conducts = np.concatenate(
            [network.edge_used, closed[network.terminals + network.resistive]]
        )
        self.edges = np.flatnonzero(conducts & live[network.edge_ends[:, 0]])
        self.ends = self.node[network.edge_ends[self.edges]]
        link = network.edge_link[self.edges]
        self.edge_link = np.where(closed[link], link, -1)
        self.running = np.flatnonzero(on & live[machines.bus])
        self.forming = forming[self.running]
        self.machine_bus = machines.bus[self.running]
        self.machine_node = self.node[self.machine_bus]
        # Machines that are not sources share a spare row after the last link.
        link = np.full(len(on), len(network.link_bus))
        link[machines.of_source] = network.first_source + np.arange(len(machines.of_source))
        self.machine_link = link[self.running]
        self.positive = self._sequence(model.ports, machines.y_pu + forming * machines.y_forming_pu)
        self._converters: dict[bool, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def zero(self) -> Sequence:
        """The zero-sequence network."""
        return self._sequence(*self.model.zero, leak=_LEAK)

    def converters(self, balanced: bool) -> tuple[np.ndarray, np.ndarray]:
        """The current that each running machine injects, and the voltage that all add by node.

        As in calc_sc, a converter lags by the angle of its own bus's impedance in a three-phase
        fault, and by 90 degrees in the others.
        """
        if balanced not in self._converters:
            injected = -1j * self.model.machines.current_pu[self.running] * ~self.forming
            factor = self.positive.factor
            if balanced and injected.any():
                injected *= 1j * np.exp(-1j * np.angle(factor.self_impedances()[self.machine_node]))
            self._converters[balanced] = injected, factor.solve(self._by_node(injected))
        return self._converters[balanced]

    def _sequence(self, ports: np.ndarray, y_pu: np.ndarray, leak: float = 0.0) -> Sequence:
        ports, y_pu = ports[self.edges], y_pu[self.running]
        shunt = self._by_node(y_pu)
        shunt[-1] = 1
        return Sequence(ports, y_pu, Factor(self.ends, ports, shunt, leak=leak))

    def _by_node(self, by_machine: np.ndarray) -> np.ndarray:
        summed = np.zeros(self.size, complex)
        np.add.at(summed, self.machine_node, by_machine)
        return summed
