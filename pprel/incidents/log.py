"""Reads a utility's outage log into restoration steps and incidents."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note, announce, notes_table
from pprel.core.description import Description, Headline, log_fit
from pprel.core.formatting import amount
from pprel.core.options import choice, spelt
from pprel.core.summary import (
    summary_html,
    summary_text,
)
from pprel.errors import InputError
from pprel.incidents.log_cells import LogCells, NoUnitError
from pprel.incidents.log_columns import FLAGS, LABELS, UNITS_H, field_of, match_columns, unit_of
from pprel.incidents.log_times import Times, read_times
from pprel.incidents.log_window import LONG_SILENCE, check_coverage, find_window
from pprel.io.reader import read_table
from pprel.io.table import Table, fold

_AMOUNTS = ("customers", "power_kva", "substations", "repair_h")
_MOST_PROBLEMS_SHOWN = 100


@dataclass(frozen=True, eq=False, repr=False)
class OutageLog:
    """An outage log, observed from `start` up to but not including `end`.

    Attributes:
        steps: a row for each restoration step, with its `incident` and its `line` in the file.
        start: of the window.
        end: of the window.
        problems: the `line`, `column` and `problem` of the rows that were left out.
        notes: what the reading relied on; `assumptions` gives them as a table.
        dates_only: whether the starts have no time of day.
    """

    steps: pd.DataFrame
    start: pd.Timestamp
    end: pd.Timestamp
    problems: pd.DataFrame
    notes: list[Note]
    dates_only: bool

    @property
    def years(self) -> float:
        """The window's length in calendar years, so that a leap year counts as one."""
        return _in_years(self.end) - _in_years(self.start)

    @property
    def assumptions(self) -> pd.DataFrame:
        """The notes as a table."""
        return notes_table(self.notes)

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """A row an incident, in order of time: its steps summed, with their first labels."""
        steps = self.steps.assign(customer_h=self.steps["customers"] * self.steps["duration_h"])
        if steps["incident"].is_unique:
            return steps.set_index("incident").sort_values("start", kind="stable")
        groups = steps.groupby("incident")
        rules = dict.fromkeys(steps.columns.drop("incident"), "first") | {"start": "min"}
        rules |= {n: "max" for n in ("end", "duration_h", "repair_h", "sustained") if n in steps}
        table = groups.agg(rules)
        sums = [n for n in ("customers", "customer_h", "power_kva", "substations") if n in steps]
        table[sums] = groups[sums].sum(min_count=1)
        waited_h = (steps["start"] - groups["start"].transform("min")) / pd.Timedelta(hours=1)
        table["duration_h"] = (waited_h + steps["duration_h"]).groupby(steps["incident"]).max()
        return table.sort_values("start", kind="stable")

    def __repr__(self) -> str:
        return summary_text(self._title(), self._headline(), {}, self.assumptions)

    def _repr_html_(self) -> str:
        columns = ["start", "duration_h", "customers", "feeder", "element", "cause"]
        first = self.incidents.head().filter(columns).dropna(axis="columns", how="all")
        tables = {"First incidents": first, "First problems": self.problems.head()}
        details = {title: table for title, table in tables.items() if len(table)}
        return summary_html(self._title(), self._headline(), details, self.assumptions)

    def _describe(self) -> Description:
        system = {"incidents": len(self.incidents), "steps": len(self.steps), "years": self.years}
        tables = {
            "system": pd.DataFrame([system | {"start": self.start, "end": self.end}]),
            "problems": self.problems,
            "incidents": self.incidents,
            "steps": self.steps.reset_index(drop=True),
            "assumptions": self.assumptions,
        }
        return Description(
            "OutageLog", self._title(), tables, self._headline(), lambda net: [log_fit(self)]
        )

    def _title(self) -> str:
        return "Outage log"

    def _headline(self) -> Headline:
        incidents, window = self.steps["incident"].nunique(), (self.start, self.end)
        return [
            ("Incidents", f"{incidents:,}", f"in {len(self.steps):,} restoration steps"),
            ("Years", amount(self.years), "from {:%Y-%m-%d} to {:%Y-%m-%d}".format(*window)),
            ("Problems", f"{len(self.problems):,}", "in rows that are left out"),
        ]


LogSource: TypeAlias = OutageLog | pd.DataFrame | str | os.PathLike[str]


def as_log(source: LogSource) -> OutageLog:
    """The log itself, or what `read_log` makes of a table or a file."""
    return source if isinstance(source, OutageLog) else read_log(source)


