"""Time series in their one form, for profiles and forecasts: a row a step."""

import os
import re
import warnings
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.bus_zones import bus_zones
from pprel.errors import DataWarning, InputError
from pprel.io.dates import localize, read_dates
from pprel.io.names import Names, nearest, whole
from pprel.io.numbers import find_decimal, read_flags, read_numbers
from pprel.io.reader import read_table
from pprel.io.steps import is_time_name, read_axis, step_of_h
from pprel.io.table import Table, check_unique, fold, quote

Source: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]

_FORM = "'load_pu' or '<table>.<index or name>.<column>', such as 'sgen.3.p_mw'"
_ZONE_COLUMNS = ("load_mw", "load_pu")
_HEADER = re.compile(r"([a-zA-Z]\w*)\s*\.(.+)\.\s*([a-zA-Z][\w ]*)", re.DOTALL)
_NOTES = "pprel_notes"
_FLAGS = ("in_service", "closed")
_REMARKS = re.compile(r"(remark|remarque|comment|commentaire|note)s?")
_NEVER_NEGATIVE = ("load_pu", "load_mw", "scaling", "wind_m_per_s")
# What a series may give although the table has no such column.
_OPTIONAL = ("max_p_mw", "min_p_mw", "max_q_mvar", "min_q_mvar", "wind_m_per_s")


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A checked series, bound to a net's rows. `in_service` and `closed` are boolean arrays."""

    step_h: float
    times: pd.DatetimeIndex | None
    load_pu: np.ndarray | None
    columns: dict[tuple[str, int, str], np.ndarray]  # by table, index label and column
    zones: dict[tuple[str, str], np.ndarray]  # by `bus_zones` label, and load_mw or load_pu
    steps: int
    notes: tuple[Note, ...]


