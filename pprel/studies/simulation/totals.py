"""Sums over all the simulated years, and the estimates that they give."""

import numpy as np

from pprel.sampling.estimators import Estimate, mean_of, ratio, ratio_of
from pprel.sampling.streams import HOURS_PER_YEAR
from pprel.studies.indices import LOAD_FIGURES, SAIDI, SAIFI, SUMMED, Weights, all_indices
from pprel.studies.simulation.tally import REACHED, Tally

Figures = dict[str, np.ndarray]
# The first threshold is 1, so column REACHED counts each interrupted customer once a year.
_RATIOS = {"caidi_h": (SAIDI, SAIFI), "caifi": (SAIFI, REACHED), "ctaidi_h": (SAIDI, REACHED)}


class Moments:
    """For groups of loads, the sums of the yearly values, their squares and some products."""

    def __init__(self, groups: int, columns: int) -> None:
        self.total = np.zeros((groups, columns))
        self.squares = np.zeros((groups, columns))
        self.products = {name: np.zeros(groups) for name in _RATIOS}

    def add(self, yearly: np.ndarray) -> None:
        """Add an array of years x groups x columns."""
        self.total += np.einsum("ygc->gc", yearly)
        self.squares += np.einsum("ygc,ygc->gc", yearly, yearly)
        for name, (top, bottom) in _RATIOS.items():
            self.products[name] += np.einsum("yg,yg->g", yearly[..., top], yearly[..., bottom])

    def ratio(self, name: str, years: int) -> Estimate:
        """One of the indices that are a ratio of two means."""
        top, bottom = _RATIOS[name]
        totals = self.total[:, top], self.total[:, bottom]
        squares = self.squares[:, top], self.squares[:, bottom]
        return ratio_of(totals, squares, self.products[name], years)


class Totals:
    """Gathers blocks. Only the system's yearly values are kept one by one."""

    def __init__(self, weights: Weights, elements: int, thresholds: list[int]) -> None:
        self._weights, self._cemi = weights, [f"cemi_{n}" for n in thresholds]
        columns = REACHED + len(thresholds)
        self.years = self.overlaps = 0
        self.system = Moments(1, columns)
        self.years_with = np.zeros(columns, np.int64)  # years in which each sum is not zero
        self.failures = np.zeros(elements)
        self._feeder = Moments(len(weights.feeder_base), columns)
        self._load = np.zeros((2, len(weights.by_load), len(LOAD_FIGURES)))
        self._element = np.zeros((2, elements, len(SUMMED)))
        self._yearly: list[np.ndarray] = []

    def add(self, tally: Tally, failures: np.ndarray, overlaps: int) -> None:
        """Add one block."""
        yearly = np.einsum("yfc->yc", tally.feeder_years)
        self.years += len(yearly)
        self.overlaps += overlaps
        self.failures += failures
        self.system.add(yearly[:, None, :])
        self.years_with += np.count_nonzero(yearly, axis=0)
        self._feeder.add(tally.feeder_years)
        self._load += tally.load
        self._element += tally.element
        self._yearly.append(yearly)

    def system_figures(self) -> Figures:
        """The indices of the whole net."""
        return self._indices(self.system, self._weights.system_base[None, :])

    def feeder_figures(self) -> Figures:
        """The indices of each feeder."""
        return self._indices(self._feeder, self._weights.feeder_base)

    def load_figures(self) -> Figures:
        """The figures of each load."""
        return _named(LOAD_FIGURES, mean_of(self._load[0], self._load[1], self.years), 1.0)

    def element_figures(self) -> Figures:
        """The shares of each element."""
        shares = mean_of(self._element[0], self._element[1], self.years)
        return {
            "failures": self.failures / self.years,
            "failures_se": np.sqrt(self.failures) / self.years,
            **_named(SUMMED, shares, self._weights.system_base),
        }

    def yearly_figures(self) -> Figures:
        """The system indices of each year."""
        sums, base = np.concatenate(self._yearly), self._weights.system_base
        figures = all_indices(sums[:, :REACHED], base)
        for name, (top, bottom) in _RATIOS.items():
            figures[name] = ratio(sums[:, top], sums[:, bottom])
        return figures | dict(zip(self._cemi, (sums[:, REACHED:] / base[SAIFI]).T, strict=True))

    def _indices(self, moments: Moments, base: np.ndarray) -> Figures:
        base = np.column_stack([base, *[base[:, SAIFI]] * len(self._cemi)])
        means = mean_of(moments.total, moments.squares, self.years)
        figures = _named((*SUMMED, *self._cemi), means, base)
        figures["asai"] = 1 - figures["saidi_h"] / HOURS_PER_YEAR
        figures["asai_se"] = figures["saidi_h_se"] / HOURS_PER_YEAR
        for name in _RATIOS:
            figures[name], figures[f"{name}_se"] = moments.ratio(name, self.years)
        return figures


def _named(names: tuple[str, ...], means: Estimate, base: np.ndarray | float) -> Figures:
    value, se = ratio(means.value, base), ratio(means.se, base)
    figures = {}
    for column, name in enumerate(names):
        figures[name], figures[f"{name}_se"] = value[:, column], se[:, column]
    return figures
