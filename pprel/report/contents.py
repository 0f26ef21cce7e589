"""Every kind of result in the one form that all formats are written from."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows, notes_table
from pprel.core.result import StudyResult
from pprel.data.register import DataImport
from pprel.errors import InputError
from pprel.incidents import Forecast, OutageLog
from pprel.incidents.descriptive import FactorAnalysis, LogDescription
from pprel.studies.adequacy import AdequacyResult
from pprel.studies.distribution.monte_carlo.comparison import Comparison
from pprel.studies.distribution.result import Result
from pprel.studies.short_term.day_ahead import DayAheadResult

ONE_ROW = ("system", "run")
_RESERVED = ("format_version", "kind", "title", "report")
_LOADS = ("load", "asymmetric_load", "motor")


@dataclass(frozen=True)
class Contents:
    """A result's flat tables. `headline` has a label, a figure and its meaning in each row."""

    result: Any
    title: str
    tables: dict[str, pd.DataFrame]
    headline: list[tuple[str, ...]] = field(default_factory=list)

    @property
    def assumptions(self) -> pd.DataFrame:
        """Empty where the result has none."""
        return self.tables.get("assumptions", notes_table([]))

    def is_sample(self, name: str) -> bool:
        """Whether a table's rows are simulated years, of which there may be millions."""
        return name == "years" and isinstance(self.result, Result | AdequacyResult | Forecast)


def contents_of(result: object, net: pandapowerNet | None) -> Contents:
    """The result's tables, each with its index among the columns, and with the net's names."""
    contents = _contents(result)
    tables = {name: _flat(name, table, result) for name, table in contents.tables.items()}
    if isinstance(result, Comparison):
        tables = _with_variants(tables, result)
    elif net is not None and not isinstance(result, pd.DataFrame):
        tables = {name: _named(name, table, net) for name, table in tables.items()}
    return replace(contents, tables=tables)


def _contents(result: object) -> Contents:
    if isinstance(result, StudyResult):
        return _of_study(result)
    if isinstance(result, OutageLog):
        return _of_log(result)
    if isinstance(result, DataImport):
        return _of_register(result)
    if isinstance(result, LogDescription | FactorAnalysis):
        return Contents(result, result._title(), result._asdict())
    if isinstance(result, dict) and result and all(map(_is_named_table, result.items())):
        return Contents(result, "Tables", result)
    if isinstance(result, pd.Series):
        result = result.to_frame("value" if result.name is None else result.name)
    if isinstance(result, pd.DataFrame):
        is_check = {"severity", "problem", "remedy"} <= set(result.columns)
        return Contents(result, "Problems in the data" if is_check else "Table", {"table": result})
    raise InputError(
        f"A report cannot be made of a {type(result).__name__}. Pass what a study returned, as in "
        'write_report(pprel.run_analytic(net), "study.html"), or a DataFrame.'
    )


def _is_named_table(item: tuple[object, object]) -> bool:
    """The names that mean something in a report are only for tables of that form."""
    name, table = item
    if not (isinstance(name, str) and isinstance(table, pd.DataFrame)):
        return False
    if name == "assumptions":
        return {"kind", "text"} <= set(table.columns)
    return len(table) == 1 if name in ONE_ROW else name not in _RESERVED


def _of_study(result: StudyResult) -> Contents:
    title = result._marked_title().replace(" (± one standard error)", "")
    tables = result.tables()
    if isinstance(result, DayAheadResult):
        tables = {"system": tables["system"], "steps": tables["steps"]} | tables
    return Contents(result, title, tables, _rows(result._headline()))


def _of_log(log: OutageLog) -> Contents:
    system = {"incidents": len(log.incidents), "steps": len(log.steps), "years": log.years}
    tables = {
        "system": pd.DataFrame([system | {"start": log.start, "end": log.end}]),
        "problems": log.problems,
        "incidents": log.incidents,
        "steps": log.steps.reset_index(drop=True),
        "assumptions": log.assumptions,
    }
    return Contents(log, log._title(), tables, _rows(log._headline()))


