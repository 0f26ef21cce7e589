"""The tree behind a tripped device. A set of its sections is an int, with a bit for each."""

from functools import cached_property

import numpy as np

from pprel.response.incident import Incident
from pprel.response.restoration.routes import preference

_LAST_LEVEL = 2  # the trunk, first-level laterals, and the rest


class Feeder:
    """Sections are numbered so that all behind one of them follow it in a run.

    Attributes:
        head: the device that feeds the tree.
        sections: by number, the section in the grid.
        number: by device, the number of the section just behind it.
        upstream: by device, the next device towards the head.
        behind: by device, the set of the sections that it feeds.
        radial: whether the head is the only way in from the grid, and there is no loop.
    """

    def __init__(self, incident: Incident, head: int, top: int) -> None:
        grid = self._grid = incident.grid
        self._incident, self.head = incident, head
        graph = grid.graph
        closed = incident.state.closed & (grid.devices.unit < 0)
        closed[head] = False
        self.sections, parent_device = graph.tree(np.array([top]), closed)
        inside = self._inside = np.zeros(graph.size, bool)
        inside[self.sections] = True
        joints = np.count_nonzero(closed & inside[graph.one] & (graph.one != graph.other))
        self.radial = joints == len(self.sections) - 1 and not (
            inside[grid.main_section].any() or inside[graph.across(head, top)]
        )

        parent_device[top] = head
        below = self.sections[1:]
        above = graph.ends[parent_device[below]].sum(axis=1) - below
        self.devices: list[int] = parent_device[self.sections].tolist()
        self.number = {device: number for number, device in enumerate(self.devices)}
        self.upstream = dict(zip(self.devices[1:], parent_device[above].tolist(), strict=True))
        self.behind = {device: 1 << number for device, number in self.number.items()}
        for device in self.devices[:0:-1]:
            self.behind[self.upstream[device]] |= self.behind[device]

    def set_of(self, sections: np.ndarray) -> int:
        """Those of the grid's sections that are in the tree."""
        mask = np.zeros_like(self._inside)
        mask[sections] = True
        return int.from_bytes(np.packbits(mask[self.sections], bitorder="little"), "little")

    def sections_of(self, members: int) -> np.ndarray:
        """The grid's sections in a set."""
        packed = np.frombuffer(members.to_bytes(len(self.devices) // 8 + 1, "little"), np.uint8)
        return self.sections[np.unpackbits(packed, bitorder="little").nonzero()[0]]

    def mask_behind(self, device: int) -> np.ndarray:
        """The mask of the grid's sections that a device feeds."""
        mask = np.zeros_like(self._inside)
        mask[self.sections[self.number[device] : self.behind[device].bit_length()]] = True
        return mask

    def load_behind_mw(self, devices: list[int], counted: np.ndarray | float) -> list[float]:
        """For each device, the power of the `counted` loads that it feeds."""
        grid = self._grid
        p_mw = np.bincount(grid.loads.section, self._incident.load_mw * counted, grid.graph.size)
        before = [0.0, *p_mw[self.sections].cumsum().tolist()]
        return [
            round(before[self.behind[device].bit_length()] - before[self.number[device]], 9)
            for device in devices
        ]

    @cached_property
    def level(self) -> dict[int, int]:
        """By device, 0 on the trunk, 1 on a lateral of the trunk, and 2 elsewhere.

        The trunk leads to the ties. With no tie, and on laterals, a line follows the most load.
        """
        grid, devices = self._grid, self._grid.devices
        ties = devices.closable & ~devices.normally_closed & ~devices.at_source
        tied = self.set_of(grid.graph.ends[ties].ravel())
        weight = dict(zip(self.devices, self.load_behind_mw(self.devices, 1.0), strict=True))
        turn = preference(grid)
        heaviest_last = sorted(self.upstream, key=lambda device: (weight[device], -turn[device]))
        goes_on = {self.upstream[device]: device for device in heaviest_last}
        level = {self.head: 0}
        for device, above in self.upstream.items():
            if tied and level[above] == 0:
                level[device] = 0 if self.behind[device] & tied else 1
            else:
                level[device] = min(level[above] + (goes_on[above] != device), _LAST_LEVEL)
        return level
