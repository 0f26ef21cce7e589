"""The indices that a log shows, and its major event days (IEEE 1366)."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.core.options import choice, spelt
from pprel.errors import InputError
from pprel.incidents.log import LogSource, OutageLog, as_log
from pprel.incidents.log_columns import LABELS, remedy

Customers: TypeAlias = float | Mapping[Any, float] | pd.Series
NOT_RECORDED = "not recorded"
_BETAS = 2.5


def observed_indices(
    log: LogSource,
    *,
    customers: Customers,
    by: str | Sequence[str] | None = "year",
    sustained_after_min: float = 3,
    major_events: Literal["include", "exclude"] = "include",
    threshold_min: float | None = None,
) -> pd.DataFrame:
    """SAIFI, SAIDI (criterion B), CAIDI and MAIFI, summed over restoration steps.

    Args:
        log: a log from `read_log`, or a table or file that it reads with no options.
        customers: the number served: a total, or a mapping by feeder, which makes each feeder's
            indices those of its own customers.
        by: any of `year` and the log's labels, or None for one row. Without `year`, the indices are
            means per year.
        sustained_after_min: a longer interruption is sustained, unless the log has a column that
            tells.
        major_events: `"exclude"` leaves out the major event days.
        threshold_min: the daily SAIDI above which a day is one; see `major_event_days`.

    Returns:
        A row for each group, with its totals and `saifi`, `saidi_h`, `saidi_min`, `caidi_h` and
        `maifi`.

    Example:
        >>> import pandas as pd
        >>> from pprel import incidents
        >>> rows = {"start": ["2020-03-04 10:00", "2020-11-20 18:00"], "duration_min": [30, 90]}
        >>> log = incidents.read_log(pd.DataFrame(rows).assign(customers=[200, 100]))
        >>> print(incidents.observed_indices(log, customers=1000).loc[2020, "saidi_min"])
        15.0
    """
    log = as_log(log)
    keys = [by] if isinstance(by, str) else list(by or ())
    choice("major_events", major_events, ("include", "exclude"))
    total, served = _served(customers)
    amounts, days = _amounts(log, sustained_after_min)
    groups = [_groups(log, key, days, served) for key in keys]
    major = np.zeros(len(days), bool)
    if major_events == "exclude":
        major = days.isin(_major_days(amounts, days, total, threshold_min).index)
        amounts.loc[major] = 0
    table = _sums(log, amounts, groups, counted=~major)
    base: Any = total
    if served is not None and "feeder" in keys:
        base = served.reindex(table.index.get_level_values("feeder")).to_numpy()
    customer_years = base * (1 if "year" in keys else log.years)
    table["saifi"] = table["customers_interrupted"] / customer_years
    table["saidi_h"] = table["customer_h"] / customer_years
    table["saidi_min"] = 60 * table["saidi_h"]
    table["caidi_h"] = table["customer_h"] / table["customers_interrupted"]
    table["maifi"] = table.pop("momentary") / customer_years
    return table


def major_event_days(
    log: LogSource,
    *,
    customers: Customers,
    sustained_after_min: float = 3,
    threshold_min: float | None = None,
) -> pd.DataFrame:
    """The days whose SAIDI exceeds a threshold, as in IEEE 1366.

    Args:
        log: a log from `read_log`, or a table or file that it reads with no options.
        customers: the number served: a total, or a mapping by feeder.
        sustained_after_min: a longer interruption is sustained, unless the log has a column that
            tells.
        threshold_min: by default exp(mean + 2.5 deviations) of the logarithm of the daily SAIDI,
            over all the log's days that have any. It is infinite if there are fewer than two.

    Returns:
        `saidi_min` by day, with the threshold in `attrs["threshold_min"]`.
    """
    amounts, days = _amounts(as_log(log), sustained_after_min)
    return _major_days(amounts, days, _served(customers)[0], threshold_min)


def _major_days(
    amounts: pd.DataFrame, days: pd.DatetimeIndex, total: float, threshold_min: float | None
) -> pd.DataFrame:
    daily_min = 60 * amounts["customer_h"].groupby(days.rename("day")).sum() / total
    if threshold_min is None:
        logs = np.log(daily_min[daily_min > 0].to_numpy())
        exponent = logs.mean() + _BETAS * logs.std(ddof=1) if len(logs) > 1 else np.inf
        threshold_min = float(np.exp(exponent))
    elif not threshold_min > 0:
        raise InputError(f"threshold_min={threshold_min!r} must be above 0.")
    # The margin keeps equal days from exceeding their own mean by rounding.
    table = daily_min[daily_min > threshold_min * (1 + 1e-12)].to_frame("saidi_min")
    table.attrs["threshold_min"] = threshold_min
    return table


def _served(customers: Customers) -> tuple[float, pd.Series | None]:
    """The total, and the customers by feeder if they are given so."""
    served = pd.Series(customers) if isinstance(customers, Mapping | pd.Series) else None
    counts: list[Any] = [customers] if served is None else served.tolist()
    numbers = [float(count) if isinstance(count, Real) else np.nan for count in counts]
    if not all(0 <= number < np.inf for number in numbers) or not sum(numbers):
        raise InputError(
            f"{spelt('customers')} must be the number served, above 0: a total, or by feeder."
        )
    return sum(numbers), served


def _amounts(log: OutageLog, sustained_after_min: float) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """What each step adds to the indices, and the local day on which its incident began."""
    steps = log.steps
    if not sustained_after_min >= 0:
        raise InputError(f"{spelt('sustained_after_min', sustained_after_min)} must be 0 or more.")
    for name, field in (("customers", "customers"), ("duration_h", "end")):
        if steps[name].isna().any():
            raise InputError(f"Indices need each row's {field}. {remedy(field)}")
    sustained = steps.get("sustained", steps["duration_h"] > sustained_after_min / 60 + 1e-12)
    cut = steps["customers"] * sustained
    amounts = pd.DataFrame(
        {
            "customers_interrupted": cut,
            "customer_h": cut * steps["duration_h"],
            "momentary": steps["customers"] - cut,
        }
    )
    began = steps["start"]
    if not steps["incident"].is_unique:
        began = began.groupby(steps["incident"]).transform("min")
    return amounts, pd.DatetimeIndex(began).tz_localize(None).normalize()


def _groups(
    log: OutageLog, key: str, days: pd.DatetimeIndex, served: pd.Series | None
) -> tuple[np.ndarray, pd.Index]:
    """Each step's position among a key's values, and those values, the quiet ones too."""
    if key == "year":
        last = (log.end - np.timedelta64(1, "us")).year
        years = pd.Index(np.arange(log.start.year, last + 1), name=key)
        return days.year.to_numpy() - log.start.year, years
    if key not in LABELS or key not in log.steps:
        choices = ["year", *(label for label in LABELS if label in log.steps)]
        raise InputError(f"The log cannot be split by {key!r}. Choose from {choices}.")
    codes, found = pd.factorize(log.steps[key].to_numpy())
    names = [*found, *[NOT_RECORDED] * bool((codes < 0).any())]
    if key == "feeder" and served is not None:
        values = served.index.rename(key)
        if not values.map(str).is_unique:
            raise InputError(f"{spelt('customers')} names a feeder twice. Keep one.")
    else:
        distinct = {str(name): name for name in names}
        values = pd.Index([distinct[text] for text in sorted(distinct)], name=key)
    # A file's labels are text, so feeder 7 of a mapping is its "7".
    positions = values.map(str).get_indexer(pd.Index(list(map(str, names))))
    if missing := [name for name, at in zip(names, positions, strict=True) if at < 0]:
        raise InputError(f"{spelt('customers')} lacks the feeders {name_rows(missing)}. Add them.")
    return positions[codes], values


def _sums(
    log: OutageLog,
    amounts: pd.DataFrame,
    groups: list[tuple[np.ndarray, pd.Index]],
    counted: np.ndarray,
) -> pd.DataFrame:
    index: pd.Index = pd.Index(["all"])
    cell = np.zeros(len(amounts), np.int64)
    for positions, values in groups:
        cell, index = cell * len(values) + positions, values
    if len(groups) > 1:
        index = pd.MultiIndex.from_product([values for _, values in groups])
    if not log.steps["incident"].is_unique:
        counted = counted & ~log.steps[["incident"]].assign(cell=cell).duplicated().to_numpy()
    sums = {
        name: np.bincount(cell, column, len(index)).astype(str(column.dtype))
        for name, column in amounts.items()
    }
    incidents = np.bincount(cell[counted], minlength=len(index))
    return pd.DataFrame({"incidents": incidents, **sums}, index=index)
