"""Kernels that turn a switching state into islands of nodes, and factorise their trees.

Buses joined by ideal couplers are one node. Node 0 stands for all that is dead or open. The others
are numbered breadth first from the source: an island is a range, and parents come first.
"""

import numpy as np

from pprel.core.kernels import kernel
from pprel.solvers.power_flow.model import MESH, NEWTON

NODE = np.dtype(
    [
        ("parent", "i4"),
        ("island", "i4"),
        ("up", "c16"),  # the share of this node's current that reaches its parent
        ("down", "c16"),  # the share of the parent's voltage that reaches this node
        ("z", "c16"),  # the impedance seen from this node with its parent grounded
        ("v_start", "c16"),
        ("demand", "c16"),  # of wards
        ("y_series", "c16"),  # towards the parent
    ],
    align=True,
)
LINK = np.dtype([("end", "i4"), ("node", "i4"), ("far_node", "i4")], align=True)
ISLAND = np.dtype(
    [
        ("root", "i4"),
        ("stop_node", "i4"),
        ("first_bus", "i4"),  # a range of `order`
        ("stop_bus", "i4"),
        ("first_link", "i4"),
        ("stop_link", "i4"),
        ("slot", "i4"),  # of its first source
        ("q_slot", "i4"),
        ("first_chord", "i4"),  # a range of the chords that `mesh` lists
        ("stop_chord", "i4"),
        ("solver", "i2"),
        ("radial", "?"),  # no loop, and one source
        ("y", "c16"),  # seen from the root at no load
    ],
    align=True,
)


@kernel(error_model="numpy")
def inverse(z: complex) -> complex:
    """1 / z, giving NaN where numba's complex division would raise."""
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@kernel
def find_islands(
    buses: np.ndarray,
    ends: np.ndarray,
    sources: np.ndarray,
    gates: np.ndarray,
    islands: np.ndarray,
    nodes: np.ndarray,
    links: np.ndarray,
    bus_node: np.ndarray,
    order: np.ndarray,
) -> tuple[int, int, int, bool]:
    """Fill the last five arrays, which come zeroed.

    Returns the islands, nodes and links used, and whether any island is for the mesh solver.
    """
    count, stop_node, stop_bus, stop_link = 0, 1, 0, 0
    for source in sources:
        if not gates[source["gate"]]:
            continue
        if bus_node[source["bus"]]:
            _mark_meshed(islands[nodes[bus_node[source["bus"]]]["island"]], NEWTON)
            continue
        island = islands[count]
        island["root"], island["first_bus"], island["first_link"] = stop_node, stop_bus, stop_link
        island["slot"], island["q_slot"], island["radial"] = source["slot"], source["q_slot"], True
        nodes[stop_node]["v_start"], nodes[stop_node]["island"] = source["v"], count
        _explore(buses, ends, gates, source["bus"], island, nodes, bus_node, order)
        _stamp(buses, ends, gates, island, nodes, links, bus_node, order)
        if island["solver"] <= MESH:
            _factorise(island, nodes)
        stop_node, stop_bus = island["stop_node"], island["stop_bus"]
        stop_link = island["stop_link"]
        count += 1
    meshed = False
    for k in range(count):
        meshed |= islands[k]["solver"] == MESH
    return count, stop_node, stop_link, meshed


@kernel
def _mark_meshed(island: np.void, solver: int) -> None:
    island["radial"] = False
    if island["solver"] < solver:
        island["solver"] = solver


@kernel
def _explore(
    buses: np.ndarray,
    ends: np.ndarray,
    gates: np.ndarray,
    root_bus: int,
    island: np.void,
    nodes: np.ndarray,
    bus_node: np.ndarray,
    order: np.ndarray,
) -> None:
    """Number the nodes that a source reaches, and list their buses in `order`."""
    head, last = island["first_bus"], island["root"]
    tail = _claim(buses, ends, gates, root_bus, last, bus_node, order, head)
    while head < tail:
        bus, near = buses[order[head]], bus_node[order[head]]
        head += 1
        for k in range(bus["first_end"], bus["stop_end"]):
            end = ends[k]
            if bus_node[end["far_bus"]] == 0 and gates[end["gate"]] and gates[end["far_gate"]]:
                last += 1
                nodes[last]["parent"], nodes[last]["island"] = near, nodes[near]["island"]
                nodes[last]["v_start"] = nodes[near]["v_start"] * end["ratio"]
                tail = _claim(buses, ends, gates, end["far_bus"], last, bus_node, order, tail)
    island["stop_node"], island["stop_bus"] = last + 1, tail


@kernel
def _claim(
    buses: np.ndarray,
    ends: np.ndarray,
    gates: np.ndarray,
    first: int,
    node: int,
    bus_node: np.ndarray,
    order: np.ndarray,
    head: int,
) -> int:
    """Give a node its bus and all that are coupled to it. Returns the new length of `order`."""
    bus_node[first], order[head] = node, first
    tail = head + 1
    while head < tail:
        bus = buses[order[head]]
        head += 1
        for k in range(bus["first_end"], bus["stop_end"]):
            end = ends[k]
            if end["ideal"] and gates[end["gate"]] and bus_node[end["far_bus"]] == 0:
                bus_node[end["far_bus"]], order[tail] = node, end["far_bus"]
                tail += 1
    return tail


@kernel
def _stamp(
    buses: np.ndarray,
    ends: np.ndarray,
    gates: np.ndarray,
    island: np.void,
    nodes: np.ndarray,
    links: np.ndarray,
    bus_node: np.ndarray,
    order: np.ndarray,
) -> None:
    """List the live ends, and sum the tree's admittance matrix into `z`, `up` and `down`."""
    count = island["first_link"]
    for position in range(island["first_bus"], island["stop_bus"]):
        bus, near = buses[order[position]], bus_node[order[position]]
        node = nodes[near]
        node["z"] += bus["y"]
        node["demand"] += bus["demand"]
        if bus["solver"] > island["solver"]:
            island["solver"] = bus["solver"]
        for k in range(bus["first_end"], bus["stop_end"]):
            end = ends[k]
            if end["ideal"] or not gates[end["gate"]]:
                continue
            far = bus_node[end["far_bus"]] if gates[end["far_gate"]] else 0
            links[count]["end"], links[count]["node"], links[count]["far_node"] = k, near, far
            count += 1
            node["z"] += end["y_self"] if far else end["y_open"]
            if far == 0:
                continue
            if far == near:
                node["z"] += end["y_mutual"]
            elif far == node["parent"]:
                node["down"] += end["y_mutual"]
                node["y_series"] += end["y_series"]
            elif near == nodes[far]["parent"]:
                nodes[far]["up"] += end["y_mutual"]
            else:
                _mark_meshed(island, MESH)
    island["stop_link"] = count


@kernel
def _factorise(island: np.void, nodes: np.ndarray) -> None:
    """Eliminate from the leaves inwards: a tree's LU factors have no fill."""
    for k in range(island["stop_node"] - 1, island["root"], -1):
        node = nodes[k]
        node["z"] = inverse(node["z"])
        node["down"] *= -node["z"]
        nodes[node["parent"]]["z"] += node["up"] * node["down"]
        node["up"] *= -node["z"]
    island["y"] = nodes[island["root"]]["z"]
