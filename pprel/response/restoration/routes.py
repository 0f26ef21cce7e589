"""Ways to bring supply to a dark part of the grid by closing devices."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pprel.grid.model import Grid


class Route(NamedTuple):
    """Devices to close, and the live section at their far end."""

    devices: tuple[int, ...]
    donor: int
    closes: tuple[int, ...]  # the devices, and their copies on parallel circuits


class Routes:
    """The open devices of one switch state, as passages between its connected parts."""

    def __init__(
        self, grid: Grid, closed: np.ndarray, usable: np.ndarray, supplies: np.ndarray
    ) -> None:
        self.part = grid.graph.components(closed)
        self.live = grid.graph.reach(supplies, closed)
        self._same_place, self._can_close = grid.same_place, usable & ~closed
        self.open = [
            (device, *grid.graph.ends[device].tolist())
            for device in np.flatnonzero(self._can_close).tolist()
        ]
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

    def _route(self, devices: tuple[int, ...], donor: int) -> Route:
        copies = (copy for device in devices for copy in self._same_place.get(device, (device,)))
        return Route(devices, donor, tuple(dict.fromkeys(c for c in copies if self._can_close[c])))

    def alternatives(self, movable: np.ndarray) -> list[tuple[int, Route]]:
        """Second routes to live sections of `movable`, each with the section that it enters."""
        return [
            (entry, route)
            for device, one, other in self.open
            for entry, beyond in ((one, other), (other, one))
            if movable[entry] and self.live[entry]
            for route in self.to_supply(beyond, (device,))
        ]
