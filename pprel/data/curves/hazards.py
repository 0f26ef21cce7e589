"""Hazard curves: the built-in ones, and the user's in `net.rel_hazard`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows
from pprel.data import columns, schema, version
from pprel.data.columns import given, values
from pprel.data.validation import problems
from pprel.data.validation.problems import Problem, at
from pprel.errors import InputError

TABLE = "rel_hazard"


class Piecewise(NamedTuple):
    """Straight lines between points, and level outside them."""

    age_yr: tuple[float, ...]
    factor: tuple[float, ...]

    def at(self, age_yr: np.ndarray) -> np.ndarray:
        """The value at each age."""
        return np.interp(age_yr, self.age_yr, self.factor)

    def integral(self, age_yr: np.ndarray) -> np.ndarray:
        """The area under the curve up to each age, from any fixed start."""
        knots, factor = np.array(self.age_yr), np.array(self.factor)
        below = np.r_[0, np.cumsum(np.diff(knots) * (factor[1:] + factor[:-1]) / 2)]
        k = np.maximum(np.searchsorted(knots, age_yr, "right") - 1, 0)
        return below[k] + (age_yr - knots[k]) * (factor[k] + self.at(age_yr)) / 2

    @property
    def lowest(self) -> float:
        """The value in useful life."""
        return min(self.factor)

    def age_at(self, value: np.ndarray) -> np.ndarray:
        """When wear first takes it to each value; inf if never."""
        start = len(self.factor) - 1 - int(np.argmin(self.factor[::-1]))
        knots, factor = np.array(self.age_yr[start:]), np.array(self.factor[start:])
        k = np.searchsorted(np.maximum.accumulate(factor), value)
        after = np.minimum(k, len(knots) - 1)
        before = np.maximum(after - 1, 0)
        rise = factor[after] - factor[before]
        share = (value - factor[before]) / np.where(rise > 0, rise, 1)
        return np.where(k == after, knots[before] + share * (knots[after] - knots[before]), np.inf)


class Weibull(NamedTuple):
    """The hazard of wear-out, in failures a year."""

    shape: float
    scale_yr: float

    def at(self, age_yr: np.ndarray) -> np.ndarray:
        """The value at each age."""
        return self.shape / self.scale_yr * (age_yr / self.scale_yr) ** (self.shape - 1)

    def integral(self, age_yr: np.ndarray) -> np.ndarray:
        """The area under the curve up to each age."""
        return (age_yr / self.scale_yr) ** self.shape

    @property
    def lowest(self) -> float:
        """The value when new."""
        return float(self.at(np.zeros(())))

    def age_at(self, value: np.ndarray) -> np.ndarray:
        """When wear takes it to each value; inf if never."""
        if self.shape == 1:
            return np.full(np.shape(value), np.inf)
        with np.errstate(over="ignore"):  # a shape near 1 takes for ever
            return self.scale_yr * (value * self.scale_yr / self.shape) ** (1 / (self.shape - 1))


Hazard = Piecewise | Weibull
FLAT = Piecewise((0.0,), (1.0,))
# From Ocnasu 2008, III.3.1.
BUILT_IN = {
    "ocnasu_line": Piecewise((20.0, 27.0, 30.0), (1.0, 1.5, 5.0)),
    "ocnasu_substation": Piecewise((45.0, 60.0), (1.0, 5.0)),
}


def read_hazards(net: pandapowerNet) -> dict[str, Piecewise]:
    """Every curve by name. One of the net's own replaces a built-in one of the same name."""
    table, curves = net.get(TABLE), dict(BUILT_IN)
    if isinstance(table, pd.DataFrame):
        names, age_yr, factor = (columns.read(table, c).value for c in schema.HAZARD_COLUMNS)
        for name in dict.fromkeys(names):
            points = sorted(zip(age_yr[names == name], factor[names == name], strict=True))
            curves[name] = Piecewise(*zip(*points, strict=True))
    return curves


