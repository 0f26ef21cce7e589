"""The time axis of a table with one row a step."""

from contextlib import suppress
from datetime import date, tzinfo

import numpy as np
import pandas as pd

from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.io.dates import AmbiguousDatesError, excel_days, localize, read_clock, read_dates
from pprel.io.numbers import parse_number, read_numbers
from pprel.io.table import Table, fold, is_empty, quote

_HOURS = {"hour", "hours", "h", "hr", "heure", "stunde", "timeh"}
_COUNTERS = {"step", "timestep", "period", "index", "t", "unnamed:0", ""}
_STAMPS = {"time", "timestamp", "datetime", "date", "dateheure", "horodate", "horodatage", "temps"}
_STAMPS |= {"zeit", "datum", "uhrzeit", "zeitstempel", "snapshot"}
_HOUR = pd.Timedelta(hours=1)


def _word(name: str) -> str:
    word = "".join(letter for letter in fold(name) if letter not in " _-/()[]")
    return word.removesuffix("utc") or word


def is_time_name(name: str) -> bool:
    """Whether a header names timestamps or a counter of steps."""
    return _word(name) in _HOURS | _COUNTERS | _STAMPS


def step_of_h(axis: pd.Index) -> float:
    """The step of an axis that `read_axis` gave."""
    timed = isinstance(axis, pd.DatetimeIndex | pd.TimedeltaIndex)
    return float((axis[1] - axis[0]) / _HOUR) if timed and len(axis) > 1 else 1.0


def read_axis(
    table: Table, decimal: str, dayfirst: bool | None, zone: str | tzinfo | None
) -> pd.Index:
    """Evenly spaced timestamps, times since the start, or step numbers."""
    try:
        return _read_axis(table, decimal, dayfirst, zone)
    except AmbiguousDatesError:
        # Steps that run on through midnight settle it: the other order jumps by a month.
        readings = []
        for order in (True, False):
            with suppress(InputError):
                readings.append(_read_axis(table, decimal, order, zone))
        if len(readings) == 1 and step_of_h(readings[0]) < 24:
            return readings[0]
        raise


def _kind(table: Table, name: str) -> str:
    cells = table.columns[name]
    for row in np.flatnonzero(
        cells.isna() if isinstance(cells, pd.Index) else list(map(is_empty, cells))
    ):
        raise table.error(row, name, "is empty. Give every row its time, or remove the row.")
    first = cells[0]
    if isinstance(first, date) or (_word(name) in _STAMPS and excel_days(first)):
        return "date"
    if read_clock(first) is not None:
        return "clock"
    if parse_number(str(first).replace(",", "."), ".") is None:
        return "date"
    return "hour" if _word(name) in _HOURS else "counter"


