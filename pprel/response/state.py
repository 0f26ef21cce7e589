"""The condition of the grid at one moment."""

from dataclasses import dataclass

import numpy as np

from pprel.grid.model import Grid


@dataclass(frozen=True, eq=False)
class State:
    """Switch positions, and what has supply."""

    closed: np.ndarray  # by device
    live: np.ndarray  # by section
    shed: np.ndarray  # by injection: switched off to hold a limit
    breaches: frozenset[int] = frozenset()  # limits that no shedding could bring back


@dataclass(frozen=True, eq=False)
class Background:
    """What a fault finds: the intact grid, or one with earlier outages."""

    closed: np.ndarray
    live: np.ndarray
    out: np.ndarray  # by injection: failed, shed or left dark by the earlier outages
    faulted: tuple[int, ...]  # sections under repair

    @classmethod
    def of(
        cls, grid: Grid, closed: np.ndarray, out: np.ndarray, faulted: tuple[int, ...]
    ) -> "Background":
        """The background with these switch positions."""
        live = grid.live(closed)
        return cls(closed, live, out | ~live[grid.injection_section], faulted)

    @classmethod
    def intact(cls, grid: Grid) -> "Background":
        """The net as the user gave it."""
        out = np.zeros(len(grid.injection_section), bool)
        return cls.of(grid, grid.devices.normally_closed.copy(), out, ())
