"""The IEEE 1366 indices, from sums over loads."""

from typing import NamedTuple

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.grid.loads import Loads
from pprel.sampling.estimators import ratio

# What is counted for one load.
LOAD_FIGURES = ("interruptions", "momentary", "outage_h", "ens_mwh", "cost")
# Indices that are sums over loads, and so also over failing elements.
SUMMED = ("saifi", "maifi", "saidi_h", "ens_mwh", "cost", "asifi", "asidi_h")
SAIFI, MAIFI, SAIDI, ENS, COST, ASIFI, ASIDI = range(len(SUMMED))
# The load figure behind each of them.
FIGURE_OF_INDEX = np.array([0, 1, 2, 3, 4, 0, 2])
ORDER = (
    "saifi", "saidi_h", "caidi_h", "asai", "maifi", "ens_mwh", "cost", "asifi", "asidi_h",
    "caifi", "ctaidi_h",
)  # fmt: skip


class Weights(NamedTuple):
    """An index is the weighted sum of a load figure, over the base of its group of loads."""

    by_load: np.ndarray  # loads x SUMMED
    feeder_base: np.ndarray  # feeders x SUMMED
    system_base: np.ndarray


def index_weights(loads: Loads, feeder_of_load: np.ndarray) -> Weights:
    """Customers weigh SAIFI, MAIFI and SAIDI; connected power weighs ASIFI and ASIDI."""
    by_load = np.ones((len(loads), len(SUMMED)))
    by_load[:, [SAIFI, MAIFI, SAIDI]] = loads.customers[:, None]
    by_load[:, [ASIFI, ASIDI]] = loads.connected_mva[:, None]
    feeder_base = sum_by(feeder_of_load, by_load)
    system_base = by_load.sum(axis=0)
    feeder_base[:, [ENS, COST]] = system_base[[ENS, COST]] = 1
    return Weights(by_load, feeder_base, system_base)


def sum_by(group: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The sum of the rows of each group."""
    return np.column_stack([np.bincount(group, column) for column in rows.T])


def summed_indices(sums: np.ndarray, base: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of `SUMMED`, a row of `sums` each."""
    return dict(zip(SUMMED, ratio(sums, base).T, strict=True))


def all_indices(sums: np.ndarray, base: np.ndarray) -> dict[str, np.ndarray]:
    """The same with CAIDI and ASAI."""
    indices = summed_indices(sums, base)
    indices["caidi_h"] = ratio(indices["saidi_h"], indices["saifi"])
    indices["asai"] = 1 - indices["saidi_h"] / HOURS_PER_YEAR
    return indices


def in_order(figures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The usual indices first, each followed by its standard error if it has one."""

    def place(name: str) -> int:
        stem = name.removesuffix("_se")
        return ORDER.index(stem) if stem in ORDER else len(ORDER)

    return {name: figures[name] for name in sorted(figures, key=place)}
