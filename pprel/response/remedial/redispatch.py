"""An operating point at which units share islands and are redispatched, and overloads may last."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pprel.grid.ratings import MAX_MVAR, MAX_MW, MIN_MVAR, MIN_MW
from pprel.response.remedial.limit_check import Loaded, OperatingPoint
from pprel.solvers.power_flow import Circuit
from pprel.solvers.power_flow.islands import Islands
from pprel.solvers.power_flow.linear import Linearised, Slope

if TYPE_CHECKING:
    from pprel.response.remedial.least_move import LeastMove

_ROUNDS = 6
_NEAR = 0.03  # a limit this close to its ceiling joins the linear program
_MARGIN = 2e-4  # aimed for below a ceiling, as the sensitivities are not exact
_NOISE_MW = 1e-9
_STILL_LINEAR = 0.25  # the share by which a prediction may be off, for its slopes to be used again
_KEPT_FIGURES, _KEPT_LINEARISED, _KEPT_SHORTFALLS = 500_000, 4, 4
_TAKEN_OVER = (1 / 3, 1.0)  # shares of the grid's supply, for a state with no solution
_LIGHTER = (0.7, 0.45, 0.25, 0.1, 0.02)  # shares of all powers at which a collapse is looked into


class RedispatchedPoint(NamedTuple):
    """A solved state, and its excesses without the waived ones."""

    loaded: Loaded
    excess: np.ndarray
    asked: np.ndarray


class Tangent(NamedTuple):
    """How an excess changes about one state as injections are switched."""

    on: np.ndarray
    excess: float
    rise: np.ndarray  # by injection, from off to on

    def change(self, on: np.ndarray) -> tuple[float, float]:
        """To another state: the net change, and the sum of the sizes of its parts."""
        parts = self.rise * (on.view(np.int8) - self.on.view(np.int8))
        return float(parts.sum()), float(np.abs(parts).sum())

    def predicts(self, on: np.ndarray, excess: float) -> bool:
        """Whether it still holds in another solved state, where no flow has turned round."""
        change, _ = self.change(on)
        return abs(self.excess + change - excess) <= _STILL_LINEAR * abs(change)


class Redispatch:
    """An `OperatingPoint` in one switch state, whose excesses are those after redispatch.

    Its methods take `on`, which tells by injection what is not switched off.
    """

    def __init__(
        self,
        point: OperatingPoint,
        circuit: Circuit,
        islands: Islands,
        waived: list[int],
        program: Callable[[], "LeastMove"],
    ) -> None:
        self.point, self.islands = point, islands
        self._circuit, self._waived, self._program = circuit, waived, program
        # Of the sum of the excesses, where redispatch has fallen short.
        self.shortfalls: list[Tangent] = []
        self._seen: dict[bytes, RedispatchedPoint | None] = {}
        self._linearised: dict[tuple[bytes, bytes], Linearised] = {}

    def excess(self, on: np.ndarray) -> np.ndarray | None:
        """How far each limit is exceeded (negative if it holds); None with no solution."""
        steered = self.steer(on)
        return None if steered is None else steered.excess

    def steer(self, on: np.ndarray) -> RedispatchedPoint | None:
        """The state with the best set points found."""
        key = on.tobytes()
        if key not in self._seen:
            steered = self._solve(self.point.asked, on) or self._take_over(on)
            if steered is not None and steered.excess.max() > 0:
                steered = self._relieve(steered, on)
            if len(self._seen) * len(self.point.ceiling) > _KEPT_FIGURES:
                self._seen.clear()
            self._seen[key] = steered
        return self._seen[key]

    @cached_property
    def s_mva(self) -> np.ndarray:
        """By injection."""
        return np.hypot(self.point.p_mw, self.point.q_mvar)

    def levers(self, on: np.ndarray) -> np.ndarray:
        """The units whose output can be moved."""
        return np.flatnonzero(on & (self.islands.forms | self.point.limits.ratings.dispatchable))

    def slope(self, steered: RedispatchedPoint, limit: int, on: np.ndarray) -> Slope:
        """How each injection moves an excess, with an island's slack making up the MW."""
        limits, key = self.point.limits, (on.tobytes(), steered.asked.tobytes())
        if key not in self._linearised:
            if len(self._linearised) == _KEPT_LINEARISED:
                del self._linearised[next(reversed(self._linearised))]
            self._linearised[key] = limits.linearise(steered.loaded.circuit, steered.loaded, on)
        slope = limits.slope(self._linearised[key], limit)
        # Units share no more Mvar once their slack is at a limit, nor where gens settle them.
        holding = steered.loaded.circuit.holding(on)
        for inside, units, shares in () if limits.is_reactive(limit) else self._forming:
            if not holding[inside].any():
                slope.per_mva.imag[inside] -= slope.per_mva.imag[units] @ shares
        return slope

    @cached_property
    def _forming(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By island: its injections, the units that share its demand, and their shares."""
        islands, high_mw, found = self.islands, self.point.bounds[MAX_MW], []
        for number in range(len(islands.slack)):
            inside = np.flatnonzero(islands.of_injection == number)
            if len(units := inside[islands.forms[inside] & (high_mw[inside] > 0)]):
                found.append((inside, units, high_mw[units] / high_mw[units].sum()))
        return found

    def _solve(self, asked: np.ndarray, on: np.ndarray) -> RedispatchedPoint | None:
        point = self.point
        loaded = point.load(self._circuit, self.islands, asked, on)
        if loaded is None:
            return None
        excess = np.fmax(loaded.quantities - point.ceiling, -1.0)
        if self._waived:
            excess[self._waived] = -1.0
        return RedispatchedPoint(loaded, excess, asked)

    def _take_over(self, on: np.ndarray) -> RedispatchedPoint | None:
        """With no solution there are no slopes, so all units beside the grid move alike."""
        point = self.point
        fed = on & (self.islands.of_injection < 0) & ~self.islands.unpowered
        if not len(units := np.flatnonzero(fed & point.limits.ratings.dispatchable)):
            return None
        drawn_mw = point.p_mw @ fed
        end_mw = point.bounds[MAX_MW if drawn_mw > 0 else MIN_MW, units]
        room_mw = np.maximum(np.sign(drawn_mw) * (end_mw + point.p_mw[units]), 0)
        for share in _TAKEN_OVER if room_mw.any() else ():
            asked = point.asked.copy()
            asked[0, units] -= share * room_mw * np.clip(drawn_mw / room_mw.sum(), -1, 1)
            if (solved := self._solve(asked, on)) is not None:
                return solved
        return None

    def _relieve(self, start: RedispatchedPoint, on: np.ndarray) -> RedispatchedPoint:
        """By MW alone; and where that leaves a voltage out of its limits, by Mvar as well."""
        if not len(levers := self.levers(on)):
            return start
        limits, shortfalls = self.point.limits, self.shortfalls
        by_mw = self._redispatch(start, on, levers, levers[:0])
        free = on & limits.ratings.moves_mvar
        if not free.any() or not limits.needs_mvar(by_mw.excess):
            return by_mw
        free &= ~self.islands.forms | self._circuit.unshared
        if not free.any():
            return by_mw
        self.shortfalls = shortfalls  # what MW fall short of tells nothing now
        return self._redispatch(by_mw, on, levers, np.flatnonzero(free))

    def _redispatch(
        self, now: RedispatchedPoint, on: np.ndarray, levers: np.ndarray, by_mvar: np.ndarray
    ) -> RedispatchedPoint:
        """The Mvar of the units `by_mvar` count as further MW, after those of the `levers`."""
        limits, islands, bounds = self.point.limits, self.islands, self.point.bounds
        low_mw = np.concatenate((bounds[MIN_MW, levers], bounds[MIN_MVAR, by_mvar]))
        high_mw = np.concatenate((bounds[MAX_MW, levers], bounds[MAX_MVAR, by_mvar]))
        island = np.concatenate((islands.of_injection[levers], np.full(len(by_mvar), -1)))
        balances = island == np.arange(len(islands.slack))[:, None]
        forms = islands.forms[levers]
        seen, watched = [now], np.zeros(limits.first_unit_limit, bool)
        # Voltages beyond the units' reach, and limits that they have no hold on. These get one
        # move, and no limit is broken for them.
        lost = np.zeros(len(now.excess), bool)
        base, slopes = now, dict[int, np.ndarray]()
        for _ in range(_ROUNDS):
            watched |= now.excess[: len(watched)] > -_NEAR
            rows = np.flatnonzero(watched & ~lost[: len(watched)])
            output_mw = -np.concatenate((now.loaded.p_mw[levers], now.loaded.q_mvar[by_mvar]))
            down_mw, up_mw = np.maximum(output_mw - low_mw, 0), np.maximum(high_mw - output_mw, 0)
            if now.excess[rows].max(initial=0) <= 0 or not (down_mw + up_mw).any():
                break
            for k in set(rows.tolist()) - slopes.keys():
                slopes[k] = self.slope(base, k, on).per_mva
            per_mva = np.array([slopes[k] for k in rows.tolist()])
            relief = np.hstack((per_mva.real[:, levers], per_mva.imag[:, by_mvar]))
            if not relief.any():
                break
            excess = now.excess[rows]
            # A limit that holds need not gain the margin.
            aim = np.where(excess > 0, excess + _MARGIN, np.minimum(excess + _MARGIN, 0))
            move = self._program().solve(relief, aim, down_mw, up_mw, balances)
            moves_mw, left = move.rise_mw, excess - relief @ move.rise_mw
            if left.max() > 0:
                price = move.per_excess @ per_mva + np.r_[move.per_mw, 0, 0][islands.of_injection]
                rise = price.real * self.point.p_mw + price.imag * self.point.q_mvar
                shortfall = Tangent(on, float(move.per_excess @ left), rise)
                self.shortfalls = [shortfall, *self.shortfalls[: _KEPT_SHORTFALLS - 1]]
            if np.abs(moves_mw).max() < _NOISE_MW:
                break
            asked = now.asked.copy()
            set_mw, set_mvar = np.split(output_mw + moves_mw, [len(levers)])
            asked[2, levers[forms]], asked[0, levers[~forms]] = set_mw[forms], -set_mw[~forms]
            asked[1, by_mvar] = -set_mvar
            if (tried := self._solve(asked, on)) is None:
                break
            seen.append(now := tried)
            most = np.maximum(relief * up_mw, -relief * down_mw).sum(axis=1)
            confirmed = np.abs(now.excess[rows] - left) < left / 2
            lost[rows] = confirmed & (excess > most) & (limits.is_voltage(rows) | (most < _MARGIN))
            # Stop once the load flow confirms that the units cannot do it.
            short = left[~lost[rows]].max(initial=0)
            if abs(now.excess[~lost].max() - short) < short / 2:
                break
            error = np.abs(now.excess[rows] - left).max()
            if error > _STILL_LINEAR * np.abs(excess - left).max() + _NEAR / 10:
                base, slopes = now, {}

        def violation(steered: RedispatchedPoint) -> tuple[float, float]:
            over = np.maximum(steered.excess, 0)
            return over[~lost].sum(), over.sum()

        return min(seen, key=violation)

    def tangent(self, limit: int, on: np.ndarray) -> Tangent:
        """Of an excess in a state that has a solution, with an island's units making up."""
        steered = self.steer(on)
        assert steered is not None
        p_mw, q_mvar = steered.loaded.p_mw, steered.loaded.q_mvar
        per_mva, let_go = self.slope(steered, limit, on)
        low_mw, high_mw = self.point.bounds[MIN_MW], self.point.bounds[MAX_MW]
        for inside, units, _ in self._forming if limit < self.point.limits.first_unit_limit else ():
            # Redispatch lowers the unit whose output is of least use to this limit.
            can_fall = units[-p_mw[units] > low_mw[units] + 1e-3 * high_mw[units]]
            per_mva[inside] -= per_mva.real[can_fall if len(can_fall) else units].min()
        rise = (per_mva.real * p_mw + per_mva.imag * q_mvar + let_go) * ~self.islands.forms
        return Tangent(on, steered.excess.item(limit), rise)

    def collapse(self, on: np.ndarray) -> tuple[np.ndarray, float]:
        """By injection, its part in a collapse; and the load, if that is in an island of units.

        The weakest bus is the one whose voltage moves most on the way to the collapse.
        """
        point, islands, limits = self.point, self.islands, self.point.limits
        relief = self.s_mva * (on & ~islands.forms)
        solved = filter(None, (self._solve(point.asked * share, on) for share in _LIGHTER))
        heavy, light = next(solved, None), next(solved, None)
        if heavy is not None and light is not None:
            moved_pu = np.nan_to_num(limits.vm_pu(heavy.loaded) - limits.vm_pu(light.loaded))
            bus, loaded = int(np.abs(moved_pu).argmax()), heavy.loaded
            per_mva = limits.linearise(loaded.circuit, loaded, on).voltage(bus).per_mva
            part = (per_mva.real * loaded.p_mw + per_mva.imag * loaded.q_mvar) * (relief > 0)
            if (part * moved_pu[bus]).max() > 0:
                relief = part * np.sign(moved_pu[bus])
        number = islands.of_injection[relief.argmax()]
        if number < 0:
            return relief, 0.0
        is_load = limits.grid.elements.injections.is_load
        load_mw = np.abs(point.p_mw) * (is_load & (islands.of_injection == number))
        return load_mw * on, float(load_mw @ on)

    def outcome(self, on: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """The power that each injection draws, and the waived limits that are exceeded."""
        point, steered = self.point, self.steer(on)
        if steered is None:
            return point.limits.finder.balanced(self.islands, point.asked, point.bounds, on)[0], []
        quantities = steered.loaded.quantities
        return steered.loaded.p_mw, [k for k in self._waived if quantities[k] > point.ceiling[k]]
