"""Count the outages of one block, year by year, for each load, feeder and element.

A load is off while any spell covers it, so overlapping spells make one interruption. Its hours go
to the year in which their spell starts, and to the element that added them.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.kernels import kernel
from pprel.sampling.designs import LANES
from pprel.studies.distribution.damage import Damage, outage_cost
from pprel.studies.distribution.indices import FIGURE_OF_INDEX, LOAD_FIGURES, SUMMED, Weights
from pprel.studies.distribution.monte_carlo.schedule import FIRST_ORDER
from pprel.studies.distribution.study import Study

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
    damage: Damage


class Tally(NamedTuple):
    """The sums of one block. The first axis of two holds the yearly values and their squares.

    Where years come in groups, the squares are those of each group's sum, over its years.
    """

    feeder_years: np.ndarray  # years x feeders x (SUMMED, then thresholds)
    load: np.ndarray  # 2 x loads x LOAD_FIGURES
    element: np.ndarray  # 2 x elements x SUMMED


class Counter:
    """Holds the arrays that every block's count uses."""

    def __init__(self, study: Study, weights: Weights, thresholds: list[int]) -> None:
        profiles = study.profiles
        self._loads = LoadData(
            weights.by_load,
            study.feeders.of_load,
            study.load_p_mw,
            study.load_column,
            study.damage,
        )
        factors = profiles.factors
        self._hours_below = np.vstack([0 * factors[0], factors.cumsum(axis=0)]) * profiles.step_h
        self._study, self._thresholds = study, np.array(thresholds, float)

    def count(self, spells: np.ndarray, years: int, group_years: int = 1) -> Tally:
        """The sums of a block with these outages."""
        study = self._study
        tally = Tally(
            np.zeros((years, len(study.feeders.heads), REACHED + len(self._thresholds))),
            np.zeros((2, len(study.grid.loads), _FIGURES)),
            np.zeros((2, len(study.first_mode), len(SUMMED))),
        )
        element = study.element_of_mode[spells["mode"]]
        profile = self._hours_below, float(study.profiles.step_h)
        shapes = tally.load.shape[1:], tally.element.shape[1:]
        lanes = LANES if group_years > 1 else 0
        scratch = (
            np.full(len(study.grid.loads), -1.0),
            *(np.zeros(shape) for shape in shapes),  # the sums of the current year
            *(np.zeros((lanes, *shape)) for shape in shapes),  # and of the groups taking turns
        )
        _count(spells, element, self._loads, profile, self._thresholds, group_years, scratch, tally)
        return tally


@kernel(inline="always")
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


# Without numba's runtime, which would count references to each array at each inlined call.
@kernel(error_model="numpy", _nrt=False)
def _count(
    spells: np.ndarray,
    element: np.ndarray,
    loads: LoadData,
    profile: tuple[np.ndarray, float],
    thresholds: np.ndarray,
    group_years: int,
    scratch: tuple[np.ndarray, ...],
    tally: Tally,
) -> None:
    """Go through the years that have outages."""
    years = len(tally.feeder_years)
    back_h, by_load, by_element, open_load, open_element = scratch
    lanes, span_years = len(open_load), LANES * group_years
    first = span_start = 0
    while first < len(spells):
        year = min(int(spells[first]["start_h"] / HOURS_PER_YEAR), years - 1)
        next_year_h = (year + 1) * HOURS_PER_YEAR if year < years - 1 else np.inf
        last = first + 1
        while last < len(spells) and spells[last]["start_h"] < next_year_h:
            last += 1
        own, elements = spells[first:last], element[first:last]
        _add(own, elements, loads, profile, back_h, by_load, by_element)
        if lanes and year >= span_start + span_years:
            _close_groups(open_load, span_years, tally.load)
            _close_groups(open_element, span_years, tally.element)
            span_start = year - year % span_years
        lane, by_feeder = year % LANES, tally.feeder_years[year]
        _close_loads(own, loads, thresholds, by_load, by_feeder, tally.load, open_load, lane)
        for row in elements:
            _move(by_element, row, REACHED, tally.element, open_element, lane)
        first = last
    _close_groups(open_load, min(years - span_start, span_years), tally.load)
    _close_groups(open_element, min(years - span_start, span_years), tally.element)


@kernel(inline="always")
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
        real = spells[k]["role"] != FIRST_ORDER
        sign = 1.0 if real else -1.0
        for load in range(spells[k]["first"], spells[k]["last"]):
            off_until_h = back_h[load] if real else -1.0
            fresh = 1.0 if start_h > off_until_h + SAME_TIME_H else 0.0
            if spells[k]["sustained"]:
                from_h = max(start_h, off_until_h)
                until_h = max(end_h, from_h)
                if real:
                    back_h[load] = until_h
                factor, before_h = _profile_at(hours_below, step_h, loads.column[load], from_h)
                _, after_h = _profile_at(hours_below, step_h, loads.column[load], until_h)
                energy_mwh = max(loads.p_mw[load] * (after_h - before_h), 0.0)
                cut_mw = fresh * max(loads.p_mw[load] * factor, 0.0)
                cost = outage_cost(loads.damage, load, cut_mw, energy_mwh)
                figures = (fresh, 0.0, until_h - from_h, energy_mwh, cost)
            else:
                figures = (0.0, fresh, 0.0, 0.0, 0.0)
            for figure in range(_FIGURES):
                by_load[load, figure] += sign * figures[figure]
            for index in range(REACHED):
                weight = sign * loads.weights[load, index]
                by_element[element[k], index] += weight * figures[FIGURE_OF_INDEX[index]]


@kernel(inline="always")
def _close_loads(
    spells: np.ndarray,
    loads: LoadData,
    thresholds: np.ndarray,
    by_load: np.ndarray,
    by_feeder: np.ndarray,
    sums: np.ndarray,
    open_groups: np.ndarray,
    lane: int,
) -> None:
    """Move the year's figures of the loads that it touched into the sums."""
    for k in range(len(spells)):
        for load in range(spells[k]["first"], spells[k]["last"]):
            if _is_zero(by_load, load):
                continue
            feeder = loads.feeder[load]
            for index in range(REACHED):
                weight = loads.weights[load, index]
                by_feeder[feeder, index] += weight * by_load[load, FIGURE_OF_INDEX[index]]
            for n in range(len(thresholds)):
                if by_load[load, 0] >= thresholds[n]:
                    by_feeder[feeder, REACHED + n] += loads.weights[load, 0]
            _move(by_load, load, _FIGURES, sums, open_groups, lane)


@kernel(inline="always")
def _is_zero(by_load: np.ndarray, load: int) -> bool:
    size = 0.0
    for figure in range(_FIGURES):
        size += abs(by_load[load, figure])
    return size == 0


@kernel(inline="always")
def _move(
    year: np.ndarray, row: int, columns: int, sums: np.ndarray, open_groups: np.ndarray, lane: int
) -> None:
    for column in range(columns):
        value, year[row, column] = year[row, column], 0.0
        sums[0, row, column] += value
        if len(open_groups):
            open_groups[lane, row, column] += value
        else:
            sums[1, row, column] += value**2


@kernel
def _close_groups(open_groups: np.ndarray, span_years: int, sums: np.ndarray) -> None:
    for lane in range(min(len(open_groups), span_years)):
        share = 1 / ((span_years - lane + LANES - 1) // LANES)
        for row in range(open_groups.shape[1]):
            for column in range(open_groups.shape[2]):
                sums[1, row, column] += share * open_groups[lane, row, column] ** 2
                open_groups[lane, row, column] = 0.0
