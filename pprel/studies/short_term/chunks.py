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
from pprel.studies.short_term.shares import Shares
from pprel.studies.short_term.true_states import Losses, TrueStates

TYPICAL_DRAWS = 500
_TOLERANCE = 2e-4  # of the index, for each set
# In units of that tolerance.
_MOST_DRAWN_TOL = 50  # the weight of a drawn set: it is probed at its corner, but along no axis
_LOCATED_RISK_TOL = 1e-3  # a smaller risk is not split by place
_OWN_SOLVE_RISK_TOL = 20  # a smaller one scales the solve of a heavier step
# The states drawn on each side for a set that holds a step's whole index; others get their share.
_STATES = 24
_AC_STATES = 6  # as the steps of a family share their planes, they share some of these too
# A set with a smaller share is not checked.
_CHECKED_SHARE = 0.004
_AC_CHECKED_SHARE = 0.05
_GAP_CHANCE = 0.01  # what is taken to be at stake where a solve found no operating point
_PRECISION_SHARE = 0.5  # of `precision`, for the error of a set that has to be sampled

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
    precision: float
    seed: int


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
        self._form, self._keeps_form = Form(problem, None), modes is not None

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
            if not least_weight_tol:  # a listed set has its figure, however small
                cleared, beyond = self._assessor.screen(out, question.index, weight_tol)
                shares.error_above += weight * cleared * beyond
                weight, weight_tol = weight * ~cleared, weight_tol * ~cleared
            before = np.array([shares.value, shares.place_mw.sum(axis=1)])
            self._add(shares, chunk, out, weight, weight_tol, cut_pool)
            squares += (np.array([shares.value, shares.place_mw.sum(axis=1)]) - before) ** 2
        return Finding(shares, squares, cut_pool, dict(problem.solver.counts))

    def _add(
        self,
        shares: Shares,
        chunk: Chunk,
        out: tuple[int, ...],
        weight: np.ndarray,
        weight_tol: np.ndarray,
        cut_pool: dict[Key, CutPool],
    ) -> None:
        problem, question = self._problem, chunk.question
        if not weight.any():
            return
        for number, family in enumerate(problem.families):
            steps = family.steps[weight[family.steps] > 0]
            if not len(steps):
                continue
            margin = MarginModel(problem, family, out, question.index, cut_pool.get((number, out)))
            probe = question.probe or not len(margin.cuts)
            above_gap = not chunk.drawn and weight.max() > question.gap
            found = self._assessor.assess(
                margin, steps, weight_tol, probe=probe, above_gap=above_gap
            )
            losses: dict[int, Losses | None] = {}
            below, above = found.error.copy(), found.error + found.unexplored
            if not chunk.drawn:
                others = np.maximum(chunk.so_far + shares.value, max(question.gap, 1e-9))
                counts = self._states_to_draw(margin, found, steps, weight, others) * probe
                for step in steps[(counts[steps] > 0) | self._keeps_form].tolist():
                    index = others[step] / weight[step] + found.chance[step]
                    truth, error, sampled = self._check(
                        question, margin, found, step, counts[step], index, losses
                    )
                    if not self._keeps_form:
                        found.chance[step] = truth
                        shares.resampled[step] += weight[step] * truth * sampled
                    below[step] = max(found.chance[step] - truth + error, 0)
                    above[step] = (
                        max(truth + error - found.chance[step], 0) + found.unexplored[step]
                    )
            cut_pool[number, out] = margin.cut_pool()
            shares.error_below += weight * np.minimum(below, found.chance)
            shares.error_above += weight * np.minimum(above, 1 - found.chance)
            risk = weight * found.chance
            if risk.any():
                shares.value += risk
                shares.unsolved += risk * found.unsolved
                shares.by_set[out] += risk
                if question.detail:
                    self._locate(shares, margin, found, risk, weight_tol * found.chance, losses)

    def _states_to_draw(
        self,
        margin: MarginModel,
        found: Conditional,
        steps: np.ndarray,
        weight: np.ndarray,
        others: np.ndarray,
    ) -> np.ndarray:
        """By step, in proportion to the share of the index that the set holds, or may hide."""
        risk = weight * found.chance
        if margin.has_gaps:
            risk[steps] = np.maximum(risk[steps], _GAP_CHANCE * weight[steps])
        most = max(_AC_STATES / np.sqrt(len(steps)), 1) if self._problem.ac else _STATES
        share = risk / (others + risk) * ~found.unsolved
        least = _AC_CHECKED_SHARE if self._problem.ac else _CHECKED_SHARE
        return np.ceil(most * share).astype(np.int64) * (share > least)

    def _check(
        self,
        question: ChunkSettings,
        margin: MarginModel,
        found: Conditional,
        step: int,
        count: int,
        index: float,
        losses: dict[int, Losses | None],
    ) -> tuple[float, float, bool]:
        """A step's chance with every mode, its error, and whether it had to be sampled.

        `index` is the index so far over the set's probability.
        """
        if count:
            rng = np.random.default_rng([question.seed, step])
            allowed = _PRECISION_SHARE * question.precision * index
            checked = self._states(margin, found, step).check(count, allowed, rng)
            losses[step] = checked.losses
            return checked.chance, checked.error, checked.sampled
        if step not in found.modes:
            return found.chance[step], 0.0, False
        modes = self._form.modes(step, margin.cuts)
        return *self._form.probability(step, margin.cuts, modes), False

    def _states(self, margin: MarginModel, found: Conditional, step: int) -> TrueStates:
        lost = found.chance[step] == 1 and step not in found.modes
        return TrueStates(self._problem, self._form, margin, step, lost=lost)

    def _locate(
        self,
        shares: Shares,
        margin: MarginModel,
        found: Conditional,
        risk: np.ndarray,
        risk_tol: np.ndarray,
        losses: dict[int, Losses | None],
    ) -> None:
        """Where and how much is curtailed, from the states of the check, or one for each mode.

        Steps of little weight scale the losses of a heavier one by their own mean shortfall.
        """
        known: Losses | None = None
        located = np.count_nonzero(risk_tol > _LOCATED_RISK_TOL)
        for step in np.argsort(-risk_tol)[:located].tolist():
            modes, states = found.modes.get(step), self._states(margin, found, step)
            if modes is not None:
                parts = modes.chance / modes.chance.sum() * np.isfinite(modes.beta)
                z = np.abs(modes.alpha @ self._problem.errors.mixing.T)
                cosines = z / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300)
                shares.by_input[step] += risk[step] * parts @ cosines
            own = losses.get(step)
            if own is None and (known is None or risk_tol[step] > _OWN_SOLVE_RISK_TOL):
                own = states.losses(modes, 1 if modes is None else len(modes.beta))
            if (known := own or known) is None:
                continue
            scale = 1.0 if own or not known.shortfall else states.shortfall(modes) / known.shortfall
            shares.place_chance[step] += risk[step] * known.chance
            shares.place_mw[step] += risk[step] * known.mw * scale
