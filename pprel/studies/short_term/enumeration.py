"""FORM over the likeliest outage sets, and a sample of the rest."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy import special

from pprel.studies.progress import progress_bar
from pprel.studies.short_term.conditional import Assessor, Conditional
from pprel.studies.short_term.form import Form
from pprel.studies.short_term.margins import Index, Margin
from pprel.studies.short_term.outage_sets import OutageSet
from pprel.studies.short_term.problem import Problem
from pprel.studies.short_term.shares import Estimate, Shares, curtailed_mw

_FEWEST_SETS = 64  # small systems are enumerated whole
_LISTED_SETS = 20
_TOLERANCE = 2e-4  # of the index, for each set
_TYPICAL_DRAWS = 500
_BATCH = 25


@dataclass(frozen=True)
class Effort:
    """When to stop."""

    gap: float
    precision: float
    max_sets: int
    max_samples: int
    seed: int
    progress: bool | None


class Enumeration:
    """Keeps what it has learnt, so that a run with another reserve needs few solves."""

    def __init__(
        self, problem: Problem, effort: Effort, modes: int | None, *, shortcuts: bool = True
    ) -> None:
        self._problem, self._effort = problem, effort
        self._assessor = Assessor(problem, Form(problem, modes), shortcuts=shortcuts)
        kept = max(100, 2_000_000 // problem.forecast.shape[1])
        self._margin = lru_cache(maxsize=kept)(self._new_margin)
        self._sets = list(islice(problem.sets, self._sets_to_visit()))
        self.tail = np.maximum(1 - np.sum([problem.sets.probability(s) for s in self._sets], 0), 0)

    def _new_margin(self, family: int, out: tuple[int, ...], index: Index) -> Margin:
        return Margin(self._problem, self._problem.families[family], out, index)

    def _sets_to_visit(self) -> int:
        """Enough to close the gap; failing that, those likelier than one draw of the tail."""
        sets, effort = self._problem.sets, self._effort
        left, worth_it, count = np.ones(len(self._problem.forecast)), 1, 0
        for count, outage in enumerate(islice(sets, effort.max_sets), start=1):
            chance = sets.probability(outage)
            left -= chance
            if left.max() <= effort.gap and count >= _FEWEST_SETS:
                return count
            if chance.max() * _TYPICAL_DRAWS >= left.max():
                worth_it = count
        return count if left.max() <= effort.gap else worth_it

    def estimate(
        self, index: Index, wanted: np.ndarray, *, detail: bool = True, probe: bool = True
    ) -> Estimate:
        """One index at the `wanted` steps. Without `detail`, only its value and bounds."""
        problem, effort = self._problem, self._effort
        wanted = wanted.copy()
        for family in problem.families:
            wanted[family.steps] &= index == "plc" or family.has_renewables
        shares = Shares(problem, index)
        with progress_bar(effort.progress, len(self._sets), "set") as bar:
            for place, outage in enumerate(self._sets):
                weight = problem.sets.probability(outage) * wanted
                stake = self._stake(weight, shares)
                # The likeliest sets are read one by one, whatever they add to the index.
                if detail and place < _LISTED_SETS:
                    stake = np.maximum(stake, 1e6 if len(self._sets) <= _LISTED_SETS else 200)
                self._add(shares, index, outage, weight, stake * (weight > 0), detail, probe)
                bar.update()
        estimate = Estimate(shares)
        tail = self.tail * wanted
        estimate.counts = {"sets": len(self._sets), f"{index}_samples": 0}
        if tail.max() <= effort.gap + 1e-15:
            estimate.upper += tail
        else:
            self._sample_tail(estimate, index, wanted, detail, probe)
        return estimate

    def _stake(self, weight: np.ndarray, so_far: Shares) -> np.ndarray:
        return weight / (_TOLERANCE * np.maximum(so_far.value, max(self._effort.gap, 1e-9)))

    def _sample_tail(
        self, estimate: Estimate, index: Index, wanted: np.ndarray, detail: bool, probe: bool
    ) -> None:
        problem, effort, visited = self._problem, self._effort, estimate.shares
        draws = problem.sets.draw(np.random.default_rng(effort.seed))
        drawn, tail = Shares(problem, index), self.tail * wanted
        squares, mw_squares, largest, count = 0 * tail, 0 * tail, tail, 0
        with progress_bar(effort.progress, effort.max_samples, "draw") as bar:
            for count, (outage, weight) in enumerate(islice(draws, effort.max_samples), start=1):
                weight = weight * wanted
                before, before_mw = drawn.value.copy(), drawn.place_mw.sum(axis=1)
                # The sampling error dwarfs a tolerance as fine as that of the visited sets.
                stake = np.minimum(self._stake(weight / _TYPICAL_DRAWS, visited), 50)
                self._add(drawn, index, outage, weight, stake, detail, probe)
                squares += (drawn.value - before) ** 2
                mw_squares += (drawn.place_mw.sum(axis=1) - before_mw) ** 2
                largest = np.maximum(largest, weight)
                bar.update()
                if count % _BATCH == 0:
                    low, high = _interval(drawn.value, squares, largest, count)
                    allowed = effort.precision * (visited.value + drawn.value / count)
                    if (high - low <= np.maximum(allowed, effort.gap)).all():
                        break
        low, high = _interval(drawn.value, squares, largest, count)
        estimate.lower += np.maximum(np.minimum(low, tail) - drawn.unsolved / count, 0)
        estimate.upper += np.maximum(np.minimum(high, tail), drawn.value / count)
        estimate.se = _standard_error(drawn.value, squares, count)
        estimate.mw_se = _standard_error(drawn.place_mw.sum(axis=1), mw_squares, count)
        estimate.counts[f"{index}_samples"] = count
        visited.add(drawn, 1 / count)

    def _add(
        self,
        shares: Shares,
        index: Index,
        outage: OutageSet,
        weight: np.ndarray,
        stake: np.ndarray,
        detail: bool,
        probe: bool,
    ) -> None:
        problem = self._problem
        out = problem.sets.components(outage)
        for number, family in enumerate(problem.families):
            steps = family.steps[weight[family.steps] > 0]
            if not len(steps):
                continue
            margin = self._margin(number, out, index)
            found = self._assessor.assess(margin, steps, stake, probe=probe or not len(margin.cuts))
            risk = weight * found.chance
            if risk.any():
                shares.value += risk
                shares.unsolved += risk * found.unsolved
                shares.by_set[out] += risk
                if detail:
                    self._locate(shares, margin, found, risk, stake * found.chance)

    def _locate(
        self,
        shares: Shares,
        margin: Margin,
        found: Conditional,
        risk: np.ndarray,
        stake: np.ndarray,
    ) -> None:
        """Where and how much is curtailed, from a solve at each mode's mean point of failure.

        Steps of little weight scale the solve of a heavier one by their own shortfall.
        """
        problem, family = self._problem, margin.family
        evaluate = margin.case.shedding if margin.index == "plc" else margin.case.curtailment
        known: tuple[np.ndarray, float] | None = None
        for step in np.argsort(-stake)[: np.count_nonzero(stake > 1e-3)].tolist():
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
                if known is None or stake[step] * part > 20:
                    result = evaluate(problem.point(family, x))
                    known = curtailed_mw(problem, family, x, result, margin.index), shortfall
                place_mw = known[0] * (shortfall / known[1] if known[1] else 1.0)
                shares.place_chance[step] += risk[step] * part * (known[0] > 0)
                shares.place_mw[step] += risk[step] * part * place_mw


def _standard_error(total: np.ndarray, squares: np.ndarray, count: int) -> np.ndarray:
    return np.sqrt(np.maximum(squares - total**2 / count, 0) / (count * max(count - 1, 1)))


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
