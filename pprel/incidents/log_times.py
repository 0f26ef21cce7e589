"""The start, end and true duration of each row of a log, across clock changes."""

from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.options import spelt
from pprel.incidents.log_cells import LogCells
from pprel.io.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    Stamps,
    find_dayfirst,
    find_zone,
    read_clock,
    read_stamps,
)

_HOUR = np.timedelta64(1, "h")
_MISMATCH_H = 0.05  # half of a tenth of an hour, the coarsest usual rounding
_LONGEST_H = 10 * HOURS_PER_YEAR


class Times(NamedTuple):
    start: pd.DatetimeIndex
    end: pd.DatetimeIndex
    duration_h: np.ndarray
    dates_only: bool


def read_times(
    cells: LogCells,
    stated_h: np.ndarray | None,
    timezone: str | tzinfo | None,
    dayfirst: bool | None,
) -> Times:
    """Each row's times. `stated_h` is the duration column, if there is one."""
    dayfirst = _dayfirst(cells) if dayfirst is None else dayfirst
    start = _with_clock(cells, "start", _stamps(cells, "start", dayfirst))
    cells.refuse(np.isnat(start.values), "start", "is empty. Give the start.")
    end = _ends(cells, start, dayfirst)
    zone = _zone(cells, timezone, start.zone or end.zone)
    first, first_late = _instants(cells, "start", start, zone, named=timezone is not None)
    last, last_late = _instants(cells, "end", end, zone, named=timezone is not None)
    twice = (first < first_late) | (last < last_late)
    cells.note("guess", "A time in the repeated hour is the first, if it can be", twice)
    last = np.where(last < first, last_late, last)
    duration_h = (last - first) / _HOUR
    if "end" in cells.headers:
        cells.refuse(duration_h < 0, "end", "is before the start.")
        cells.refuse(duration_h > _LONGEST_H, "end", "is over ten years after the start.")
    starts = _in_zone(first, zone)
    dates_only = _midnights(starts)
    if stated_h is not None:
        cells.refuse(stated_h > _LONGEST_H, "duration", "is over ten years.")
        differs = np.abs(stated_h - duration_h) > (24 if dates_only else _MISMATCH_H)
        cells.note("warning", "The duration is used, though start and end contradict it", differs)
        duration_h = np.where(np.isnan(stated_h), duration_h, stated_h)
        span = (np.clip(duration_h, 0, _LONGEST_H) * 3.6e9).round().astype("m8[us]")
        last = np.where(np.isnat(last) | differs | dates_only, first + span, last)
    elif dates_only and "end" in cells.headers and _midnights(_in_zone(last, zone)):
        cells.note("warning", "The log has no times of day, so durations are whole days")
    elif dates_only and "end" in cells.headers:
        cells.note("warning", "Only the ends have a time of day, so durations run from midnight")
    for name in [name for name in ("end", "duration") if name in cells.headers][:1]:
        unknown = np.isnan(duration_h) & ~np.isnat(first)
        cells.refuse(unknown, name, "is empty. Give the end or the duration.")
    return Times(starts, _in_zone(last, zone), duration_h, dates_only)


def _midnights(times: pd.DatetimeIndex) -> bool:
    wall = times.dropna().tz_localize(None)
    return bool((wall == wall.normalize()).all())


def _in_zone(values: np.ndarray, zone: tzinfo | None) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(values)
    return times if zone is None else times.tz_localize(UTC).tz_convert(zone)


def _zone(cells: LogCells, given: str | tzinfo | None, found: tzinfo | None) -> tzinfo | None:
    if given is None:
        if found is None:
            cells.note("default", "No time zone is given, so durations ignore clock changes")
        else:
            cells.note("default", f"Days and years are counted in {found}")
        return found
    return find_zone(given)


def _dayfirst(cells: LogCells) -> bool:
    """The order that either column shows."""
    names = [name for name in ("start", "end") if name in cells.headers]
    texts = [cells.raw(name) for name in names if cells.raw(name).dtype == object]
    if not texts:
        return True
    header = cells.headers["start"]
    both: Any = np.concatenate(texts)
    lines: Any = np.tile(cells.table.lines, len(texts))
    return find_dayfirst(replace(cells.table, columns={header: both}, lines=lines), header)


def _stamps(cells: LogCells, name: str, dayfirst: bool) -> Stamps:
    raw = cells.raw(name)
    if isinstance(raw, pd.DatetimeIndex):
        return Stamps(raw.tz_convert(None).to_numpy(), np.ones(len(raw), bool), raw.tz)
    if raw.dtype.kind == "M":
        return Stamps(raw, np.zeros(len(raw), bool))
    stamps, bad = read_stamps(raw, dayfirst)
    cells.refuse(
        bad, name, f"is not a date from {FIRST_YEAR} to {LAST_YEAR}. Write 2026-03-04 14:30."
    )
    return stamps


def _with_clock(cells: LogCells, name: str, days: Stamps) -> Stamps:
    """Add the time of day, where it has a column of its own."""
    if f"{name}_time" not in cells.headers:
        return days
    seconds = cells.convert(f"{name}_time", _clock_s, "is not a time of day.")
    cells.refuse(np.isnan(seconds) & ~np.isnat(days.values), f"{name}_time", "is empty.")
    wall = _in_zone(days.values, days.zone).tz_localize(None).to_numpy()
    values = wall.astype("M8[D]").astype("M8[ns]") + seconds.round().astype("m8[s]")
    return Stamps(values, np.zeros(len(values), bool))


def _clock_s(cell: Any) -> float | None:
    clock = read_clock(cell)
    return None if clock is None else clock.total_seconds()


def _ends(cells: LogCells, start: Stamps, dayfirst: bool) -> Stamps:
    if "end" not in cells.headers and "end_time" in cells.headers:
        cells.headers["end"] = cells.headers["end_time"]
        if any(_clock_s(cell) is not None for cell in cells.raw("end")[:100]):
            end = _with_clock(cells, "end", start)
            early = end.values < start.values
            cells.note("guess", "An end with no date, before its start, is on the next day", early)
            return end._replace(values=end.values + early * 24 * _HOUR)
        del cells.headers["end_time"]
    if "end" not in cells.headers:
        return Stamps(np.full_like(start.values, "NaT"), start.exact)
    return _with_clock(cells, "end", _stamps(cells, "end", dayfirst))


def _instants(
    cells: LogCells, name: str, stamps: Stamps, zone: tzinfo | None, *, named: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The earliest and the latest instant, in UTC, that each cell can mean."""
    local = ~stamps.exact & ~np.isnat(stamps.values)
    if zone is None or not local.any():
        return stamps.values, stamps.values
    if not named:
        problem = f"has no UTC offset, while others have one. Pass {spelt('timezone')}."
        cells.refuse(local, name, problem)
    wall = pd.DatetimeIndex(stamps.values)
    one, other = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for summer in (True, False)
    )
    cells.refuse(local & np.isnat(one), name, f"is skipped by the clock change in {zone}.")
    early, late = np.minimum(one, other), np.maximum(one, other)
    return np.where(local, early, stamps.values), np.where(local, late, stamps.values)
