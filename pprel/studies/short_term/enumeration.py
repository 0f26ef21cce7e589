"""FORM over the likeliest outage sets, and a sample of the rest."""

from collections import deque
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise

import numpy as np
from scipy import special

from pprel.execution.progress import progress_bar
from pprel.execution.workers import Job, Workers
from pprel.sampling.estimators import mean_of
from pprel.studies.short_term.chunks import (
    TYPICAL_DRAWS,
    Chunk,
    ChunkAssessor,
    ChunkSettings,
    Finding,
    Key,
    Visit,
)
from pprel.studies.short_term.conditional import ALWAYS_TOL
from pprel.studies.short_term.margins import INDICES, CutPool, Index
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.shares import IndexEstimate, Shares

_FEWEST_SETS = 64  # small systems are enumerated whole
_LISTED_SETS = 20
_LISTED_TOL = 200  # their least weight, in tolerances: enough to be probed along each error
_BATCH = 25
_STAGES = (32, 128, 320)  # after so many sets, a step with a large index may sample the rest
_SMALL_REST = 5  # times the error that `precision` allows: some tens of draws then settle it
# A round's chunks can run side by side. These sizes shape the figures' last digits, so they must
# not depend on the workers.
_AC_CHUNK_SETS = 4
_CHUNK_SETS = 32
_FIRST_ROUND_CHUNKS = 2
_MOST_ROUND_CHUNKS = 128


@dataclass(frozen=True)
class Effort:
    """When to stop, and who does the work."""

    gap: float
    precision: float
    max_sets: int
    max_samples: int
    seed: int
    progress: bool | None
    workers: Workers