def read_log(
    source: LogSource,
    *,
    columns: Mapping[str, str] | None = None,
    timezone: str | tzinfo | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    duration_unit: str | None = None,
    start: Any = None,
    end: Any = None,
    on_bad_rows: Literal["error", "report"] = "error",
) -> OutageLog:
    """Read an outage log with a row for each incident or restoration step.

    Args:
        source: a DataFrame, or a CSV or xlsx file.
        columns: the headers of fields that are not recognised, as in `{"start": "Off at"}`.
        timezone: the zone of local times. With neither it nor UTC offsets, durations ignore clock
            changes.
        dayfirst: whether 03/04/2026 is 3 April, where the dates do not show it.
        decimal: the decimal mark, "." or ",", for a file whose numbers all look like 1,234.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
        sheet: the sheet, where a workbook has several tables.
        duration_unit: `"s"`, `"min"`, `"h"` or `"d"`, where the header has none.
        start: the first day observed. By default the window is whole calendar years.
        end: the day after the last observed.
        on_bad_rows: `"error"` raises one error that lists them. `"report"` leaves them out, and
            lists them in `problems`.

    Returns:
        The log's steps and incidents, its window, and what the reading assumed.

    Example:
        >>> import pandas as pd
        >>> from pprel import incidents
        >>> rows = {"start": ["2020-03-04 10:00", "2020-11-20 18:00"], "duration_min": [30, 90]}
        >>> log = incidents.read_log(pd.DataFrame(rows).assign(customers=[200, 100]))
        >>> log.incidents["customer_h"].tolist()
        [100.0, 150.0]
    """
    if isinstance(source, OutageLog):
        options = (columns, timezone, dayfirst, decimal, encoding, sheet, duration_unit, start, end)
        if any(option is not None for option in options):
            raise InputError("This log is read already. Pass the options with its file or table.")
        return source
    choice("on_bad_rows", on_bad_rows, ("error", "report"))
    if duration_unit is not None:
        choice("duration_unit", duration_unit, UNITS_H)
    table = _table(source, columns or {}, encoding, sheet)
    cells = LogCells(
        table, match_columns(table.source, table.columns, columns or {}), [*table.notes]
    )
    if unused := [name for name in table.columns if name and name not in cells.headers.values()]:
        cells.note("excluded", f"The columns {unused} are not used")
    mark = cells.decimal([n for n in ("duration", *_AMOUNTS) if n in cells.headers], decimal)
    times = read_times(cells, _stated_h(cells, mark, duration_unit), timezone, dayfirst)
    steps = _steps(cells, times, mark)
    _find_duplicates(cells, times)
    problems, good = _settle(cells, on_bad_rows)
    stated = start is not None, end is not None
    if isinstance(source, pd.DataFrame):  # a simulated log knows its own window
        start, end = start or source.attrs.get("start"), end or source.attrs.get("end")
    first, last = find_window(cells, times.start[good], start, end)
    began = _began(steps, good)
    if (steps["start"] - began > LONG_SILENCE).any():
        _split_reused_numbers(cells, steps, good)
        began = _began(steps, good)
    inside = ((began >= first) & (began < last)).to_numpy()
    cells.note("excluded", "Incidents that start outside the window are left out", good & ~inside)
    if not (good & inside).all():
        steps = steps[good & inside].reset_index(drop=True)
    if "customers" in cells.headers:
        steps["customers"] = steps["customers"].round().astype(np.int64)
    check_coverage(cells, steps["start"], (first, last), stated)
    announce(cells.notes)
    return OutageLog(steps, first, last, problems, cells.notes, times.dates_only)


def _in_years(time: pd.Timestamp) -> float:
    days = time.dayofyear - 1 + (time.hour + time.minute / 60 + time.second / 3600) / 24
    return time.year + days / (365 + time.is_leap_year)


def _table(source: Any, given: Mapping[str, str], encoding: str | None, sheet: str | None) -> Table:
    """The source's cells, each column an array."""
    named = {fold(header) for header in given.values()}
    table = read_table(
        source,
        known=lambda header: header in named or field_of(header) is not None,
        expected="the start, the end or duration, and the customers",
        title="The log",
        encoding=encoding,
        sheet=sheet,
        quick=True,
    )
    if not isinstance(source, pd.DataFrame):
        columns: Any = {name: np.asarray(cells, object) for name, cells in table.columns.items()}
        table.columns.update(columns)
    return table


def _stated_h(cells: LogCells, decimal: str, unit: str | None) -> np.ndarray | None:
    if "duration" not in cells.headers:
        return None
    header = cells.headers["duration"]
    try:
        return cells.durations_h(decimal, UNITS_H.get(unit or unit_of(header) or ""))
    except NoUnitError as error:
        if not {"end", "end_time"} & set(cells.headers):
            raise InputError(f"{cells.table.source}, column {header!r}: {error}") from None
    cells.note("excluded", f"The column {header!r} has no unit, so the ends give the durations")
    return None


