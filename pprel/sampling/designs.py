"""Antithetic and stratified years, which come in independent groups.

Within a group, each mode's yearly counts of failures form a Latin hypercube (McKay, Beckman and
Conover 1979). So do the repair times of each year's first failure, of its second, and so on. Any
one year keeps the exact law of a plain year. Mirrored strata hold the levels u and 1 - u, so two
of them are an antithetic pair.
"""

import math
from typing import NamedTuple

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.kernels import kernel
from pprel.grid.modes import Modes
from pprel.sampling.streams import STEP, Arrivals, Streams, mix, uniform

# This many groups take turns, so that a repair never runs on into a year of its own group.
LANES = 5


class SamplingDesign(NamedTuple):
    """How the years of a group depend on each other."""

    group_years: int
    mirrored: bool


DESIGNS = {
    "antithetic": SamplingDesign(2, mirrored=True),
    "stratified": SamplingDesign(20, mirrored=False),
    "antithetic+stratified": SamplingDesign(20, mirrored=True),
}


def group_of(year: np.ndarray, group_years: int) -> np.ndarray:
    """The group of each year of a block."""
    return year // (LANES * group_years) * LANES + year % LANES


class GroupedStreams(Streams):
    """Draws histories to a design."""

    def __init__(self, modes: Modes, seed: int, design: SamplingDesign) -> None:
        super().__init__(modes, seed)
        self._design = design

    def _draw(self, block: int, horizon_h: np.ndarray, room: int) -> Arrivals | None:
        years = round(horizon_h[0] / HOURS_PER_YEAR)
        return _arrivals(self._key, block, self._per_yr, years, self._design, room)


@kernel(inline="always")
def _level(state: np.uint64, stratum: int, strata: int, mirrored: bool) -> float:
    """A uniform draw within a stratum; the first is the highest."""
    twin = strata - 1 - stratum
    if mirrored and twin < stratum:
        within = 1 - uniform(state + np.uint64(twin) * STEP)
    else:
        within = uniform(state + np.uint64(stratum) * STEP)
    return min((twin + within) / strata, 1 - 2.0**-53)


@kernel(inline="always")
def _shuffle(state: np.uint64, order: np.ndarray, among: int, wanted: int) -> None:
    """Fill the first `wanted` places with distinct random numbers below `among`."""
    for k in range(among):
        order[k] = k
    for k in range(min(wanted, among - 1)):
        other = k + int(uniform(state + np.uint64(k) * STEP) * (among - k))
        order[k], order[other] = order[other], order[k]


@kernel(inline="always")
def _poisson(level: float, mean: float, least: int, probability: float) -> int:
    """The quantile of a count, searched from `least`, which has this probability."""
    count, below = least, probability
    while below < level and probability > 0:
        count += 1
        probability *= mean / count
        below += probability
    return count


@kernel
def _arrivals(
    key: np.ndarray, block: int, per_yr: np.ndarray, years: int, design: SamplingDesign, room: int
) -> Arrivals | None:
    """The arrivals of each mode and group; None if out of room."""
    time_h, level, branch_draw = np.empty(room), np.empty(room), np.empty(room)
    mode, count, (size, mirrored) = np.empty(room, np.int64), 0, design
    counts, place, stratum = np.empty((3, size), np.int64)
    for m, mean in enumerate(per_yr):
        least = int(max(mean - 10 * math.sqrt(mean), 0))  # exp(-mean) may underflow
        probability = math.exp(least * math.log(mean) - mean - math.lgamma(least + 1))
        stream = mix(key[m] + mix(np.uint64(block)))
        for group in range(-(-years // (LANES * size)) * LANES):
            state, busy = mix(stream + np.uint64(group) * STEP), 0
            while busy < size:  # the counts come out in falling order
                counts[busy] = _poisson(
                    _level(state, busy, size, mirrored), mean, least, probability
                )
                if counts[busy] == 0:
                    break
                busy += 1
            if busy == 0:
                continue
            state = mix(~state)
            _shuffle(state, place, size, busy)
            first_year = group // LANES * LANES * size + group % LANES
            for nth in range(counts[0]):
                while counts[busy - 1] <= nth:
                    busy -= 1
                _shuffle(mix(state + np.uint64(1)), stratum, busy, busy)
                repairs, state = mix(state + np.uint64(2)), mix(~state)
                for k in range(busy):
                    year, own = first_year + LANES * place[k], mix(state - np.uint64(k + 1))
                    if year >= years:
                        continue
                    if count == room:
                        return None
                    time_h[count], mode[count] = (year + uniform(own)) * HOURS_PER_YEAR, m
                    level[count] = _level(repairs, stratum[k], busy, mirrored)
                    branch_draw[count] = uniform(own + STEP)
                    count += 1
    return time_h[:count], mode[:count], level[:count], branch_draw[:count]
