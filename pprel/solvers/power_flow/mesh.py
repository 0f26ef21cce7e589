"""Loops as a correction to the factors of an island's tree (Woodbury's identity).

A *chord* is a link that closes a loop, and counts once from each end. The tree's matrix T holds all
of the admittance matrix Y but the chords' mutual terms:

    Y = T + U E

Column c of U has the mutual admittance of chord c at its near node, and row c of E picks the
voltage of its far node. So Y v = i is T v = i - U w, where the far voltages w = E v are

    w = C E T^-1 i,   C = (1 + E T^-1 U)^-1

Steps:

1. Once a switching state: solve the tree for each column of U, and invert for C, the `coupling`.
2. In each sweep: solve the tree for i, take w, and subtract U w from i. This is exact.
"""

import numpy as np

from pprel.core.kernels import kernel
from pprel.solvers.power_flow.model import MESH, NEWTON
from pprel.solvers.power_flow.topology import inverse

MOST_LOOPS = 40  # in one state; the dense matrix grows with their square
CHORD = np.dtype([("node", "i4"), ("far_node", "i4"), ("y", "c16")], align=True)
NO_CHORDS, NO_COUPLING = np.zeros(0, CHORD), np.zeros((0, 0), complex)


def factorise_loops(
    islands: np.ndarray, nodes: np.ndarray, links: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chords, and the matrix from the tree's voltages at their far nodes to the true ones."""
    chords = np.empty(2 * MOST_LOOPS, CHORD)
    count, coupling = _factorise_loops(islands, nodes, links, ends, chords)
    return chords[:count], coupling


@kernel(error_model="numpy", fastmath={"contract"})
def _factorise_loops(
    islands: np.ndarray, nodes: np.ndarray, links: np.ndarray, ends: np.ndarray, chords: np.ndarray
) -> tuple[int, np.ndarray]:
    count = 0
    for island in islands:
        if island["solver"] == MESH:
            count = _find_chords(island, nodes, links, ends, chords, count)
    coupling = np.zeros((count, count), np.complex128)
    current, v = np.zeros(len(nodes), np.complex128), np.zeros(len(nodes), np.complex128)
    for island in islands:
        first, stop = island["first_chord"], island["stop_chord"]
        for k in range(first, stop):
            for node in range(island["root"], island["stop_node"]):
                current[node] = 0
            current[chords[k]["node"]] = chords[k]["y"]
            _solve_tree(island, nodes, current, v)
            for row in range(first, stop):
                coupling[row, k] = v[chords[row]["far_node"]] + (row == k)
        _invert(coupling, first, stop)
    return count, coupling


@kernel
def _find_chords(
    island: np.void,
    nodes: np.ndarray,
    links: np.ndarray,
    ends: np.ndarray,
    chords: np.ndarray,
    first: int,
) -> int:
    """List an island's chords from `first` on, or leave it to Newton if they do not fit."""
    count = first
    for k in range(island["first_link"], island["stop_link"]):
        near, far = links[k]["node"], links[k]["far_node"]
        if far == 0 or far == near or far == nodes[near]["parent"] or near == nodes[far]["parent"]:
            continue
        if count == len(chords):
            island["solver"] = NEWTON
            return first
        chords[count]["node"], chords[count]["far_node"] = near, far
        chords[count]["y"] = ends[links[k]["end"]]["y_mutual"]
        count += 1
    island["first_chord"], island["stop_chord"] = first, count
    return count


@kernel(error_model="numpy", fastmath={"contract"})
def _invert(matrix: np.ndarray, first: int, stop: int) -> None:
    """Gauss-Jordan on a diagonal block, in place. A zero pivot gives NaN, and so Newton."""
    for k in range(first, stop):
        scale = inverse(matrix[k, k])
        matrix[k, k] = 1
        for column in range(first, stop):
            matrix[k, column] *= scale
        for row in range(first, stop):
            if row != k:
                factor, matrix[row, k] = matrix[row, k], 0
                for column in range(first, stop):
                    matrix[row, column] -= factor * matrix[k, column]


@kernel(error_model="numpy", fastmath={"contract"})
def _solve_tree(island: np.void, nodes: np.ndarray, current: np.ndarray, v: np.ndarray) -> None:
    """The tree's voltages, given that of its root. `current` is used up."""
    for k in range(island["stop_node"] - 1, island["root"], -1):
        current[nodes[k]["parent"]] += nodes[k]["up"] * current[k]
    for k in range(island["root"] + 1, island["stop_node"]):
        v[k] = nodes[k]["z"] * current[k] + nodes[k]["down"] * v[nodes[k]["parent"]]


@kernel(error_model="numpy", fastmath={"contract"})
def add_loop_currents(
    island: np.void,
    nodes: np.ndarray,
    chords: np.ndarray,
    coupling: np.ndarray,
    current: np.ndarray,
    spare_current: np.ndarray,
    spare_v: np.ndarray,
) -> None:
    """Add to the nodes' currents what makes the tree's solution that of the mesh."""
    root, first, stop = island["root"], island["first_chord"], island["stop_chord"]
    for k in range(root, island["stop_node"]):
        spare_current[k] = current[k]
    spare_v[root] = nodes[root]["v_start"]
    _solve_tree(island, nodes, spare_current, spare_v)
    for row in range(first, stop):
        far_v = 0j
        for k in range(first, stop):
            far_v += coupling[row, k] * spare_v[chords[k]["far_node"]]
        current[chords[row]["node"]] -= chords[row]["y"] * far_v