def _steps(cells: LogCells, times: Times, decimal: str) -> pd.DataFrame:
    steps: dict[str, Any] = _identities(cells, len(times.start))
    steps |= {"start": times.start, "end": times.end, "duration_h": times.duration_h}
    steps["customers"] = np.nan
    for name in (name for name in (*_AMOUNTS, *LABELS, *FLAGS) if name in cells.headers):
        if name in _AMOUNTS:
            steps[name] = cells.numbers(name, decimal, whole=name in ("customers", "substations"))
        else:
            steps[name] = cells.labels(name) if name in LABELS else cells.flags(name)
    if "customers" in cells.headers:
        cells.refuse(np.isnan(steps["customers"]), "customers", "is empty. Write 0 for nobody.")
    return pd.DataFrame(steps | {"line": np.asarray(cells.table.lines)})


def _identities(cells: LogCells, count: int) -> dict[str, np.ndarray]:
    """Incident numbers: the log's own if they are integers, else new ones beside a `reference`."""
    if "incident" not in cells.headers:
        return {"incident": np.arange(count)}
    if cells.raw("incident").dtype.kind in "iu":
        return {"incident": cells.raw("incident").astype(np.int64)}
    names = cells.labels("incident")
    codes, distinct = pd.factorize(names)
    alone = codes < 0
    texts = [str(name).removesuffix(".0") for name in distinct]
    if not alone.any() and all(t.isdecimal() and len(t) < 19 for t in texts):
        numbers = np.array(list(map(int, texts)), dtype=np.int64)
        if pd.Index(numbers).is_unique:
            return {"incident": numbers[codes]}
    cells.note("guess", "A row with no incident number is an incident of its own", alone)
    codes[alone] = len(distinct) + np.arange(alone.sum())
    return {"incident": codes, "reference": names}


def _began(steps: pd.DataFrame, good: np.ndarray) -> pd.Series:
    return steps["start"].where(good).groupby(steps["incident"]).transform("min")


def _split_reused_numbers(cells: LogCells, steps: pd.DataFrame, good: np.ndarray) -> None:
    """Many utilities number their incidents afresh each year."""
    rows = steps[good].sort_values(["incident", "start"])
    start_h = (rows["start"] - rows["start"].min()) / pd.Timedelta(hours=1)
    over_h = start_h + rows.filter(["duration_h", "repair_h"]).max(axis=1).fillna(0)
    before_h = over_h.groupby(rows["incident"]).cummax().groupby(rows["incident"]).shift()
    reused = start_h - before_h > LONG_SILENCE / pd.Timedelta(hours=1)
    if not reused.any():
        return
    if "reference" not in steps:
        steps.insert(1, "reference", steps["incident"])
    steps["incident"] = (reused | before_h.isna()).cumsum().reindex(steps.index, fill_value=0) - 1
    text = "A number that returns over 30 days after its incident was over starts a new incident"
    cells.note("guess", text, reused.reindex(steps.index, fill_value=False).to_numpy())


def _find_duplicates(cells: LogCells, times: Times) -> None:
    """Find the rows that repeat another in every column, the unused ones too."""
    table = cells.table
    rows = np.flatnonzero(times.start.duplicated(keep=False) & times.start.notna())
    for column in (table.columns[name] for name in cells.headers.values()):
        pairs = pd.DataFrame({"start": times.start[rows], "cell": np.asarray(column)[rows]})
        rows = rows[pairs.duplicated(keep=False)]
    if not len(rows):
        return
    alike = pd.DataFrame({n: np.asarray(c)[rows] for n, c in table.columns.items() if n})
    groups = alike.astype(str).groupby(list(alike), sort=False).ngroup().to_numpy()
    originals = rows[np.unique(groups, return_index=True)[1]][groups]
    repeats = rows != originals
    if times.dates_only and not {"incident", "customers"} & set(cells.headers):
        mask = np.isin(np.arange(len(times.start)), rows[repeats])
        cells.note("warning", "Rows that repeat a date count as further incidents", mask)
        return
    for row, original in zip(rows[repeats], originals[repeats], strict=True):
        cells.problems.append((int(row), "", f"is a duplicate of {table.place(original)}."))


def _settle(cells: LogCells, on_bad_rows: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of problems and the mask of good rows, or else the error."""
    table, found = cells.table, sorted(cells.problems)
    good = np.ones(len(table.lines), bool)
    good[[row for row, _, _ in found]] = False
    if found and (on_bad_rows == "error" or not good.any()):
        lines = [
            f"  {table.place(row)}{f', column {header!r}:' if header else ''} {text}"
            for row, header, text in found[:_MOST_PROBLEMS_SHOWN]
        ]
        if len(found) > len(lines):
            lines.append(f"  and {len(found) - len(lines):,} more problems.")
        go_on = f", or pass {spelt('on_bad_rows', 'report')} to list them and go on"
        remedy = go_on if good.any() else ""
        title = f"{table.source}: {(~good).sum():,} of {len(good):,} rows are bad."
        raise InputError("\n".join([f"{title} Correct them{remedy}.", *lines]))
    cells.note("excluded", "Bad rows are left out, and listed under problems", ~good)
    rows = [(table.lines[row], header, text) for row, header, text in found]
    return pd.DataFrame(rows, columns=["line", "column", "problem"]), good
