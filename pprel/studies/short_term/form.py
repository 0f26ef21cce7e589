"""FORM: the probability that any of several margins is negative at one step.

    g_k(u) = c_k + s_k . x(L u)                 the margin of plane k; load or wind is lost below 0
    beta_k = min |u|  such that  g_k(u) = 0     its design point is u = beta_k alpha_k
    P      = Phi(-beta_1) W(any g_k < 0) / W(alpha_1 . u > beta_1)

u are independent standard normals, L mixes them to the errors' correlation, and x turns each error
into MW or a load level. c and s are a plane's offset and slopes, Phi is the normal distribution,
and mode 1 is the nearest. W is the weight of an event on quasi-random points around the forecast
and all the design points.

1. Find each plane's design points; beta is negative if the forecast itself fails.
2. Keep the modes that differ in direction and are not negligible.
3. Correct the nearest mode's probability for the others, and for curvature, by the ratio of W.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pprel.core.constants import Z_95
from pprel.studies.short_term.design_points import design_points
from pprel.studies.short_term.forecast_errors import Z_MOST, Z
from pprel.studies.short_term.problem import ShortTermProblem

_POINTS, _ROUGH_POINTS = 2048, 256  # around each centre
_BLOCKS = 4  # of those, whose spread shows the integral's error
_MOST_MODES = 8
_SAME_MODE = 0.97  # the cosine from which two directions are one mode
_NEGLIGIBLE = 1e-3  # a mode's probability beside the nearest one's


class FailurePlanes(NamedTuple):
    """Distinct ways to fail, the likeliest first: each is the half-space `alpha @ u > beta`."""

    beta: np.ndarray  # negative if the forecast itself fails; -inf if nothing can save it
    alpha: np.ndarray

    @property
    def chance(self) -> np.ndarray:
        """Of each mode on its own."""
        return special.ndtr(-self.beta)

    def mean_failure(self) -> np.ndarray:
        """For each mode, the mean of the points that fail by it."""
        depth = np.sqrt(2 / np.pi) / special.erfcx(np.maximum(self.beta, -8) / np.sqrt(2))
        return depth[:, None] * self.alpha


class Cloud(NamedTuple):
    """Quasi-random errors; the sum of `weight` over an event is its probability."""

    u: np.ndarray
    weight: np.ndarray
    margin: np.ndarray  # the least of the planes
    plane: np.ndarray  # which one that is
    shortfall: float  # the mean of minus the margin, where that is negative


class Form:
    """Works on margins that are linear in x, and so curved in the errors."""

    def __init__(self, problem: ShortTermProblem, most_modes: int | None) -> None:
        self._problem, self._most = problem, most_modes
        table = problem.errors.table
        nearest_first = np.argsort(np.abs(Z), kind="stable")
        ordered = table[..., nearest_first]
        self._extremes = Z[nearest_first][np.stack([ordered.argmin(2), ordered.argmax(2)], axis=1)]

    def _at_step(self, step: int, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cuts are rows of a gradient and a constant."""
        problem = self._problem
        fixed = np.append(problem.forecast[step], 1.0)
        fixed[problem.inputs] = 0
        return cuts @ fixed, np.ascontiguousarray(
            cuts[:, problem.inputs] * problem.input_scale[step]
        )

    def modes(self, step: int, cuts: np.ndarray) -> FailurePlanes:
        """The design points of a step."""
        errors = self._problem.errors
        beta, alpha = design_points(
            errors.table[step], self._extremes[step], errors.mixing, *self._at_step(step, cuts)
        )
        # Of a cut's starts, the shortest is right; a failing forecast must escape every cut.
        fails = beta[:, 0] < 0
        if fails.any():
            cut = int(np.argmin(np.where(fails, beta.max(axis=1), np.inf)))
            start = int(np.argmax(beta[cut]))
            return FailurePlanes(beta[cut, [start]], alpha[cut, [start]])
        beta, alpha = beta.ravel(), alpha.reshape(beta.size, -1 if alpha.size else 0)
        least = _NEGLIGIBLE * special.ndtr(-beta.min(initial=np.inf))
        kept: list[int] = []
        for mode in np.argsort(beta)[: np.count_nonzero(special.ndtr(-beta) > least)].tolist():
            if not kept or (alpha[kept] @ alpha[mode]).max() < _SAME_MODE:
                kept.append(mode)
        kept = kept[: self._most or _MOST_MODES]
        return FailurePlanes(beta[kept], alpha[kept])

    def cloud(
        self,
        step: int,
        cuts: np.ndarray,
        modes: FailurePlanes,
        *,
        points: int = _POINTS,
        wide: bool = False,
    ) -> Cloud:
        """Points around the forecast and each design point; if `wide`, far out on all sides too."""
        errors, size = self._problem.errors, len(self._problem.inputs)
        u, weight = np.zeros((1, 0)), np.ones(1)
        if size:
            finite = np.isfinite(modes.beta)
            alpha, first = modes.alpha[finite], np.eye(1, size)
            centres = np.vstack([modes.beta[finite, None] * alpha, np.zeros((1 + wide, size))])
            spreads = np.ones(len(centres))
            spreads[-1] += wide * 2 / np.sqrt(size + 1)
            # The first coordinate is the most even, so it is mirrored on to the way to failure.
            mirrors = np.vstack([alpha, *[alpha[:1] if len(alpha) else first] * (1 + wide)]) - first
            mirrors /= np.maximum(np.linalg.norm(mirrors, axis=1, keepdims=True), 1e-9)
            normals = _sobol_normals(size)[:points]
            turned = normals[:, None] - 2 * (normals @ mirrors.T)[..., None] * mirrors
            u = (centres + spreads[:, None] * turned).reshape(-1, size)
            square = (u**2).sum(axis=1, keepdims=True)
            apart = (square - 2 * u @ centres.T + (centres**2).sum(axis=1)) / spreads**2
            weight = 1 / (points * np.exp((square - apart) / 2) @ spreads**-size)
        if not len(cuts):
            return Cloud(u, weight, np.full(len(u), np.inf), np.zeros(len(u), np.int64), 0.0)
        offsets, slopes = self._at_step(step, cuts)
        margins = errors.at(step, u @ errors.mixing.T) @ slopes.T + offsets
        least = margins.min(axis=1)
        shortfall = _mean_excess(-least, weight)
        if len(modes.beta) and abs(beta := modes.beta[0]) < Z_MOST:
            # As a ratio to the nearest mode's, which is known, so that one flat mode stays exact.
            exact = np.sqrt(2 / np.pi) / special.erfcx(beta / np.sqrt(2)) - beta
            shortfall *= exact / _mean_excess(u @ modes.alpha[0] - beta, weight)
        return Cloud(u, weight, least, margins.argmin(axis=1), shortfall)

    def probability(
        self, step: int, cuts: np.ndarray, modes: FailurePlanes, *, rough: bool = False
    ) -> tuple[float, float]:
        """The nearest mode's probability, corrected for the others and for curvature; its error.

        The correction is the ratio of two integrals on the same quasi-random points, so one flat
        mode stays exact. With a limit on the modes, each counts as flat.
        """
        if not len(modes.beta):
            return 0.0, 0.0
        nearest = float(modes.chance[0])
        if np.isinf(modes.beta[0]) or self._most == 1:
            return nearest, 0.0
        cloud = self.cloud(step, cuts, modes, points=_ROUGH_POINTS if rough else _POINTS)
        beyond = cloud.u @ modes.alpha.T > modes.beta
        event, flat = cloud.margin < 0 if self._most is None else beyond.any(axis=1), beyond[:, 0]
        if turned := modes.beta[0] < 0:  # the rare event is to be safe
            event, flat, nearest = ~event, ~flat, 1 - nearest
        sums = (cloud.weight * [event, flat]).reshape(2, _BLOCKS, -1).sum(axis=2)
        rare = min(nearest * sums[0].sum() / sums[1].sum(), 1.0)
        error = Z_95 * nearest * np.std(sums[0] / sums[1], ddof=1) / np.sqrt(_BLOCKS)
        return 1 - rare if turned else rare, float(error)


def _mean_excess(values: np.ndarray, weight: np.ndarray) -> float:
    """The mean of the values above 0."""
    return float(weight @ np.maximum(values, 0) / (weight @ (values > 0) or 1))


@cache
def _sobol_normals(size: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import

    return special.ndtri(qmc.Sobol(size, rng=0).random(_POINTS).clip(1e-12, 1 - 1e-12))
