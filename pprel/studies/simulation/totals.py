"""Sums over all the simulated years, and the estimates that they give."""

import numpy as np

from pprel.sampling.estimators import Estimate, mean_of, ratio, ratio_of
from pprel.sampling.streams import HOURS_PER_YEAR
from pprel.studies.indices import LOAD_FIGURES, SAIDI, SAIFI, SUMMED, Weights, all_indices
from pprel.studies.simulation.tally import REACHED, Tally

Figures = dict[str, np.ndarray]
# The first threshold is 1, so column REACHED counts each interrupted customer once a year.
_RATIOS = {"caidi_h": (SAIDI, SAIFI), "caifi": (SAIFI, REACHED), "ctaidi_h": (SAIDI, REACHED)}


def block_sums(tally: Tally, failures: np.ndarray, overlaps: int) -> Figures:
    """What is kept of a block. All but `yearly` adds up over blocks."""
    yearly = np.einsum("yfc->yc", tally.feeder_years)
    return {
        "yearly": yearly,
        "years": np.array(len(yearly)),
        "years_with": np.count_nonzero(yearly, axis=0),
        "overlaps": np.array(overlaps),
        "failures": failures,
        "system": _moments(yearly[:, None, :]),
        "feeder": _moments(tally.feeder_years),
        "load": tally.load,
        "element": tally.element,
    }


def _moments(yearly: np.ndarray) -> np.ndarray:
    """From years x groups x columns: the sums, those of the squares, and those of _RATIOS."""
    moments = np.zeros((3, *yearly.shape[1:]))
    moments[0] = np.einsum("ygc->gc", yearly)
    moments[1] = np.einsum("ygc,ygc->gc", yearly, yearly)
    for place, (top, bottom) in enumerate(_RATIOS.values()):
        moments[2, :, place] = np.einsum("yg,yg->g", yearly[..., top], yearly[..., bottom])
    return moments


class Totals:
    """Gathers blocks. Only the system's yearly values are kept one by one."""

    def __init__(self, weights: Weights, thresholds: list[int]) -> None:
        self._weights, self._cemi = weights, [f"cemi_{n}" for n in thresholds]
        self.sums: Figures = {}
        self._yearly: list[np.ndarray] = []

    @property
    def years(self) -> int:
        """How many years have been added."""
        return int(self.sums.get("years", 0))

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

    def system_figures(self) -> Figures:
        """The indices of the whole net."""
        return self._indices(self.sums["system"], self._weights.system_base[None, :])

    def feeder_figures(self) -> Figures:
        """The indices of each feeder."""
        return self._indices(self.sums["feeder"], self._weights.feeder_base)

    def load_figures(self) -> Figures:
        """The figures of each load."""
        return _named(LOAD_FIGURES, mean_of(*self.sums["load"], self.years), 1.0)

    def element_figures(self) -> Figures:
        """The shares of each element."""
        shares = mean_of(*self.sums["element"], self.years)
        return {
            "failures": self.sums["failures"] / self.years,
            "failures_se": np.sqrt(self.sums["failures"]) / self.years,
            **_named(SUMMED, shares, self._weights.system_base),
        }

    def yearly_figures(self) -> Figures:
        """The system indices of each year."""
        sums, base = self.yearly(), self._weights.system_base
        figures = all_indices(sums[:, :REACHED], base)
        for name, (top, bottom) in _RATIOS.items():
            figures[name] = ratio(sums[:, top], sums[:, bottom])
        return figures | dict(zip(self._cemi, (sums[:, REACHED:] / base[SAIFI]).T, strict=True))

    def _indices(self, moments: np.ndarray, base: np.ndarray) -> Figures:
        base = np.column_stack([base, *[base[:, SAIFI]] * len(self._cemi)])
        means = mean_of(moments[0], moments[1], self.years)
        figures = _named((*SUMMED, *self._cemi), means, base)
        figures["asai"] = 1 - figures["saidi_h"] / HOURS_PER_YEAR
        figures["asai_se"] = figures["saidi_h_se"] / HOURS_PER_YEAR
        for place, (name, (top, bottom)) in enumerate(_RATIOS.items()):
            totals, squares = ((sums[:, top], sums[:, bottom]) for sums in moments[:2])
            estimate = ratio_of(totals, squares, moments[2, :, place], self.years)
            figures[name], figures[f"{name}_se"] = estimate
        return figures


def _named(names: tuple[str, ...], means: Estimate, base: np.ndarray | float) -> Figures:
    value, se = ratio(means.value, base), ratio(means.se, base)
    figures = {}
    for column, name in enumerate(names):
        figures[name], figures[f"{name}_se"] = value[:, column], se[:, column]
    return figures
