"""Places for the nodes of a graph, each in a cell of its own on a grid of whole numbers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

# A graph with more loops a node than this is not drawn as a tree.
_MESHED = 0.08
# A tree with more cells than this along a side is packed more tightly, if it can be.
_ROOMY_CELLS = 110
_PIVOTS = 150
_ROUNDS = 60


class Forest(NamedTuple):
    """A spanning forest. The roots hang from one more node, the last."""

    parent: np.ndarray
    order: list[int]  # every parent before its children
    children: list[list[int]]


class Layout(NamedTuple):
    """The nodes' places and, in a tree, the bend on the way from each node's parent."""

    xy: np.ndarray
    bend: np.ndarray | None = None


def graph_of(size: int, ends: np.ndarray) -> sparse.csr_matrix:
    """An undirected graph with edges of length 1."""
    one, other = ends[ends[:, 0] != ends[:, 1]].T
    graph = sparse.csr_matrix((np.ones(len(one)), (one, other)), shape=(size, size))
    return (graph + graph.T).sign()


def span(size: int, ends: np.ndarray, roots: np.ndarray) -> Forest:
    """Grown from the roots, and from the first node of each part that has none."""
    part = csgraph.connected_components(graph_of(size, ends))[1]
    first = np.unique(part, return_index=True)[1]
    roots = np.append(roots, np.delete(first, part[roots]))
    hung = np.vstack([ends, np.column_stack([np.full(len(roots), size), roots])])
    order, parent = csgraph.breadth_first_order(graph_of(size + 1, hung), size)
    children: list[list[int]] = [[] for _ in order]
    for node in order[1:].tolist():
        children[parent[node]].append(node)
    return Forest(parent, order.tolist(), children)


def lay_out(forest: Forest, ends: np.ndarray) -> Layout:
    """A tidy tree for a radial graph, and even lengths for a meshed one."""
    size = len(forest.parent) - 1
    graph = graph_of(size, ends)
    loops = graph.nnz // 2 - size + csgraph.connected_components(graph)[0]
    if loops > _MESHED * size:
        return Layout(_snap(_stress(graph)))
    tidy = _tidy(forest)
    if _cells(tidy) <= _ROOMY_CELLS:
        return tidy
    return min(tidy, _folded(tidy, forest), _fishbone(forest), key=_cells)


def _cells(layout: Layout) -> float:
    return float(np.ptp(layout.xy, axis=0).max())


def _tidy(forest: Forest) -> Layout:
    """From left to right, with a row a leaf and each node level with its middle child."""
    parent, order, children = forest
    leaves, depth, top = ([0] * len(order) for _ in range(3))
    for node in reversed(order):
        leaves[node] = sum(leaves[child] for child in children[node]) or 1
    for node in order:
        row = top[node]
        for child in children[node]:
            depth[child], top[child] = depth[node] + 1, row
            row += leaves[child]
    for node in reversed(order):
        if own := children[node]:
            top[node] = top[own[(len(own) - 1) // 2]]
    xy = np.column_stack([depth, np.negative(top)]).astype(float)
    return Layout(xy[:-1], np.column_stack([xy[parent[:-1], 0], xy[:-1, 1]]))


def _folded(tidy: Layout, forest: Forest) -> Layout:
    """A long, thin tree, in bands that run to and fro."""
    length, rows = np.ptp(tidy.xy, axis=0) + 1
    width = np.ceil(np.sqrt(length * rows))
    band, x = np.divmod(tidy.xy[:, 0] - 1, width)
    back, row = band % 2 == 1, -tidy.xy[:, 1]
    x, y = np.where(back, width - 1 - x, x), -band * rows - np.where(back, rows - 1 - row, row)
    return Layout(
        np.column_stack([x, y]), np.column_stack([np.append(x, 0)[forest.parent[:-1]], y])
    )


def _fishbone(forest: Forest) -> Layout:
    """The largest branch runs straight on; the others leave it at right angles, on both sides."""
    parent, order, children = forest
    weight = [1] * len(order)
    for node in reversed(order[1:]):
        weight[parent[node]] += weight[node]
    for own in children:
        own.sort(key=lambda child: -weight[child])
    heads = [node for node in order[1:] if children[parent[node]][0] != node]
    boxes: dict[int, tuple[int, int, int]] = {}
    along, side = [0] * len(order), [0] * len(order)
    for head in [*reversed(heads), order[0]]:
        boxes[head] = _spine(head, children, boxes, along, side)

    # Complex numbers: a spine starts at `origin` and runs towards `heading`.
    origin, heading, place, bend = (np.zeros(len(order), complex) for _ in range(4))
    heading[order[0]] = 1
    for node in order[1:]:
        up = parent[node]
        bend[node] = origin[up] + along[node] * heading[up]
        heading[node] = heading[up] * (1j * side[node] or 1)
        origin[node] = bend[node] + heading[node] if side[node] else origin[up]
        place[node] = origin[node] if side[node] else bend[node]
    return Layout(*(np.column_stack([z.real, z.imag])[:-1] for z in (place, bend)))


def _spine(
    head: int,
    children: list[list[int]],
    boxes: dict[int, tuple[int, int, int]],
    along: list[int],
    side: list[int],
) -> tuple[int, int, int]:
    """Set `along` and `side` for what hangs on a spine. Returns its reach: ahead, left, right."""
    free, reach = {1: 0, -1: 0}, {1: 0, -1: 0}
    node, at = head, 0
    while children[node]:
        node, *ribs = children[node]
        last = at
        for rib in ribs:
            length, left, right = boxes[rib]
            starts = {1: max(at, free[1] + left), -1: max(at, free[-1] + right)}
            turn = side[rib] = min(starts, key=starts.__getitem__)
            along[rib] = starts[turn]
            free[turn] = along[rib] + (right if turn == 1 else left) + 1
            reach[turn], last = max(reach[turn], length + 1), max(last, along[rib])
        at = along[node] = last + 1
    return max(at, free[1] - 1, free[-1] - 1), reach[1], reach[-1]


def _stress(graph: sparse.csr_matrix) -> np.ndarray:
    """Distances on paper follow those on the graph: pivot scaling, then stress majorisation."""
    size = graph.shape[0]
    count = min(size, _PIVOTS if size < 10 * _PIVOTS else _PIVOTS // 3)
    draw = np.random.default_rng(0)
    pivots = draw.permutation(size)[:count]
    hops = csgraph.dijkstra(graph, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    start = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    z = start[:, 1] + 1j * start[:, 0]
    z = z * hops.mean() / np.abs(z[:, None] - z[pivots]).mean() + draw.normal(0, 0.2, (size, 2)) @ [
        1,
        1j,
    ]
    weight = np.where(hops > 0, np.maximum(hops, 1) ** -2, 0)
    pull = 1.0 if count < size else 0.0  # neighbours, where they are not all pivots
    one, other = graph.nonzero()
    total = weight.sum(axis=1) + pull * np.bincount(one, minlength=size)
    for _ in range(_ROUNDS * (4 if count == size else 1)):
        wanted = (weight * (z[pivots] + hops * _unit(z[:, None] - z[pivots]))).sum(axis=1)
        np.add.at(wanted, one, pull * (z[other] + _unit(z[one] - z[other])))
        z = (z + 3 * wanted / total) / 4
    return np.column_stack([z.real, z.imag])


def _unit(z: np.ndarray) -> np.ndarray:
    return z / (np.abs(z) + 1e-12)


def _snap(xy: np.ndarray) -> np.ndarray:
    """Give each point a cell: halve the grid again and again, and let a full half spill over."""
    side = max(40, int(np.ceil(1.7 * np.sqrt(len(xy)))))
    xy = (xy - xy.min(axis=0)) / max(np.ptp(xy, axis=0).max(), 1e-9) * (side - 1)
    cells = np.zeros_like(xy)
    todo = [(np.arange(len(xy)), np.zeros(2, int), np.full(2, side))]
    while todo:
        points, low, high = todo.pop()
        if len(points) <= 1:
            cells[points] = np.clip(xy[points].round(), low, high - 1)
            continue
        axis = int(np.argmax(high - low))
        middle, across = (low[axis] + high[axis]) // 2, (high - low)[1 - axis]
        points = points[np.argsort(xy[points, axis], kind="stable")]
        below = np.count_nonzero(xy[points, axis] < middle - 0.5)
        below = max(below, len(points) - (high[axis] - middle) * across)
        below = min(below, (middle - low[axis]) * across)
        on_axis = np.arange(2) == axis
        todo.append((points[:below], low, np.where(on_axis, middle, high)))
        todo.append((points[below:], np.where(on_axis, middle, low), high))
    return cells