def _read_axis(
    table: Table, decimal: str, dayfirst: bool | None, zone: str | tzinfo | None
) -> pd.Index:
    kinds: dict[str, str] = {}
    for name in filter(is_time_name, table.columns):
        other = kinds.setdefault(kind := _kind(table, name), name)
        if other != name and kind != "counter":
            raise InputError(
                f"{table.source}: both {quote(other)} and {quote(name)} give the time. Keep one."
            )
        if other != name and _word(name) not in ("", "unnamed:0"):
            kinds[kind] = name  # the user's own counter, rather than a saved index
    if "date" in kinds:
        times = _timestamps(table, kinds, decimal, dayfirst, zone)
        _check_times(table, kinds["date"], times)
        return times.rename("time")
    if zone is not None:
        raise InputError(
            f"{table.source} has no dates for {spelt('timezone')} to apply to. Leave it out."
        )
    if (timed := kinds.get("clock", kinds.get("hour"))) is not None:
        elapsed = _elapsed(table, timed, "clock" in kinds, decimal)
        _check_times(table, timed, elapsed)
        if "clock" in kinds or step_of_h(elapsed) != 1 or elapsed[0] % _HOUR:
            return elapsed.rename("time")
        return pd.Index(elapsed // _HOUR, name="hour")
    if "counter" in kinds:
        return _counter(table, kinds["counter"], decimal)
    return pd.RangeIndex(len(table.lines), name="step")


def _elapsed(table: Table, name: str, is_clock: bool, decimal: str) -> pd.TimedeltaIndex:
    if is_clock:
        spans = pd.TimedeltaIndex([read_clock(cell) for cell in table.columns[name]])
    else:
        hours = read_numbers(table, name, decimal)
        spans = pd.to_timedelta(np.where(np.abs(hours) < 2e6, hours, np.nan), unit="h")
    for row in np.flatnonzero(spans.isna()):
        raise table.error(row, name, "is not a time. Write it like the first row.")
    return spans.round("s")


def _timestamps(
    table: Table,
    kinds: dict[str, str],
    decimal: str,
    dayfirst: bool | None,
    zone: str | tzinfo | None,
) -> pd.DatetimeIndex:
    """The date column, joined to a column of times or hours where it holds only days."""
    name, second = kinds["date"], kinds.get("clock", kinds.get("hour"))
    times = read_dates(table, name, dayfirst)
    if times.tz is None and "utc" in fold(f"{name} {second}"):
        times = times.tz_localize("UTC")
    wall = times.tz_localize(None)
    if second is not None and (wall == wall.normalize()).all():
        spans = _elapsed(table, second, "clock" in kinds, decimal)
        if "clock" not in kinds and spans.min() == _HOUR and spans.max() >= 23 * _HOUR:
            # Markets number a day's hours from 1 to 23, 24 or 25, whatever the clock shows.
            spans -= _HOUR
            times = times if zone is None else localize(table, name, times, zone)
        times += spans
    return times if zone is None else localize(table, name, times, zone)


def _counter(table: Table, name: str, decimal: str) -> pd.Index:
    counts = read_numbers(table, name, decimal)
    wanted = np.round(counts[0]) + np.arange(len(counts))
    for row in np.flatnonzero((counts != wanted) | ~np.isfinite(counts)):
        raise table.error(
            row,
            name,
            f"should be {wanted[row]:.0f}: a step is missing, repeated or out of order. Count "
            "in ones, or give timestamps or an 'hour' column for steps of another length.",
        )
    return pd.Index(wanted.astype(np.int64), name="step")


def _check_times(table: Table, name: str, times: pd.DatetimeIndex | pd.TimedeltaIndex) -> None:
    """Name the first duplicate, else the first row out of order, else the first gap."""
    jumps_h = np.asarray((times[1:] - times[:-1]) / _HOUR)
    naive = isinstance(times, pd.DatetimeIndex) and times.tz is None
    hint = f" If the clocks changed, pass {spelt('timezone')}, such as 'Europe/Paris'." * naive
    for row in np.flatnonzero(times.duplicated()):
        earlier = table.place(int(np.argmax(times == times[row])))
        raise table.error(row, name, f"is a duplicate of {earlier}. Keep one row a step.{hint}")
    for row in np.flatnonzero(jumps_h < 0) + 1:
        raise table.error(row, name, "is earlier than the row before. Sort the rows by time.")
    if not len(jumps_h):
        return
    sizes_h, counts = np.unique(jumps_h, return_counts=True)
    step_h = sizes_h[counts.argmax()]
    for row in np.flatnonzero(jumps_h != step_h) + 1:
        steps = jumps_h[row - 1] / step_h
        start = f"comes {jumps_h[row - 1]:g} h after the row before, but the step is {step_h:g} h"
        if abs(steps - round(steps)) > 1e-9:
            raise table.error(row, name, f"{start}. Resample the uneven steps to one length.")
        missing = times[row - 1] + pd.Timedelta(seconds=round(step_h * 3600))
        shown = missing if isinstance(missing, pd.Timestamp) else f"hour {missing / _HOUR:g}"
        gap = f"a gap of {round(steps) - 1} step(s) from {shown}"
        raise table.error(row, name, f"{start}: {gap}. Add the missing rows.{hint}")
