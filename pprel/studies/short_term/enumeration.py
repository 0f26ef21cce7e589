"""FORM over the likeliest outage sets, and a sample of the rest."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice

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
        self.tail = np.maximum(1 - np.sum([problem.sets.probability(s) for s in self._sets], 0), 0)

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
        visits = (
            Visit(
                problem.sets.components(outage),
                problem.sets.probability(outage) * wanted,
                listed * (place < _LISTED_SETS),
            )
            for place, outage in enumerate(self._sets if wanted.any() else ())
        )
        shares = Shares(problem, index)
        findings = self._findings(question, visits, shares, drawn=False)
        with progress_bar(effort.progress, len(self._sets), "set") as bar, closing(findings):
            for chunk, found in findings:
                shares.add(found.shares, 1.0)
                bar.update(len(chunk.visits))
        estimate = IndexEstimate(shares)
        tail = self.tail * wanted
        estimate.counts = {"sets": len(self._sets), f"{index}_samples": 0}
        if tail.max() <= effort.gap + 1e-15:
            estimate.upper += tail
        else:
            self._sample_tail(estimate, question, wanted)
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
        self, estimate: IndexEstimate, question: ChunkSettings, wanted: np.ndarray
    ) -> None:
        problem = self._problem
        effort = self._effort
        visited = estimate.shares
        index = question.index
        draws = islice(problem.sets.draw(np.random.default_rng(effort.seed)), effort.max_samples)
        visits = (Visit(problem.sets.components(out), weight * wanted) for out, weight in draws)
        drawn, tail = Shares(problem, index), self.tail * wanted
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
        estimate.se = mean_of(drawn.value, squares, count).se
        estimate.mw_se = mean_of(drawn.place_mw.sum(axis=1), mw_squares, count).se
        estimate.counts[f"{index}_samples"] = count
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