class Enumeration:
    """Keeps what it has learnt, so that a run with another reserve needs few solves."""

    def __init__(
        self,
        problem: ShortTermProblem,
        effort: Effort,
        modes: int | None,
        *,
        shortcuts: bool = True,
    ) -> None:
        self._problem, self._effort = problem, effort
        build = partial(ChunkAssessor, problem, modes, shortcuts)
        self._job = Job(build, build())
        self._cut_pool: dict[Index, dict[Key, CutPool]] = {index: {} for index in INDICES}
        self._most_learnt = max(100, 1_000_000 // problem.forecast.shape[1])
        self._sets = list(islice(problem.sets, self._sets_to_visit()))
        self.tail = self._left_after(len(self._sets))

    def _left_after(self, count: int) -> np.ndarray:
        """By step, the probability of all but the first sets."""
        visited = [self._problem.sets.probability(outage) for outage in self._sets[:count]]
        return np.maximum(1 - np.sum(visited, axis=0), 0)

    def _sets_to_visit(self) -> int:
        """Enough to close the gap; failing that, those likelier than one draw of the tail."""
        sets, effort = self._problem.sets, self._effort
        left, worth_it, count = np.ones(len(self._problem.forecast)), 1, 0
        for count, outage in enumerate(islice(sets, effort.max_sets), start=1):
            chance = sets.probability(outage)
            left -= chance
            if left.max() <= effort.gap and count >= _FEWEST_SETS:
                return count
            if chance.max() * TYPICAL_DRAWS >= left.max():
                worth_it = count
        return count if left.max() <= effort.gap else worth_it

    def estimate(
        self, index: Index, wanted: np.ndarray, *, detail: bool = True, probe: bool = True
    ) -> IndexEstimate:
        """One index at the `wanted` steps. Without `detail`, only its value and bounds."""
        problem, effort = self._problem, self._effort
        wanted = wanted & problem.at_risk(index)
        question = ChunkSettings(
            index, problem.forecast, effort.gap, detail, probe, effort.precision, effort.seed
        )
        # The likeliest sets are read one by one, whatever they add to the index.
        listed = detail * (ALWAYS_TOL if len(self._sets) <= _LISTED_SETS else _LISTED_TOL)
        shares, stops = Shares(problem, index), []
        # If the rest must be sampled anyway, that may start once it is small beside the index.
        sampled = (self.tail * wanted).max() > effort.gap + 1e-15
        ends = [end for end in _STAGES if sampled and end < len(self._sets)] + [len(self._sets)]
        with progress_bar(effort.progress, len(self._sets), "set") as bar:
            for first, end in pairwise([0, *ends]):
                visits = [
                    Visit(
                        problem.sets.components(outage),
                        problem.sets.probability(outage) * wanted,
                        listed * (place < _LISTED_SETS),
                    )
                    for place, outage in enumerate(
                        self._sets[first:end] if wanted.any() else (), first
                    )
                ]
                with closing(self._findings(question, visits, shares, drawn=False)) as findings:
                    for chunk, found in findings:
                        shares.add(found.shares, 1.0)
                        bar.update(len(chunk.visits))
                small = self._left_after(end) <= _SMALL_REST * effort.precision * shares.value
                stops.append((end, wanted & (small | (end == ends[-1]))))
                wanted = wanted & ~small
        estimate = IndexEstimate(shares)
        estimate.counts = {"sets": len(self._sets), f"{index}_samples": 0}
        for end, steps in stops:
            if not sampled:
                estimate.upper += self.tail * steps
            elif steps.any():
                self._sample_tail(estimate, question, steps, end)
        return estimate

    def _findings(
        self, question: ChunkSettings, visits: Iterable[Visit], so_far: Shares, *, drawn: bool
    ) -> Generator[tuple[Chunk, Finding], None, None]:
        """Chunk by chunk, in growing rounds. A chunk knows what the earlier rounds have found."""
        problem, cut_pool, waiting = self._problem, self._cut_pool[question.index], iter(visits)
        size = _BATCH if drawn else _AC_CHUNK_SETS if problem.ac else _CHUNK_SETS
        length, families = _FIRST_ROUND_CHUNKS, range(len(problem.families))
        while this_round := list(islice(waiting, size * length)):
            chunks, value = [], so_far.value.copy()
            for first in range(0, len(this_round), size):
                own = this_round[first : first + size]
                keys = [(family, visit.out) for visit in own for family in families]
                known = {key: cut_pool[key] for key in keys if key in cut_pool}
                chunks.append(Chunk(question, own, drawn, value, known))
            with closing(self._effort.workers.map(self._job, chunks)) as findings:
                for chunk, found in zip(chunks, findings, strict=True):
                    problem.count(found.counts)
                    for key, news in found.cut_pool.items():
                        if key in cut_pool or len(cut_pool) < self._most_learnt:
                            cut_pool[key] = news
                    yield chunk, found
            length = min(4 * length, _MOST_ROUND_CHUNKS)

    def _sample_tail(
        self, estimate: IndexEstimate, question: ChunkSettings, wanted: np.ndarray, first: int
    ) -> None:
        """Add the sets after the `first` so many, at the `wanted` steps."""
        problem = self._problem
        effort = self._effort
        visited = estimate.shares
        index = question.index
        deque(islice(problem.sets, first), maxlen=0)  # the draws are from what this leaves
        draws = islice(problem.sets.draw(np.random.default_rng(effort.seed)), effort.max_samples)
        visits = (Visit(problem.sets.components(out), weight * wanted) for out, weight in draws)
        drawn, tail = Shares(problem, index), self._left_after(first) * wanted
        squares, mw_squares, largest, count = 0 * tail, 0 * tail, tail, 0
        findings = self._findings(question, visits, visited, drawn=True)
        with progress_bar(effort.progress, effort.max_samples, "draw") as bar, closing(findings):
            for chunk, found in findings:
                drawn.add(found.shares, 1.0)
                squares += found.squares[0]
                mw_squares += found.squares[1]
                largest = np.max([largest, *(visit.weight for visit in chunk.visits)], axis=0)
                count += len(chunk.visits)
                bar.update(len(chunk.visits))
                low, high = _interval(drawn.value, squares, largest, count)
                allowed = effort.precision * (visited.value + drawn.value / count)
                if (high - low <= np.maximum(allowed, effort.gap)).all():
                    break
        low, high = _interval(drawn.value, squares, largest, count)
        doubt = (drawn.unsolved + drawn.error_below) / count
        estimate.lower += np.maximum(np.minimum(low, tail) - doubt, 0)
        high += drawn.error_above / count
        estimate.upper += np.maximum(np.minimum(high, tail), drawn.value / count)
        estimate.se += mean_of(drawn.value, squares, count).se
        estimate.mw_se += mean_of(drawn.place_mw.sum(axis=1), mw_squares, count).se
        estimate.counts[f"{index}_samples"] = max(estimate.counts[f"{index}_samples"], count)
        visited.add(drawn, 1 / count)


def _interval(
    total: np.ndarray, squares: np.ndarray, largest: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """A 95 % interval for the mean of draws between 0 and `largest`.

    It is the gamma interval of Fay and Feuer (1997), which allows for one more draw of the largest
    size, and so is honest when none has been seen.
    """
    tiny = 1e-300
    scale = np.maximum(squares, tiny) / np.maximum(total, tiny)
    low = np.where(
        total > 0, special.gammaincinv(np.maximum(total / scale, tiny), 0.025) * scale, 0
    )
    scale = (squares + largest**2 + tiny) / (total + largest + tiny)
    high = special.gammaincinv((total + largest) / scale + tiny, 0.975) * scale
    return np.nan_to_num(low) / count, np.nan_to_num(high) / count
