"""Searches over a graph whose edges can be switched off."""

import numpy as np

from pprel.core.kernels import kernel


class Graph:
    """An undirected multigraph. Each search takes a mask of the edges that it may cross."""

    def __init__(self, size: int, ends: np.ndarray) -> None:
        self.size = size
        self.ends = ends
        self.one, self.other = ends[:, 0].copy(), ends[:, 1].copy()
        near = ends.ravel()
        order = np.argsort(near, kind="stable")
        first = np.searchsorted(near[order], np.arange(size + 1))
        self._arrays = first, order // 2, ends[:, ::-1].ravel()[order]

    def reach(self, seeds: np.ndarray, crossable: np.ndarray) -> np.ndarray:
        """The mask of the vertices that the seeds reach."""
        return _search(*self._arrays, seeds, crossable)[0] >= 0

    def tree(self, seeds: np.ndarray, crossable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vertices reached, each subtree in one run, and the edge leading to each vertex."""
        _, order, parent_edge = _search(*self._arrays, seeds, crossable)
        return order, parent_edge

    def components(self, crossable: np.ndarray) -> np.ndarray:
        """For each vertex, the lowest vertex that it is connected to."""
        return _search(*self._arrays, np.arange(self.size), crossable)[0]

    def boundary(self, inside: np.ndarray) -> np.ndarray:
        """The mask of the edges with exactly one end inside."""
        return inside[self.one] != inside[self.other]

    def touching(self, inside: np.ndarray) -> np.ndarray:
        """The mask of the edges with an end inside."""
        return inside[self.one] | inside[self.other]

    def across(self, edge: int, vertex: int) -> int:
        """The other end of an edge."""
        return int(self.one[edge] + self.other[edge] - vertex)


@kernel
def _search(
    first: np.ndarray, edge: np.ndarray, far: np.ndarray, seeds: np.ndarray, crossable: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = len(first) - 1
    root = np.empty(size, np.int64)
    parent_edge = np.empty(size, np.int64)
    root[:] = -1
    parent_edge[:] = -1
    order = np.empty(size, np.int64)
    stack = np.empty(size, np.int64)
    found = 0
    for seed in seeds:
        if root[seed] >= 0:
            continue
        root[seed] = stack[0] = seed
        depth = 1
        while depth:
            depth -= 1
            vertex = order[found] = stack[depth]
            found += 1
            for k in range(first[vertex], first[vertex + 1]):
                if crossable[edge[k]] and root[far[k]] < 0:
                    root[far[k]] = seed
                    parent_edge[far[k]] = edge[k]
                    stack[depth] = far[k]
                    depth += 1
    return root, order[:found], parent_edge
