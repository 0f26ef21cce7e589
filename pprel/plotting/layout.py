"""Places for the nodes of a graph, each in a cell of its own on a grid of whole numbers."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

# A graph with more loops a node than this is not drawn as a tree.
_MESHED = 0.08
# A tree with more cells than this along a side is packed more tightly, if it can be.
_ROOMY_CELLS = 110
_PIVOTS = 150
# How a node is held, against an edge's pull of 1: a pivot in its place, any other in the middle.
_FIRM, _LOOSE = 1e6, 1e-9


class Forest(NamedTuple):
    """A spanning forest. The roots hang from one more node, the last."""

    parent: np.ndarray
    order: list[int]  # every parent before its children
    children: list[list[int]]


class Layout(NamedTuple):
    """The nodes' places and, in a tree, the way to each node from its parent."""

    xy: np.ndarray
    ways: Sequence[np.ndarray] = ()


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
        return Layout(_snap(_meshed(graph)))
    tidy = _tidy(forest)
    if np.ptp(tidy.xy, axis=0).max() <= _ROOMY_CELLS:
        return tidy
    return _folded(min(tidy, _packed(forest), key=_area))


def _area(layout: Layout) -> float:
    return float(np.prod(np.ptp(layout.xy, axis=0) + 1))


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
    return _tree(forest, depth, top, [depth[up] for up in parent[:-1]])


def _packed(forest: Forest) -> Layout:
    """The largest branch runs straight on. Each other hangs below it, as high as there is room."""
    parent, order, children = forest
    weight, column, row = [1] * len(order), [0] * len(order), [0] * len(order)
    for node in reversed(order[1:]):
        weight[parent[node]] += weight[node]
    lowest = np.zeros(len(order), int)  # by column, the last row in use
    heads = children[order[0]][::-1]
    while heads:
        spine = [heads.pop()]
        while own := sorted(children[spine[-1]], key=weight.__getitem__):
            ribs, start = own[-2::-1], column[spine[-1]]
            for place, rib in enumerate(ribs):
                column[rib] = start + place
            column[own[-1]] = start + max(len(ribs), 1)
            heads += ribs
            spine.append(own[-1])
        taken = slice(column[spine[0]], column[spine[-1]] + 1)
        lowest[taken] = level = lowest[taken].max() + 1
        for node in spine:
            row[node] = level
    return _tree(forest, column, row, column[:-1])


def _tree(forest: Forest, column: list[int], row: list[int], lane: list[int]) -> Layout:
    """The way to a node runs along its parent's row, down the column `lane`, and along its own."""
    xy = np.column_stack([column, np.negative(row)]).astype(float)
    own = xy[:-1]
    up = xy[np.where(forest.parent[:-1] == len(own), np.arange(len(own)), forest.parent[:-1])]
    lanes = np.clip(lane, up[:, 0], own[:, 0])
    bends = [np.column_stack([lanes, end[:, 1]]) for end in (up, own)]
    return Layout(own, list(np.stack([up, *bends, own], axis=1)))


def _folded(layout: Layout) -> Layout:
    """A long, thin tree, in bands that run to and fro."""
    corner = np.array([layout.xy[:, 0].min(), layout.xy[:, 1].max()])
    extent = np.ptp(layout.xy, axis=0) + 1
    flip = slice(None, None, 1 if extent[0] > extent[1] else -1)  # the long side comes first
    length, breadth = extent[flip]
    width = np.ceil(length / round(np.sqrt(length / (breadth + 1)) + 0.2))

    def flat(xy: np.ndarray) -> np.ndarray:
        return np.abs(xy - corner)[..., flip]

    def fold(points: np.ndarray) -> np.ndarray:
        band, along = np.divmod(points[..., 0] + 0.5, width)
        back = band % 2 == 1
        along = np.where(back, width - along, along) - 0.5
        across = band * breadth + np.where(back, breadth - 1 - points[..., 1], points[..., 1])
        return np.stack([along, across], axis=-1)[..., flip] * [1, -1]

    straight = flat(np.array(layout.ways))
    ways, bands = list(fold(straight)), straight[..., 0] // width
    for node in np.flatnonzero(np.ptp(bands, axis=1)):
        ways[node] = fold(_with_turns(straight[node], width))
    return Layout(fold(flat(layout.xy)), ways)


def _with_turns(way: np.ndarray, width: float) -> np.ndarray:
    """The same way, with a point on either side of each border between bands."""
    points = [way[:1]]
    for start, end in pairwise(way):
        first, last = sorted([start[0] // width, end[0] // width])
        turns = (np.arange(first + 1, last + 1)[:, None] * width - [0.501, 0.499]).ravel()
        turns = turns[:: 1 if start[0] < end[0] else -1]
        points += [np.column_stack([turns, np.full(len(turns), start[1])]), end[None]]
    return np.vstack(points)


def _meshed(graph: sparse.csr_matrix) -> np.ndarray:
    """Kamada and Kawai's layout of some pivots, with each other node amid its neighbours.

    That layout takes time and memory by the square of the nodes, hence the pivots.
    """
    size, draw = graph.shape[0], np.random.default_rng(0)
    pivots = np.sort(draw.permutation(size)[:_PIVOTS])
    hops = csgraph.dijkstra(graph, indices=pivots)[:, pivots]
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # From its own start, a circle, it would end tangled.
    axes, spread, _ = np.linalg.svd(hops - hops.mean(axis=0))
    start = axes[:, :2] * spread[:2] / np.sqrt(len(hops)) + draw.normal(0, 0.2, (len(hops), 2))
    lengths = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
    places = nx.kamada_kawai_layout(
        nx.empty_graph(len(hops)), dist=lengths, pos=dict(enumerate(start))
    )
    held, pull = np.full(size, _LOOSE), np.zeros((size, 2))
    held[pivots], pull[pivots] = _FIRM, _FIRM * np.array(list(places.values()))
    return spsolve((csgraph.laplacian(graph) + sparse.diags(held)).tocsc(), pull)


def _snap(xy: np.ndarray) -> np.ndarray:
    """Give each point a cell: halve the grid again and again, and let a full half spill over."""
    side = max(36, int(np.ceil(3 * np.sqrt(len(xy)))))
    xy = (xy - xy.min(axis=0)) / np.maximum(np.ptp(xy, axis=0), 1e-9) * (side - 1)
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
