"""Failure histories, from one random stream for each seed, block of years and failure mode.

A mode's history then depends on no other element, and a block on no other block. The streams are
SplitMix64 (Steele, Lea and Flood 2014): setting up a numpy generator for each mode and block would
cost more than the simulation.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from pprel.grid.modes import Modes
from pprel.sampling.laws import quantile_h
from pprel.sampling.weather import Climate

HOURS_PER_YEAR = 8760.0
_STEP = np.uint64(0x9E3779B97F4A7C15)


class History(NamedTuple):
    """The arrivals of one block, in the order of time. Those during their own repair are in."""

    time_h: np.ndarray
    mode: np.ndarray
    repair_h: np.ndarray
    luck: np.ndarray  # uniform; decides what is left to chance after the fault


class Streams:
    """Draws the histories of a net's failure modes."""

    def __init__(self, modes: Modes, seed: int, climate: Climate | None = None) -> None:
        self._modes, self._climate = modes, climate
        key = np.zeros(len(modes), np.uint64)
        for table, positions in modes.by_table.items():
            key[positions] = zlib.crc32(table.encode())
        grouped = modes.group != ""
        key[grouped] = [zlib.crc32(group.encode()) for group in modes.group[grouped]]
        key ^= np.random.SeedSequence(seed).generate_state(1, np.uint64)
        for part in (modes.index * ~grouped, 8 * modes.circuit + modes.kind):
            key = _mix.py_func(_mix.py_func(key) + part.astype(np.uint64))
        self._key = key
        self._mean_up_h = HOURS_PER_YEAR / modes.per_yr
        self._laws = {law: modes.repair_law == law for law in set(modes.repair_law)}

    def history(self, block: int, years: int) -> History:
        """The failures in the first `years` of a block, which starts with everything working."""
        modes, horizon_h = self._modes, years * HOURS_PER_YEAR
        room = int(1.1 * years * modes.per_yr.sum()) + 200
        climate, own_h = self._climate, np.full(len(modes), horizon_h)
        if climate is not None:
            sky = climate.sky(block, horizon_h)
            own_h = climate.own_horizon_h(sky)
        while (drawn := _arrivals(self._key, block, self._mean_up_h, own_h, room)) is None:
            room *= 2
        time_h, mode, level, luck = drawn
        repair_h = np.empty(len(mode))
        for law, has_law in self._laws.items():
            chosen = has_law[mode]
            own = mode[chosen]
            mean_h, shape = modes.repair_h[own], modes.repair_shape[own]
            repair_h[chosen] = quantile_h(law, mean_h, shape, level[chosen])
        if climate is not None:
            time_h, slower = climate.warp(sky, mode, time_h)
            repair_h *= slower
        order = np.argsort(time_h)
        return History(time_h[order], mode[order], repair_h[order], luck[order])


@njit(cache=True)
def _mix(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@njit(cache=True)
def _uniform(state: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (float(_mix(state) >> np.uint64(12)) + 0.5) / 2.0**52


@njit(cache=True)
def _arrivals(
    key: np.ndarray, block: int, mean_up_h: np.ndarray, horizon_h: np.ndarray, room: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
    """Poisson arrivals, mode after mode, each with two uniform draws; None if out of room."""
    time_h, level, mode = np.empty(room), np.empty(room), np.empty(room, np.int64)
    luck, count = np.empty(room), 0
    for m in range(len(key)):
        state = _mix(key[m] + _mix(np.uint64(block)))
        now_h = -np.log(_uniform(state)) * mean_up_h[m]
        while now_h < horizon_h[m]:
            if count == room:
                return None
            time_h[count], mode[count], level[count] = now_h, m, _uniform(state + _STEP)
            luck[count] = _uniform(state + _STEP + _STEP)
            count += 1
            state += _STEP + _STEP + _STEP
            now_h -= np.log(_uniform(state)) * mean_up_h[m]
    return time_h[:count], mode[:count], level[:count], luck[:count]
