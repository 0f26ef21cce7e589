"""What batteries give and take along the profile, while a state holds."""

from functools import lru_cache

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.load_levels import LoadLevels
from pprel.grid.ratings import MIN_MW
from pprel.response.remedial.balance import Balance
from pprel.response.remedial.evaluation_cache import SwitchingCase
from pprel.response.remedial.state_evaluator import StateEvaluator
from pprel.response.state import Held
from pprel.solvers.power_flow.islands import Islands

_HALVINGS = 8  # in the search for the charging power that the limits allow


class Batteries:
    """Output is positive, and charging negative."""

    def __init__(self, evaluator: StateEvaluator, balance: Balance, levels: LoadLevels) -> None:
        self._evaluator, self._balance, self._levels = evaluator, balance, levels
        self._ratings, self.step_h = balance.ratings, evaluator.profiles.step_h
        self.room_mwh = balance.ratings.room_mwh
        kept = max(16, 4_000_000 // len(evaluator.profiles.factors))
        self.output_mw = lru_cache(maxsize=kept)(self._output_mw)

    def _output_mw(self, held: Held) -> dict[int, np.ndarray]:
        """By battery that works in this state, its output at each step."""
        if not held.batteries:
            return {}
        probes, units = self._levels.probes, list(held.batteries)
        closed, on = held.masks(self._evaluator.grid)
        islands = self._balance.finder.find(closed, on)
        at_probes = [self._at(step, held, closed, on, islands) for step in probes.steps]
        by_step = probes.spread(np.array(at_probes).T).astype(float)
        most_mw = np.where(self._ratings.steered, self._ratings.charge_mw, np.inf)[units]
        return dict(zip(units, np.maximum(by_step, -most_mw[:, None]), strict=True))

    def _at(
        self, step: int, held: Held, closed: np.ndarray, on: np.ndarray, islands: Islands
    ) -> list[float]:
        evaluator, ratings = self._evaluator, self._ratings
        grid, (p_mw, _) = evaluator.grid, evaluator.profiles.at(step)
        units, fixed = ~grid.elements.injections.is_load, np.zeros_like(closed)
        case = SwitchingCase(closed, grid.live(closed), on, units, fixed, (step,), held.overloads)
        given_mw = evaluator.evaluate(case).output_mw
        output_mw, charging_mw = [], np.zeros(len(on))
        for unit in held.batteries:
            if islands.forms[unit]:
                output_mw.append(
                    given_mw.get(unit, 0.0) - self._surplus_mw(unit, p_mw, on, islands)
                )
            elif unit in given_mw or p_mw[unit] or not ratings.dispatchable[unit]:
                output_mw.append(given_mw.get(unit, -p_mw.item(unit)))
            elif given_mw.keys() - np.flatnonzero(islands.forms).tolist():
                output_mw.append(0.0)  # others are relieving a limit
            else:
                charging_mw[unit] = self._headroom_mw(unit, step, closed, on, islands, charging_mw)
                output_mw.append(-charging_mw.item(unit))
        return output_mw

    def _surplus_mw(self, unit: int, p_mw: np.ndarray, on: np.ndarray, islands: Islands) -> float:
        """Its share of what the island would curtail, by charging power but not cut to that."""
        ratings = self._ratings
        inside = on & (islands.of_injection == islands.of_injection[unit])
        forming = inside & islands.forms
        least_mw = ratings.bounds(p_mw)[MIN_MW, forming].sum()
        surplus_mw = max(least_mw - p_mw[inside & ~forming].sum(), 0.0)
        total_mw = ratings.charge_mw[forming].sum()
        return float(surplus_mw * (ratings.charge_mw[unit] / total_mw if total_mw else 1))

    def _headroom_mw(
        self,
        unit: int,
        step: int,
        closed: np.ndarray,
        on: np.ndarray,
        islands: Islands,
        others_mw: np.ndarray,
    ) -> float:
        """The most that an idle dispatchable battery can draw from the grid within the limits."""
        limits, most_mw = self._evaluator.limits, self._ratings.charge_mw.item(unit)
        if limits is None or not most_mw or islands.of_injection[unit] >= 0:
            return 0.0
        point, circuit = limits.at(step), limits.connect(closed, islands)
        low_mw, high_mw, tried_mw = 0.0, most_mw, most_mw
        for _ in range(_HALVINGS):
            asked = point.asked.copy()
            asked[0] += others_mw
            asked[0, unit] = tried_mw
            loaded = point.load(circuit, islands, asked, on)
            if loaded is None or (loaded.quantities > point.ceiling).any():
                high_mw = tried_mw
            elif (low_mw := tried_mw) == most_mw:
                break
            tried_mw = (low_mw + high_mw) / 2
        return low_mw


@kernel
def run_battery(
    output_mw: np.ndarray,
    step_h: float,
    from_h: float,
    lasts_h: float,
    stored_mwh: float,
    room_mwh: float,
) -> tuple[float, float]:
    """The energy at the end, and after how many hours it is empty; inf if it is not."""
    step, now_h, to_h = int(from_h / step_h), from_h, from_h + lasts_h
    place = step % len(output_mw)
    while now_h < to_h:
        until_h = min((step + 1) * step_h, to_h)
        after_mwh = min(stored_mwh - output_mw[place] * (until_h - now_h), room_mwh)
        if after_mwh <= 0 < output_mw[place]:
            return 0.0, now_h - from_h + max(stored_mwh, 0) / output_mw[place]
        stored_mwh, now_h, step = after_mwh, until_h, step + 1
        place = place + 1 if place + 1 < len(output_mw) else 0
    return stored_mwh, np.inf


@kernel
def run_batteries(
    output_mw: np.ndarray,
    step_h: float,
    from_h: np.ndarray,
    lasts_h: float,
    stored_mwh: np.ndarray,
    room_mwh: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The same for many starts."""
    left_mwh, empty_h = np.empty(len(from_h)), np.empty(len(from_h))
    for k in range(len(from_h)):
        left_mwh[k], empty_h[k] = run_battery(
            output_mw, step_h, from_h[k], lasts_h, stored_mwh[k], room_mwh
        )
    return left_mwh, empty_h
