"""The steps of a study, as points in one space.

A point x holds each unit's available output, each unit's minimum output, and the load level.
Steps whose loads differ only by that level, and that have the same planned outages, form a family:
what a solve shows about one of them holds for the others.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from pprel.solvers.dispatch import Dispatcher, Point
from pprel.solvers.dispatch.schedule import Schedule
from pprel.studies.short_term.forecast_errors import ForecastErrors
from pprel.studies.short_term.outage_sets import OutageSets


@dataclass(frozen=True, eq=False)
class Family:
    """Steps, and their loads at level 1."""

    steps: np.ndarray
    planned: tuple[int, ...]
    load_p_mw: np.ndarray
    load_q_mvar: np.ndarray
    farms: np.ndarray  # the renewables that can produce
    sources: np.ndarray  # those, and the other units of finite capacity that can

    @property
    def has_renewables(self) -> bool:
        """Whether there is anything to curtail."""
        return len(self.farms) > 0


class ShortTermProblem:
    """Everything that both methods work from."""

    def __init__(
        self,
        schedule: Schedule,
        errors: ForecastErrors,
        probability: np.ndarray,
        solver: Dispatcher,
        *,
        ac: bool,
        merge_units: bool,
    ) -> None:
        self.schedule, self.errors, self.solver, self.ac = schedule, errors, solver, ac
        self.system = schedule.system
        self.probability = probability
        self.sets = OutageSets(probability, _twins(schedule, merge_units))
        self.units = len(self.system.units)
        self.level = np.zeros(len(schedule))
        self.families = self._families()
        has_load_error = len(errors.labels) > len(errors.unit)
        self.inputs = np.r_[errors.unit, [2 * self.units] * has_load_error].astype(np.int64)
        # The error table gives the load as a factor; x needs the level.
        self.input_scale = np.ones((len(schedule), len(self.inputs)))
        self.input_scale[:, len(errors.unit) :] = self.level[:, None]
        self.unlimited = np.isinf(schedule.available_mw).any(axis=0)
        self.bottomless = np.isinf(schedule.minimum_mw).any(axis=0)
        self.commit(schedule.available_mw, schedule.minimum_mw)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"solver": self.solver.engine}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, solver=Dispatcher(state["system"], state["solver"]))

    def twin(self) -> "ShortTermProblem":
        """A copy with a solver of its own."""
        return copy.copy(self)

    def restart_solver(self) -> None:
        """Count from zero. The DC solver's last basis would tie a task to the one before it."""
        if self.ac:
            self.solver.counts.update(dict.fromkeys(self.solver.counts, 0))
        else:
            self.solver = Dispatcher(self.system, self.solver.engine)

    def count(self, solves: dict[str, int]) -> None:
        """Add a twin's solver counts."""
        for name, count in solves.items():
            self.solver.counts[name] += count

    def commit(self, available_mw: np.ndarray, minimum_mw: np.ndarray) -> None:
        """Set the forecast point of each step. An infinite limit stands as 0 in it."""
        finite_mw = np.where(self.unlimited, 0, available_mw)
        least_mw = np.where(self.bottomless, 0, minimum_mw)
        self.forecast = np.column_stack([finite_mw, least_mw, self.level])

    def at_risk(self, index: str) -> np.ndarray:
        """The steps at which the index can be above 0: the PGC needs renewables."""
        steps = np.zeros(len(self.forecast), bool)
        for family in self.families:
            steps[family.steps] = index == "plc" or family.has_renewables
        return steps

    def x_at(self, step: int, z: np.ndarray) -> np.ndarray:
        """The point of a step with these errors."""
        x = self.forecast[step].copy()
        x[self.inputs] = self.errors.at(step, z) * self.input_scale[step]
        return x

    def point(self, family: Family, x: np.ndarray) -> Point:
        """The same for the solver."""
        available_mw = np.where(self.unlimited, np.inf, x[: self.units])
        minimum_mw, level = np.where(self.bottomless, -np.inf, x[self.units : -1]), x[-1]
        return Point(available_mw, minimum_mw, level * family.load_p_mw, level * family.load_q_mvar)

    def _families(self) -> list[Family]:
        schedule, errors = self.schedule, self.errors
        loads = np.column_stack([schedule.load_p_mw, schedule.load_q_mvar])
        size = np.abs(loads).sum(axis=1)
        blowing = (schedule.available_mw > 0) & self.system.units.renewable
        blowing[:, errors.unit] = errors.table[:, : len(errors.unit)].max(axis=2) > 0
        # Negative loads count only in an island that a unit keeps live, which no plane can show.
        live = blowing | ((schedule.available_mw > 0) & (schedule.load_p_mw < 0).any())
        alike: dict[tuple[object, ...], list[int]] = {}
        for step, planned in enumerate(schedule.planned):
            shape = (loads[step] / (size[step] or 1)).round(10) + 0.0
            alike.setdefault((planned, shape.tobytes(), live[step].tobytes()), []).append(step)
        families = []
        for steps in alike.values():
            top = steps[int(np.argmax(size[steps]))]
            self.level[steps] = size[steps] / (size[top] or 1)
            p_mw, q_mvar = schedule.load_p_mw[top], schedule.load_q_mvar[top]
            farms = np.flatnonzero(blowing[top])
            most_mw = schedule.available_mw[steps].max(axis=0)
            sources = np.flatnonzero(blowing[top] | ((most_mw > 0) & (most_mw < np.inf)))
            planned = schedule.planned[top]
            families.append(Family(np.array(steps), planned, p_mw, q_mvar, farms, sources))
        return families


def _twins(schedule: Schedule, merge_units: bool) -> np.ndarray:
    """Units stay interchangeable only if the schedule treats them alike."""
    components = schedule.system.components
    classes: dict[object, int] = {}
    limits = np.vstack([schedule.available_mw, schedule.minimum_mw])
    keys = [
        (twin, None if unit < 0 else limits[:, unit].tobytes() if merge_units else unit)
        for twin, unit in zip(components.twin.tolist(), components.unit.tolist(), strict=True)
    ]
    return np.array([classes.setdefault(key, len(classes)) for key in keys], dtype=np.int64)
