"""An operating point at which units share islands and are redispatched, and overloads may last."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pprel.grid.ratings import MAX_MW, MIN_MW
from pprel.response.remedial.limit_check import Loaded, OperatingPoint
from pprel.solvers.power_flow import Circuit
from pprel.solvers.power_flow.islands import Islands

if TYPE_CHECKING:
    from pprel.response.remedial.least_move import LeastMove

_ROUNDS = 6
_NEAR = 0.03  # a limit this close to its ceiling joins the linear program
_MARGIN = 2e-4  # aimed for below a ceiling, as the sensitivities are not exact
_NOISE_MW = 1e-9


class RedispatchedPoint(NamedTuple):
    """A solved state, and its excesses without the waived ones."""

    loaded: Loaded
    excess: np.ndarray
    asked: np.ndarray


class Redispatch:
    """An `OperatingPoint` in one switch state, whose excesses are those after redispatch."""

    def __init__(
        self,
        point: OperatingPoint,
        islands: Islands,
        waived: list[int],
        program: Callable[[], "LeastMove"],
    ) -> None:
        self._point, self._islands, self._waived, self._program = point, islands, waived, program
        self.s_mva = point.s_mva
        self._seen: dict[bytes, RedispatchedPoint | None] = {}

    def excess(self, circuit: Circuit, on: np.ndarray) -> np.ndarray | None:
        """How far each limit is exceeded (negative if it holds); None with no solution."""
        steered = self.steer(circuit, on)
        return None if steered is None else steered.excess

    def steer(self, circuit: Circuit, on: np.ndarray) -> RedispatchedPoint | None:
        """The state with the best set points found."""
        key = on.tobytes()
        if key not in self._seen:
            steered = self._solve(circuit, self._point.asked, on)
            if steered is not None and steered.excess.max() > 0:
                steered = self._redispatch(circuit, steered, on)
            self._seen[key] = steered
        return self._seen[key]

    def _solve(
        self, circuit: Circuit, asked: np.ndarray, on: np.ndarray
    ) -> RedispatchedPoint | None:
        point = self._point
        loaded = point.limits.load(
            circuit, self._islands, asked, point.bounds, on, point.collapse_pu
        )
        if loaded is None:
            return None
        excess = np.fmax(loaded.quantities - point.ceiling, -1.0)
        if self._waived:
            excess[self._waived] = -1.0
        return RedispatchedPoint(loaded, excess, asked)

    def _redispatch(
        self, circuit: Circuit, now: RedispatchedPoint, on: np.ndarray
    ) -> RedispatchedPoint:
        limits, islands = self._point.limits, self._islands
        levers = np.flatnonzero(on & (islands.forms | limits.ratings.dispatchable))
        if not len(levers):
            return now
        low_mw, high_mw = self._point.bounds[MIN_MW, levers], self._point.bounds[MAX_MW, levers]
        balances = islands.of_injection[levers] == np.arange(len(islands.slack))[:, None]
        forms = islands.forms[levers]
        best, watched = now, np.zeros(limits.first_unit_limit, bool)
        for _ in range(_ROUNDS):
            watched |= now.excess[: len(watched)] > -_NEAR
            rows, output_mw = np.flatnonzero(watched), -now.loaded.p_mw[levers]
            down_mw, up_mw = np.maximum(output_mw - low_mw, 0), np.maximum(high_mw - output_mw, 0)
            if now.excess[rows].max(initial=0) <= 0 or not (down_mw + up_mw).any():
                break
            relief = limits.gradients(circuit, rows, now.loaded, on)[:, levers].real
            if not relief.any():
                break
            excess = now.excess[rows]
            # A limit that holds need not gain the margin.
            aim = np.where(excess > 0, excess + _MARGIN, np.minimum(excess + _MARGIN, 0))
            moves_mw = self._program().moves_mw(relief, aim, down_mw, up_mw, balances)
            if np.abs(moves_mw).max() < _NOISE_MW:
                break
            asked = now.asked.copy()
            asked[2, levers[forms]] = (output_mw + moves_mw)[forms]
            asked[0, levers[~forms]] = -(output_mw + moves_mw)[~forms]
            if (tried := self._solve(circuit, asked, on)) is None:
                break
            now, best = tried, min(best, tried, key=_violation)
            # Stop once the load flow confirms that the units cannot do it.
            left = (excess - relief @ moves_mw).max()
            if left > 0 and abs(now.excess.max() - left) < left / 2:
                break
        return best

    def relief(self, circuit: Circuit, limit: int, on: np.ndarray) -> np.ndarray:
        """By injection, the first-order fall of an excess if it were off and the units made up."""
        steered, islands, limits = self.steer(circuit, on), self._islands, self._point.limits
        if steered is None:
            return np.zeros(len(on))
        _, p_mw, q_mvar = steered.loaded
        gradient = limits.gradients(circuit, np.array([limit]), steered.loaded, on)[0]
        low_mw, high_mw = self._point.bounds[MIN_MW], self._point.bounds[MAX_MW]
        for number in range(len(islands.slack) if limit < limits.first_unit_limit else 0):
            inside = islands.of_injection == number
            units = np.flatnonzero(inside & islands.forms & (high_mw > 0))
            if len(units):
                # Redispatch lowers the unit whose output is of least use to this limit.
                can_fall = units[-p_mw[units] > low_mw[units] + 1e-3 * high_mw[units]]
                per_mw = gradient.real[can_fall if len(can_fall) else units].min()
                per_mvar = gradient.imag[units] @ high_mw[units] / high_mw[units].sum()
                gradient[inside] -= per_mw + 1j * per_mvar
        return (gradient.real * p_mw + gradient.imag * q_mvar) * (on & ~islands.forms)

    def collapse(self, circuit: Circuit, on: np.ndarray) -> tuple[np.ndarray, float]:
        """See `shedding.Point`. In an island of units, every load helps."""
        point, islands = self._point, self._islands
        power = point.limits.finder.balanced(islands, point.asked, point.bounds, on)
        weakest = circuit.weakest_bus(power[0], power[1], on)
        relief = circuit.voltage_relief(weakest, power[0], power[1], on)
        number = islands.of_injection[np.abs(relief).argmax()]
        if number < 0:
            return relief * np.sign(relief.sum()), 0.0
        is_load = point.limits.grid.elements.injections.is_load
        load_mw = np.abs(point.p_mw) * (is_load & (islands.of_injection == number))
        return load_mw * on, float(load_mw @ on)

    def outcome(self, circuit: Circuit, on: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """The power that each injection draws, and the waived limits that are exceeded."""
        point, steered = self._point, self.steer(circuit, on)
        if steered is None:
            return point.limits.finder.balanced(self._islands, point.asked, point.bounds, on)[0], []
        quantities = steered.loaded.quantities
        return steered.loaded.p_mw, [k for k in self._waived if quantities[k] > point.ceiling[k]]


def _violation(steered: RedispatchedPoint) -> float:
    return float(np.maximum(steered.excess, 0).sum())
