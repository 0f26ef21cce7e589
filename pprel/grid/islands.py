"""Islands that units supply alone, and how those units share the demand."""

from typing import NamedTuple

import numpy as np
from numba import njit

from pprel.grid.model import Grid
from pprel.grid.ratings import MAX_MVAR, MAX_MW, MIN_MVAR, MIN_MW, Ratings

_FED, _DEAD = -1, -2


class Islands(NamedTuple):
    """The parts of a switch state that have voltage from units alone."""

    of_injection: np.ndarray  # the island's number; negative if dead, or fed by a grid source
    forms: np.ndarray  # by injection: an islanding unit that runs in an island
    slack: np.ndarray  # by island, a source
    unpowered: np.ndarray  # by injection: all the units that it is switched to are out

    def deficit_mw(self, p_mw: np.ndarray, bounds: np.ndarray, on: np.ndarray) -> np.ndarray:
        """By island, the net demand above the capacity, without losses."""
        return _deficit_mw(self.of_injection, self.forms, len(self.slack), p_mw, bounds, on)


class IslandFinder:
    """Finds the islands of switch states, each with its largest running unit as the slack."""

    def __init__(self, grid: Grid, ratings: Ratings) -> None:
        self._grid, self._unit = grid, grid.elements.sources.unit.copy()
        rated_mw = np.r_[ratings.rated_mw, np.inf][self._unit]
        self._ranked = np.argsort(-rated_mw, kind="stable")

    def find(self, closed: np.ndarray, on: np.ndarray) -> Islands:
        """`on` tells, by injection, which units run."""
        grid = self._grid
        root = grid.graph.components(closed)
        return Islands(
            *_find(root, grid.source_section, grid.injection_section, self._unit, self._ranked, on)
        )

    def balanced(
        self, islands: Islands, asked: np.ndarray, bounds: np.ndarray, on: np.ndarray
    ) -> np.ndarray:
        """The rows P and Q with each island's demand shared, without losses. See `share`."""
        elements, none = self._grid.elements, np.zeros(len(self._unit))
        power = asked[:2] * (islands.of_injection < 0)
        unit, is_load = elements.sources.unit, elements.injections.is_load
        share(*islands[:3], unit, is_load, on, bounds, asked, none, none, power)
        return power


@njit(cache=True)
def _find(
    root: np.ndarray,
    source_section: np.ndarray,
    injection_section: np.ndarray,
    unit: np.ndarray,
    ranked: np.ndarray,
    on: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    number, count = np.full(len(root), _DEAD), 0
    forms, slack = np.zeros(len(on), np.bool_), np.empty(len(ranked), np.int64)
    for source in ranked:
        part, injection = root[source_section[source]], unit[source]
        if injection < 0:
            number[part] = _FED
        elif on[injection] and part == root[injection_section[injection]]:
            if number[part] == _DEAD:
                number[part], slack[count] = count, source
                count += 1
            forms[injection] = number[part] >= 0
    of_injection, unpowered = np.empty(len(on), np.int64), np.empty(len(on), np.bool_)
    for k in range(len(on)):
        of_injection[k] = number[root[injection_section[k]]]
        unpowered[k] = of_injection[k] == _DEAD
    return of_injection, forms, slack[:count], unpowered


@njit(cache=True)
def _deficit_mw(
    island: np.ndarray,
    forms: np.ndarray,
    count: int,
    p_mw: np.ndarray,
    bounds: np.ndarray,
    on: np.ndarray,
) -> np.ndarray:
    deficit_mw = np.zeros(count)
    for k in range(len(on)):
        if on[k] and island[k] >= 0:
            deficit_mw[island[k]] += -bounds[MAX_MW, k] if forms[k] else p_mw[k]
    return deficit_mw


@njit(cache=True, error_model="numpy")
def share(
    island: np.ndarray,
    forms: np.ndarray,
    slack: np.ndarray,
    unit: np.ndarray,
    is_load: np.ndarray,
    on: np.ndarray,
    bounds: np.ndarray,
    asked: np.ndarray,
    source_p_mw: np.ndarray,
    source_q_mvar: np.ndarray,
    power: np.ndarray,
) -> float:
    """Set `power` (rows P and Q, consumption positive) so that each island is in balance.

    `asked` has P, Q, and the output from which each forming unit's share is counted. `power` comes
    as last solved, and the sources' outputs are what the slacks then gave on top: that tells the
    losses. Returns the largest move of an island's other units, per MW of its slack.
    """
    moved, before = 0.0, power.copy()
    for number, source in enumerate(slack):
        members = np.nonzero(on & (island == number))[0]
        need_mw, need_mvar = source_p_mw[source], source_q_mvar[source]
        least_mw = others_mw = 0.0
        for k in members:
            need_mw, need_mvar = need_mw - power[0, k], need_mvar - power[1, k]
            if forms[k]:
                least_mw += bounds[MIN_MW, k]
            else:
                need_mw, need_mvar = need_mw + asked[0, k], need_mvar + asked[1, k]
                others_mw -= 0.0 if is_load[k] else min(asked[0, k], 0.0)
        cut_mw = max(min(least_mw - need_mw, others_mw), 0.0)
        for k in members:
            curtailed = cut_mw > 0 and not is_load[k] and asked[0, k] < 0
            power[0, k] = asked[0, k] * (1 - cut_mw / others_mw if curtailed else 1.0)
            power[1, k] = asked[1, k]
        need_mw += cut_mw
        units = members[forms[members]]
        # With too little demand even so, all run below their minimum in proportion.
        low = max(need_mw, 0.0) / least_mw if 0 < least_mw > need_mw else 1.0
        _fill(units, bounds, MIN_MW, MAX_MW, low, asked[2], need_mw, power[0])
        _fill(units, bounds, MIN_MVAR, MAX_MVAR, 1.0, np.zeros(len(on)), need_mvar, power[1])
        total = 0.0
        for k in members:
            if k != unit[source]:
                total += abs(power[0, k] - before[0, k]) + abs(power[1, k] - before[1, k])
        moved = max(moved, total / max(bounds[MAX_MW, unit[source]], 1e-3))
    return moved


@njit(cache=True, error_model="numpy")
def _fill(
    units: np.ndarray,
    bounds: np.ndarray,
    low_row: int,
    high_row: int,
    low_scale: float,
    start: np.ndarray,
    need: float,
    drawn: np.ndarray,
) -> None:
    """Share `need` in proportion to capacity, pinning units at their bounds as they reach them."""
    free = np.ones(len(units), np.bool_)
    for _ in range(len(units)):
        rest, capacity_mw = need, 0.0
        for place, k in enumerate(units):
            rest -= start[k] if free[place] else -drawn[k]
            capacity_mw += bounds[MAX_MW, k] * free[place]
        level, clipped = rest / capacity_mw if capacity_mw > 0 else 0.0, 0.0
        for place, k in enumerate(units):
            if free[place]:
                aim = start[k] + level * bounds[MAX_MW, k]
                drawn[k] = -min(max(aim, low_scale * bounds[low_row, k]), bounds[high_row, k])
                clipped += aim + drawn[k]
        if clipped == 0:
            return
        for place, k in enumerate(units):
            if free[place] and (start[k] + level * bounds[MAX_MW, k] + drawn[k]) * clipped > 0:
                free[place] = False
