"""The intact grid as a tree of sections, numbered so that each subtree is a range."""

from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.model import Grid


class Tie(NamedTuple):
    """Open devices that can join two places of the tree, directly or through a dead part."""

    entry: int
    donor: int
    devices: tuple[int, ...]


class SupplyTree:
    """Arrays by place in the tree. A place's subtree is `place` to `end[place] - 1`."""

    def __init__(self, grid: Grid) -> None:
        graph, devices = grid.graph, grid.devices
        self.section, parent_device = graph.tree(grid.source_section, devices.normally_closed)
        count = len(self.section)
        self.place = np.full(graph.size, -1)
        self.place[self.section] = np.arange(count)
        self.device = parent_device[self.section]  # the one that feeds it; -1 at a root
        fed = self.device >= 0
        self.parent = np.full(count, -1)
        self.parent[fed] = self.place[graph.ends[self.device[fed]].sum(axis=1) - self.section[fed]]
        self.end = subtree_ends(self.parent)

        # Where a loop closes or a second source joins, the tree does not tell what is supplied.
        in_loop = devices.normally_closed & (graph.one != graph.other)
        in_loop[self.device[fed]] = False
        tangled = np.zeros(graph.size)
        tangled[graph.ends[in_loop]] = tangled[grid.source_section] = 1
        self.ties = self._ties(grid, tangled)
        self.is_radial = self.highest(tangled[self.section]) == 0

    def highest(self, by_place: np.ndarray) -> np.ndarray:
        """The maximum over each subtree."""
        return _highest(self.parent, by_place.astype(float))

    def nearest(self, marked: np.ndarray) -> np.ndarray:
        """For each place, the nearest marked one on its way to the source; -1 if none."""
        return nearest_marked(self.parent, marked)

    def _ties(self, grid: Grid, tangled: np.ndarray) -> list[Tie]:
        devices, graph = grid.devices, grid.graph
        part = graph.components(devices.normally_closed)
        ties, into_dead, chained = [], defaultdict(list), set()
        for device in np.flatnonzero(devices.closable & ~devices.normally_closed).tolist():
            near, far = sorted(graph.ends[device].tolist(), key=self.place.item, reverse=True)
            one, other = self.place.item(near), self.place.item(far)
            if other >= 0:
                ties += [Tie(one, other, (device,)), Tie(other, one, (device,))]
            elif one >= 0:
                into_dead[part[far]].append((one, device))
            else:
                chained |= {part[near], part[far]}
        for dead, ends in into_dead.items():
            if dead in chained:
                tangled[self.section[[place for place, _ in ends]]] = 1
            ties += [Tie(a, b, (one, other)) for (a, one), (b, other) in permutations(ends, 2)]
        return [tie for tie in ties if tie.entry != tie.donor]


def subtree_ends(parent: np.ndarray) -> np.ndarray:
    """For each place of a tree, the first one after its subtree."""
    return _highest(parent, np.arange(1.0, len(parent) + 1)).astype(np.int64)


@kernel
def _highest(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    for place in range(len(parent) - 1, 0, -1):
        if parent[place] >= 0:
            values[parent[place]] = max(values[parent[place]], values[place])
    return values


@kernel
def nearest_marked(parent: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each vertex of a tree, parents first, the nearest marked one above it; -1 if none."""
    found = np.empty(len(parent), np.int64)
    for place in range(len(parent)):
        found[place] = (
            place if marked[place] else found[parent[place]] if parent[place] >= 0 else -1
        )
    return found
