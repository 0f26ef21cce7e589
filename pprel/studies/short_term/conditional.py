"""The probability of curtailment at each step, given one outage set.

Effort goes where it matters: a set is probed, and its design points are confirmed by solves, only
as far as that could move the index by more than a small tolerance. `weight_tol` is the set's
probability in units of that tolerance: an error of e in its conditional probability moves the
index by `weight_tol * e` tolerances. A `risk_tol` is such a product.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import special

from pprel.studies.short_term.forecast_errors import Z
from pprel.studies.short_term.form import FailurePlanes, Form
from pprel.studies.short_term.margins import LEAST_LEVEL, Index, MarginModel
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.screening import Screen

_MOST_ROUNDS = 8  # of solves at one step's design points
_MOST_AXES = 8  # farms that are probed one by one
_LARGE_BUSES = 30  # above this, an AC margin costs more than judging the point
_TRUSTED_AFTER = 3  # steps in a row whose design points the planes foretold

# The weights from which a set is worth more work.
_CORNER_TOL = 10  # a solve at the worst corner, and at the design points
_AXES_TOL = 100  # a solve along each farm's error
_SAFE_STEPS_TOL = 1000  # FORM even at steps that are safe up to their corner
ALWAYS_TOL = 1e6  # passes every such test

# The risks from which a correction is worth its cost.
_CURVATURE_RISK_TOL = 0.3  # the integral over further modes and curvature, which needs no solve
_FINE_RISK_TOL = 10  # that integral on all its points
_SOLVE_RISK_TOL = 3  # a solve at a design point
_SETTLED_RISK_TOL = 1  # another round of them
_BEYOND_CORNER_RISK_TOL = 0.1  # what the errors beyond the corner may add

_REACH_SIGMA = (2.5, 8)  # of a corner; it is rounded up to halves, so that sets share their boxes
_LIGHT_LOAD_SHARE = 0.8  # of the loadability; a load above it is too near a solved one to fail
_PLANE_ERROR_SIGMA = 1  # how much nearer than its plane a design point may turn out to lie
_UNCORRECTED_ERROR = 0.25  # of a probability that is left as the sum of its flat modes
_OPPOSED_FARMS = 8  # the largest, of which each pair is tried with one high and the other low
_ROOT_TWO_PI = 2.5  # rounded down, which errs towards more solves


@dataclass
class Conditional:
    """By step of the study."""

    chance: np.ndarray
    unsolved: np.ndarray  # counted as failing because the solver failed
    error: np.ndarray  # of the chance, on the planes
    unexplored: np.ndarray  # the chance of the errors beyond the corner of a safe step
    modes: dict[int, FailurePlanes] = field(default_factory=dict)


class Assessor:
    """Probes outage sets. With `shortcuts` off, every step is probed and confirmed on its own."""

    def __init__(self, problem: ShortTermProblem, form: Form, *, shortcuts: bool = True) -> None:
        self._problem, self._form, self._shortcuts = problem, form, shortcuts
        self._box, self._screen = cache(self._input_range), Screen(problem)
        network, fixed_mw = problem.system.network, problem.system.fixed_mva.real
        self._large_ac = problem.ac and len(problem.system.elements.bus_index) > _LARGE_BUSES
        # Flows that do not fall with the load.
        self._forced = network is not None and bool(fixed_mw.any() or network.loop_shift_rad.any())

    def _input_range(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        near = problem.errors.table[..., np.abs(Z) <= reach]
        return near.min(axis=2) * problem.input_scale, near.max(axis=2) * problem.input_scale

    def screen(
        self, out: tuple[int, ...], index: Index, weight_tol: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The steps that are safe with no solve, and the chance of the errors beyond that proof."""
        if not self._shortcuts or not weight_tol.any():
            return np.zeros(len(weight_tol), bool), 0.0
        low, high, beyond = self._boxes(weight_tol.max())
        return self._screen.clears(out, index, low, high, weight_tol > 0), beyond

    def assess(
        self,
        margin: MarginModel,
        steps: np.ndarray,
        weight_tol: np.ndarray,
        *,
        probe: bool,
        above_gap: bool,
    ) -> Conditional:
        """`weight_tol` is by step of the study. `above_gap`: the set is likelier than the gap."""
        count = len(self._problem.forecast)
        found = Conditional(np.zeros(count), np.zeros(count, bool), *np.zeros((2, count)))
        if not self._shortcuts:
            always = np.full(count, ALWAYS_TOL)
            for step in steps:
                self._assess(margin, np.array([step]), always, found, probe=True, above_gap=True)
        else:
            self._assess(margin, steps, weight_tol, found, probe=probe, above_gap=above_gap)
        return found

    def _assess(
        self,
        margin: MarginModel,
        steps: np.ndarray,
        weight_tol: np.ndarray,
        found: Conditional,
        *,
        probe: bool,
        above_gap: bool,
    ) -> None:
        problem = self._problem
        low, high, beyond = self._boxes(weight_tol[steps].max())
        corners = np.where(margin.safer > 0, low, high)
        if probe:
            self._probe_envelope(margin, steps, corners)
        doubtful = steps[~margin.known_safe(corners[steps])]
        lost = np.zeros(0, np.int64)
        if len(doubtful) and probe:
            hopeless = margin.extremes(low, high)[1] < 0
            lost = self._probe_steps(margin, doubtful, corners, hopeless, weight_tol, found)
        if probe and len(left := np.setdiff1d(steps, lost)) and problem.system.network is not None:
            affordable = not (self._large_ac and margin.out)
            least_tol = _SAFE_STEPS_TOL if problem.ac else _AXES_TOL
            if margin.index == "plc":
                lost = np.union1d(lost, self._probe_light_load(margin, left, low, found))
            elif above_gap and affordable and weight_tol[left].max() > least_tol:
                self._probe_counterflows(margin, low[left].min(axis=0), high[left].max(axis=0))
        found.chance[lost] = 1.0
        doubtful = np.union1d(doubtful, steps[margin.extremes(low[steps], high[steps])[0] < 0])
        doubtful = np.setdiff1d(doubtful, lost)
        self._confirm(margin, doubtful, weight_tol)
        # Beyond its corner a safe step fails with a chance below the tolerance.
        safe = np.setdiff1d(steps, np.union1d(doubtful, lost))
        found.unexplored[safe] = beyond
        for step in np.union1d(doubtful, safe[weight_tol[safe] > _SAFE_STEPS_TOL]).tolist():
            modes = self._form.modes(step, margin.cuts)
            if len(modes.beta):
                found.modes[step] = modes
                chance = min(modes.chance.sum(), 1.0)
                doubt = min(chance, 1 - modes.chance[0])
                error = _UNCORRECTED_ERROR * doubt
                if weight_tol[step] * doubt > _CURVATURE_RISK_TOL or step in doubtful[:1]:
                    rough = weight_tol[step] * doubt < _FINE_RISK_TOL
                    chance, error = self._form.probability(step, margin.cuts, modes, rough=rough)
                found.chance[step], found.error[step] = chance, error

    def _boxes(self, weight_tol: float) -> tuple[np.ndarray, np.ndarray, float]:
        """By step, the lowest and highest x within a reach that suits the weight.

        Also gives the chance that an error is beyond it on its worse side.
        """
        problem = self._problem
        beyond = min(_BEYOND_CORNER_RISK_TOL / (weight_tol * max(len(problem.inputs), 1)), 0.5)
        reach = float(np.clip(np.ceil(-2 * special.ndtri(beyond)) / 2, *_REACH_SIGMA))
        low, high = problem.forecast.copy(), problem.forecast.copy()
        low[:, problem.inputs], high[:, problem.inputs] = self._box(reach)
        return low, high, min(len(problem.inputs) * special.ndtr(-reach), 1.0)

    def _probe_envelope(self, margin: MarginModel, steps: np.ndarray, corners: np.ndarray) -> None:
        """The worst wind of all steps, at the two ends of the load, often clears every step."""
        level, units = self._problem.level[steps], self._problem.units
        renewable = np.flatnonzero(self._problem.system.units.renewable)
        worst = (corners[steps] * margin.safer).min(axis=0) * margin.safer
        screen = margin.index == "pgc" and self._large_ac
        ends = steps[[level.argmax(), level.argmin()]]
        for step in ends if margin.index == "plc" else ends[::-1]:
            x = corners[step].copy()
            x[:units][renewable] = worst[renewable]
            if not margin.known_safe(x[None])[0] and not (screen and margin.spills_nothing(x)):
                margin.solve(x)

    def _probe_steps(
        self,
        margin: MarginModel,
        steps: np.ndarray,
        corners: np.ndarray,
        hopeless: np.ndarray,
        weight_tol: np.ndarray,
        found: Conditional,
    ) -> np.ndarray:
        """Solve at the forecast and along each error of a few steps; return the unsolved ones."""
        problem = self._problem
        near = [margin.estimate(problem.forecast[step]) for step in steps]
        level = problem.level[steps]
        anchors = dict.fromkeys(steps[[np.argmin(near), level.argmax(), level.argmin()]].tolist())
        for place, step in enumerate(anchors):
            if hopeless[step]:
                continue  # it fails even with the errors in its favour
            if margin.solve(problem.forecast[step]) != "solved":
                return self._without_solution(margin, steps, found)
            if weight_tol[step] > _CORNER_TOL:
                margin.solve(corners[step])
            if weight_tol[step] > _AXES_TOL and place == 0:
                self._probe_axes(margin, problem.forecast[step], corners[step])
        return np.zeros(0, np.int64)

    def _probe_axes(self, margin: MarginModel, forecast: np.ndarray, corner: np.ndarray) -> None:
        """One farm's error alone can meet a local limit that the corner hides."""
        farms = self._problem.errors.unit
        if len(farms) > 1:
            for farm in farms[np.argsort(-np.abs(corner - forecast)[farms])[:_MOST_AXES]]:
                x = forecast.copy()
                x[farm] = corner[farm]
                if not margin.known_safe(x[None])[0]:
                    margin.solve(x)

    def _without_solution(
        self, margin: MarginModel, steps: np.ndarray, found: Conditional
    ) -> np.ndarray:
        status = np.array([margin.solve(self._problem.forecast[step]) for step in steps])
        found.unsolved[steps[status == "failed"]] = True
        return steps[status != "solved"]

    def _probe_light_load(
        self, margin: MarginModel, steps: np.ndarray, low: np.ndarray, found: Conditional
    ) -> np.ndarray:
        """Carrying a heavy load does not prove that a light one holds the voltages, or offsets the
        flows that wards and phase shifters force. Returns the steps that are lost with no plane.
        """
        problem, lightest = self._problem, low[steps].min(axis=0)
        lightest[-1] = max(lightest[-1], LEAST_LEVEL)  # with no load at all, nothing is solved
        heavy = lightest[-1] > _LIGHT_LOAD_SHARE * margin.least_loadability
        if not self._forced and (heavy or not problem.ac):
            return np.zeros(0, np.int64)
        status, shed_mw = margin.curtailed(lightest)
        if status == "solved" and not shed_mw.any():
            return np.zeros(0, np.int64)
        margin.solve(lightest, light=True)
        lost = []
        for step in steps[np.argsort(problem.level[steps])].tolist():
            x = problem.forecast[step]
            status = "solved" if margin.estimate(x) < 0 else margin.curtailed(x)[0]
            if status == "solved":
                break
            margin.solve(x, light=True)
            if margin.estimate(x) >= 0:
                lost.append(step)
                found.unsolved[step] = status == "failed"
        return np.array(lost, np.int64)

    def _probe_counterflows(self, margin: MarginModel, low: np.ndarray, high: np.ndarray) -> None:
        """In a mesh, more load, or less wind at another farm, can leave a farm less room."""
        farms = margin.family.farms[np.argsort((low - high)[margin.family.farms], kind="stable")]
        farms = farms[(high > low)[farms]][:_OPPOSED_FARMS]
        windy = np.where(margin.safer > 0, low, high)
        heavy = np.append(windy[:-1], high[-1])
        points = [heavy]
        # Any two farms differ in a bit of their numbers.
        for bit in range(max(len(farms) - 1, 0).bit_length()):
            for side in (0, 1):
                x = (windy if bit % 2 else heavy).copy()
                calm = farms[np.arange(len(farms)) >> bit & 1 == side]
                x[calm] = low[calm]
                points.append(x)
        for x in points:
            if not margin.spills_nothing(x):
                margin.solve(x)

    def _confirm(self, margin: MarginModel, steps: np.ndarray, weight_tol: np.ndarray) -> None:
        """Solve at design points until the planes foretell them."""
        steps = steps[weight_tol[steps] > _CORNER_TOL]
        risk_tol = np.array(
            [weight_tol[s] * _density(self._form.modes(s, margin.cuts)) for s in steps]
        )
        risky = np.count_nonzero(risk_tol > _SOLVE_RISK_TOL)
        queue = steps[np.argsort(-risk_tol)[:risky]].tolist()
        foretold = 0
        while queue and foretold < _TRUSTED_AFTER:
            # Alternate between the riskiest steps and others, to try the planes over a range.
            step = queue.pop((0, len(queue) // 2, -1)[foretold])
            foretold += 1
            for _ in range(_MOST_ROUNDS):
                if not self._refine(margin, step, weight_tol[step]):
                    break
                foretold = 0

    def _refine(self, margin: MarginModel, step: int, weight_tol: float) -> bool:
        """Solve at a step's design points; True if that moved its probability."""
        problem = self._problem
        before = self._form.modes(step, margin.cuts)
        for beta, alpha in zip(*before, strict=True):
            if weight_tol * np.exp(-(beta**2) / 2) > _SOLVE_RISK_TOL:
                margin.solve(problem.x_at(step, problem.errors.mixing @ (beta * alpha)))
        after = self._form.modes(step, margin.cuts)
        return weight_tol * abs(after.chance.sum() - before.chance.sum()) > _SETTLED_RISK_TOL


def _density(modes: FailurePlanes) -> float:
    """The chance that an error of the planes could add; generous, as they only ever flatter."""
    beta = np.abs(modes.beta).min(initial=np.inf)
    return float(np.exp(-(max(beta - _PLANE_ERROR_SIGMA, 0) ** 2) / 2) / _ROOT_TWO_PI)
