"""The condition of the grid at one moment."""

from dataclasses import dataclass, field

import numpy as np

from pprel.grid.model import Grid


@dataclass(frozen=True, eq=False)
class State:
    """Switch positions, and what has supply.

    Args:
        closed: by device, its position.
        live: by section, whether it has voltage.
        shed: by injection, whether it is switched off to hold a limit.
        breaches: the limits that no shedding could bring back.
        overloads: the limits that are exceeded while a timer runs, with the hours that each bears.
        output_mw: by injection, of the units that form an island or are redispatched.
        trying: whether a device has just closed onto the fault, and is about to trip.
    """

    closed: np.ndarray
    live: np.ndarray
    shed: np.ndarray
    breaches: frozenset[int] = frozenset()
    overloads: dict[int, float] = field(default_factory=dict)
    output_mw: dict[int, float] = field(default_factory=dict)
    trying: bool = False
    # For a trace: by shed injection, the limit that it relieves; and the taps that have settled,
    # as tap_pos by table and index.
    _shed_for: dict[int, int] = field(default_factory=dict)
    _tap_pos: dict[tuple[str, int], float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Background:
    """What a fault finds: the intact grid, or one with earlier outages."""

    closed: np.ndarray
    live: np.ndarray
    out: np.ndarray  # by injection: failed, shed or left dark by the earlier outages
    faulted: tuple[int, ...]  # sections under repair
    stuck: tuple[int, ...] = ()  # devices under repair

    @classmethod
    def of(
        cls,
        grid: Grid,
        closed: np.ndarray,
        out: np.ndarray,
        faulted: tuple[int, ...],
        stuck: tuple[int, ...] = (),
    ) -> "Background":
        """The background with these switch positions."""
        live = grid.live(closed)
        dark = ~live[grid.injection_section]
        dark[grid.devices.unit[grid.unit_devices]] = False  # these can be started
        return cls(closed, live, out | dark, faulted, stuck)

    @classmethod
    def intact(cls, grid: Grid) -> "Background":
        """The net as the user gave it."""
        out = np.zeros(len(grid.injection_section), bool)
        return cls.of(grid, grid.devices.normally_closed.copy(), out, ())
