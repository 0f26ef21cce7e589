"""The independent check: draw outages and errors together, and evaluate each state exactly."""

from functools import lru_cache

import numpy as np
from scipy import special

from pprel.sampling.estimators import mean_of
from pprel.studies.progress import progress_bar
from pprel.studies.short_term.enumeration import Effort
from pprel.studies.short_term.margins import INDICES, Index
from pprel.studies.short_term.problem import Family, Problem
from pprel.studies.short_term.shares import Estimate, Shares, curtailed_mw

_BATCH = 250
_FEWEST_FAILURES = 50
_Z_95 = 1.959964


class _Proposal:
    """Mixtures that keep a share of the true laws, so that no weight can grow large."""

    def __init__(self, problem: Problem, step: int, *, importance: bool) -> None:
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


class StateSampling:
    """Samples each step until both indices are precise, or the samples run out."""

    def __init__(self, problem: Problem, effort: Effort, *, importance: bool) -> None:
        self._problem, self._effort, self._importance = problem, effort, importance
        self._sums = {index: Shares(problem, index) for index in INDICES}
        self._squares = {index: Shares(problem, index) for index in INDICES}
        steps = len(problem.forecast)
        self._mw_squares = {index: np.zeros(steps) for index in INDICES}
        self._failures = {index: np.zeros(steps) for index in INDICES}
        self._count, self._largest = np.zeros(steps, np.int64), np.ones(steps)
        self._evaluate = lru_cache(maxsize=2000)(self._curtailment)

    def estimates(self) -> dict[Index, Estimate]:
        """Run the simulation."""
        effort = self._effort
        most = effort.max_samples * len(self._count)
        with progress_bar(effort.progress, most, "state") as bar:
            for family in self._problem.families:
                for step in family.steps.tolist():
                    proposal = _Proposal(self._problem, step, importance=self._importance)
                    self._largest[step] = proposal.largest_weight
                    rng = np.random.default_rng([effort.seed, step])
                    while (left := effort.max_samples - self._count[step]) and not self._done(step):
                        self._add(family, step, *proposal.draw(rng, min(_BATCH, left)))
                        bar.update(min(_BATCH, left))
        return {index: self._estimate(index) for index in INDICES}

    def _curtailment(
        self, family: Family, out: tuple[int, ...], packed: bytes
    ) -> tuple[str, dict[Index, np.ndarray]]:
        problem, x = self._problem, np.frombuffer(packed)
        case = problem.solver.case(tuple(sorted({*out, *family.planned})))
        found = (case.curtailment if family.has_renewables else case.shedding)(
            problem.point(family, x)
        )
        return found.status, {i: curtailed_mw(problem, family, x, found, i) for i in INDICES}

    def _add(
        self, family: Family, step: int, outs: np.ndarray, u: np.ndarray, weights: np.ndarray
    ) -> None:
        problem = self._problem
        self._count[step] += len(weights)
        for mask, z, weight in zip(outs, u @ problem.errors.mixing.T, weights, strict=True):
            out = problem.sets.representative(np.flatnonzero(mask))
            status, curtailed = self._evaluate(family, out, problem.x_at(step, z).tobytes())
            for index, place_mw in curtailed.items():
                if not place_mw.any():
                    continue
                for sums, power in ((self._sums[index], 1), (self._squares[index], 2)):
                    sums.value[step] += weight**power
                    sums.place_chance[step] += weight**power * (place_mw > 0)
                    sums.place_mw[step] += (weight * place_mw) ** power
                self._sums[index].by_set[out][step] += weight
                self._sums[index].unsolved[step] += weight * (status == "failed")
                self._mw_squares[index][step] += (weight * place_mw.sum()) ** 2
                self._failures[index][step] += 1

    def _done(self, step: int) -> bool:
        """An index that hardly shows is followed only to the precision of the other."""
        count = int(self._count[step])
        if count == 0:
            return False
        seen = [i for i in INDICES if self._failures[i][step] >= _FEWEST_FAILURES]
        means = [
            mean_of(self._sums[i].value[step], self._squares[i].value[step], count) for i in seen
        ]
        if not seen or (seen == ["pgc"] and count < 20 * _BATCH):
            return 3.7 * self._largest[step] / count <= self._effort.gap
        allowed = [np.maximum(self._effort.precision * mean, self._effort.gap) for mean, _ in means]
        return all(_Z_95 * se <= most for (_, se), most in zip(means, allowed, strict=True))

    def _estimate(self, index: Index) -> Estimate:
        sums, squares, count = self._sums[index], self._squares[index], self._count
        shares = Shares(self._problem, index)
        shares.add(sums, 1 / count)
        shares.by_input[:] = np.nan
        estimate = Estimate(shares)
        estimate.se = mean_of(sums.value, squares.value, count).se
        estimate.mw_se = mean_of(sums.place_mw.sum(axis=1), self._mw_squares[index], count).se
        estimate.place_se = np.array(
            [
                mean_of(sums.place_chance, squares.place_chance, count[:, None]).se,
                mean_of(sums.place_mw, squares.place_mw, count[:, None]).se,
            ]
        )
        possible = np.zeros(len(count), bool)
        for family in self._problem.families:
            possible[family.steps] = index == "plc" or family.has_renewables
        # With few failures the standard error is no guide: allow for unseen ones.
        unseen = 3.7 * self._largest / count * (self._failures[index] < _FEWEST_FAILURES) * possible
        estimate.lower = np.maximum(estimate.lower - _Z_95 * estimate.se, 0)
        estimate.upper = np.minimum(estimate.upper + _Z_95 * estimate.se + unseen, 1)
        estimate.counts = {"samples": int(count.sum())}
        return estimate
