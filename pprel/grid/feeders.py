"""Feeders, and the areas within which two outages can affect each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.grid.graph import Graph
from pprel.grid.model import Grid

HIGH_VOLTAGE_KV = 50.0
EVERYWHERE = -1


@dataclass(frozen=True, eq=False)
class Feeders:
    """The feeders that have loads. Loads at a substation's own bus form one, named after it."""

    heads: pd.DataFrame  # name, table, index
    of_load: np.ndarray
    of_injection: np.ndarray  # -1 where it is in none of them
    of_section: np.ndarray  # -1 likewise, and for sections that reach into a substation


def find_feeders(net: pandapowerNet, grid: Grid) -> Feeders:
    """A feeder is what one line leaving a substation supplies; a closed ring is one feeder."""
    links = grid.links
    nodes = Graph(links.nodes, links.ends)
    conducting = grid.conducting(grid.devices.normally_closed)
    core = _substations(grid, nodes, conducting)
    group = nodes.components(conducting & ~nodes.touching(core))

    head_link = np.flatnonzero(conducting & nodes.boundary(core))[::-1]
    head_of_group = np.full(links.nodes, -1)
    head_of_group[group[links.ends[head_link, 1]]] = head_link

    bus = grid.elements.injections.bus
    groups = np.unique(group[bus[grid.loads.injection]])
    groups = groups[np.argsort(head_of_group[groups], kind="stable")]
    feeder_of_group = np.full(links.nodes, -1)
    feeder_of_group[groups] = np.arange(len(groups))
    of_node = feeder_of_group[group]

    of_section = np.full(grid.graph.size, -1)
    of_section[grid.node_section] = of_node
    of_section[grid.node_section[core]] = -1
    heads = [_head(net, grid, int(node), int(head_of_group[node])) for node in groups]
    return Feeders(
        pd.DataFrame(heads, columns=["name", "table", "index"]),
        of_load=of_node[bus[grid.loads.injection]],
        of_injection=of_node[bus],
        of_section=of_section,
    )


def find_areas(grid: Grid, *, power_flow: bool) -> np.ndarray:
    """For each section, its group of feeders joined by ties, or `EVERYWHERE` above them.

    With load flow or islands, feeders also share the limits of transformers and finite sources.
    """
    links = grid.links
    nodes = Graph(links.nodes, links.ends)
    if power_flow or len(grid.unit_devices):
        unlimited = np.isinf(grid.source_limit_mw) & (grid.elements.sources.unit < 0)
        no_branch = links.usable & (np.arange(len(links.usable)) >= links.first_coupler)
        core = nodes.reach(links.first_source_node + np.flatnonzero(unlimited), no_branch)
    else:
        core = _substations(grid, nodes, grid.conducting(grid.devices.normally_closed))
    shared = np.zeros(grid.graph.size, bool)
    shared[grid.node_section[core]] = True
    area = grid.graph.components(grid.devices.closable & ~grid.graph.touching(shared))
    area[shared] = EVERYWHERE
    return area


def _substations(grid: Grid, nodes: Graph, conducting: np.ndarray) -> np.ndarray:
    """The nodes that the sources reach without entering a distribution line."""
    elements, links = grid.elements, grid.links
    branches = elements.branches
    is_line = (np.isin(branches.table, ("line", "impedance")) & ~grid.stands_for_trafo)[
        branches.terminal_branch
    ]
    vn_kv = elements.bus_vn_kv
    if (vn_kv[elements.injections.bus[grid.loads.injection]] < HIGH_VOLTAGE_KV).any():
        is_line &= vn_kv[branches.terminal_bus] < HIGH_VOLTAGE_KV
    crossable = conducting.copy()
    crossable[: links.first_coupler] &= ~is_line
    main = np.flatnonzero(np.isin(grid.source_section, grid.main_section))
    return nodes.reach(links.first_source_node + main, crossable)


def _head(net: pandapowerNet, grid: Grid, node: int, link: int) -> tuple[str, str, int]:
    if link < 0:
        index = int(grid.elements.bus_index[node])
        return _name(net, "bus", index) or f"bus {index}", "bus", index
    branches, devices = grid.elements.branches, grid.devices
    branch = branches.terminal_branch[link]
    table, index = str(branches.table[branch]), int(branches.index[branch])
    on_link = range(*np.searchsorted(devices.link, [link, link + 1]))
    names = [_name(net, devices.table[device], devices.index[device]) for device in on_link]
    return next(filter(None, [*names, _name(net, table, index)]), f"{table} {index}"), table, index


def _name(net: pandapowerNet, table: str, index: int) -> str:
    name = net[table].at[index, "name"] if "name" in net[table] else None
    return "" if pd.isna(name) else str(name)
