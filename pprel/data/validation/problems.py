"""One problem in the data, and its wording."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.data import columns, schema
from pprel.data.schema import Column
from pprel.errors import InputError


class Problem(NamedTuple):
    """A row of the table that `check` returns."""

    severity: Literal["error", "warning"]
    table: str
    column: str
    rows: list[Any]
    value: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        place = [self.table or "net"]
        if self.rows:
            place[0] += f" row{'s' * (len(self.rows) > 1)} {name_rows(self.rows)}"
        if self.column:
            place.append(f"column {self.column}")
        if self.value:
            place.append(f"value {self.value}")
        return f"{', '.join(place)}: {self.problem}. {self.remedy}."


def at(
    frame: pd.DataFrame,
    table: str,
    name: str,
    rows: np.ndarray,
    problem: str,
    remedy: str,
    *,
    severity: Literal["error", "warning"] = "error",
) -> Iterator[Problem]:
    """The problem at the masked rows of a column, if there are any."""
    if rows.any():
        cells = frame[name][rows].tolist() if name in frame else [None]
        value = name_rows(dict.fromkeys(map(_shown, cells)), most=4)
        yield Problem(severity, table, name, frame.index[rows].tolist(), value, problem, remedy)


def bad_cells(frame: pd.DataFrame, table: str, column: Column) -> Iterator[Problem]:
    """The cells that the schema does not allow."""
    cells = columns.read(frame, column)
    bad = columns.invalid(cells, column)
    if not bad.any():
        return
    remedy = f"Write {column.allowed}" + (f", in {column.unit}" if column.unit else "")
    if column.type == "choice":
        near = get_close_matches(cells.value[bad][0], column.choices, n=1)
        remedy += f" (the nearest is {near[0]})" if near else ""
        kinds = {f"unknown {column.name.removeprefix(schema.PREFIX).replace('_', ' ')}": bad}
    elif column.type == "boolean":
        kinds = {"not a truth value": bad}
    else:
        finite = np.isfinite(cells.value)
        kinds = {
            "not a number": np.isnan(cells.value),
            "infinite": np.isinf(cells.value),
            "negative": finite & (cells.value < 0),
            "out of range": finite & (cells.value >= 0),
        }
    for problem, rows in kinds.items():
        yield from at(frame, table, column.name, bad & rows, problem, remedy)


def unknown_column(table: str, name: str) -> tuple[str, str]:
    """The problem and the remedy for a `rel_*` name that the table does not take."""
    if name in schema.COLUMNS:
        homes = ", ".join(schema.COLUMNS[name].tables)
        return f"it has no meaning on {table}", f"Remove it; it belongs on {homes}"
    known = list(schema.columns_of(table)) or list(schema.COLUMNS)
    stems = [known_name.removeprefix(schema.PREFIX) for known_name in known]
    stem = name.strip().lower().removeprefix(schema.PREFIX)
    stem = stem.replace("failure_rate", "failures").replace("year", "yr")
    if near := get_close_matches(stem, stems, n=1, cutoff=0.5):
        return "unknown column", f"Rename it; the nearest is {schema.PREFIX}{near[0]}"
    return "unknown column", f"Rename it; the known ones are {', '.join(known)}"


def raise_errors(problems: Iterable[Problem]) -> None:
    """Raise one error that names all the errors among the problems."""
    errors = [str(problem) for problem in problems if problem.severity == "error"]
    if len(errors) == 1:
        raise InputError(errors[0])
    if errors:
        raise InputError("\n- ".join([f"The data has {len(errors)} errors:", *errors]))


def _shown(cell: object) -> str:
    if isinstance(cell, str):
        return repr(cell)
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return "empty"
    return f"{cell:g}" if isinstance(cell, float) else str(cell)
