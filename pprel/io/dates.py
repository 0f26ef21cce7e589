"""Dates and times of day, however they are spelt."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.io.numbers import parse_number
from pprel.io.table import Table, is_empty

FIRST_YEAR, LAST_YEAR = 1900, 2200
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119; smaller numbers are counters
_MONTH_NAMES = (
    "jan january janv janvier, feb february févr février, mar march mars, apr april avr avril, "
    "may mai, jun june juin, jul july juil juillet, aug august août, sep sept september septembre, "
    "oct october octobre, nov november novembre, dec december déc décembre"
)
_MONTHS = {
    name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()
}
_CLOCK = r"(?P<h>\d{1,2})(?:[:h](?P<min>\d\d)?(?::(?P<s>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]m)?"
_TIME = re.compile(rf"(?:(?P<days>\d{{1,4}}) days?,? )?{_CLOCK}")
_STAMP = re.compile(
    r"(?P<a>\d{4}|\d\d?|[^\W\d]+)(?P<mark>[-/. ])\s?"
    r"(?P<b>\d\d?|[^\W\d]+)[-/., ]\s?(?P<c>\d{4}|\d\d?)"
    rf"(?:(?:t|,?\s+){_CLOCK}\s*(?P<zone>z|utc|gmt)?(?P<offset>[-+]\d\d(?::?\d\d)?)?)?"
)
_COMMON_CLOCKS = (" %H:%M:%S", " %H:%M", "T%H:%M:%S", "T%H:%M", " %H:%M:%S.%f", "")


class Stamps(NamedTuple):
    """A column of times: in UTC where `exact`, else as on the wall clock. NaT is no time.

    `zone` is the first that a cell gave, and `mixed` tells whether another gave a different one.
    """

    values: np.ndarray
    exact: np.ndarray
    zone: tzinfo | None = None
    mixed: bool = False


class AmbiguousDatesError(InputError):
    """Nothing in the column tells the day from the month."""


def read_clock(cell: Any) -> timedelta | None:
    """The time since midnight that a cell such as 14:30 gives, if it is one."""
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, time):
        return datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
    match = _TIME.fullmatch(cell.strip().lower()) if isinstance(cell, str) else None
    if not match or cell.strip().isdigit() or (clock := _clock(match)) is None:
        return None
    return timedelta(int(match["days"] or 0)) + clock


def _clock(match: re.Match[str]) -> timedelta | None:
    hour, minute = int(match["h"] or 0), int(match["min"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    # A second of 60 is a leap second, or a rounded one.
    valid = minute < 60 and second < 61 and (hour, minute, second) <= (24, 0, 0)
    return timedelta(0, hour * 3600 + minute * 60 + second) if valid else None


def excel_days(cell: Any) -> float | None:
    """The cell as one of Excel's day numbers, if it can be one."""
    days = parse_number(str(cell).replace(",", "."), ".")
    return days if days is not None and _EXCEL_DAYS[0] <= days < _EXCEL_DAYS[1] else None


def read_dates(table: Table, name: str, dayfirst: bool | None) -> pd.DatetimeIndex:
    """A column as timestamps to the second, NaT where empty. Differing offsets give UTC."""
    cells = table.columns[name]
    if isinstance(cells, pd.DatetimeIndex):
        return cells
    if dayfirst is None:
        dayfirst = find_dayfirst(table, name)
    stamps, bad = read_stamps(np.fromiter(cells, object, len(cells)), dayfirst)
    for row in np.flatnonzero(bad).tolist():
        raise table.error(row, name, _problem(cells[row], dayfirst))
    times = pd.DatetimeIndex(stamps.values).round("s")
    if stamps.zone is None:
        return times
    for row in np.flatnonzero(~stamps.exact & times.notna())[::-1].tolist():
        problem = "has no UTC offset, while other rows have one. Give it in all rows or in none."
        raise table.error(row, name, problem)
    return times.tz_localize(UTC).tz_convert(UTC if stamps.mixed else stamps.zone)


def read_stamps(cells: np.ndarray, dayfirst: bool) -> tuple[Stamps, np.ndarray]:
    """The cells' times, and which cells hold something that is no date of a likely year."""
    values, exact, offsets = _common_form(cells, dayfirst)
    bad = np.zeros(len(cells), bool)
    for row in np.flatnonzero(np.isnat(values)):
        try:
            stamp = _parse(cells[row], dayfirst)
        except (ValueError, OverflowError):
            bad[row] = True
            continue
        if stamp is None:
            continue
        bad[row] = not FIRST_YEAR <= stamp.year <= LAST_YEAR
        if (offset := stamp.utcoffset()) is not None and not bad[row]:
            exact[row], stamp = True, stamp.astimezone(UTC)
            offsets.append(offset)
        values[row] = "NaT" if bad[row] else stamp.replace(tzinfo=None)
    bad |= (values < np.datetime64(f"{FIRST_YEAR}")) | (values >= np.datetime64(f"{LAST_YEAR + 1}"))
    values[bad] = "NaT"
    zone = timezone(offsets[0]) if offsets else None
    return Stamps(values, exact, zone, mixed=len(set(offsets)) > 1), bad


