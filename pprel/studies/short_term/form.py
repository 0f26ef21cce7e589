"""FORM: the probability that any of several margins is negative at one step.

    g_k(u) = c_k + s_k . x(L u)                 the margin of plane k; load or wind is lost below 0
    beta_k = min |u|  such that  g_k(u) = 0     its design point is u = beta_k alpha_k
    P      = Phi(-beta_1) W(any g_k < 0) / W(alpha_1 . u > beta_1)

u are independent standard normals, L mixes them to the errors' correlation, and x turns each error
into MW or a load level. c and s are a plane's offset and slopes, Phi is the normal distribution,
and mode 1 is the nearest. W is the weight of an event on quasi-random points around all the design
points.

1. Find each plane's design points; beta is negative if the forecast itself fails.
2. Keep the modes that differ in direction and are not negligible.
3. Correct the nearest mode's probability for the others, and for curvature, by the ratio of W.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pprel.studies.short_term.design_points import design_points
from pprel.studies.short_term.forecast_errors import Z
from pprel.studies.short_term.problem import ShortTermProblem

_POINTS = 2048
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

    def probability(self, step: int, cuts: np.ndarray, modes: FailurePlanes) -> float:
        """The nearest mode's probability, corrected for the others and for curvature.

        The correction is the ratio of two integrals on the same quasi-random points around the
        design points, so one flat mode stays exact. With a limit on the modes, each counts as flat.
        """
        nearest = float(modes.chance[0])
        if np.isinf(modes.beta[0]) or self._most == 1:
            return nearest
        errors = self._problem.errors
        centres = modes.beta[:, None] * modes.alpha
        u = (centres[:, None] + self._normals).reshape(-1, centres.shape[1])
        weight = 1 / np.exp(u @ centres.T - modes.beta**2 / 2).sum(axis=1)
        beyond = u @ modes.alpha.T > modes.beta
        if self._most is None:
            offsets, slopes = self._at_step(step, cuts)
            fails = (errors.at(step, u @ errors.mixing.T) @ slopes.T + offsets < 0).any(axis=1)
        else:
            fails = beyond.any(axis=1)
        if modes.beta[0] < 0:
            return max(1 - (1 - nearest) * (weight @ ~fails) / (weight @ ~beyond[:, 0]), 0.0)
        return min(nearest * (weight @ fails) / (weight @ beyond[:, 0]), 1.0)

    @cached_property
    def _normals(self) -> np.ndarray:
        return _sobol_normals(len(self._problem.inputs))


@cache
def _sobol_normals(size: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import

    return special.ndtri(qmc.Sobol(size, rng=0).random(_POINTS).clip(1e-12, 1 - 1e-12))
