"""Count the outages of one block, year by year, for each load, feeder and element.

A load is off while any spell covers it, so overlapping spells make one interruption. Its hours go
to the year in which their spell starts, and to the element that added them.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from pprel.sampling.streams import HOURS_PER_YEAR
from pprel.studies.indices import FIGURE_OF_INDEX, LOAD_FIGURES, SUMMED, Weights
from pprel.studies.study import Study

# After the SUMMED columns: customers interrupted at least as often as each threshold.
REACHED = len(SUMMED)
_FIGURES = len(LOAD_FIGURES)
SAME_TIME_H = 1e-6


class LoadData(NamedTuple):
    """What the kernel needs to know about the loads."""

    weights: np.ndarray
    feeder: np.ndarray
    p_mw: np.ndarray
    column: np.ndarray
    cost_per_mw: np.ndarray
    cost_per_mwh: np.ndarray


class Tally(NamedTuple):
    """The sums of one block. The first axis of two holds the yearly values and their squares."""

    feeder_years: np.ndarray  # years x feeders x (SUMMED, then thresholds)
    load: np.ndarray  # 2 x loads x LOAD_FIGURES
    element: np.ndarray  # 2 x elements x SUMMED


class Counter:
    """Holds the arrays that every block's count uses."""

    def __init__(self, study: Study, weights: Weights, thresholds: list[int]) -> None:
        loads, profiles = study.grid.loads, study.profiles
        self._loads = LoadData(
            weights.by_load,
            study.feeders.of_load,
            study.load_p_mw,
            study.load_column,
            loads.cost_per_mw,
            loads.cost_per_mwh,
        )
        factors = profiles.factors
        self._hours_below = np.vstack([0 * factors[0], factors.cumsum(axis=0)]) * profiles.step_h
        self._study, self._thresholds = study, np.array(thresholds, float)

    def count(self, spells: np.ndarray, years: int) -> Tally:
        """The sums of a block with these outages."""
        study = self._study
        tally = Tally(
            np.zeros((years, len(study.feeders.heads), REACHED + len(self._thresholds))),
            np.zeros((2, len(study.grid.loads), _FIGURES)),
            np.zeros((2, len(study.first_mode), len(SUMMED))),
        )
        element = study.element_of_mode[spells["mode"]]
        profile = self._hours_below, float(study.profiles.step_h)
        _count(spells, element, self._loads, profile, self._thresholds, tally)
        return tally


@njit(cache=True, inline="always")
def _profile_at(
    hours_below: np.ndarray, step_h: float, column: int, time_h: float
) -> tuple[float, float]:
    """A column's factor at a time, and its integral up to then."""
    steps = len(hours_below) - 1
    if steps == 1:
        factor = hours_below[1, column] / step_h
        return factor, factor * time_h
    passed = int(time_h / step_h)
    rounds, step = divmod(passed, steps)
    factor = (hours_below[step + 1, column] - hours_below[step, column]) / step_h
    whole_h = rounds * hours_below[steps, column] + hours_below[step, column]
    return factor, whole_h + factor * (time_h - passed * step_h)


@njit(cache=True)
def _count(
    spells: np.ndarray,
    element: np.ndarray,
    loads: LoadData,
    profile: tuple[np.ndarray, float],
    thresholds: np.ndarray,
    tally: Tally,
) -> None:
    """Go through the years that have outages."""
    years = len(tally.feeder_years)
    back_h = np.zeros(len(loads.feeder)) - 1.0
    by_load, by_element = np.zeros(tally.load.shape[1:]), np.zeros(tally.element.shape[1:])
    first = 0
    while first < len(spells):
        year = min(int(spells[first]["start_h"] / HOURS_PER_YEAR), years - 1)
        next_year_h = (year + 1) * HOURS_PER_YEAR if year < years - 1 else np.inf
        last = first + 1
        while last < len(spells) and spells[last]["start_h"] < next_year_h:
            last += 1
        _add(spells[first:last], element[first:last], loads, profile, back_h, by_load, by_element)
        _close_loads(
            spells[first:last], loads, thresholds, by_load, tally.feeder_years[year], tally.load
        )
        _close_elements(element[first:last], by_element, tally.element)
        first = last


@njit(cache=True, inline="always")
def _add(
    spells: np.ndarray,
    element: np.ndarray,
    loads: LoadData,
    profile: tuple[np.ndarray, float],
    back_h: np.ndarray,
    by_load: np.ndarray,
    by_element: np.ndarray,
) -> None:
    """Add one year's spells. `back_h` is when each load's latest interruption ends."""
    hours_below, step_h = profile
    for k in range(len(spells)):
        start_h, end_h = spells[k]["start_h"], spells[k]["end_h"]
        for load in range(spells[k]["first"], spells[k]["last"]):
            fresh = 1.0 if start_h > back_h[load] + SAME_TIME_H else 0.0
            if spells[k]["sustained"]:
                from_h = max(start_h, back_h[load])
                until_h = back_h[load] = max(end_h, from_h)
                factor, before_h = _profile_at(hours_below, step_h, loads.column[load], from_h)
                _, after_h = _profile_at(hours_below, step_h, loads.column[load], until_h)
                energy_mwh = max(loads.p_mw[load] * (after_h - before_h), 0.0)
                cost = loads.cost_per_mwh[load] * energy_mwh
                cost += loads.cost_per_mw[load] * fresh * max(loads.p_mw[load] * factor, 0.0)
                figures = (fresh, 0.0, until_h - from_h, energy_mwh, cost)
            else:
                figures = (0.0, fresh, 0.0, 0.0, 0.0)
            for figure in range(_FIGURES):
                by_load[load, figure] += figures[figure]
            for index in range(REACHED):
                weight = loads.weights[load, index]
                by_element[element[k], index] += weight * figures[FIGURE_OF_INDEX[index]]


@njit(cache=True, inline="always")
def _close_loads(
    spells: np.ndarray,
    loads: LoadData,
    thresholds: np.ndarray,
    by_load: np.ndarray,
    by_feeder: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Move the year's figures of the loads that it touched into the sums."""
    for k in range(len(spells)):
        for load in range(spells[k]["first"], spells[k]["last"]):
            if by_load[load, 0] + by_load[load, 1] + by_load[load, 2] == 0:
                continue
            feeder = loads.feeder[load]
            for index in range(REACHED):
                weight = loads.weights[load, index]
                by_feeder[feeder, index] += weight * by_load[load, FIGURE_OF_INDEX[index]]
            for n in range(len(thresholds)):
                if by_load[load, 0] >= thresholds[n]:
                    by_feeder[feeder, REACHED + n] += loads.weights[load, 0]
            for figure in range(_FIGURES):
                sums[0, load, figure] += by_load[load, figure]
                sums[1, load, figure] += by_load[load, figure] ** 2
                by_load[load, figure] = 0.0


@njit(cache=True, inline="always")
def _close_elements(elements: np.ndarray, by_element: np.ndarray, sums: np.ndarray) -> None:
    for element in elements:
        for index in range(REACHED):
            sums[0, element, index] += by_element[element, index]
            sums[1, element, index] += by_element[element, index] ** 2
            by_element[element, index] = 0.0
