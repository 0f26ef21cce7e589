"""FORM's answer for one outage set and step, held against a sample of true states.

    P  = P_planes + mean(w (fails - planes say it fails))
    MW = E[shortfall] sum(w MW) / sum(w shortfall)  +  mean(w MW where the planes see no failure)

w is a drawn point's importance weight, and the shortfall is how far the least plane is below 0.
Its mean needs no solve, and the MW lost are nearly in proportion to it, so few states are needed.

1. Judge points at which the planes fail, and as many at which they do not.
2. Solve for the margin at the latter. What the new planes move is taken as the error of the old.
3. If a state contradicts the planes, learn from it, and then sample until P is precise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.core.constants import Z_95
from pprel.studies.short_term.form import Cloud, FailurePlanes, Form
from pprel.studies.short_term.margins import MarginModel
from pprel.studies.short_term.problem import ShortTermProblem

_LEAST_ERROR = 1e-3  # of a probability: the solver's own, and the least MW that count
# A margin this near 0 may have either sign.
_EDGE = 1e-4
_AC_EDGE = 3e-3
_LEARNING_ROUNDS = 3
_MOST_BATCHES = 24
_AC_MOST_BATCHES = 6
_UNSEEN = 3.0  # with none seen in n draws, the share is below this over n, at 95 %
_CLOUD, _SMALL_CLOUD = 1024, 128  # points around each centre


class Losses(NamedTuple):
    """By place, given that the state fails."""

    chance: np.ndarray
    mw: np.ndarray
    shortfall: float  # the mean that goes with those MW


@dataclass
class Checked:
    """The probability of failing, how far off it may be, and what is lost."""

    chance: float
    error: float
    sampled: bool
    losses: Losses | None


class _States(NamedTuple):
    """Judged points."""

    x: np.ndarray
    weight: np.ndarray  # their sum estimates the probability of what they were drawn from
    margin: np.ndarray  # by the planes
    mw: np.ndarray  # points x places

    @property
    def fails(self) -> np.ndarray:
        """Where something is curtailed."""
        return self.mw.sum(axis=1) > 0


class TrueStates:
    """Draws and judges the states of one outage set at one step.

    `lost` says that the forecast has no operating point, which counts as failing everywhere.
    """

    def __init__(
        self, problem: ShortTermProblem, form: Form, margin: MarginModel, step: int, *, lost: bool
    ) -> None:
        self._problem, self._form, self._margin, self._step = problem, form, margin, step
        self._lost = lost

    def shortfall(self, modes: FailurePlanes | None) -> float:
        """The mean, given that the planes fail; it needs no solve."""
        return self._cloud(modes, points=_SMALL_CLOUD).shortfall

    def losses(self, modes: FailurePlanes | None, count: int) -> Losses | None:
        """From `count` failing states, with no check; None if the planes show none."""
        cloud = self._cloud(modes, points=_SMALL_CLOUD)
        if modes is not None and (found := self._at_mean(modes)) is not None:
            mw, shortfall = found
            return Losses(1.0 * (mw > 0), mw * cloud.shortfall / shortfall, cloud.shortfall)
        return _losses(cloud, [self._failing(cloud, count, 0.5)], [])

    def check(self, count: int, allowed: float, rng: np.random.Generator) -> Checked:
        """With `count` states on each side. Sampling, if needed, stops at an `allowed` error."""
        chance, error, cloud = self._integrate()
        failing, safe = self._failing(cloud, count, 0.5), self._safe(cloud, count, rng.random())
        wrong = self._wrong(failing, safe)
        if not wrong:
            before, planes = chance, len(self._margin.cuts)
            if networked := self._problem.system.network is not None:
                # Where the planes are nearest to failing, a missing one matters most.
                for x in safe.x[np.argsort(safe.margin)[: (count + 1) // 2]]:
                    self._margin.solve(x)
            if len(self._margin.cuts) > planes:
                chance, error = self._probability()
            error += abs(chance - before) + networked * _LEAST_ERROR * min(chance, 1 - chance)
            if error <= max(allowed, _LEAST_ERROR):
                return Checked(chance, error, False, self._steadied(cloud, failing))
        for _ in range(_LEARNING_ROUNDS):
            for x in wrong:
                self._margin.solve(x, light=True)
            chance, error, cloud = self._integrate()
            failing = self._failing(cloud, count, rng.random())
            safe = self._safe(cloud, count, rng.random())
            if not (wrong := self._wrong(failing, safe)):
                break
        return self._sample(cloud, chance, error, (failing, safe), count, allowed, rng)

    def _at_mean(self, modes: FailurePlanes) -> tuple[np.ndarray, float] | None:
        """The MW by place and the shortfall at the mean point of a single mode, if that fails."""
        if self._lost or len(modes.beta) != 1:
            return None
        x = self._problem.x_at(self._step, self._problem.errors.mixing @ modes.mean_failure()[0])
        if (shortfall := -self._margin.estimate(x)) <= _EDGE:
            return None
        mw = self._margin.curtailed(x)[1]
        return (mw, shortfall) if mw.any() else None

    def _steadied(self, cloud: Cloud, failing: _States) -> Losses | None:
        """The split of MW at a mode's mean point has no noise: it stands if the states agree."""
        losses = _losses(cloud, [failing], [])
        if losses is None or np.count_nonzero(losses.mw) < 2:
            return losses
        found = self._at_mean(self._form.modes(self._step, self._margin.cuts))
        if found is None or not np.array_equal((mw := found[0]) > 0, losses.mw > 0):
            return losses
        split, state_mw = mw / mw.sum(), failing.mw.sum(axis=1)
        residual = failing.weight[:, None] * (failing.mw - state_mw[:, None] * split)
        noise = np.linalg.norm(residual - residual.mean(axis=0), axis=0)
        if (np.abs(residual.sum(axis=0)) > Z_95 * noise).any():
            return losses
        return losses._replace(mw=split * losses.mw.sum())

    def _sample(
        self,
        cloud: Cloud,
        on_planes: float,
        planes_error: float,
        first: tuple[_States, _States],
        count: int,
        allowed: float,
        rng: np.random.Generator,
    ) -> Checked:
        failing, safe = [first[0]], [first[1]]
        for _ in range(_AC_MOST_BATCHES if self._problem.ac else _MOST_BATCHES):
            failing.append(self._failing(cloud, count, rng.random()))
            safe.append(self._safe(cloud, count, rng.random()))
            # Each side's weights are known to add up to its probability.
            false = np.concatenate([s.weight * ~s.fails for s in failing])
            total = sum(s.weight.sum() for s in failing)
            false *= on_planes / total if total else 0.0
            missed = np.concatenate([s.weight * s.fails for s in safe]) / len(safe)
            chance = float(np.clip(on_planes + missed.sum() - false.sum(), 0, 1))
            variance = sum(len(one) * one.var() for one in (false, missed) if len(one))
            error = Z_95 * np.sqrt(variance) + _UNSEEN * chance / (count * len(safe))
            if error <= allowed:
                break
        return Checked(chance, error + planes_error, True, _losses(cloud, failing, safe))

    def _wrong(self, *sides: _States) -> list[np.ndarray]:
        edge = _AC_EDGE if self._problem.ac else _EDGE
        return [
            x for s in sides for x in s.x[(s.fails != (s.margin < 0)) & (np.abs(s.margin) > edge)]
        ]

    def _probability(self, modes: FailurePlanes | None = None) -> tuple[float, float]:
        if self._lost:
            return 1.0, 0.0
        cuts = self._margin.cuts
        modes = self._form.modes(self._step, cuts) if modes is None else modes
        return self._form.probability(self._step, cuts, modes)

    def _integrate(self) -> tuple[float, float, Cloud]:
        modes = self._form.modes(self._step, self._margin.cuts)
        return *self._probability(modes), self._cloud(modes, _CLOUD, wide=True)

    def _cloud(self, modes: FailurePlanes | None, points: int, *, wide: bool = False) -> Cloud:
        if modes is None or self._lost:
            modes = FailurePlanes(np.zeros(0), np.zeros((0, len(self._problem.inputs))))
        cloud = self._form.cloud(self._step, self._margin.cuts, modes, points=points, wide=wide)
        if self._lost:
            return cloud._replace(margin=np.full(len(cloud.u), -1.0), shortfall=1.0)
        return cloud

    def _failing(self, cloud: Cloud, count: int, offset: float) -> _States:
        """Half by probability and half by shortfall, to serve both the chances and the MW."""
        shortfall = np.maximum(-cloud.margin, 0)
        density = cloud.weight * (shortfall > 0) * (shortfall + cloud.shortfall)
        return self._judge(cloud, density, count, offset)

    def _safe(self, cloud: Cloud, count: int, offset: float) -> _States:
        """As the cloud lies: around the design points, around the forecast, and far out."""
        return self._judge(cloud, 1.0 * (cloud.margin >= 0), count, offset)

    def _judge(self, cloud: Cloud, density: np.ndarray, count: int, offset: float) -> _States:
        """Evenly spaced draws, over the points in order of their plane and margin."""
        problem, total = self._problem, density.sum()
        if not total:
            return _States(np.zeros((0, 1)), np.zeros(0), np.zeros(0), np.zeros((0, 1)))
        order = np.lexsort((cloud.margin, cloud.plane))
        order = order[density[order] > 0]
        places = np.searchsorted(
            np.cumsum(density[order]), (np.arange(count) + offset) / count * total
        )
        drawn, times = np.unique(order[np.minimum(places, len(order) - 1)], return_counts=True)
        x = np.array([problem.x_at(self._step, problem.errors.mixing @ u) for u in cloud.u[drawn]])
        mw = np.array([self._margin.curtailed(point)[1] for point in x])
        weight = cloud.weight[drawn] * times * total / (count * density[drawn])
        return _States(x, weight, cloud.margin[drawn], mw)


def _losses(cloud: Cloud, failing: list[_States], safe: list[_States]) -> Losses | None:
    """None if no state failed. Each list holds batches that stand for its whole side."""
    shortfall, mass = cloud.shortfall, cloud.weight @ (cloud.margin < 0)
    by_chance = mass / (sum(s.weight.sum() for s in failing) or 1)
    by_mw = mass * shortfall / (sum(s.weight @ -s.margin for s in failing) or 1)
    parts = [(s, by_chance, by_mw) for s in failing]
    parts += [(s, 1 / len(safe), 1 / len(safe)) for s in safe]
    parts = [part for part in parts if part[0].fails.any()]
    if not parts:
        return None
    total = sum(factor * s.weight @ s.fails for s, factor, _ in parts)
    chance = np.sum([factor * s.weight @ (s.mw > 0) for s, factor, _ in parts], axis=0)
    mw = np.sum([factor * s.weight @ s.mw for s, _, factor in parts], axis=0)
    return Losses(chance / total, mw / total, shortfall)
