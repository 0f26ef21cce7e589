"""Failure histories, from one random stream for each seed, block of years and failure mode.

A mode's history then depends on no other element, and a block on no other block. The streams are
SplitMix64 (Steele, Lea and Flood 2014): setting up a numpy generator for each mode and block would
cost more than the simulation.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.kernels import kernel
from pprel.grid.modes import Modes
from pprel.sampling.laws import quantile_h
from pprel.sampling.weather import Climate

STEP = np.uint64(0x9E3779B97F4A7C15)
# Time, mode, the level of the repair time in its law, and the branch draw.
Arrivals = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class History(NamedTuple):
    """The arrivals of one block, in the order of time. Those during their own repair are in."""

    time_h: np.ndarray
    mode: np.ndarray
    repair_h: np.ndarray
    branch_draw: np.ndarray  # uniform; picks the outcome in the fault's event tree


def stream_keys(modes: Modes, seed: int) -> np.ndarray:
    """What names each mode's stream, in any net that has the mode."""
    key = np.zeros(len(modes), np.uint64)
    for table, positions in modes.by_table.items():
        key[positions] = zlib.crc32(table.encode())
    grouped = modes.group != ""
    key[grouped] = [zlib.crc32(group.encode()) for group in modes.group[grouped]]
    key ^= np.random.SeedSequence(seed).generate_state(1, np.uint64)
    for part in (modes.index * ~grouped, 8 * modes.circuit + modes.kind):
        key = mix.py_func(mix.py_func(key) + part.astype(np.uint64))
    return key


class Streams:
    """Draws the histories of a net's failure modes.

    Nets that differ in a rate share their failures if each draws at the highest of their rates,
    `drawn_per_yr`, and keeps its own share of the arrivals.
    """

    def __init__(
        self,
        modes: Modes,
        seed: int,
        climate: Climate | None = None,
        drawn_per_yr: np.ndarray | None = None,
    ) -> None:
        self._modes, self._climate, self._key = modes, climate, stream_keys(modes, seed)
        self._per_yr = modes.per_yr if drawn_per_yr is None else drawn_per_yr
        self._kept_share = None if drawn_per_yr is None else modes.per_yr / drawn_per_yr
        self._mean_up_h = HOURS_PER_YEAR / self._per_yr
        self._laws = {law: modes.repair_law == law for law in set(modes.repair_law)}

    def history(self, block: int, years: int) -> History:
        """The failures in the first `years` of a block, which starts with everything working."""
        horizon_h, room = years * HOURS_PER_YEAR, int(1.1 * years * self._per_yr.sum()) + 200
        climate, own_h = self._climate, np.full(len(self._key), horizon_h)
        if climate is not None:
            sky = climate.sky(block, horizon_h)
            own_h = climate.own_horizon_h(sky)
        while (drawn := self._draw(block, own_h, room)) is None:
            room *= 2
        time_h, mode, level, branch_draw = drawn
        if self._kept_share is not None:
            kept = mix.py_func(branch_draw.view(np.uint64)) / 2.0**64 <= self._kept_share[mode]
            time_h, mode, level, branch_draw = (column[kept] for column in drawn)
        repair_h = self._repair_h(mode, level)
        if climate is not None:
            time_h, slower = climate.warp(sky, mode, time_h)
            repair_h = repair_h * slower
        order = np.argsort(time_h)
        return History(time_h[order], mode[order], repair_h[order], branch_draw[order])

    def _draw(self, block: int, horizon_h: np.ndarray, room: int) -> Arrivals | None:
        return _arrivals(self._key, block, self._mean_up_h, horizon_h, room)

    def _repair_h(self, mode: np.ndarray, level: np.ndarray) -> np.ndarray:
        modes, repair_h = self._modes, np.empty(len(mode))
        for law, has_law in self._laws.items():
            chosen = has_law[mode] if len(self._laws) > 1 else slice(None)
            own = mode[chosen]
            mean_h, shape = modes.repair_h[own], modes.repair_shape[own]
            repair_h[chosen] = quantile_h(law, mean_h, shape, level[chosen])
        return repair_h


@kernel
def mix(state: Any) -> Any:
    """Scramble 64 bits. `py_func` takes arrays."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def uniform(state: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (float(mix(state) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def _arrivals(
    key: np.ndarray, block: int, mean_up_h: np.ndarray, horizon_h: np.ndarray, room: int
) -> Arrivals | None:
    """Poisson arrivals, mode after mode, each with two uniform draws; None if out of room."""
    time_h, level, mode = np.empty(room), np.empty(room), np.empty(room, np.int64)
    branch_draw, count = np.empty(room), 0
    for m in range(len(key)):
        state = mix(key[m] + mix(np.uint64(block)))
        now_h = -np.log(uniform(state)) * mean_up_h[m]
        while now_h < horizon_h[m]:
            if count == room:
                return None
            time_h[count], mode[count], level[count] = now_h, m, uniform(state + STEP)
            branch_draw[count] = uniform(state + STEP + STEP)
            count += 1
            state += STEP + STEP + STEP
            now_h -= np.log(uniform(state)) * mean_up_h[m]
    return time_h[:count], mode[:count], level[:count], branch_draw[:count]
