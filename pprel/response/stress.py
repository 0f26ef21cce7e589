"""How far a state is from holding, at every step of a profile.

The stress of a step is the largest excess over a limit, or an island's deficit. What the state
exceeds at the steps that it was planned for is allowed: redispatch cures that, or a timer runs, or
the limit is named. A state holds where its stress is not positive.

Load flows at the probes give each limit's excess at all steps. Where that is interpolated, more
load flows at the steps nearest to the limit measure the error, which is added as a margin.
"""

from functools import lru_cache

import numpy as np

from pprel.grid.load_levels import Case, LoadLevels
from pprel.response.remedial.limit_check import TOLERANCE
from pprel.response.remedial.state_evaluator import StateEvaluator
from pprel.response.state import Held

# A limit is out of reach if its headroom at the first probes is half of its range there, or at
# all the probes a tenth.
_FIRST_PROBES, _FIRST_REACH, _REACH = 12, 0.5, 0.1
_AUDITS = 12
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

    def _solve(self, held: Held, steps: list[int]) -> np.ndarray:
        """Steps by limits. With no solution, every limit is exceeded by 1 or more."""
        evaluator = self._evaluator
        limits, balance = evaluator.limits, evaluator.balance
        closed, on = held.masks(evaluator.grid)
        islands = balance.finder.find(closed, on) if balance else None
        parts = [np.zeros((len(steps), 0))]
        if balance and islands and len(islands.slack):
            powers = [evaluator.profiles.at(step)[0] for step in steps]
            bounds = map(balance.ratings.bounds, powers)
            deficit_mw = np.array([*map(islands.deficit_mw, powers, bounds, [on] * len(steps))])
            parts.append(deficit_mw / (balance.ratings.rated_mw[islands.forms].sum() or 1))
        if limits:
            circuit, rows = limits.connect(closed, islands), []
            for point in map(limits.at, steps):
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
        first = min(_FIRST_PROBES, 3 * probes.columns)
        excess = self._solve(held, probes.steps[:first])
        if (rest := probes.steps[first:]) and _within_reach(excess, _FIRST_REACH).any():
            excess = np.vstack([excess, self._solve(held, rest)])
        reach = excess.max(axis=0) > 0 if probes.exact else _within_reach(excess, _REACH)
        near = np.flatnonzero(reach)
        return near, excess[:, near].T.copy()

    def _find_series(self, held: Held, packed: bytes) -> np.ndarray:
        probes, allowed = self._levels.probes, np.frombuffer(packed)
        excess = self._near(held)[1] - allowed[:, None]
        if probes.exact:
            return probes.spread(excess.max(axis=0, keepdims=True))[0]
        stress = probes.spread(_leading(excess)).max(axis=0)
        audits = min(_AUDITS, 4 * probes.columns)
        audited = np.argpartition(np.abs(stress), audits)[:audits].tolist()
        solved = np.array([(self._excess(held, step) - allowed).max() for step in audited])
        margin = float((solved - stress[audited]).max().clip(0))
        if stress.max() + margin > 0:
            self.margin = max(self.margin, margin)
        stress += margin
        stress[audited], stress[probes.steps] = solved, excess.max(axis=0)
        return stress


def _within_reach(excess: np.ndarray, reach: float) -> np.ndarray:
    """By limit. One that is relaxed, and that the state leaves as it is, sits on its ceiling."""
    top = excess.max(axis=0)
    untouched = (top <= 0) & (top > -2 * TOLERANCE)
    return (top + reach * np.ptp(excess, axis=0) > 0) & ~untouched


def _leading(excess: np.ndarray) -> np.ndarray:
    """The rows that no other one is above at every probe."""
    kept: list[np.ndarray] = []
    rest = excess[np.argsort(-excess.sum(axis=1), kind="stable")]
    while len(rest):
        kept.append(rest[0])
        rest = rest[(rest > rest[0]).any(axis=1)]
    return np.array(kept)