def _rows(headline: pd.DataFrame) -> list[tuple[str, ...]]:
    return list(headline.itertuples(index=False, name=None))


def _of_register(read: DataImport) -> Contents:
    meanings = {
        "unmatched": "rows that match no element",
        "ambiguous": "rows that match twice",
        "unused": "columns and sheets that were not read",
        "applied": "rows whose data the net holds",
    }
    tables = {name: getattr(read, name) for name in meanings}
    counts = {name: len(table) for name, table in tables.items()} | {"changed": read.changed}
    meanings["changed"] = "values written"
    headline: list[tuple[str, ...]] = [
        (name.capitalize(), f"{count:,}", meanings[name]) for name, count in counts.items()
    ]
    tables = {"system": pd.DataFrame([counts]), **tables, "assumptions": read.assumptions}
    return Contents(read, read._title(), tables, headline)


def _flat(name: str, table: pd.DataFrame, result: object) -> pd.DataFrame:
    """Any index that means something becomes the first columns, and every header is unique text."""
    label = _index_label(name, table, result)
    if label is not None:
        table = table.rename_axis(label)
    counts_rows = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    headers = [
        " ".join(map(str, header)).strip() if isinstance(header, tuple) else str(header)
        for header in table.columns
    ]
    if isinstance(result, FactorAnalysis) and name != "eigenvalues":
        headers = [f"axis_{header}" for header in headers]
    table = table.set_axis(headers, axis="columns")
    table = table.reset_index(drop=counts_rows, allow_duplicates=True)
    unique: list[str] = []
    for header in map(str, table.columns):
        while header in unique:
            header += "_"
        unique.append(header)
    return table.set_axis(unique, axis="columns")


def _index_label(name: str, table: pd.DataFrame, result: object) -> str | None:
    if name == "feeder" and isinstance(result, Result):
        return "feeder"  # by which the loads refer to it
    if table.index.names != [None] or "index" in table:
        return None
    if name in (*_LOADS, "bus"):
        return "index"
    if isinstance(result, LogDescription | FactorAnalysis):
        return "variable"
    if isinstance(result, DayAheadResult) and name == "steps":
        return "step"
    return "row" if name == "front" else None


def _with_variants(tables: dict[str, pd.DataFrame], result: Comparison) -> dict[str, pd.DataFrame]:
    """Add the variants' own tables, one under the other."""
    stacked = {}
    for name in ("feeder", *_LOADS, "element"):
        parts = {key: _flat(name, getattr(one, name), one) for key, one in result.results.items()}
        if filled := {key: part for key, part in parts.items() if len(part)}:
            whole = pd.concat(filled, names=["variant"])
            stacked[name] = whole.reset_index("variant").reset_index(drop=True)
    last = {name: tables[name] for name in ("assumptions", "run")}
    return {name: table for name, table in tables.items() if name not in last} | stacked | last


def _named(name: str, table: pd.DataFrame, net: pandapowerNet) -> pd.DataFrame:
    """A table of the net's elements gains their names."""
    key = "bus" if name == "vm_pu" else "index"
    name = "bus" if name == "vm_pu" else name
    if key not in table or "name" in table or not ("table" in table or name in net):
        return table
    kinds = table["table"] if "table" in table else pd.Series(name, table.index)
    names = pd.Series(None, table.index, dtype=object)
    for kind, rows in table[key].groupby(kinds):
        if not isinstance(elements := net.get(kind), pd.DataFrame):
            continue
        rows = rows.dropna()
        if len(missing := rows[~rows.isin(elements.index)]):
            raise InputError(
                f"net has no {kind} {name_rows(missing)}, which the result has. Pass the net that "
                "was studied, or leave net out."
            )
        if "name" in elements:
            names.loc[rows.index] = elements["name"].loc[rows].to_numpy()
    table = table.copy()
    table.insert(table.columns.get_loc(key) + 1, "name", names)
    return table
