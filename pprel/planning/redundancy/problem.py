"""A catalogue and a load as arrays, with costs and capacities as whole numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy.special import bdtr

from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.planning.multistate.load_curve import NEARLY, LoadCurve

MOST_UNITS = 1000  # in one subsystem
MOST_SUMS = 4096  # distinct capacities of one subsystem below the peak
SATURATED = 1e-14  # a group that fails less often gains nothing from another unit
UNLIMITED = 2**62
_DIGITS = 12


@dataclass(frozen=True)
class Scale:
    """Counts in a decimal unit, so that sums are exact."""

    places: int

    @classmethod
    def for_largest(cls, value: float) -> "Scale":
        """The unit of the value's twelfth digit."""
        return cls(_DIGITS - 1 - math.floor(math.log10(value)))

    def ticks(self, value: float) -> int:
        """A value in that unit."""
        return min(round(Decimal(repr(float(value))).scaleb(self.places)), UNLIMITED)

    def value(self, ticks: int) -> float:
        """The reverse."""
        return float(Decimal(int(ticks)).scaleb(-self.places))


@dataclass(frozen=True, eq=False)
class Subsystem:
    """The versions of one parallel group.

    A group is held as a `cdf`: a zero, then the probability of having at most each of the
    capacities that its units can add up to below the peak.
    """

    name: str
    cost: np.ndarray
    capacity: np.ndarray
    availability: np.ndarray
    limit: int
    limited: bool  # whether the limit can keep out a unit that would help
    needed: int  # the least nominal capacity
    shifted: np.ndarray  # by version: each column of the cdf, less the version's capacity
    levels: np.ndarray  # the column that gives the loss of each load level

    @property
    def dearest(self) -> int:
        """The most that a group can cost."""
        return self.limit * int(self.cost.max())

    def empty(self, rows: int = 1) -> np.ndarray:
        """The cdfs of groups with no unit."""
        return np.tile(np.arange(self.shifted.shape[1]) > 0, (rows, 1)).astype(float)

    def add(self, cdf: np.ndarray, version: int | np.ndarray) -> np.ndarray:
        """The cdfs with one more unit: of one version, or of one for each row."""
        up = self.availability[version, None]
        if isinstance(version, int):
            return (1 - up) * cdf + up * cdf[:, self.shifted[version]]
        starts = np.arange(len(cdf))[:, None] * cdf.shape[1]
        return (1 - up) * cdf + up * cdf.take(self.shifted[version] + starts)

    def cdf(self, counts: np.ndarray) -> np.ndarray:
        """The cdfs of groups, given as a row of counts each."""
        cdf = self.empty(len(counts))
        for version, most in enumerate(counts.max(axis=0)):
            for unit in range(most):
                rows = counts[:, version] > unit
                cdf[rows] = self.add(cdf[rows], version)
        return cdf

    def can_gain(
        self, cdf: np.ndarray, counts: np.ndarray, enough: float = SATURATED
    ) -> np.ndarray:
        """Whether each group may take another unit, and could be the better for it."""
        wanting = (cdf[:, -1] > enough) | (counts @ self.capacity < self.needed)
        return wanting & (counts.sum(axis=1) < self.limit)


@dataclass(frozen=True, eq=False)
class RedundancyProblem:
    """Subsystems in series. Load levels that no group can tell apart are one."""

    subsystems: list[Subsystem]
    share: np.ndarray
    money: Scale
    power: Scale
    lowest: int  # the capacity that meets the lowest demand
    rounded: dict[str, float]  # by subsystem: the step in MW to which capacities were lowered

    def split(self, counts: np.ndarray) -> list[np.ndarray]:
        """Counts over the whole catalogue, by subsystem."""
        return np.split(counts, np.cumsum([len(s.cost) for s in self.subsystems])[:-1], axis=-1)


def compile_problem(
    catalogue: pd.DataFrame, curve: LoadCurve, limits: Sequence[int | None], capacity_mw: float
) -> RedundancyProblem:
    """`limits` has an entry for each subsystem, and `capacity_mw` is the least nominal one."""
    money = Scale.for_largest(catalogue["cost"].max())
    power = Scale.for_largest(max(catalogue["capacity_mw"].max(), curve.demand_mw[-1], capacity_mw))
    demand = np.ceil(curve.demand_mw * NEARLY * 10.0**power.places).astype(np.int64)
    needed, peak = power.ticks(capacity_mw * NEARLY), int(demand[-1])
    parts, rounded = [], {}
    for (name, rows), given in zip(catalogue.groupby("subsystem", sort=False), limits, strict=True):
        cost = np.array([max(money.ticks(value), 1) for value in rows["cost"]])
        capacity = np.array([max(power.ticks(value), 1) for value in rows["capacity_mw"]])
        up = rows["availability"].to_numpy()
        useful = _useful_units(int(capacity.min()), up.min(), peak, needed)
        if given is None and useful > MOST_UNITS:
            raise InputError(
                f"Subsystem {name!r} could use over {MOST_UNITS} of its smallest units. Check that "
                f"the catalogue and the load are both in MW, or set a limit with "
                f"{spelt('max_units')}."
            )
        limit, steps = min(given or useful, useful), capacity
        if (sums := _sums(steps, limit, peak)) is None:
            step = -(-peak // MOST_SUMS)
            steps, sums = capacity // step * step, np.arange(0, peak, step)
            rounded[name] = power.value(step)
        shifted = np.searchsorted(sums, np.append(-1, sums) - steps[:, None], "right")
        versions = (name, cost, capacity, up, limit, limit < useful, needed, shifted)
        parts.append((versions, np.searchsorted(sums, demand)))
    _, first, level = np.unique(
        sum(levels for _, levels in parts), return_index=True, return_inverse=True
    )
    subsystems = [Subsystem(*versions, levels[first]) for versions, levels in parts]
    share = np.bincount(level, curve.share)
    return RedundancyProblem(subsystems, share, money, power, int(demand[0]), rounded)


def _useful_units(capacity: int, availability: float, peak: int, needed: int) -> int:
    """So many units saturate a group, even if all are the smallest and the least available."""
    working = -(-peak // capacity)
    if working > MOST_UNITS:
        return working
    units = np.arange(working, MOST_UNITS + 1)
    failing = np.count_nonzero(bdtr(working - 1, units, availability) > SATURATED)
    return max(working + int(failing), -(-needed // capacity))


def _sums(capacity: np.ndarray, limit: int, peak: int) -> np.ndarray | None:
    """What up to `limit` units add up to below the peak, unless those are too many."""
    sums = new = np.zeros(1, np.int64)
    for _ in range(limit):
        reached = np.add.outer(new, capacity)
        new = np.setdiff1d(reached[reached < peak], sums)
        sums = np.union1d(sums, new)
        if not len(new) or len(sums) > MOST_SUMS:
            break
    return sums if len(sums) <= MOST_SUMS else None
