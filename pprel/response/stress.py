"""How far a state is from holding, at every step of a profile.

The stress of a step is the largest excess over a limit, or an island's deficit. What the state
exceeds at the steps that it was planned for is allowed: redispatch cures that, or a timer runs, or
the limit is named. A state holds where its stress is not positive.

Load flows at the probes give each limit's excess at all steps. Where that is interpolated, more
load flows at the steps nearest to the limit measure the error, which is added as a margin.
A profile of one column needs none: the step at which a state ceases to hold is searched for.
A limit is passed over only if it is far at the probes, and holds with every injection at its
extreme at once or else at every interpolated step.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from pprel.grid.load_levels import Case, LoadLevels
from pprel.response.remedial.limit_check import TOLERANCE, OperatingPoint
from pprel.response.remedial.state_evaluator import StateEvaluator
from pprel.response.state import Held

# A limit is out of reach if its headroom at the first probes is half of its range there, or at
# all the probes a tenth.
_FIRST_PROBES, _FIRST_REACH, _REACH = 12, 0.5, 0.1
_AUDITS = 12
_MOST_EXPOSED = 32  # limits that are interpolated besides those within reach
_NOISE = 1e-9


class Stress:
    """The stress of states. No answer depends on what was asked before."""

    def __init__(self, evaluator: StateEvaluator, levels: LoadLevels) -> None:
        self._evaluator, self._levels = evaluator, levels
        self.margin = 0.0  # the largest so far
        steps = len(evaluator.profiles.factors)
        self._near = lru_cache(maxsize=2000)(self._find_near)
        self._excess = lru_cache(maxsize=20_000)(self._near_excess)
        self._series = lru_cache(maxsize=max(16, 5_000_000 // steps))(self._find_series)

    def by_step(self, held: Held, case: Case) -> np.ndarray | None:
        """The stress of a state that was planned for `case`; None if it holds throughout."""
        if not len(self._near(held)[0]):
            return None
        return self._series(held, self._allowed(held, case).tobytes())

    def at(self, held: Held, case: Case, step: int) -> float:
        """The same at one step, by its own load flow."""
        if not len(self._near(held)[0]):
            return -1.0
        return float((self._excess(held, step) - self._allowed(held, case)).max())

    def _allowed(self, held: Held, case: Case) -> np.ndarray:
        none = np.zeros(len(self._near(held)[0]))
        return np.max([none, *(self._excess(held, step) for step in case)], axis=0) + _NOISE

    def _near_excess(self, held: Held, step: int) -> np.ndarray:
        return self._solve(held, [step])[0, self._near(held)[0]]

    @cached_property
    def _corners(self) -> np.ndarray:
        return self._evaluator.profiles.corners()

    def _solve(self, held: Held, steps: list[int], *, corners: bool = False) -> np.ndarray:
        """Steps, then any corners, by limits. With no solution, each is exceeded by 1 or more."""
        evaluator = self._evaluator
        limits, balance = evaluator.limits, evaluator.balance
        closed, on = held.masks(evaluator.grid)
        islands = balance.finder.find(closed, on) if balance else None
        extremes = list(self._corners) if corners else []
        parts = [np.zeros((len(steps) + len(extremes), 0))]
        if balance and islands and len(islands.slack):
            powers = [p_mw for p_mw, _ in [*map(evaluator.profiles.at, steps), *extremes]]
            deficit_mw = np.array(
                [islands.deficit_mw(p, balance.ratings.bounds(p), on) for p in powers]
            )
            parts.append(deficit_mw / (balance.ratings.rated_mw[islands.forms].sum() or 1))
        if limits:
            circuit, rows = limits.connect(closed, islands), []
            points = [*map(limits.at, steps)]
            for point in [*points, *(_drawing(points, *power) for power in extremes)]:
                loaded = point.load(circuit, islands, point.asked, on)
                if loaded is None:
                    over = 1.0
                    if limits.ratings.dispatchable.any():  # they may save one step, and no heavier
                        over += abs(point.p_mw @ on) / (1 + np.abs(evaluator.profiles.p_mw).sum())
                    rows.append(np.where(np.isfinite(point.ceiling), over, -1.0))
                else:
                    rows.append(np.fmax(loaded.quantities - point.ceiling, -1.0))
            parts.append(np.array(rows))
        return np.hstack(parts)

    def _find_near(self, held: Held) -> tuple[np.ndarray, np.ndarray]:
        """The limits that can bind, and their excess at the probes."""
        probes = self._levels.probes
        first = probes.steps[: min(_FIRST_PROBES, 3 * probes.columns)]
        solved = self._solve(held, first, corners=probes.columns > 1)
        excess, at_corners = solved[: len(first)], solved[len(first) :]
        exposed = (at_corners > 0).any(axis=0) & ~_untouched(excess)
        rest = probes.steps[len(first) :]
        if rest and not (exposed | _within_reach(excess, _FIRST_REACH)).any():
            return np.zeros(0, int), np.zeros((0, len(probes.steps)))
        if rest:
            excess = np.vstack([excess, self._solve(held, rest)])
        reach = excess.max(axis=0) > 0 if probes.exact else _within_reach(excess, _REACH)
        if not probes.exact and len(others := np.flatnonzero(exposed & ~reach)):
            others = others[_most_exposed(excess[:, others].T)]
            reach[others] = _within_reach(probes.spread(excess[:, others].T).T, _REACH)
        near = np.flatnonzero(reach)
        return near, excess[:, near].T.copy()

    def _find_series(self, held: Held, packed: bytes) -> np.ndarray:
        probes, allowed = self._levels.probes, np.frombuffer(packed)
        excess = self._near(held)[1] - allowed[:, None]
        if probes.exact:
            return probes.spread(excess.max(axis=0, keepdims=True))[0]
        if probes.columns == 1:
            return self._along_one_column(held, allowed, excess.max(axis=0))
        stress = probes.spread(excess[np.union1d(_leading(excess), _most_exposed(excess))]).max(
            axis=0
        )
        audits = min(_AUDITS, 4 * probes.columns)
        audited = np.argpartition(np.abs(stress), audits)[:audits].tolist()
        solved = np.array([(self._excess(held, step) - allowed).max() for step in audited])
        margin = float((solved - stress[audited]).max().clip(0))
        if stress.max() + margin > 0:
            self.margin = max(self.margin, margin)
        stress += margin
        stress[audited], stress[probes.steps] = solved, excess.max(axis=0)
        return stress

    def _along_one_column(self, held: Held, allowed: np.ndarray, stress: np.ndarray) -> np.ndarray:
        """Between two probes of which one holds, bisect for the very step at which that ends."""
        probes = self._levels.probes
        known = dict(zip(probes.place[probes.steps].tolist(), stress.tolist(), strict=True))
        for ends in pairwise(sorted(known)):
            low, high = ends
            while high - low > 1 and (known[low] > 0) != (known[high] > 0):
                middle = (low + high) // 2
                excess = self._excess(held, probes.rising.item(middle))
                known[middle] = float((excess - allowed).max())
                same = (known[middle] > 0) == (known[low] > 0)
                low, high = (middle, high) if same else (low, middle)
        places = sorted(known)
        between = np.interp(np.arange(len(probes.rising)), places, [known[k] for k in places])
        return between.astype(np.float32)[probes.place]


def _drawing(points: list[OperatingPoint], p_mw: np.ndarray, q_mvar: np.ndarray) -> OperatingPoint:
    """Other powers, from the taps of the point that is most like them."""
    point = min(points, key=lambda each: np.abs(each.p_mw - p_mw).sum())
    asked, bounds = np.array([p_mw, q_mvar, np.zeros(len(p_mw))]), point.limits.ratings.bounds(p_mw)
    return replace(point, p_mw=p_mw, q_mvar=q_mvar, asked=asked, bounds=bounds)


def _untouched(excess: np.ndarray) -> np.ndarray:
    """By limit. One that is relaxed, and that the state leaves as it is, sits on its ceiling."""
    top = excess.max(axis=0)
    return (top <= 0) & (top > -2 * TOLERANCE)


def _within_reach(excess: np.ndarray, reach: float) -> np.ndarray:
    """By limit."""
    return (excess.max(axis=0) + reach * np.ptp(excess, axis=0) > 0) & ~_untouched(excess)


def _most_exposed(excess: np.ndarray) -> np.ndarray:
    """The rows that have the least headroom for their range."""
    headroom = -excess.max(axis=1) / np.ptp(excess, axis=1).clip(_NOISE)
    return np.argsort(headroom, kind="stable")[:_MOST_EXPOSED]


def _leading(excess: np.ndarray) -> np.ndarray:
    """The rows that no other one is above at every probe."""
    kept, rest = [], np.argsort(-excess.sum(axis=1), kind="stable")
    while len(rest):
        kept.append(rest[0])
        rest = rest[(excess[rest] > excess[rest[0]]).any(axis=1)]
    return np.array(kept, int)
