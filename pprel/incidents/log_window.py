"""The window over which a log was observed."""

from datetime import datetime, tzinfo
from typing import Any

import pandas as pd

from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.incidents.log_cells import LogCells

LONG_SILENCE = pd.Timedelta(days=30)


def find_window(
    cells: LogCells, starts: pd.DatetimeIndex, start: Any, end: Any
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The bounds that were given, and otherwise those of whole calendar years."""
    if starts.empty and (start is None or end is None):
        raise InputError(f"{cells.table.source} has no rows. Add some, or pass {_bounds()}.")
    first = _bound("start", starts.min().year if start is None else start, starts.tz)
    last = _bound("end", starts.max().year + 1 if end is None else end, starts.tz)
    if last <= first:
        raise InputError(f"The window from {first} to {last} is empty. Check {_bounds()}.")
    if start is None or end is None:
        window = f"from {first:%Y-%m-%d} until {last:%Y-%m-%d}"
        cells.note("default", f"The log is taken to be complete {window}, by calendar years")
    return first, last


def check_coverage(
    cells: LogCells,
    starts: pd.Series,
    window: tuple[pd.Timestamp, pd.Timestamp],
    stated: tuple[bool, bool],
) -> None:
    """Warn where an assumed end of the window is emptier than chance explains."""
    if starts.empty:
        return
    first, last = window
    for empty, given in zip((starts.min() - first, last - starts.max()), stated, strict=True):
        if given or empty <= LONG_SILENCE:
            continue
        if (1 - empty / (last - first)) ** ((starts - first).dt.days.nunique() - 1) < 1e-4:
            text = (
                f"The incidents run from {starts.min():%Y-%m-%d} to {starts.max():%Y-%m-%d}, but "
                f"the window from {first:%Y-%m-%d} until {last:%Y-%m-%d}. If the log covers less, "
                f"rates and yearly means are too low: give {_bounds()}"
            )
            cells.note("warning", text)
            return


def _bounds() -> str:
    return f"{spelt('start')} and {spelt('end')}"


def _bound(name: str, value: Any, zone: tzinfo | None) -> pd.Timestamp:
    try:
        text = f"{value}-01-01" if str(value).isdecimal() and len(str(value)) == 4 else str(value)
        time = pd.Timestamp(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(f"{spelt(name, value)} is not a date. Write 2026-01-01.") from None
    if time.tz is None:
        return time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return time.tz_localize(None) if zone is None else time.tz_convert(zone)
