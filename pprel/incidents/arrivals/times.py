"""A log, dates or day numbers as times in an observation window."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note, name_rows
from pprel.core.options import flag, number
from pprel.errors import InputError

DAY = pd.Timedelta(days=1)
YEAR_DAYS = 365.25
FEWEST_EVENTS = 3


@dataclass(frozen=True)
class Arrivals:
    """Sorted days from the window's start; if rounded, day k stands for [k, k + 1)."""

    days: np.ndarray
    window_days: float
    rounded: bool
    start: pd.Timestamp | None
    notes: list[Note]

    @property
    def inner_days(self) -> np.ndarray:
        """Times above zero, so that their logarithms exist; a rounded one is at noon."""
        if self.rounded:
            return self.days + 0.5
        return np.where(self.days > 0, self.days, min(self.days[self.days > 0][0], 1.0) / 2)


def read_arrivals(
    source: Any, start: Any, end: Any, window_days: float | None, rounded: bool | None
) -> Arrivals:
    """Check any accepted input, and note what had to be guessed."""
    notes: list[Note] = []
    if isinstance(source, str | PathLike | pd.DataFrame) or hasattr(source, "incidents"):
        source, start, end = _from_log(source, start, end, notes)
    values = _series(source)
    first = None if start is None else _moment("start", start)
    if pd.api.types.is_numeric_dtype(values):
        if window_days is None or end is not None:
            raise InputError("Day numbers need window_days, the length observed, and take no end.")
        days, window = values.to_numpy(float), number("window_days", window_days, 0)
    elif window_days is not None:
        raise InputError("window_days is for day numbers. With dates, give start and end.")
    else:
        days, window, first = _from_dates(values, first, end, notes)
    outside = ~((days >= 0) & (days < window))
    if outside.any():
        raise InputError(
            f"Events {name_rows(values.index[outside])} lie outside the window of {window:g} days, "
            "which starts at day 0 and excludes its end. Widen it or leave them out."
        )
    rounded = _is_rounded(days, rounded, notes)
    if rounded:
        days, window = np.floor(days), float(np.ceil(window))
    days = np.sort(days)
    _check_spread(days, window, rounded, notes)
    return Arrivals(days, window, rounded, first, notes)


def _from_log(source: Any, start: Any, end: Any, notes: list[Note]) -> tuple[pd.Series, Any, Any]:
    from pprel.incidents import read_log

    if isinstance(source, str | PathLike | pd.DataFrame):
        source = read_log(source, start=start, end=end)
    elif start is not None or end is not None:
        raise InputError("A log has its own window. Give start and end to read_log.")
    notes += source.notes
    return source.incidents["start"], source.start, source.end


def _series(source: Any) -> pd.Series:
    if np.ndim(source) != 1:
        raise InputError("Give a log, a series of dates, or a series of day numbers.")
    values = pd.Series(source).infer_objects()
    if len(values) < FEWEST_EVENTS:
        raise InputError(
            f"An arrival model needs at least {FEWEST_EVENTS} events, not {len(values)}. "
            "Pool feeders or years."
        )
    if values.isna().any():
        missing = name_rows(values.index[values.isna()])
        raise InputError(f"Events {missing} have no time. Fill them in or leave them out.")
    return values / DAY if pd.api.types.is_timedelta64_dtype(values) else values


def _moment(name: str, value: Any) -> pd.Timestamp:
    try:
        moment = pd.to_datetime(str(value), format="ISO8601")
    except ValueError:
        moment = pd.NaT
    if pd.isna(moment):
        raise InputError(f"{name}={value!r} must be a date such as '2008-01-01'.")
    return moment.tz_localize(None)


def _from_dates(
    values: pd.Series, first: pd.Timestamp | None, end: Any, notes: list[Note]
) -> tuple[np.ndarray, float, pd.Timestamp]:
    """Times follow the local clock, so that a date is a whole day across a clock change."""
    try:
        dates = pd.to_datetime(values, format="ISO8601").dt.tz_localize(None)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            "Dates must be datetimes or text such as '2008-01-31', in one time zone. "
            "Use read_log for other formats."
        ) from error
    guessed = first is None or end is None
    first = pd.Timestamp(dates.min().year, 1, 1) if first is None else first
    last = pd.Timestamp(dates.max().year + 1, 1, 1) if end is None else _moment("end", end)
    if guessed:
        text = f"The window is taken as {first:%Y-%m-%d} until {last:%Y-%m-%d}; set start and end."
        notes.append(Note("guess", "arrivals", text))
    return ((dates - first) / DAY).to_numpy(float), (last - first) / DAY, first


def _is_rounded(days: np.ndarray, stated: bool | None, notes: list[Note]) -> bool:
    if stated is not None:
        return flag("rounded", stated)
    # Dates stamped with one fixed hour are as coarse as dates with none.
    found = bool(np.ptp(np.round(days % 1, 7)) == 0)
    if found:
        text = "Times are whole days apart, so they are taken as rounded; rounded=False overrides."
        notes.append(Note("guess", "arrivals", text))
    elif np.mean(days % 1 == 0) > 0.2:
        text = "Over a fifth of the times are at midnight; if they are dates, set rounded=True."
        notes.append(Note("warning", "arrivals", text))
    return found


def _check_spread(days: np.ndarray, window: float, rounded: bool, notes: list[Note]) -> None:
    distinct = len(np.unique(days))
    if distinct < FEWEST_EVENTS:
        raise InputError(
            f"An arrival model needs at least {FEWEST_EVENTS} distinct times, not {distinct}. "
            "Pool feeders or years."
        )
    if days[0] == 0 and not rounded:
        text = "An event at time zero is moved half way to the next one, by half a day at most."
        notes.append(Note("method", "arrivals", text))
    empty = max(days[0], window - days[-1] - rounded)
    if (1 - empty / window) ** distinct < 1e-3:
        text = f"One end of the window has no event for {empty:.0f} days; check that it was logged."
        notes.append(Note("warning", "arrivals", text))
