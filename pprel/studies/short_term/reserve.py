"""Reserve rules: how much conventional capacity a share of reserve commits."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pprel.errors import InputError
from pprel.solvers.dispatch.schedule import Schedule

# Takes the conventional units and the MW to commit; returns their max_p_mw.
ReserveRule = Callable[[pd.DataFrame, float], Any]


def pro_rata(units: pd.DataFrame, required_mw: float) -> pd.Series:
    """Every unit stays on, with the same share of its capacity."""
    total_mw = units["max_p_mw"].sum()
    return units["max_p_mw"] * (min(1.0, required_mw / total_mw) if total_mw else 1.0)


class Commitment:
    """Applies a rule to the steps of a schedule."""

    def __init__(self, schedule: Schedule, rule: ReserveRule, *, wind_in_reserve: bool) -> None:
        self._schedule, self._rule = schedule, rule
        units, components = schedule.system.units, schedule.system.components
        self._on = np.ones(schedule.available_mw.shape, bool)
        for step, planned in enumerate(schedule.planned):
            out = components.unit[list(planned)]
            self._on[step, out[out >= 0]] = False
        self._ruled = self._on & ~units.renewable & np.isfinite(schedule.available_mw)
        self.load_mw = schedule.load_p_mw.sum(axis=1)
        self.renewable_mw = np.sum(schedule.available_mw, axis=1, where=self._on & units.renewable)
        self._counted_mw = self.renewable_mw * wind_in_reserve
        self._demand_mw = self.load_mw + schedule.system.fixed_mva.real.sum()  # wards draw too

    def most_reserve(self) -> np.ndarray:
        """By step, the share at which all the capacity is required."""
        total_mw = np.sum(self._schedule.available_mw, axis=1, where=self._ruled)
        return (total_mw + self._counted_mw) / np.maximum(self._demand_mw, 1e-9) - 1

    def limits_mw(self, reserve: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Steps x units: the available and the minimum outputs, for a reserve by step."""
        schedule, units = self._schedule, self._schedule.system.units
        available_mw, minimum_mw = schedule.available_mw.copy(), schedule.minimum_mw.copy()
        if reserve is None:
            return available_mw, minimum_mw
        required_mw = np.maximum((1 + reserve) * self._demand_mw - self._counted_mw, 0)
        for step, ruled in enumerate(self._ruled):
            frame = pd.DataFrame(
                {
                    "table": units.table[ruled],
                    "index": units.index[ruled],
                    "min_p_mw": minimum_mw[step, ruled],
                    "max_p_mw": available_mw[step, ruled],
                }
            )
            chosen = np.asarray(self._rule(frame, float(required_mw[step])), dtype=float)
            most_mw = available_mw[step, ruled] + 1e-6
            if chosen.shape != most_mw.shape or not ((chosen >= 0) & (chosen <= most_mw)).all():
                raise InputError(
                    f"reserve_rule, step {step}: return one number for each of the {len(frame)} "
                    "units, from 0 to its max_p_mw."
                )
            available_mw[step, ruled] = chosen
        return available_mw, np.minimum(minimum_mw, available_mw)
