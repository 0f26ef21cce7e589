"""Where elements join: the places that can hold a switching device.

Nodes are the buses, then the branch circuits, then the sources. Links are the branch terminals,
then the couplers, then the source terminals.
"""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import values
from pprel.grid.elements import Elements


@dataclass(frozen=True, eq=False)
class Links:
    """The two nodes of each link, the bus first, and whether the link can ever conduct."""

    ends: np.ndarray
    usable: np.ndarray
    is_tie_line: np.ndarray  # by branch: out of service, but the operator may close it
    first_coupler: int
    first_source: int
    first_branch_node: int
    first_source_node: int
    nodes: int


def compile_links(net: pandapowerNet, elements: Elements, *, windings: bool = True) -> Links:
    """Join the elements. Out-of-service ones keep their place, as links that are not usable."""
    branches, couplers, sources = elements.branches, elements.couplers, elements.sources
    bus_on = elements.bus_in_service
    first_branch_node = len(bus_on)
    first_source_node = first_branch_node + len(branches)

    is_tie_line = np.zeros(len(branches), bool)
    lines = branches.table == "line"
    is_tie_line[lines] = values(net, "line", "rel_tie")[branches.row[lines]]
    is_tie_line &= ~branches.in_service

    bus = np.concatenate([branches.terminal_bus, couplers.bus, sources.bus])
    other = np.concatenate(
        [
            first_branch_node + branches.terminal_branch,
            couplers.other_bus,
            first_source_node + np.arange(len(sources)),
        ]
    )
    node_on = np.concatenate(
        [bus_on, branches.in_service | is_tie_line, np.ones(len(sources), bool)]
    )
    # As in runpp, a bus out of service takes a transformer or an impedance along. A line stays
    # charged from its other end, and a trafo3w keeps its other windings.
    cut_off = branches.terminal_branch[~bus_on[branches.terminal_bus]]
    survives = lines | (branches.table == "trafo3w") & windings
    node_on[first_branch_node + cut_off[~survives[cut_off]]] = False
    return Links(
        ends=np.column_stack([bus, other]),
        usable=node_on[bus] & node_on[other],
        is_tie_line=is_tie_line,
        first_coupler=len(branches.terminal_bus),
        first_source=len(branches.terminal_bus) + len(couplers),
        first_branch_node=first_branch_node,
        first_source_node=first_source_node,
        nodes=len(node_on),
    )