def add_hazard(
    net: pandapowerNet, name: str, age_yr: Iterable[float], factor: Iterable[float]
) -> None:
    """Write a hazard curve to `net.rel_hazard`. If anything is wrong, nothing is written.

    Straight lines join the points, and the curve is level outside them.

    Args:
        net: a pandapower net.
        name: what the elements' `rel_hazard` calls it. A curve of that name is replaced.
        age_yr: the ages of its points.
        factor: what the permanent failure rate is multiplied by at each age.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> pprel.planning.add_hazard(net, "paper cable", [25, 40, 50], [1, 2, 6])
        >>> pprel.set_data(net, "line", hazard="paper cable", age_yr=32)
    """
    version.require_writable(net)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"name={name!r} cannot name a hazard curve. Give some text.")
    ages, factors = (list(x) if pd.api.types.is_list_like(x) else [] for x in (age_yr, factor))
    if not ages or len(ages) != len(factors):
        raise InputError(f"Hazard curve {name!r}: give age_yr and factor as lists of one length.")
    rows = pd.DataFrame({"name": name.strip(), "age_yr": ages, "factor": factors}, dtype=object)
    problems.raise_errors(_curve_problems(rows))
    rows = pd.DataFrame({c.name: columns.read(rows, c).value for c in schema.HAZARD_COLUMNS})
    if (table := net.get(TABLE)) is not None:
        problems.raise_errors(_curve_problems(table))
        others = table[columns.read(table, schema.HAZARD_COLUMNS[0]).value != name.strip()]
        rows = pd.DataFrame([*others.to_dict("records"), *rows.to_dict("records")])
    net[TABLE] = rows
    version.stamp(net)


def ageing_problems(net: pandapowerNet) -> Iterator[Problem]:
    """What is wrong with the curves, and between the ageing columns."""
    if TABLE in net and (broken := list(_curve_problems(net[TABLE]))):
        yield from broken
        return
    for table in schema.FAILING_TABLES:
        if not schema.AGEING_NAMES.isdisjoint(net[table].columns):
            yield from _row_problems(net, table)


def _curve_problems(curves: object) -> Iterator[Problem]:
    if not (isinstance(curves, pd.DataFrame) and curves.columns.is_unique):
        problem = "it is not a table with unique columns"
        yield Problem("error", TABLE, "", [], "", problem, "Delete it, and use add_hazard")
        return
    for column in schema.HAZARD_COLUMNS:
        yield from problems.bad_cells(curves, TABLE, column)
        empty = ~columns.read(curves, column).given
        yield from at(curves, TABLE, column.name, empty, "it is needed", f"Write {column.allowed}")
    points = pd.DataFrame({c.name: columns.read(curves, c).value for c in schema.HAZARD_COLUMNS})
    twice = points.duplicated(["name", "age_yr"]).to_numpy()
    yield from at(curves, TABLE, "age_yr", twice, "the curve has this age twice", "Keep one")


def _row_problems(net: pandapowerNet, table: str) -> Iterator[Problem]:
    frame, names = net[table], list(read_hazards(net))
    curve = values(net, table, "rel_hazard")
    unknown = ~pd.Series(curve).isin(["", *names]).to_numpy()
    remedy = f"Add the curve with pprel.planning.add_hazard, or use one of {name_rows(names)}"
    yield from at(frame, table, "rel_hazard", unknown, "unknown hazard curve", remedy)
    both = (curve != "") & given(net, table, "rel_weibull_shape")
    yield from at(frame, table, "rel_hazard", both, "the row has a Weibull law too", "Keep one")
    for name, other in (
        ("rel_weibull_shape", "rel_weibull_scale_yr"),
        ("rel_weibull_scale_yr", "rel_weibull_shape"),
        ("rel_trigger_age_yr", "rel_action"),
        ("rel_action", "rel_trigger_age_yr"),
    ):
        missing = given(net, table, other) & ~given(net, table, name)
        yield from at(frame, table, name, missing, f"{other} needs it", "Give both, or neither")
    count = values(net, table, "rel_action_count")
    broken = np.isfinite(count) & (count != np.round(count))
    yield from at(frame, table, "rel_action_count", broken, "not a whole number", "Round it")
