"""What the solves so far show about one outage set.

The margin to curtailment is concave in x (exactly so without AC). Each solve therefore gives a
plane that bounds it from above at every step, and any mix of two safe points is safe. The load
has two margins: it can be too heavy, and, where power is forced round or in, too light.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pprel.solvers.dispatch.results import Curtailment, threshold_mw
from pprel.studies.short_term.problem import Family, ShortTermProblem

Index = Literal["plc", "pgc"]
INDICES: tuple[Index, ...] = ("plc", "pgc")
# Keeps a margin that is zero but for the solver's error on the safe side.
_SLACK = 1e-9
_AC_SLACK = 1e-6
LEAST_LEVEL = 1e-3
_pairs = cache(np.triu_indices)


class CutPool(NamedTuple):
    """What a `MarginModel` has found, without its solver."""

    cuts: np.ndarray
    safe: np.ndarray
    status: dict[bytes, str]
    least_loadability: float


class MarginModel:
    """The margin of one index, for one outage set and one family of steps."""

    def __init__(
        self,
        problem: ShortTermProblem,
        family: Family,
        out: tuple[int, ...],
        index: Index,
        cut_pool: CutPool | None = None,
    ) -> None:
        self._problem, self.family, self.index = problem, family, index
        self.out = out
        self.case = problem.solver.case(tuple(sorted({*out, *family.planned})))
        size = problem.forecast.shape[1]
        cut_pool = cut_pool or CutPool(np.zeros((0, size + 1)), np.zeros((0, size)), {}, np.inf)
        self.cuts = cut_pool.cuts.copy()
        self._safe = cut_pool.safe
        self._status = dict(cut_pool.status)
        self.least_loadability = cut_pool.least_loadability
        # With nothing at all, a unit or the load drops out of the solve, and the plane would not
        # see it come back.
        self._kept = family.sources if index == "plc" else family.farms
        self._least_mw = 2 * threshold_mw(family.load_p_mw)
        self._slack = _AC_SLACK if problem.ac else _SLACK
        # +1 where more of x is safer as a rule, -1 where less is.
        self.safer = np.ones(size)
        if index == "plc":
            self.safer[problem.units : -1], self.safer[-1] = 0, -1
        else:
            self.safer[np.flatnonzero(problem.system.units.renewable)] = -1
            self.safer[problem.units : -1] = -1

    def cut_pool(self) -> CutPool:
        """For a later `MarginModel` of the same set to start from."""
        return CutPool(self.cuts, self._safe, self._status, self.least_loadability)

    def estimate(self, x: np.ndarray) -> float:
        """The least of the planes at a point."""
        return float((self.cuts[:, :-1] @ x + self.cuts[:, -1]).min(initial=np.inf))

    def extremes(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By box, the least of the planes at their worst corners, and at their best."""
        slopes = self.cuts[:, :-1].T
        middle = (low + high) / 2 @ slopes + self.cuts[:, -1]
        swing = (high - low) / 2 @ np.abs(slopes)
        worst, best = ((middle + side * swing).min(axis=1, initial=np.inf) for side in (-1, 1))
        return worst, best

    @property
    def has_gaps(self) -> bool:
        """Whether a solve found no operating point, of which no plane tells."""
        return "infeasible" in self._status.values()

    def solve(self, x: np.ndarray, *, light: bool = False) -> str:
        """Add the plane at a point, and return the solver's status.

        That of too light a load is added if asked for, or if there is one already.
        """
        x = x.copy()
        x[self._kept] = np.maximum(x[self._kept], self._least_mw)
        # The loadability holds for any level.
        x[-1] = 1.0 if self.index == "plc" else max(x[-1], LEAST_LEVEL)
        key = (x * self.safer).tobytes()
        if key not in self._status:
            self._status[key] = self._add_plane(x)
        light = self.index == "plc" and (light or bool((self.cuts[:, -2] > 0).any()))
        if light and self._status[key] == "solved" and b"light" + key not in self._status:
            self._status[b"light" + key] = self._add_light_plane(x)
        return self._status[key]

    def _add_light_plane(self, x: np.ndarray) -> str:
        found = self.case.light_load(self._problem.point(self.family, x))
        if found.status == "solved" and found.value < -LEAST_LEVEL:
            offset = found.value - found.by_available @ x[: self._problem.units] + self._slack
            plane = np.r_[found.by_available, np.zeros(self._problem.units), 1.0, offset]
            self.cuts = np.vstack([self.cuts, plane])
        return found.status

    def curtailed(self, x: np.ndarray) -> tuple[str, np.ndarray]:
        """The true state at a point: the solver's status, and the MW lost by place."""
        evaluate = self.case.shedding if self.index == "plc" else self.case.curtailment
        found = evaluate(self._problem.point(self.family, x))
        return found.status, curtailed_mw(self._problem, self.family, x, found, self.index)

    def _add_plane(self, x: np.ndarray) -> str:
        point = self._problem.point(self.family, x)
        found = self.case.loadability(point) if self.index == "plc" else self.case.absorption(point)
        if found.status != "solved":
            return found.status
        if self.index == "plc":
            x, value = np.append(x[:-1], found.value), 0.0
            gradient = np.r_[found.by_available, np.zeros(self._problem.units), -1.0]
            self.least_loadability = min(self.least_loadability, found.value)
        else:
            value = found.value
            gradient = np.r_[found.by_available, found.by_minimum, found.by_load / x[-1]]
        # Where AC is not concave, an older plane can pass below this point.
        # Where power is spilled, the planes agree only in sign.
        if self._problem.ac and value >= 0:
            self.cuts[:, -1] += np.maximum(value - self.cuts[:, :-1] @ x - self.cuts[:, -1], 0)
        self.cuts = np.vstack([self.cuts, np.append(gradient, value - gradient @ x + self._slack)])
        if value >= 0:
            x[self._kept] *= x[self._kept] > self._least_mw
            self._safe = np.vstack([self._safe[-7:], x])
        return found.status

    def spills_nothing(self, x: np.ndarray) -> bool:
        """Judge a point exactly. On a large AC net that is quicker than finding its margin."""
        found = self.case.curtailment(self._problem.point(self.family, x))
        if found.status != "solved" or found.spilled_mw.any():
            return False
        self._safe = np.vstack([self._safe[-7:], x])
        return True

    def known_safe(self, points: np.ndarray) -> np.ndarray:
        """Which points are at least as safe as a mix of two solved ones."""
        safe, points = self._safe * self.safer, points * self.safer + 1e-9
        one, other = _pairs(len(safe))
        # The mix `safe[other] + share * step` must not exceed the point anywhere.
        step, room = safe[one] - safe[other], points[:, None] - safe[other]
        with np.errstate(divide="ignore", invalid="ignore"):
            limit = room / step
        most = np.min(limit, axis=2, where=step > 0, initial=1.0)
        least = np.max(limit, axis=2, where=step < 0, initial=0.0)
        return ((least <= most) & ((step != 0) | (room >= 0)).all(axis=2)).any(axis=1)


def curtailed_mw(
    problem: ShortTermProblem, family: Family, x: np.ndarray, found: Curtailment, index: Index
) -> np.ndarray:
    """By place. A state with no solution loses everything."""
    system, solved = problem.system, found.status == "solved"
    if index == "pgc":
        return found.spilled_mw if solved else x[: problem.units] * system.units.renewable
    shed_mw = found.shed_mw if solved else np.maximum(x[-1] * family.load_p_mw, 0)
    return np.bincount(system.loads.bus, shed_mw, len(system.elements.bus_index))
