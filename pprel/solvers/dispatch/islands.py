"""The islands that a set of outages leaves."""

from dataclasses import dataclass

import numpy as np

from pprel.solvers.dispatch.dc_links import joined
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.system import System


@dataclass(frozen=True, eq=False)
class Island:
    """Masks of what belongs to one island. Links can join several synchronous parts in one."""

    nodes: np.ndarray
    ports: np.ndarray  # those that conduct, with no loop of ideal couplers
    units: np.ndarray
    loads: np.ndarray
    closed: np.ndarray  # by gate, for the whole network
    max_loading: np.ndarray  # by port
    dead: bool  # a failed bus
    links: np.ndarray  # those that run
    stopped_links: np.ndarray  # for the whole network
    reference: np.ndarray  # by node, the first of its synchronous part


def find_islands(
    system: System, network: Network, out: tuple[int, ...], *, linked: bool = True
) -> list[Island]:
    """The islands with a load or a renewable, when these parts of the network are out.

    Unless `linked`, each synchronous part is an island of its own.
    """
    closed, failed_buses = _closed_gates(system, network, out)
    graph, units, loads = network.graph, system.units, system.loads
    conducts = closed[network.gate[:, 0]] & closed[network.gate[:, 1]]
    if network.ideal.any():
        parent_port = graph.tree(np.arange(graph.size), conducts & network.ideal)[1]
        conducts &= ~network.ideal
        conducts[parent_port[parent_port >= 0]] = True
    link_bus, components = network.links.bus, system.components
    runs = np.array([failed_buses.isdisjoint(ends) for ends in link_bus.tolist()], bool)
    runs[[components.place[c] for c in out if components.table[c] == "dcline"]] = False
    reference = graph.components(conducts)
    root = joined(reference, link_bus[runs & linked])
    unit_root, load_root = root[units.bus], root[loads.bus]
    return [
        Island(
            nodes=root == first,
            ports=conducts & (root[graph.one] == first),
            units=unit_root == first,
            loads=load_root == first,
            closed=closed,
            max_loading=network.max_loading[int(bool(out))],
            dead=first in failed_buses,
            links=runs & linked & (root[link_bus[:, 0]] == first),
            stopped_links=~runs,
            reference=reference,
        )
        for first in sorted({*load_root.tolist(), *unit_root[units.renewable].tolist()})
    ]


def _closed_gates(
    system: System, network: Network, out: tuple[int, ...]
) -> tuple[np.ndarray, set[int]]:
    branches, components = system.elements.branches, system.components
    closed, failed_buses = network.closed.copy(), set()
    for component in out:
        table, place = components.table[component], int(components.place[component])
        if table == "switch":
            closed[place] = False
        elif table == "bus":
            failed_buses.add(place)
            # A star point's gate is -1, and the other windings stay in service.
            gates = network.gate[(network.node == place).any(axis=1)]
            closed[gates[gates >= 0]] = False
        elif table != "dcline":
            closed[branches.first_terminal[place] : branches.first_terminal[place + 1]] = False
    return closed, failed_buses
