"""FORM on a chunk of outage sets: the task of one worker.

A chunk brings along all that it may know of others, so its result is the same wherever it runs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.studies.short_term.conditional import Assessor, Conditional
from pprel.studies.short_term.form import Form
from pprel.studies.short_term.margins import CutPool, Index, MarginModel
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.shares import Shares, curtailed_mw

TYPICAL_DRAWS = 500
_TOLERANCE = 2e-4  # of the index, for each set
# In units of that tolerance.
_MOST_DRAWN_TOL = 50  # the weight of a drawn set: it is probed at its corner, but along no axis
_LOCATED_RISK_TOL = 1e-3  # a smaller risk is not split by place
_OWN_SOLVE_RISK_TOL = 20  # a smaller one scales the solve of a heavier step

Key = tuple[int, tuple[int, ...]]  # a family's number, and the components that are out


class Visit(NamedTuple):
    """An outage set, and its weight by step."""

    out: tuple[int, ...]
    weight: np.ndarray
    least_weight_tol: float = 0.0


@dataclass(frozen=True, eq=False)
class ChunkSettings:
    """What all the chunks of one estimate share."""

    index: Index
    forecast: np.ndarray
    gap: float
    detail: bool
    probe: bool


class Chunk(NamedTuple):
    """Sets that are enumerated, or `drawn` from the rest."""

    question: ChunkSettings
    visits: list[Visit]
    drawn: bool
    so_far: np.ndarray  # the index from the earlier rounds, which sets the tolerance
    cut_pool: dict[Key, CutPool]


class Finding(NamedTuple):
    """A chunk's sums, with those of each set's squared probability and MW."""

    shares: Shares
    squares: np.ndarray
    cut_pool: dict[Key, CutPool]
    counts: dict[str, int]


class ChunkAssessor:
    """Turns a `Chunk` into a `Finding`."""

    def __init__(self, problem: ShortTermProblem, modes: int | None, shortcuts: bool) -> None:
        self._problem = problem = problem.twin()
        self._assessor = Assessor(problem, Form(problem, modes), shortcuts=shortcuts)

    def __call__(self, chunk: Chunk) -> Finding:
        problem, question = self._problem, chunk.question
        problem.forecast = question.forecast
        problem.restart_solver()
        shares, cut_pool = Shares(problem, question.index), dict(chunk.cut_pool)
        squares = np.zeros((2, len(problem.forecast)))
        for out, weight, least_weight_tol in chunk.visits:
            so_far = chunk.so_far if chunk.drawn else chunk.so_far + shares.value
            weight_tol = weight / (_TOLERANCE * np.maximum(so_far, max(question.gap, 1e-9)))
            if chunk.drawn:
                # The sampling error dwarfs a tolerance as fine as that of the visited sets.
                weight_tol = np.minimum(weight_tol / TYPICAL_DRAWS, _MOST_DRAWN_TOL)
            weight_tol = np.maximum(weight_tol, least_weight_tol) * (weight > 0)
            before = np.array([shares.value, shares.place_mw.sum(axis=1)])
            self._add(shares, question, out, weight, weight_tol, cut_pool)
            squares += (np.array([shares.value, shares.place_mw.sum(axis=1)]) - before) ** 2
        return Finding(shares, squares, cut_pool, dict(problem.solver.counts))

    def _add(
        self,
        shares: Shares,
        question: ChunkSettings,
        out: tuple[int, ...],
        weight: np.ndarray,
        weight_tol: np.ndarray,
        cut_pool: dict[Key, CutPool],
    ) -> None:
        problem = self._problem
        for number, family in enumerate(problem.families):
            steps = family.steps[weight[family.steps] > 0]
            if not len(steps):
                continue
            margin = MarginModel(problem, family, out, question.index, cut_pool.get((number, out)))
            probe = question.probe or not len(margin.cuts)
            found = self._assessor.assess(margin, steps, weight_tol, probe=probe)
            cut_pool[number, out] = margin.cut_pool()
            risk = weight * found.chance
            if risk.any():
                shares.value += risk
                shares.unsolved += risk * found.unsolved
                shares.by_set[out] += risk
                if question.detail:
                    self._locate(shares, margin, found, risk, weight_tol * found.chance)

    def _locate(
        self,
        shares: Shares,
        margin: MarginModel,
        found: Conditional,
        risk: np.ndarray,
        risk_tol: np.ndarray,
    ) -> None:
        """Where and how much is curtailed, from a solve at each mode's mean point of failure.

        Steps of little weight scale the solve of a heavier one by their own shortfall.
        """
        problem, family = self._problem, margin.family
        evaluate = margin.case.shedding if margin.index == "plc" else margin.case.curtailment
        known: tuple[np.ndarray, float] | None = None
        located = np.count_nonzero(risk_tol > _LOCATED_RISK_TOL)
        for step in np.argsort(-risk_tol)[:located].tolist():
            parts, means = np.ones(1), np.zeros((1, len(problem.inputs)))
            if step in found.modes:
                modes = found.modes[step]
                parts, means = modes.chance / modes.chance.sum(), modes.mean_failure()
                z = np.abs(modes.alpha @ problem.errors.mixing.T)
                cosines = z / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300)
                shares.by_input[step] += risk[step] * (parts * np.isfinite(modes.beta)) @ cosines
            for part, mean in zip(parts, means, strict=True):
                x = problem.x_at(step, problem.errors.mixing @ mean)
                shortfall = max(-margin.estimate(x), 0.0)
                if known is None or risk_tol[step] * part > _OWN_SOLVE_RISK_TOL:
                    result = evaluate(problem.point(family, x))
                    known = curtailed_mw(problem, family, x, result, margin.index), shortfall
                place_mw = known[0] * (shortfall / known[1] if known[1] else 1.0)
                shares.place_chance[step] += risk[step] * part * (known[0] > 0)
                shares.place_mw[step] += risk[step] * part * place_mw
