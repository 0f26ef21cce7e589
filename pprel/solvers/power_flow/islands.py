"""Islands that units supply alone."""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.model import Grid
from pprel.grid.ratings import MAX_MVAR, MAX_MW, Ratings
from pprel.solvers.power_flow.sharing import Sharing, lossless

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
        self._is_load = grid.elements.injections.is_load.copy()
        injections = grid.elements.injections
        bounds = ratings.bounds(injections.p_mw)
        load_mw = np.bincount(injections.bus, injections.p_mw * self._is_load)[injections.bus]
        # The last decides first: of equal units, the one with most Mvar, MW set, or load beside it.
        sizes = load_mw, -injections.p_mw, bounds[MAX_MVAR], ratings.rated_mw
        self._ranked = np.lexsort([-np.r_[size, np.inf][self._unit] for size in sizes])

    def find(self, closed: np.ndarray, on: np.ndarray) -> Islands:
        """`on` tells, by injection, which units run."""
        grid = self._grid
        root = grid.graph.components(closed)
        return Islands(
            *_find(root, grid.source_section, grid.injection_section, self._unit, self._ranked, on)
        )

    def sharing(self, islands: Islands, asked: np.ndarray, bounds: np.ndarray) -> Sharing:
        """What the load flow needs to share out these islands' demand."""
        return Sharing(*islands[:3], self._unit, self._is_load, bounds, asked)

    def balanced(
        self, islands: Islands, asked: np.ndarray, bounds: np.ndarray, on: np.ndarray
    ) -> np.ndarray:
        """The rows P and Q with each island's demand shared, without losses."""
        return lossless(*self.sharing(islands, asked, bounds), on)


@kernel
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


@kernel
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
