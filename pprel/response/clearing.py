"""The first moments of a fault: which devices clear it, and which units it trips."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.data.notes import Note
from pprel.grid.failures import Fault, Parts
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.response.protection import tripped_devices
from pprel.response.state import Background


class Place(NamedTuple):
    """Where on its part a fault is, and of which kind."""

    position: float = 0.5
    kind: str = "3ph"


class Clearing(NamedTuple):
    """What the protection has done, with its reasons for a trace."""

    tripped: np.ndarray  # by device
    units: dict[int, str]  # the injections that trip, each with its reason
    reasons: dict[int, str]  # by device, where there is more to say than "clears the fault"


class Clearer:
    """Clears faults by zone, or by current and time where settings are given."""

    def __init__(self, net: pandapowerNet, grid: Grid, parts: Parts, profiles: Profiles) -> None:
        self._grid = grid
        self.located = False  # whether a fault's place and kind matter

    def places(self, fault: Fault) -> list[tuple[float, Place]]:
        """One place for each distinct response on the intact grid, the likeliest first."""
        return [(1.0, Place())]

    def clear(
        self,
        fault: Fault,
        place: Place,
        background: Background,
        step: int,
        refuses: Callable[[int], bool],
    ) -> Clearing:
        """`refuses(device)` is asked of each device as it is called on to open."""
        sections = np.array(fault.sections, np.int64)
        return Clearing(tripped_devices(self._grid, background.closed, sections, refuses), {}, {})

    def notes(self) -> list[Note]:
        """What the clearing has relied on."""
        return []
