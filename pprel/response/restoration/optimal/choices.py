"""The radial states of one stage, as the spanning trees of a small graph."""

import numpy as np

from pprel.grid.graph import Graph
from pprel.grid.model import Grid
from pprel.response.restoration.moves import off_loops
from pprel.response.restoration.routes import in_turn


class Choices:
    """Its vertices are blocks of sections that stay joined, with the grid's sources in block 0.

    A loop that was closed before the fault stays closed. Of two switches with nothing but a line
    between them, one is enough. A unit that can form an island is an edge to block 0.

    Attributes:
        reached: by section, whether any source can supply it.
        block: by section; -1 if not reached.
        devices: by edge, the device that stands for it.
        ends: by edge, its two blocks.
        edge: by device, the edge that sets its position; else -1.
        fixed: by device, its position where no edge sets it.
    """

    def __init__(
        self, grid: Grid, reclosed: np.ndarray, usable: np.ndarray, occupied: np.ndarray
    ) -> None:
        graph, is_unit = grid.graph, grid.devices.unit >= 0
        self.reached = grid.live(reclosed | usable)
        inside = self.reached[graph.one] & self.reached[graph.other]
        self.fixed, forms = reclosed.copy(), is_unit & (reclosed | usable) & inside
        free = usable & inside & ~grid.devices.at_source
        free &= ~reclosed | off_loops(grid, reclosed & ~is_unit)
        # The last vertex is the root. A unit's own section stands for it too.
        root, first = graph.size, np.arange(len(free))
        joints = [(root, section) for section in grid.source_section.tolist()]
        for device, copies in grid.same_place.items():
            if free[copies].all():  # the circuits of a row are switched together
                first[device] = copies[0]
                joints += zip(graph.ends[device], graph.ends[copies[0]], strict=True)
        ends = np.vstack([graph.ends, joints]).astype(np.int64)
        whole, joined = Graph(root + 1, ends), np.ones(len(ends), bool)
        joined[: len(free)] = reclosed & ~free & ~is_unit
        edges = in_turn(grid, (free & (first == np.arange(len(free)))) | forms)
        part = whole.components(joined)
        for device in _needless(
            edges, part[graph.ends], {*part[:-1][occupied], part[root]}, reclosed
        ):
            copies = first == device
            self.fixed[copies] = joined[: len(free)][copies] = True
            edges.remove(device)
        part = whole.components(joined)
        edges = [d for d in edges if part[graph.one[d]] != part[graph.other[d]]]
        # Blocks are numbered as the edges meet them, so that row order shapes no program.
        met = dict.fromkeys([part[root], *part[graph.ends[edges]].ravel().tolist()])
        number = np.full(root + 1, -1)
        number[list(met)] = np.arange(len(met))
        self.blocks, self.block = len(met), np.where(self.reached, number[part[:-1]], -1)
        self.devices = np.array(edges, np.int64)
        self.ends = self.block[graph.ends[self.devices]]
        self.is_unit = is_unit[self.devices]
        self.edge = np.full(len(free), -1)
        self.edge[self.devices] = np.arange(len(edges))
        self.edge = self.edge[first]

    @property
    def has_one_state(self) -> bool:
        """Whether the graph is a tree."""
        return len(self.devices) < self.blocks

    def positions(self, tree: np.ndarray) -> np.ndarray:
        """By device, for a mask of edges. A unit that runs goes on running."""
        closed = np.where(self.edge >= 0, tree[self.edge], self.fixed)
        closed[self.devices[self.is_unit]] |= self.fixed[self.devices[self.is_unit]]
        return closed


def _needless(
    edges: list[int], ends: np.ndarray, occupied: set[int], reclosed: np.ndarray
) -> list[int]:
    """Of each run of switches with no load, unit or junction between them, all but one."""
    around: dict[int, list[int]] = {}
    for device in edges:
        for part in ends[device].tolist():
            around.setdefault(part, []).append(device)
    pairs = [two for part, two in around.items() if len(two) == 2 and part not in occupied]
    run = Graph(len(ends), np.array(pairs, np.int64).reshape(-1, 2)).components(
        np.ones(len(pairs), bool)
    )
    kept: dict[int, int] = {}
    for device in sorted(edges, key=reclosed.item):
        kept.setdefault(run[device], device)
    return [device for device in edges if kept[run[device]] != device]
