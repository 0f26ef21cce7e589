"""The switch states that are one step from a given one, and make no new loop."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.model import Grid
from pprel.response.restoration.routes import Route, Routes, in_turn

_NEGLIGIBLE_MVA = 1e-4


class Exchange(NamedTuple):
    """A route to close, and the places to open instead. Each hands it more than the one before."""

    route: Route
    cuts: list[int]


class Moves:
    """The steps from one state, with the `usable` devices alone."""

    def __init__(self, grid: Grid, closed: np.ndarray, usable: np.ndarray) -> None:
        self._grid, self.closed, self._usable = grid, closed, usable
        self._paths: dict[int, dict[int, int]] = {}
        graph, injections = grid.graph, grid.elements.injections
        self._order, self._parent_device = graph.tree(grid.main_section, closed)
        counts = injections.is_load | (
            np.hypot(injections.p_mw, injections.q_mvar) > _NEGLIGIBLE_MVA
        )
        self._behind = np.bincount(grid.injection_section[counts], minlength=graph.size)
        # By device: whether it is the only way from the grid to what lies behind it.
        self.radial = _follow_tree(
            self._order, self._parent_device, graph.ends, closed, grid.main_section, self._behind
        )

    @cached_property
    def _routes(self) -> Routes:
        grid = self._grid
        return Routes(grid, self.closed, self._usable & (grid.devices.unit < 0), grid.main_section)

    def after(self, closes: tuple[int, ...] = (), opens: int | None = None) -> np.ndarray:
        """The positions once these devices have moved."""
        closed = self.closed.copy()
        closed[list(closes)] = True
        if opens is not None:
            closed[opens] = False
        return closed

    def exchanges(self, strained: set[int] | None = None) -> Iterator[Exchange]:
        """Each way to move an open point, between two feeders or within one.

        Only those that can take load off one of the `strained` sections, if these are given.
        """
        if strained is not None:
            strained = strained | self._meshed_with(strained)
        for entry, route in self._routes.alternatives():
            own = self.path(entry)
            if strained is not None and strained.isdisjoint(own):
                continue
            shared = self.path(route.donor)
            own = {section: device for section, device in own.items() if section not in shared}
            if (strained is None or not strained.isdisjoint(own)) and (cuts := self._cuts(own)):
                yield Exchange(route, cuts)

    def _meshed_with(self, sections: set[int]) -> set[int]:
        """All the sections of their parts that have a loop: any load there may bear on them."""
        part, one = self._routes.part, self._grid.graph.one
        on_loop = one[self.closed & ~self.radial & self._routes.live[one]]
        if not len(on_loop):
            return set()
        meshed = np.intersect1d(part[on_loop], part[list(sections)])
        return set(np.flatnonzero(np.isin(part, meshed)).tolist())

    def _cuts(self, path: dict[int, int]) -> list[int]:
        """Of places that hand over the same loads and units: a tie, the surest, the nearest."""
        devices, can_open, behind = self._grid.devices, self._can_open, self._behind.item
        places: dict[int, tuple[tuple[bool, float], int]] = {}
        for section, device in path.items():
            if device >= 0 and can_open[device] and (moved := behind(section)):
                key = devices.normally_closed.item(device), devices.p_refuse.item(device)
                if moved not in places or key < places[moved][0]:
                    places[moved] = key, device
        return [device for _, device in places.values()]

    @cached_property
    def _can_open(self) -> list[bool]:
        return (self.radial & self._usable).tolist()

    @cached_property
    def _parents(self) -> tuple[list[int], list[int]]:
        device, graph = self._parent_device, self._grid.graph
        above = graph.one[device] + graph.other[device] - np.arange(graph.size)
        return device.tolist(), above.tolist()

    def path(self, section: int) -> dict[int, int]:
        """The sections from here up to the grid, each with the device that feeds it, or -1."""
        if section in self._paths:
            return self._paths[section]
        device, above = self._parents
        steps = self._paths[section] = {}
        while device[section] >= 0:
            steps[section] = device[section]
            section = above[section]
        steps[section] = -1
        return steps

    def above(self, sections: set[int]) -> set[int]:
        """These sections and all between them and the grid, whose load sets their voltage."""
        (device, above), found = self._parents, set(sections)
        for section in sections:
            while device[section] >= 0 and (section := above[section]) not in found:
                found.add(section)
        return found

    def joins(self, sections: np.ndarray) -> Iterator[np.ndarray]:
        """Feed from the grid one dark part or island that holds any of these sections."""
        routes = self._routes
        for part in routes.parts(sections[~routes.live[sections]]):
            yield from (self.after(route.closes) for route in routes.to_supply(part))

    def partings(self, dark: np.ndarray, dispatchable: np.ndarray) -> Iterator[np.ndarray]:
        """Leave a part to its own units, or, at a device of the mask `dark`, to none.

        Not where all run and are `dispatchable`, and a gen holds the voltage: beside the grid,
        redispatch gives as much.
        """
        grid, units = self._grid, self._grid.unit_devices
        units = units[(self.closed | self._usable)[units]]
        cuts = dark.copy()
        for section in grid.graph.one[units].tolist():
            cuts[list(self.path(section).values())[:-1]] = True
        for device in in_turn(grid, cuts & self.radial & self._usable & (grid.devices.unit < 0)):
            closed = self.after(opens=device)
            parted = self._routes.live & ~grid.graph.reach(grid.main_section, closed)
            inside = units[parted[grid.graph.one[units]]]
            steered = (closed[inside] & dispatchable[grid.devices.unit[inside]]).all()
            if not (steered and (grid.devices.table[inside] == "gen").any()):
                closed[inside] = True
                yield closed

    def starts(self) -> Iterator[np.ndarray]:
        """Start one more unit."""
        idle = self._usable & ~self.closed & (self._grid.devices.unit >= 0)
        return (self.after((device,)) for device in in_turn(self._grid, idle))


def off_loops(grid: Grid, closed: np.ndarray) -> np.ndarray:
    """The mask of the closed devices that lie on no loop, in dark parts too."""
    graph = grid.graph
    tree = graph.tree(np.r_[grid.main_section, np.arange(graph.size)], closed)
    return _follow_tree(
        *tree, graph.ends, closed, grid.main_section, np.zeros(graph.size, np.int64)
    )


@kernel
def _follow_tree(
    order: np.ndarray,
    parent_device: np.ndarray,
    ends: np.ndarray,
    closed: np.ndarray,
    sources: np.ndarray,
    behind: np.ndarray,
) -> np.ndarray:
    """Sum `behind` up the tree in place, and return the mask of the devices on no loop."""
    place = np.full(len(behind), -1)
    parent = np.full(len(behind), -1)
    in_tree = np.zeros(len(closed), np.bool_)
    for k in range(len(order) - 1, -1, -1):
        section, device = order[k], parent_device[order[k]]
        place[section] = k
        if device >= 0:
            in_tree[device] = True
            parent[section] = ends[device, 0] + ends[device, 1] - section
            behind[parent[section]] += behind[section]
    radial = in_tree.copy()
    for device in range(len(closed)):
        one, other = ends[device, 0], ends[device, 1]
        if closed[device] and not in_tree[device] and place[one] >= 0:
            while one != other:
                if place[other] > place[one]:
                    one, other = other, one
                radial[parent_device[one]] = False
                one = parent[one]
    for source in sources:  # a path between two of them is a loop too
        section = source
        while parent[section] >= 0:
            radial[parent_device[section]] = False
            section = parent[section]
    return radial
