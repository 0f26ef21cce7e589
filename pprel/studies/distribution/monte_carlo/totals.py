"""Sums over all the simulated years, and the estimates that they give."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.kernels import kernel
from pprel.sampling.designs import group_of
from pprel.sampling.estimators import Estimate, mean_of, ratio, ratio_of
from pprel.studies.distribution.indices import (
    LOAD_FIGURES,
    SAIDI,
    SAIFI,
    SUMMED,
    Weights,
    all_indices,
    in_order,
)
from pprel.studies.distribution.monte_carlo.tally import REACHED, Tally

Figures = dict[str, np.ndarray]
# The first threshold is 1, so column REACHED counts each interrupted customer once a year.
_RATIOS = {"caidi_h": (SAIDI, SAIFI), "caifi": (SAIFI, REACHED), "ctaidi_h": (SAIDI, REACHED)}
_PAIRS = tuple(_RATIOS.values())


class ControlMeans(NamedTuple):
    """The exact yearly means of the first-order sums, a row for each system, feeder and so on."""

    system: np.ndarray
    feeder: np.ndarray
    load: np.ndarray
    element: np.ndarray
    failures: np.ndarray


def block_sums(tally: Tally, failures: np.ndarray, overlaps: int) -> Figures:
    """What is kept of a block. All but `yearly` adds up over blocks."""
    yearly = np.einsum("yfc->yc", tally.feeder_years)
    return {
        "yearly": yearly,
        "years": np.array(len(yearly)),
        "years_with": np.count_nonzero(yearly, axis=0),
        "overlaps": np.array(overlaps),
        "failures": failures,
        "system": _moments(yearly.reshape(len(yearly), 1, -1)),
        "feeder": _moments(tally.feeder_years),
        "load": tally.load,
        "element": tally.element,
    }


def group_sums(tally: Tally, group_years: int, year: np.ndarray, element: np.ndarray) -> Figures:
    """What a block of grouped years adds. `year` and `element` are those of each failure."""
    years, elements = len(tally.feeder_years), tally.element.shape[1]
    group = group_of(np.arange(years), group_years)
    sizes = np.bincount(group)
    by_group = _scaled_sums(tally.feeder_years, group, sizes)
    pair, failures = np.unique(group[year] * elements + element, return_counts=True)
    squares = failures**2 / sizes[pair // elements]
    return {
        "groups": np.array(len(sizes)),
        "group_system": _moments(_of_system(by_group))[1:],
        "group_feeder": _moments(by_group)[1:],
        "group_failures": np.bincount(pair % elements, squares, elements),
    }


def excess_sums(excess: Tally, dropped: np.ndarray, base: np.ndarray) -> Figures:
    """What the control variate adds: the sums of the years less their first-order values."""
    by_feeder = excess.feeder_years
    yearly = np.einsum("yfc->yc", by_feeder)
    # Far below any outage, and above the rounding of times late in a block.
    differs = np.abs(yearly[:, [SAIFI, SAIDI]]) > 1e-11 * base[SAIFI] + 1e-8
    return {
        "interactions": np.array(np.count_nonzero(differs.any(axis=1))),
        "dropped": dropped,
        "excess_system": _moments(yearly.reshape(len(yearly), 1, -1)),
        "excess_feeder": _moments(by_feeder),
        "load": excess.load,
        "element": excess.element,
    }


def _of_system(by_feeder: np.ndarray) -> np.ndarray:
    return np.einsum("yfc->yc", by_feeder).reshape(len(by_feeder), 1, -1)


@kernel
def _moments(yearly: np.ndarray) -> np.ndarray:
    """From years x groups x columns: the sums, those of the squares, and those of _RATIOS."""
    years, groups, columns = yearly.shape
    moments = np.zeros((3, groups, columns))
    for year in range(years):
        for group in range(groups):
            for column in range(columns):
                moments[0, group, column] += yearly[year, group, column]
                moments[1, group, column] += yearly[year, group, column] ** 2
            for place, (top, bottom) in enumerate(_PAIRS):
                moments[2, group, place] += yearly[year, group, top] * yearly[year, group, bottom]
    return moments


@kernel
def _scaled_sums(yearly: np.ndarray, group: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each group's sum over the root of its number of years."""
    sums = np.zeros((len(sizes), yearly.shape[1], yearly.shape[2]))
    for year, own in enumerate(group):
        scale = 1 / np.sqrt(sizes[own])
        for feeder in range(yearly.shape[1]):
            for column in range(yearly.shape[2]):
                sums[own, feeder, column] += scale * yearly[year, feeder, column]
    return sums


