"""The balance of power in islands, which needs no load flow."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pprel.core.assumptions import Note, name_rows
from pprel.grid.load_levels import Case
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.grid.ratings import Ratings
from pprel.response.remedial.groups import Groups
from pprel.solvers.power_flow.islands import IslandFinder, Islands

_NOISE_MW = 1e-9
_STEP_KM = 1e-6  # makes deeper always farther
_SHARING = (
    "In an island, units share the demand in proportion to capacity. A deficit is shed at once. A "
    "surplus curtails the other units in proportion, then takes the islanding ones below min_p_mw."
)
_LOSSLESS = "Without load flow, islands are balanced in MW alone: no losses, wards or shunts."
_DRAINING = (
    "In an island, storage {} gives its set power until it is empty. It starts each fault at its "
    "soc_percent, 100 if empty."
)
_ENDLESS = "In an island, storage {} gives its set power for ever, as it has no max_e_mwh."
_INTACT = (
    "The intact net's units cannot cover its load at all times. That deficit is counted only while "
    "a fault lasts; run_adequacy counts it in full."
)


class Balance:
    """Sheds the deficit of islands, and tells what their units give."""

    def __init__(self, grid: Grid, profiles: Profiles, ratings: Ratings) -> None:
        self._profiles, self.ratings = profiles, ratings
        self.finder = IslandFinder(grid, ratings)
        closed = grid.devices.normally_closed
        self._intact_on = grid.connected(closed, grid.live(closed))
        self._intact = self.finder.find(closed, self._intact_on)
        self._can_island, self._intact_is_short = len(grid.unit_devices) > 0, False
        self._at = lru_cache(maxsize=max(16, 500_000 // (len(profiles.p_mw) + 1)))(self._step)
        self._rows = rows = grid.elements.injections
        # A battery that is neither islanding nor dispatchable gives its set power while it can.
        self._following = (rows.table == "storage") & ~ratings.steered & self._can_island
        stores = np.isfinite(ratings.usable_mwh)
        self._finite = self._following & stores
        self._drains = bool(self._finite.any())
        batteries = np.flatnonzero(self._finite | (ratings.steered & stores)).tolist()
        self.stored_mwh = {unit: ratings.usable_mwh.item(unit) for unit in batteries}

    def _step(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        p_mw, q_mvar = self._profiles.at(step)
        bounds = self.ratings.bounds(p_mw)
        if (self._intact.deficit_mw(p_mw, bounds, self._intact_on) > _NOISE_MW).any():
            self._intact_is_short = True
        return np.array([p_mw, q_mvar, np.zeros(len(p_mw))]), bounds

    def shed(
        self, islands: Islands, case: Case, wanted: np.ndarray, groups: Callable[[], Groups]
    ) -> tuple[np.ndarray, set[int]]:
        """What stays on at every step, and the slacks of the islands that still lack power."""
        on, short = wanted & ~islands.unpowered, set()
        for step in case if len(islands.slack) else ():
            asked, bounds = self._at(step)
            for number, deficit_mw in enumerate(islands.deficit_mw(asked[0], bounds, on).tolist()):
                if deficit_mw > _NOISE_MW:
                    inside = on & (islands.of_injection == number)
                    off, covered = groups().cover(asked[0] * inside, deficit_mw - _NOISE_MW)
                    on = on & ~(off & inside)
                    if not covered:
                        short.add(islands.slack.item(number))
        if len(case) > 1 and (wanted & ~on & ~islands.unpowered).any():
            # A unit that was switched off for one step is missing at the others.
            return self.shed(islands, case, on, groups)
        return on, short

    def put_back(
        self,
        islands: Islands,
        case: Case,
        on: np.ndarray,
        spare: np.ndarray,
        groups: Callable[[], Groups],
    ) -> np.ndarray:
        """`on`, with those of the `spare` that the units can carry, the last in the order first."""
        if not np.count_nonzero(spare):
            return on
        order, powers = groups(), [self._at(step) for step in case]
        # The groups that have gone whole. Of nested ones, the outer must be back first.
        off = set(np.flatnonzero((order.total(spare) > 0) & (order.total(on) == 0)).tolist())
        for group in sorted(off, reverse=True):
            back = order.without(off - {group}, spare & ~on)
            tried, touched = on | back, islands.of_injection[back]
            deficits_mw = (islands.deficit_mw(asked[0], bounds, tried) for asked, bounds in powers)
            if all(deficit_mw[touched].max(initial=0) <= _NOISE_MW for deficit_mw in deficits_mw):
                on = tried
                off.remove(group)
        return on

    def drawn_mw(self, islands: Islands, step: int, on: np.ndarray) -> np.ndarray:
        """By injection, with the islands' demand shared and no losses."""
        return self.finder.balanced(islands, *self._at(step), on)[0]

    def output_mw(
        self, islands: Islands, case: Case, drawn_mw: list[np.ndarray], on: np.ndarray
    ) -> dict[int, float]:
        """The highest output over the steps, of each unit that forms an island, moves or drains."""
        output_mw: dict[int, float] = {}
        for step, p_mw in zip(case, drawn_mw, strict=True):
            moved = islands.forms | (on & (p_mw != self._at(step)[0][0]))
            if self._drains:
                moved |= self._finite & on & (islands.of_injection >= 0) & (p_mw < 0)
            for unit in moved.nonzero()[0].tolist():
                output_mw[unit] = max(output_mw.get(unit, 0.0), -p_mw.item(unit))
        return output_mw

    def notes(self, *, lossless: bool) -> list[Note]:
        """What the balance relies on."""
        texts = [_SHARING, *[_LOSSLESS] * lossless] if self._can_island else []
        notes = [*self.ratings.notes, *(Note("method", "", text) for text in texts)]
        for chosen, text in ((self._finite, _DRAINING), (~self._finite, _ENDLESS)):
            if len(labels := self._rows.index[chosen & self._following]):
                notes.append(Note("default", "storage", text.format(name_rows(labels))))
        return notes + [Note("warning", "", _INTACT)] * self._intact_is_short


def distance_km(grid: Grid, closed: np.ndarray, islands: Islands | None) -> np.ndarray:
    """By bus, along the lines from a grid source or an island's slack, as the load flow has it."""
    links, branches = grid.links, grid.elements.branches
    km = np.full(len(links.ends), _STEP_KM)
    km[: links.first_coupler] += np.abs(branches.length_km[branches.terminal_branch]) / 2
    used = grid.conducting(closed)
    graph = csr_matrix((km[used], tuple(links.ends[used].T)), (links.nodes, links.nodes))
    roots = grid.elements.sources.unit < 0
    if islands is not None:
        roots[islands.slack] = True
    starts = links.first_source_node + np.flatnonzero(roots)
    return dijkstra(graph, directed=False, indices=starts, min_only=True)[: links.first_branch_node]
