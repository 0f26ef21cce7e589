"""Descriptive tables of a log, and the factor analysis of mixed data (Garcia 2012)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.core.description import (
    Description,
)
from pprel.core.quantities import Quantity, quantity
from pprel.errors import InputError
from pprel.incidents.log import LogSource, as_log
from pprel.incidents.observed import NOT_RECORDED

_NUMBERS = ("duration_h", "customers", "customer_h", "power_kva", "substations")
_CATEGORIES = ("feeder", "asset_class", "cause", "voltage")


class LogDescription(NamedTuple):
    """The descriptive tables of a log.

    Attributes:
        counts: the `incidents` and their `share`, by category and its value.
        summary: the mean, deviation and quartiles of each amount.
        correlations: Pearson's, between the amounts.
    """

    counts: pd.DataFrame
    summary: pd.DataFrame
    correlations: pd.DataFrame

    def _describe(self) -> Description:
        def holds(column: str, table: str) -> Quantity:
            return Quantity(quantity(column).label) if table == "correlations" else quantity(column)

        tables = self._asdict()
        tables |= {n: tables[n].rename_axis("variable") for n in ("summary", "correlations")}
        return Description("LogDescription", "Description of an outage log", tables, quantity=holds)


class FactorAnalysis(NamedTuple):
    """The axes, each variable's tie to them, and each incident's place along them.

    Attributes:
        eigenvalues: by axis, with its `share` of the variance and the `cumulative` share.
        coordinates: by variable and axis, squared correlations; for a category, correlation ratios.
        contributions: each variable's share of each axis.
        scores: by incident and axis.
    """

    eigenvalues: pd.DataFrame
    coordinates: pd.DataFrame
    contributions: pd.DataFrame
    scores: pd.DataFrame

    def _describe(self) -> Description:
        tables = {"eigenvalues": self.eigenvalues}
        for name in ("coordinates", "contributions"):
            tables[name] = getattr(self, name).add_prefix("axis_").rename_axis("variable")
        tables["scores"] = self.scores.add_prefix("axis_")
        return Description("FactorAnalysis", "Factor analysis of an outage log", tables)


def describe_log(log: LogSource) -> LogDescription:
    """The descriptive tables of a log's incidents.

    Args:
        log: a log from `read_log`, or a table or file that it reads with no options.

    Returns:
        The incidents by category, the spread of their amounts, and their correlations.
    """
    incidents = as_log(log).incidents
    rows = [
        (name, value, count, count / len(incidents))
        for name in _CATEGORIES
        if name in incidents
        for value, count in _named(incidents[name]).value_counts().items()
    ]
    counts = pd.DataFrame(rows, columns=["variable", "value", "incidents", "share"])
    numbers = incidents[[name for name in _NUMBERS if name in incidents]]
    return LogDescription(
        counts.set_index(["variable", "value"]), numbers.describe().T, numbers.corr()
    )


def factor_analysis(
    log: LogSource, *, variables: Sequence[str] | None = None, axes: int = 5
) -> FactorAnalysis:
    """The factor analysis of mixed data, on a log's incidents.

    Args:
        log: a log from `read_log`, or a table or file that it reads with no options. With
            `variables`, a DataFrame that has those columns is analysed as it is.
        variables: by default the log's amounts, asset class, cause and voltage, where they vary.
        axes: how many to keep.

    Returns:
        The axes, each variable's tie to them, and each incident's place along them.
    """
    if isinstance(log, pd.DataFrame) and variables and set(variables) <= set(log):
        table = log
    else:
        table = as_log(log).incidents
    if variables is None:
        usual = (*_NUMBERS, *_CATEGORIES[1:])
        variables = [name for name in usual if name in table and table[name].nunique() > 1]
    if not variables or not set(variables) <= set(table) or axes < 1:
        raise InputError(f"Pass axes= of 1 or more, and variables= that vary among {list(table)}.")
    blocks = [_standardised(table[name]) for name in variables]
    matrix = np.hstack(blocks)
    values, vectors = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    order = np.flatnonzero(values > 1e-10)[::-1]
    values, vectors = values[order], vectors[:, order[:axes]]
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])])
    names = pd.RangeIndex(1, len(values) + 1, name="axis")
    share = values / values.sum()
    edges = np.cumsum([0, *(block.shape[1] for block in blocks[:-1])])
    parts = pd.DataFrame(np.add.reduceat(vectors**2, edges), list(variables), names[:axes])
    return FactorAnalysis(
        pd.DataFrame({"eigenvalue": values, "share": share, "cumulative": share.cumsum()}, names),
        parts * values[:axes],
        parts,
        pd.DataFrame(matrix @ vectors, table.index, names[:axes]),
    )


def _named(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), NOT_RECORDED)


def _standardised(column: pd.Series) -> np.ndarray:
    """A number with unit variance, or indicators over the root of their share; both centred."""
    if column.nunique() < 2:
        raise InputError(f"{column.name!r} does not vary. Leave it out of variables=.")
    if column.dtype.kind not in "iuf":
        indicators = pd.get_dummies(_named(column).astype(str)).to_numpy(dtype=float)
        share = indicators.mean(axis=0)
        return (indicators - share) / np.sqrt(share)
    values = column.to_numpy(dtype=float)
    if not np.isfinite(values).all():
        rows = name_rows(column.index[~np.isfinite(values)])
        raise InputError(f"{column.name!r} is empty for {rows}. Fill it, or pass variables=.")
    return ((values - values.mean()) / values.std())[:, None]