class Totals:
    """Gathers blocks. Only the system's yearly values are kept one by one."""

    def __init__(
        self, weights: Weights, thresholds: list[int], control: ControlMeans | None = None
    ) -> None:
        self._control = control
        self._weights, self._cemi = weights, [f"cemi_{n}" for n in thresholds]
        self.sums: Figures = {}
        self._yearly: list[np.ndarray] = []

    @property
    def years(self) -> int:
        """How many years have been added."""
        return int(self.sums.get("years", 0))

    @property
    def groups(self) -> int:
        """How many independent groups they form."""
        return int(self.sums.get("groups", self.years))

    def add(self, block: Figures) -> None:
        """Add the next block."""
        sums = {name: self.sums.get(name, 0) + block[name] for name in block if name != "yearly"}
        self._yearly.append(block["yearly"])
        self.sums = sums

    def state(self) -> Figures:
        """All that has been added, as plain arrays."""
        if not self.sums:
            return {}
        sums = {name: np.asarray(values) for name, values in self.sums.items()}
        return sums | {"yearly": self.yearly()}

    def restore(self, state: Figures) -> None:
        """Go back to a `state`."""
        self.sums, self._yearly = {}, []
        if state:
            self.add(state)

    def yearly(self) -> np.ndarray:
        """The system's sums, years x columns."""
        # An interrupt may have come between the two steps of `add`.
        return np.concatenate(self._yearly)[: self.years]

    def system_means(self, *, plain: bool = False) -> Estimate:
        """The means of the system's SUMMED sums; `plain` takes the years as they are."""
        total, squares, _ = self.sums["system"]
        value, se = mean_of(total, squares, self.years) if plain else self._means("system")
        return Estimate(value[0, :REACHED], se[0, :REACHED])

    def system_figures(self) -> Figures:
        """The indices of the whole net."""
        return self._indices("system", self._weights.system_base[None, :])

    def feeder_figures(self) -> Figures:
        """The indices of each feeder."""
        return self._indices("feeder", self._weights.feeder_base)

    def load_figures(self) -> Figures:
        """The figures of each load."""
        return _named(LOAD_FIGURES, self._rows("load"), 1.0)

    def element_figures(self) -> Figures:
        """The shares of each element."""
        sums, years = self.sums, self.years
        failures, se = sums["failures"] / years, np.sqrt(sums["failures"]) / years
        if "groups" in sums:
            _, se = mean_of(sums["failures"], sums["group_failures"], years, self.groups)
        if self._control is not None:
            failures = self._control.failures - sums["dropped"] / years
            se = np.sqrt(sums["dropped"]) / years
        shares = _named(SUMMED, self._rows("element"), self._weights.system_base)
        return {"failures": failures, "failures_se": se, **shares}

    def yearly_table(self) -> pd.DataFrame:
        """The system indices of each year. Filled block by block, as copies of it are costly."""
        names = list(in_order(self._yearly_figures(self._yearly[0][:0])))
        table, done = np.empty((len(names), self.years)), 0
        for sums in self._yearly:
            count = min(len(sums), self.years - done)
            figures = self._yearly_figures(sums[:count])
            table[:, done : done + count] = [figures[name] for name in names]
            done += count
        return pd.DataFrame(table.T, columns=names, copy=False)

    def _yearly_figures(self, sums: np.ndarray) -> Figures:
        base = self._weights.system_base
        figures = all_indices(sums[:, :REACHED], base)
        for name, (top, bottom) in _RATIOS.items():
            figures[name] = ratio(sums[:, top], sums[:, bottom])
        return figures | dict(zip(self._cemi, (sums[:, REACHED:] / base[SAIFI]).T, strict=True))

    def yearly_terms(self) -> Figures:
        """By year, terms whose mean scatters as each system index does: ratios are linearised."""
        sums = self.yearly()
        terms = self._yearly_figures(sums)
        mean = sums.mean(axis=0)
        for name, (top, bottom) in _RATIOS.items():
            value = ratio(mean[top], mean[bottom])
            terms[name] = ratio(sums[:, top] - value * sums[:, bottom], mean[bottom])
        return terms

    def _rows(self, part: str) -> Estimate:
        total, squares = self.sums[part]
        value, se = mean_of(total, squares, self.years, self.groups)
        return Estimate(value + getattr(self._control, part, 0.0), se)

    def _moments(self, part: str) -> np.ndarray:
        if "groups" in self.sums:
            return np.concatenate([self.sums[part][:1], self.sums[f"group_{part}"]])
        return self.sums[part]

    def _means(self, part: str) -> Estimate:
        total, squares, _ = self._moments(part)
        means = mean_of(total, squares, self.years, self.groups)
        if self._control is not None:
            total, squares, _ = self.sums[f"excess_{part}"][..., :REACHED]
            excess, means.se[:, :REACHED] = mean_of(total, squares, self.years)
            means.value[:, :REACHED] = getattr(self._control, part) + excess
        return means

    def _indices(self, part: str, base: np.ndarray) -> Figures:
        base = np.column_stack([base, *[base[:, SAIFI]] * len(self._cemi)])
        moments, means = self._moments(part), self._means(part)
        figures = _named((*SUMMED, *self._cemi), means, base)
        figures["asai"] = 1 - figures["saidi_h"] / HOURS_PER_YEAR
        figures["asai_se"] = figures["saidi_h_se"] / HOURS_PER_YEAR
        for place, (name, (top, bottom)) in enumerate(_RATIOS.items()):
            totals, squares = ((sums[:, top], sums[:, bottom]) for sums in moments[:2])
            estimate = ratio_of(totals, squares, moments[2, :, place], self.years, self.groups)
            figures[name], figures[f"{name}_se"] = estimate
        if self._control is not None:
            figures["caidi_h"], figures["caidi_h_se"] = self._controlled_caidi(part, means.value)
        return figures

    def _controlled_caidi(self, part: str, means: np.ndarray) -> Estimate:
        total, squares, products = self.sums[f"excess_{part}"]
        caidi_h = ratio(means[:, SAIDI], means[:, SAIFI])
        _, se = mean_of(
            total[:, SAIDI] - caidi_h * total[:, SAIFI],
            squares[:, SAIDI] - 2 * caidi_h * products[:, 0] + caidi_h**2 * squares[:, SAIFI],
            self.years,
        )
        return Estimate(caidi_h, ratio(se, means[:, SAIFI]))


def _named(names: tuple[str, ...], means: Estimate, base: np.ndarray | float) -> Figures:
    value, se = ratio(means.value, base), ratio(means.se, base)
    figures = {}
    for column, name in enumerate(names):
        figures[name], figures[f"{name}_se"] = value[:, column], se[:, column]
    return figures
