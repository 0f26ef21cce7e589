"""The condition of the grid at one moment."""

from dataclasses import dataclass, field
from typing import NamedTuple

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
    # For a trace: by shed injection, the limit that it relieves.
    _shed_for: dict[int, int] = field(default_factory=dict)


class Held(NamedTuple):
    """What it takes to solve a state again at another step, packed small enough to keep."""

    closed: bytes
    on: bytes  # by injection
    overloads: frozenset[int] = frozenset()
    batteries: tuple[int, ...] = ()  # those whose energy changes

    @classmethod
    def of(cls, closed: np.ndarray, on: np.ndarray) -> "Held":
        """From the masks of the devices and of the injections."""
        return cls(np.packbits(closed).tobytes(), np.packbits(on).tobytes())

    def masks(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Those masks again."""
        closed, on = (np.unpackbits(np.frombuffer(bits, np.uint8)).view(bool) for bits in self[:2])
        return closed[: len(grid.devices.normally_closed)], on[: len(grid.injection_section)]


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
