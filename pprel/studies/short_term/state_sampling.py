"""The independent check: draw outages and errors together, and evaluate each state exactly."""

from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy import special

from pprel.core.constants import Z_95
from pprel.execution.progress import progress_bar
from pprel.execution.workers import Job, Workers
from pprel.sampling.estimators import mean_of
from pprel.studies.short_term.enumeration import Effort
from pprel.studies.short_term.margins import INDICES, Index, curtailed_mw
from pprel.studies.short_term.problem import Family, ShortTermProblem
from pprel.studies.short_term.shares import IndexEstimate, Shares

_BATCH = 250
_FEWEST_FAILURES = 50
# With no failure seen in n draws, the chance is below this over n (at 97.5 %).
_UNSEEN = 3.7


class _Proposal:
    """Mixtures that keep a share of the true laws, so that no weight can grow large."""

    def __init__(self, problem: ShortTermProblem, step: int, *, importance: bool) -> None:
        chance = problem.probability[step]
        size = len(problem.inputs)
        self._chances, self._outage_shares = chance[None], np.ones(1)
        self._centres, self._spreads = np.zeros((1, size)), np.ones(1)
        self._error_shares = np.ones(1)
        if importance and chance.any():
            evened = (chance / chance.sum() + (chance > 0) / np.count_nonzero(chance)) / 2
            self._chances = np.array([chance, np.maximum(chance, np.minimum(1.3 * evened, 0.4))])
            self._outage_shares = np.array([0.25, 0.75])
        if importance and size:
            # Towards a shortage and towards a surplus, each error in proportion to its MW.
            high, low = (problem.x_at(step, np.full(size, z))[problem.inputs] for z in (2, -2))
            swing_mw = high - low
            swing_mw[len(problem.errors.unit) :] *= -problem.schedule.load_p_mw[step].sum()
            surplus = problem.errors.mixing.T @ swing_mw
            surplus *= 2.5 / (np.linalg.norm(surplus) or 1)
            self._centres = np.array([0, -1, 1, 0])[:, None] * surplus
            self._spreads = np.array([1, 1, 1, 1 + 2 / np.sqrt(size + 1)])
            self._error_shares = np.array([0.4, 0.25, 0.15, 0.2])
        self.largest_weight = 1 / (self._outage_shares[0] * self._error_shares[0])

    def draw(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Outage masks, independent normals and weights."""
        chances = self._chances[rng.choice(len(self._chances), count, p=self._outage_shares)]
        out = rng.random(chances.shape) < chances
        log_out = out @ np.log(np.maximum(self._chances, 1e-300)).T
        log_out += ~out @ np.log1p(-self._chances).T

        part = rng.choice(len(self._spreads), count, p=self._error_shares)
        size = self._centres.shape[1]
        u = self._centres[part] + self._spreads[part, None] * rng.standard_normal((count, size))
        log_u = -(((u[:, None] - self._centres) / self._spreads[:, None]) ** 2).sum(axis=2) / 2
        log_u -= size * np.log(self._spreads)

        log_weight = log_out[:, 0] - special.logsumexp(log_out, axis=1, b=self._outage_shares)
        log_weight += log_u[:, 0] - special.logsumexp(log_u, axis=1, b=self._error_shares)
        return out, u, np.exp(log_weight)


class _Sums:
    """What the samples add up to, by step."""

    def __init__(self, problem: ShortTermProblem, steps: int) -> None:
        self.sums = {index: Shares(problem, index, steps) for index in INDICES}
        self.squares = {index: Shares(problem, index, steps) for index in INDICES}
        self.mw_squares = {index: np.zeros(steps) for index in INDICES}
        self.failures = {index: np.zeros(steps) for index in INDICES}
        self.count, self.largest = np.zeros(steps, np.int64), np.ones(steps)

    def set_step(self, step: int, other: "_Sums") -> None:
        """Take one step's sums from sums that have no other."""
        for index in INDICES:
            self.sums[index].set_step(step, other.sums[index])
            self.squares[index].set_step(step, other.squares[index])
            self.mw_squares[index][step] = other.mw_squares[index][0]
            self.failures[index][step] = other.failures[index][0]
        self.count[step], self.largest[step] = other.count[0], other.largest[0]


class _StepSampler:
    """Samples one step until both indices are precise, or the samples run out."""

    def __init__(self, problem: ShortTermProblem, effort: Effort, importance: bool) -> None:
        self._problem, self._effort, self._importance = problem.twin(), effort, importance
        self._evaluate = lru_cache(maxsize=2000)(self._curtailment)

    def __call__(self, task: tuple[int, int]) -> tuple[_Sums, dict[str, int]]:
        """The sums and the solver's counts for a family's number and a step."""
        problem, effort, (family, step) = self._problem, self._effort, task
        problem.restart_solver()
        self._evaluate.cache_clear()
        found, proposal = _Sums(problem, 1), _Proposal(problem, step, importance=self._importance)
        found.largest[0] = proposal.largest_weight
        rng = np.random.default_rng([effort.seed, step])
        while (left := effort.max_samples - found.count[0]) and not self._done(found):
            draws = proposal.draw(rng, min(_BATCH, left))
            self._add(found, problem.families[family], step, *draws)
        return found, dict(problem.solver.counts)

    def _curtailment(
        self, family: Family, out: tuple[int, ...], packed: bytes
    ) -> tuple[str, dict[Index, np.ndarray]]:
        problem, x = self._problem, np.frombuffer(packed)
        case = problem.solver.case(tuple(sorted({*out, *family.planned})))
        evaluate = case.curtailment if family.has_renewables else case.shedding
        found = evaluate(problem.point(family, x))
        return found.status, {i: curtailed_mw(problem, family, x, found, i) for i in INDICES}

    def _add(
        self,
        found: _Sums,
        family: Family,
        step: int,
        outs: np.ndarray,
        u: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        problem = self._problem
        found.count[0] += len(weights)
        for mask, z, weight in zip(outs, u @ problem.errors.mixing.T, weights, strict=True):
            out = problem.sets.representative(np.flatnonzero(mask))
            status, curtailed = self._evaluate(family, out, problem.x_at(step, z).tobytes())
            for index, place_mw in curtailed.items():
                if not place_mw.any():
                    continue
                for sums, power in ((found.sums[index], 1), (found.squares[index], 2)):
                    sums.value[0] += weight**power
                    sums.place_chance[0] += weight**power * (place_mw > 0)
                    sums.place_mw[0] += (weight * place_mw) ** power
                found.sums[index].by_set[out][0] += weight
                found.sums[index].unsolved[0] += weight * (status == "failed")
                found.mw_squares[index][0] += (weight * place_mw.sum()) ** 2
                found.failures[index][0] += 1

    def _done(self, found: _Sums) -> bool:
        """An index that hardly shows is followed only to the precision of the other."""
        count = int(found.count[0])
        if count == 0:
            return False
        seen = [i for i in INDICES if found.failures[i][0] >= _FEWEST_FAILURES]
        means = [mean_of(found.sums[i].value[0], found.squares[i].value[0], count) for i in seen]
        if not seen or (seen == ["pgc"] and count < 20 * _BATCH):
            return _UNSEEN * found.largest[0] / count <= self._effort.gap
        allowed = [np.maximum(self._effort.precision * mean, self._effort.gap) for mean, _ in means]
        return all(Z_95 * se <= most for (_, se), most in zip(means, allowed, strict=True))


def sample_states(
    problem: ShortTermProblem, effort: Effort, *, importance: bool
) -> dict[Index, IndexEstimate]:
    """Sample the steps, each on its own."""
    # An executor cannot be sent to its own workers.
    build = partial(_StepSampler, problem, replace(effort, workers=Workers()), importance)
    tasks = [(n, step) for n, f in enumerate(problem.families) for step in f.steps.tolist()]
    found, results = _Sums(problem, len(tasks)), effort.workers.map(Job(build, build()), tasks)
    with progress_bar(effort.progress, len(tasks), "step") as bar, closing(results):
        for (_, step), (sums, solves) in zip(tasks, results, strict=True):
            found.set_step(step, sums)
            problem.count(solves)
            bar.update()
    return {index: _estimate(problem, found, index) for index in INDICES}


def _estimate(problem: ShortTermProblem, found: _Sums, index: Index) -> IndexEstimate:
    sums, squares, count = found.sums[index], found.squares[index], found.count
    shares = Shares(problem, index)
    shares.add(sums, 1 / count)
    shares.by_input[:] = np.nan
    estimate = IndexEstimate(shares)
    estimate.se = mean_of(sums.value, squares.value, count).se
    estimate.mw_se = mean_of(sums.place_mw.sum(axis=1), found.mw_squares[index], count).se
    estimate.place_se = np.array(
        [
            mean_of(sums.place_chance, squares.place_chance, count[:, None]).se,
            mean_of(sums.place_mw, squares.place_mw, count[:, None]).se,
        ]
    )
    # With few failures the standard error is no guide: allow for unseen ones.
    few = (found.failures[index] < _FEWEST_FAILURES) & problem.at_risk(index)
    unseen = _UNSEEN * found.largest / count * few
    estimate.lower = np.maximum(estimate.lower - Z_95 * estimate.se, 0)
    estimate.upper = np.minimum(estimate.upper + Z_95 * estimate.se + unseen, 1)
    estimate.counts = {"samples": int(count.sum())}
    return estimate