def _common_form(cells: np.ndarray, dayfirst: bool) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """The cells that are written like the first, at pandas' speed; the others are NaT.

    Returns their times, which of them have an offset from UTC, and those offsets.
    """
    sample = next((cell for cell in cells if not is_empty(cell)), None)
    order = ("%d", "%m", "%Y") if dayfirst else ("%m", "%d", "%Y")
    days = ("%Y-%m-%d", *(mark.join(order) for mark in "/.-"))
    forms = (day + clock + end for day in days for clock in _COMMON_CLOCKS for end in ("", "%z"))
    for form in forms if pd.api.types.infer_dtype(cells) == "string" else ():
        try:
            offset = datetime.strptime(str(sample), form).utcoffset()
        except ValueError:
            continue
        times = pd.to_datetime(cells, format=form, errors="coerce", utc=True, cache=False)
        values = times.tz_convert(None).to_numpy(dtype="M8[ns]", copy=True)
        if "%S" in form:  # pandas takes a minute to have up to 62 seconds
            values[[row for row in np.flatnonzero(times.second == 1) if ":61" in cells[row]]] = (
                "NaT"
            )
        values[(cells == "now") | (cells == "today")] = "NaT"  # pandas reads these in any format
        if offset is None:
            return values, np.zeros(len(cells), bool), []
        exact = ~np.isnat(values)
        one_of_each = {cell[-6:]: cell for cell in cells[exact]}.values()
        return (
            values,
            exact,
            [offset, *(datetime.strptime(c, form).utcoffset() for c in one_of_each)],
        )
    return np.full(len(cells), "NaT", "M8[ns]"), np.zeros(len(cells), bool), []


def _parse(cell: Any, dayfirst: bool) -> datetime | None:
    """One cell's timestamp, None if it is empty. Raises ValueError if it is no date."""
    match = _match(cell)
    return _from_text(match, dayfirst) if match else _from_value(cell)


def _problem(cell: Any, dayfirst: bool) -> str:
    try:
        _parse(cell, dayfirst)
    except (ValueError, OverflowError):
        hint = f" with the {'day' if dayfirst else 'month'} first (see {spelt('dayfirst')})"
        is_open = (match := _match(cell)) and _is_open(match)
        return f"is not a date{hint if is_open else ''}. Write 2026-03-04 14:30."
    return f"is outside {FIRST_YEAR} to {LAST_YEAR}. Correct it."


def _match(cell: Any) -> re.Match[str] | None:
    return _STAMP.fullmatch(cell.strip().lower()) if isinstance(cell, str) else None


def _is_open(match: re.Match[str]) -> bool:
    """Whether the date's form leaves the order of day and month open."""
    return len(match["a"]) <= 2 and match["a"].isdigit() and match["b"].isdigit()


def find_dayfirst(table: Table, name: str) -> bool:
    """Whether the day comes first, as the first date that can be read only one way shows."""
    cells, doubt = np.asarray(table.columns[name], object), None
    year_first = np.char.isdigit(cells.astype("U4"))  # far quicker than the pattern
    for row in np.flatnonzero(~year_first).tolist():
        if (match := _match(cells[row])) and _is_open(match):
            first, second = int(match["a"]), int(match["b"])
            if max(first, second) > 12:
                return first > 12
            if doubt is None and first != second and match["mark"] != ".":  # dots: day first
                doubt = row
    if doubt is None:
        return True
    orders = " or ".join(spelt("dayfirst", value) for value in (True, False))
    problem = f"may have the day or the month first. Pass {orders}."
    raise AmbiguousDatesError(*table.error(doubt, name, problem).args)


def _from_text(match: re.Match[str], dayfirst: bool) -> datetime:
    a, b, c = match.group("a", "b", "c")
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif not a.isdigit() or (b.isdigit() and not dayfirst):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    zone = None
    if offset := match["offset"]:
        minutes = int(offset[1:3]) * 60 + int(offset[3:].lstrip(":") or 0)
        zone = timezone(timedelta(minutes=-minutes if offset[0] == "-" else minutes))
    elif match["zone"]:
        zone = timezone(timedelta(0))
    clock = _clock(match)
    if clock is None or int(year) == 9999:
        raise ValueError(match[0])
    midnight = datetime(
        century + int(year), _MONTHS.get(month) or int(month), int(day), tzinfo=zone
    )
    return midnight + clock


def _from_value(cell: Any) -> datetime | None:
    if is_empty(cell):
        return None
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    if (days := excel_days(cell)) is None:
        return datetime.fromisoformat(str(cell))
    seconds = days * 86_400
    if abs(seconds - 60 * round(seconds / 60)) < 5:  # four decimals of a day miss by up to 4.3 s
        seconds = 60 * round(seconds / 60)
    return datetime(1899, 12, 30) + timedelta(seconds=seconds)


def find_zone(zone: str | tzinfo) -> tzinfo:
    """The zone that the `timezone=` option names."""
    try:
        return zone if isinstance(zone, tzinfo) else ZoneInfo(zone)
    except (KeyError, OSError, TypeError, ValueError):
        raise InputError(
            f"{spelt('timezone', zone)} is unknown. Use one like 'Europe/Paris'."
        ) from None


def localize(
    table: Table, name: str, times: pd.DatetimeIndex, zone: str | tzinfo
) -> pd.DatetimeIndex:
    """Put rows that are in order of time into a zone. A repeated hour is summer time first."""
    found = find_zone(zone)
    if times.tz is not None:
        return times.tz_convert(found)
    local = times.tz_localize(found, ambiguous=~times.duplicated(), nonexistent="NaT")
    for row in np.flatnonzero(local.isna() & ~times.isna()):
        remedy = f"Correct it, or check {spelt('timezone')}."
        problem = f"is skipped by the clock change in {zone}. {remedy}"
        raise table.error(row, name, problem)
    return local