def read_time_series(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    timezone: str | tzinfo | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    r"""Read and check a profile or a forecast in a CSV or xlsx file.

    Studies take a path directly. Call this to settle what a file leaves open, and pass the result.

    Args:
        path: One row a step, with columns `load_pu`, `<table>.<index or name>.<column>`,
            `zone.<bus.zone>.load_mw` or `zone.<bus.zone>.load_pu`.
        decimal: The decimal mark, "." or ",", for a file whose numbers all look like 1,234.
        dayfirst: Whether 03/04/2026 is 3 April.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
        timezone: The zone of local timestamps, such as "Europe/Paris", where clocks change.
        sheet: The sheet's name, where a workbook holds several series.

    Returns:
        The values, indexed by timestamp, by time since the start, or by step number.

    Raises:
        InputError: The file is ambiguous or damaged, or a step or a value is missing.

    Example:
        >>> import pathlib
        >>> import tempfile
        >>> import pprel
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "day.csv")
        ...     _ = path.write_text("hour;load_pu\n0;0,620\n1;0,580\n")
        ...     pprel.read_time_series(path, decimal=",")["load_pu"].tolist()
        [0.62, 0.58]
    """
    table = _read(path, encoding, sheet)
    frame = _checked(table, decimal, dayfirst, timezone)
    if table.notes:  # for the assumptions of the study that gets the frame
        frame.attrs[_NOTES] = [list(note) for note in table.notes]
    return frame


def resolve(net: pandapowerNet, source: Source) -> TimeSeries:
    """Check a series, and find the row of the net that each column names."""
    table = _read(source) if isinstance(source, str | os.PathLike) else _from_pandas(source)
    try:
        frame = _checked(table)
    except InputError as error:
        if re.search(r"(decimal|dayfirst|timezone)=", str(error)):
            raise InputError(f"{error} Options go to pprel.read_time_series(path).") from None
        raise
    finder = _RowFinder(net, table.source)
    columns: dict[tuple[str, int, str], np.ndarray] = {}
    zones: dict[tuple[str, str], np.ndarray] = {}
    for header in frame.columns.drop("load_pu", errors="ignore"):
        zonal = header.startswith("zone.")
        found: dict[Any, np.ndarray] = zones if zonal else columns
        key = finder.find_zone(header) if zonal else finder.find(header)
        if key in found:
            raise InputError(
                f"{table.source}: {quote(header)} gives {key[-1]} of {header.partition('.')[0]} "
                f"{key[-2]} a second time. Keep one column."
            )
        found[key] = frame[header].to_numpy()
    notes = table.notes
    if frame.index.name == "step" or len(frame) == 1:
        text = "The time series does not give the length of its steps, so a step is one hour."
        notes += (Note("default", "profiles", text),)
    return TimeSeries(
        step_h=step_of_h(frame.index),
        times=frame.index if isinstance(frame.index, pd.DatetimeIndex) else None,
        load_pu=frame["load_pu"].to_numpy() if "load_pu" in frame else None,
        columns=columns,
        zones=zones,
        steps=len(frame),
        notes=notes,
    )


def step_of_local_stamps_h(source: str, stamps: pd.Index, zone: str) -> float:
    """The step of day-first stamps that may follow the clock changes of a zone."""
    if stamps.inferred_type == "string" and not stamps.hasnans:
        return _step_of_texts_h(source, tuple(stamps.tolist()), zone)
    return _local_step_h(source, stamps, zone)


@lru_cache(maxsize=1)  # a year of quarter hours takes a second to read, in each study of the net
def _step_of_texts_h(source: str, texts: tuple[str, ...], zone: str) -> float:
    return _local_step_h(source, pd.Index(texts), zone)


def _local_step_h(source: str, stamps: pd.Index, zone: str) -> float:
    table = Table(source, {"time": stamps}, range(len(stamps)))
    table.columns["time"] = times = read_dates(table, "time", True)
    if (times[1:] - times[:-1]).nunique() > 1:
        table.columns["time"] = localize(table, "time", times, zone)
    return step_of_h(read_axis(table, ".", True, None))


def _read(
    path: str | os.PathLike[str], encoding: str | None = None, sheet: str | None = None
) -> Table:
    def known(name: str) -> bool:
        return bool(name) and (is_time_name(name) or _standard_name(name) is not None)

    table = read_table(path, known=known, expected=_FORM, encoding=encoding, sheet=sheet)
    return table if any(map(is_time_name, table.columns)) else _check_empty_rows(table)


def _check_empty_rows(table: Table) -> Table:
    """With no time column, an empty row above the last may be a step that lost its values."""
    lines = [table.header_line, *table.lines]
    jumps = np.diff(lines)
    double_spaced = len(jumps) > 2 and (jumps == 2).all()
    if double_spaced or not (jumps > 1).any():
        return table
    place = f"{table.source}, {table.unit} {lines[int(np.argmax(jumps > 1))] + 1}"
    if sum(_standard_name(header) is not None for header in table.columns) == 1:
        raise InputError(f"{place}: the cell is empty. Give the step a value, or remove the row.")
    text = f"{place}: an empty row is not counted as a step. Add a time column to be sure."
    warnings.warn(text, DataWarning, stacklevel=4)
    return replace(table, notes=(*table.notes, Note("warning", "profiles", text)))


def _from_pandas(data: Any) -> Table:
    if isinstance(data, pd.Series):
        data = data.to_frame("load_pu" if data.name in (None, 0) else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"A time series is a DataFrame, a Series or a path, not {type(data).__name__}. "
            "For plain factors on the load, pass pandas.Series(values)."
        )
    source = "The time series"
    if not len(data):
        raise InputError(f"{source} has no rows. Give one row a step.")
    names = [".".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in data]
    check_unique(source, names)
    columns = {name: _cells(pd.Index(data.iloc[:, at])) for at, name in enumerate(names)}
    index = _cells(data.index)
    is_timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    own_name = str(data.index.name)
    if not any(map(is_time_name, names)) or (is_timed and not _has_stamps(columns)):
        columns[own_name if is_time_name(own_name) and own_name not in names else "(index)"] = index
    notes = tuple(Note(*note) for note in data.attrs.get(_NOTES, ()))
    return Table(source, columns, data.index, delimiter=",", notes=notes)  # "1.234" is a decimal


def _has_stamps(columns: dict[str, Any]) -> bool:
    return any(is_time_name(n) and not _is_number(cells) for n, cells in columns.items())


def _is_number(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"


def _cells(values: pd.Index) -> Any:
    if isinstance(values, pd.PeriodIndex):
        return values.to_timestamp()
    return values if isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex) else values.to_numpy()


def _standard_name(header: str) -> str | None:
    """The header without stray case and spaces; the element's own name keeps its case."""
    if re.fullmatch(r"load[ _-]?pu", fold(header)):
        return "load_pu"
    if match := _HEADER.fullmatch(header.strip()):
        return f"{match[1].lower()}.{match[2].strip()}.{fold(match[3]).replace(' ', '_')}"
    return None


def _checked(
    table: Table,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    zone: str | tzinfo | None = None,
) -> pd.DataFrame:
    names = {}
    for header in table.columns:
        if not is_time_name(header) and not _REMARKS.fullmatch(fold(header)):
            if (name := _standard_name(header)) is None:
                raise InputError(
                    f"{table.source}: the column {quote(header)} is unknown."
                    f"{nearest(header, ('load_pu', 'time', 'hour', 'step'))} "
                    f"Drop it, or name it 'time', {_FORM}."
                )
            names[header] = name
    if not names:
        raise InputError(f"{table.source} has no values. Add a column {_FORM}.")
    check_unique(table.source, names.values())
    decimal = find_decimal(table, [*names, *filter(is_time_name, table.columns)], decimal)
    axis = read_axis(table, decimal, dayfirst, zone)
    values = {name: _values(table, header, name, decimal) for header, name in names.items()}
    return pd.DataFrame(values, index=axis)


def _values(table: Table, header: str, name: str, decimal: str) -> np.ndarray:
    quantity = name.rpartition(".")[2]
    if quantity in _FLAGS:
        values = read_flags(table, header)
    else:
        values = read_numbers(table, header, decimal, percent=quantity in ("load_pu", "scaling"))
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        state = "is empty" if np.isnan(values[bad[0]]) else "is not finite"
        others = name_rows(table.lines[row] for row in bad[1:])
        also = f" (see also {table.unit} {others})" if others else ""
        raise table.error(bad[0], header, f"{state}{also}. Give every step a value.")
    if quantity in _NEVER_NEGATIVE and values.min() < 0:
        raise table.error(int(np.argmax(values < 0)), header, "is negative. Give 0 or more.")
    return values > 0 if quantity in _FLAGS else values


class _RowFinder:
    """Looks headers up in a net, and reads each table's names once."""

    def __init__(self, net: pandapowerNet, source: str) -> None:
        self.net, self.source = net, source
        self.frames = {
            table: frame
            for table, frame in net.items()
            if isinstance(frame, pd.DataFrame) and not table.startswith(("res_", "_", "rel_"))
        }
        self.names: dict[str, Names] = {}

    def find(self, header: str) -> tuple[str, int, str]:
        table, _, rest = header.partition(".")
        element, _, column = rest.rpartition(".")
        place = f"{self.source}, column {quote(header)}"
        if table not in self.frames:
            hint = nearest(table, self.frames) or " Use one such as load, sgen or line."
            raise InputError(f"{place}: the net has no table {quote(table)}.{hint}")
        allowed = [*self.frames[table].columns, *_OPTIONAL]
        if column not in allowed:
            hint = nearest(column, allowed) or " Use one of its columns, or drop this one."
            raise InputError(f"{place}: net.{table} has no column {quote(column)}.{hint}")
        return table, self._label(place, table, element), column

    def find_zone(self, header: str) -> tuple[str, str]:
        name, _, column = header.removeprefix("zone.").rpartition(".")
        place = f"{self.source}, column {quote(header)}"
        if column not in _ZONE_COLUMNS:
            raise InputError(f"{place}: a zone has no {quote(column)}. Give load_mw or load_pu.")
        known = sorted(set(bus_zones(self.net)) - {""})
        names = Names(pd.DataFrame({"name": known}))
        found = [known[row] for row in names.named(name) or names.named(whole(name))]
        if len(found) > 1:
            raise InputError(f"{place}: it matches the zones {name_rows(found)}. Spell it as one.")
        if not found:
            remedy = f"The zones are: {name_rows(known)}." if known else "Fill net.bus.zone."
            raise InputError(
                f"{place}: no bus has the zone {quote(name)}.{names.suggest(name)} {remedy}"
            )
        return found[0], column

    def _label(self, place: str, table: str, element: str) -> int:
        frame = self.frames[table]
        if table not in self.names:
            self.names[table] = Names(frame)
        labels = self.names[table].named_or_numbered(element)
        if len(labels) > 1:
            raise InputError(
                f"{place}: {quote(element)} matches more than one {table}: {name_rows(labels)}. "
                f"Name one by its index, as '#{labels[0]}'."
            )
        if not labels:
            hint = self.names[table].suggest(element)
            raise InputError(
                f"{place}: no {table} has the index or name {quote(element)}."
                f"{hint} The indices are: {name_rows(frame.index) or 'none'}."
            )
        return int(labels[0])
