"""Ways to bring supply to a dark part of the grid by closing devices."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pprel.grid.model import Grid

_STEP_KM = 1e-9  # a sparse matrix takes a length of 0 for no edge
_NEIGHBOURHOOD = 12  # sections


class Route(NamedTuple):
    """Devices to close, and the live section at their far end."""

    devices: tuple[int, ...]
    donor: int
    closes: tuple[int, ...]  # the devices, and their copies on parallel circuits


@lru_cache(maxsize=4)
def preference(grid: Grid) -> np.ndarray:
    """By device, its turn among choices that are otherwise equal, whatever the order of the rows.

    The quickest comes first, then the surest, the nearest to a source along the lines, and the one
    with the least load and the fewest customers around it.
    """
    graph, devices, loads = grid.graph, grid.devices, grid.loads
    km = np.bincount(grid.branch_section, np.abs(grid.elements.branches.length_km), graph.size)
    pairs = np.unique(np.sort(graph.ends[devices.normally_closed]), axis=0)
    lengths = csr_matrix((km[pairs].mean(axis=1) + _STEP_KM, tuple(pairs.T)), (graph.size,) * 2)
    far_km = dijkstra(lengths, directed=False, indices=grid.main_section, min_only=True)
    ends_km = np.sort(far_km[graph.ends]).round(5)
    keys = [devices.switching_h, devices.p_refuse, ends_km[:, 0], ends_km[:, 1]]
    near, beyond = graph.ends.ravel(), graph.ends[:, ::-1].ravel()
    share = 0.5 / np.bincount(near, minlength=graph.size)[near]
    for by_load in (np.abs(grid.elements.injections.p_mw[loads.injection]), loads.customers):
        around = own = np.bincount(loads.section, by_load, graph.size)
        for _ in range(_NEIGHBOURHOOD):
            around = own + np.bincount(near, share * around[beyond], graph.size)
        keys.append(around[graph.ends].sum(axis=1).round(9))
    return np.argsort(np.lexsort(keys[::-1]))


def in_turn(grid: Grid, chosen: np.ndarray) -> list[int]:
    """The devices of a mask, in the order of `preference`."""
    devices = np.flatnonzero(chosen)
    return (devices[preference(grid)[devices].argsort()] if len(devices) > 1 else devices).tolist()


class Routes:
    """The open devices of one switch state, as passages between its connected parts."""

    def __init__(
        self, grid: Grid, closed: np.ndarray, usable: np.ndarray, supplies: np.ndarray
    ) -> None:
        self.part = grid.graph.components(closed)
        self.live = grid.graph.reach(supplies, closed)
        self._grid, self._can_close = grid, usable & ~closed
        self.open = [(d, *grid.graph.ends[d].tolist()) for d in in_turn(grid, self._can_close)]
        self._exits = defaultdict(list)
        for device, one, other in self.open:
            self._exits[self.part[one]].append((device, other))
            self._exits[self.part[other]].append((device, one))

    def to_supply(self, section: int, taken: tuple[int, ...] = ()) -> Iterator[Route]:
        """Routes from a section to supply, shortest first, through dark parts only."""
        if self.live[section]:
            yield self._route(taken, section)
            return
        queue, seen = [(self.part[section], taken)], {self.part[section]}
        for part, devices in queue:
            for device, beyond in self._exits[part]:
                if device in devices:
                    continue
                if self.live[beyond]:
                    yield self._route((*devices, device), beyond)
                elif self.part[beyond] not in seen:
                    seen.add(self.part[beyond])
                    queue.append((self.part[beyond], (*devices, device)))

    def parts(self, sections: np.ndarray) -> list[int]:
        """The parts of these sections that have a way out, in the turn of the first such device."""
        wanted = set(self.part[sections].tolist())
        return [part for part in self._exits if part in wanted]

    def _route(self, devices: tuple[int, ...], donor: int) -> Route:
        same_place = self._grid.same_place
        copies = (copy for device in devices for copy in same_place.get(device, (device,)))
        return Route(devices, donor, tuple(dict.fromkeys(c for c in copies if self._can_close[c])))

    def alternatives(self) -> list[tuple[int, Route]]:
        """Second routes to live sections, each with the section that it enters."""
        return [
            (entry, route)
            for device, one, other in self.open
            for entry, beyond in ((one, other), (other, one))
            if self.live[entry]
            for route in self.to_supply(beyond, (device,))
        ]
