"""`pprel incidents`."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pprel.cli import inputs
from pprel.cli.delivery import Delivery
from pprel.cli.output import print_json, print_text
from pprel.core.assumptions import Note, notes_table
from pprel.core.summary import (
    note_text,
    summary_text,
)
from pprel.errors import InputError
from pprel.incidents import (
    OutageLog,
    fit_arrivals,
    goodness_of_fit,
    major_event_days,
    observed_indices,
    read_log,
)

_PER_CUSTOMER = ["saifi", "saidi_h", "saidi_min", "maifi"]
_ROWS = 10
_TITLES = {
    "mean": "Whole log (indices are per year)",
    "years": "By year",
    "years_without_major_events": "By year, without major event days",
    "major_event_days": "Major event days",
    "feeders": "By feeder, worst first",
    "causes": "By cause, worst first",
    "arrival_tests": "Tests of a constant rate",
    "problems": "Rows left out",
}

Log = Annotated[Path, typer.Argument(metavar="LOG", help="An outage log, as CSV or xlsx.")]
Customers = Annotated[
    list[str] | None,
    typer.Option(metavar="N", help="The customers served; or FEEDER=N, once for each feeder."),
]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=HEADER", help="The header of a field, such as start='Off at'."),
]
Unit = Annotated[str | None, typer.Option(metavar="s|min|h|d", help="The durations' unit.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day observed.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The day after the last observed.")]
Sustained = Annotated[float, typer.Option(help="Longer interruptions count in SAIFI and SAIDI.")]
BadRows = Annotated[
    str, typer.Option(metavar="error|report", help="Stop at bad rows, or list them and go on.")
]


def incidents(
    log: Log,
    *,
    customers: Customers = None,
    column: Column = None,
    duration_unit: Unit = None,
    start: Start = None,
    end: End = None,
    sustained_after_min: Sustained = 3,
    on_bad_rows: BadRows = "error",
    delivery: Delivery,
    reading: inputs.DatedReading,
) -> None:
    """Give the indices that an outage log shows, and test its rate of incidents."""
    given: dict[str, Any] = {
        "duration_unit": duration_unit,
        "start": start,
        "end": end,
        "on_bad_rows": on_bad_rows,
        **reading.given(),
    }
    delivery.check(log)
    served = _served(customers or [])
    read = read_log(log, columns=inputs.pairs("--column", column or []), **given)
    notes = list(read.notes)
    tables = _indices(read, served, sustained_after_min, notes)
    tables |= _arrivals(read, notes) | {"problems": read.problems}
    plain = {name: t.reset_index(drop=t.index.name is None) for name, t in tables.items()}
    plain["assumptions"] = notes_table(notes)
    delivery.write(plain, title=f"Observed indices of {log.name}")
    if delivery.as_json:
        window = {"start": read.start, "end": read.end, "years": read.years}
        print_json({"window": window, **plain})
    else:
        shown = dict(_cut(name, table) for name, table in tables.items() if len(table))
        text = summary_text(read._title(), read._headline(), shown, plain["assumptions"])
        others = [note_text(note.kind, note.text) for note in notes if note.kind != "warning"]
        print_text("\n".join([text, "", "Assumptions", *others]))


def _served(texts: list[str]) -> int | dict[str, int] | None:
    try:
        if len(texts) == 1 and "=" not in texts[0]:
            return int(texts[0])
        return {
            name: int(count) for name, count in inputs.pairs("--customers", texts).items()
        } or None
    except ValueError:
        raise InputError(
            f"--customers takes a whole number, or FEEDER=N once for each feeder, not {texts}."
        ) from None


def _indices(
    log: OutageLog, served: Any, sustained_after_min: float, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    given: dict[str, Any] = {
        "customers": 1 if served is None else served,
        "sustained_after_min": sustained_after_min,
    }
    major = major_event_days(log, **given)
    tables = {
        "mean": observed_indices(log, by=None, **given),
        "years": observed_indices(log, **given),
        "years_without_major_events": observed_indices(log, major_events="exclude", **given),
        "major_event_days": major,
    }
    for label in (label for label in ("feeder", "cause") if label in log.steps):
        table = observed_indices(log, by=label, **given)
        tables[f"{label}s"] = table.sort_values("customer_h", ascending=False, kind="stable")
    rule = f"An interruption is sustained if it lasts over {sustained_after_min:g} min."
    if "sustained" in log.steps:
        rule = "The log's own column tells which interruptions are sustained."
    notes.append(Note("method", "log", rule))
    method = "Major event days follow the 2.5 beta method of IEEE 1366, fitted to the whole log"
    if served is None:
        notes.append(Note("method", "log", f"{method}."))
        notes.append(Note("limit", "log", "SAIFI and SAIDI need --customers."))
        return {name: t.drop(columns=_PER_CUSTOMER, errors="ignore") for name, t in tables.items()}
    threshold = f"a daily SAIDI over {major.attrs['threshold_min']:.4g} min"
    notes.append(Note("method", "log", f"{method}: {threshold}."))
    return tables


def _arrivals(log: OutageLog, notes: list[Note]) -> dict[str, pd.DataFrame]:
    """The tests of a constant rate, which a log may have too few incidents for."""
    try:
        results = (fit_arrivals(log), goodness_of_fit(log))
    except InputError as error:
        notes.append(Note("limit", "log", f"The rate of incidents is not tested: {error}"))
        return {"arrival_tests": pd.DataFrame()}
    for result in results:
        notes.extend(n for row in result.assumptions.to_numpy() if (n := Note(*row)) not in notes)
    tests = pd.concat([result.tests[["statistic", "p_value"]] for result in results])
    return {"arrival_tests": tests.rename_axis("test")}


def _cut(name: str, table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """A table's title, and what a terminal shows of it."""
    shown = table if name.startswith(("years", "problems")) else table.head(_ROWS)
    if "saidi_min" in shown:
        shown = shown.drop(columns="saidi_h", errors="ignore")
    more = f" ({len(shown)} of {len(table)}; --json has all)" * (len(shown) < len(table))
    return _TITLES[name] + more, shown.reset_index(drop=table.index.name is None)
