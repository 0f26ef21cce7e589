"""Guesses that the net has outgrown: what they came from has changed since."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data import schema
from pprel.data.columns import values
from pprel.data.guesses import RECORD, Record
from pprel.data.typical.failures import (
    FAILING_TABLES,
    TAKEOVER,
    TypicalFailures,
    customers,
    takes_over,
)
from pprel.data.typical.layout import Survey, survey
from pprel.data.typical.short_circuit import stale_short_circuit_data
from pprel.data.typical.switchgear import Switchgear
from pprel.data.unit_types import says_pv_or_wind
from pprel.data.usage.conditions import CONDITIONS
from pprel.data.validation.problems import Problem, at

Cells = tuple[str, str, np.ndarray]  # table, column and row mask

_AGAIN = "Call pprel.add_typical_data(net) to guess again"
_BASES = {
    "line": "the line's type, voltage level or length",
    **dict.fromkeys(("trafo", "trafo3w", "impedance"), "the branch's voltage levels"),
    **dict.fromkeys(("ext_grid", "gen", "sgen"), "the unit's size, type or voltage level"),
    "rel_customers": "the load's power",
    "rel_renewable": "the unit's type",
    **dict.fromkeys(TAKEOVER, "the unit's size, type or control, or the slack of its grid"),
}


def stale_guesses(net: pandapowerNet) -> Iterator[Problem]:
    """A warning for each column of guesses that no longer fit. The net's links must be sound.

    Short-circuit guesses count only in a net whose relays or gabarits call for fault currents.
    """
    records = guess_records(net)
    if not records:
        return
    layout = survey(net)
    found = [
        (table, name, rows, _BASES[table])
        for table in FAILING_TABLES
        if table in records and records[table].names(("source",))
        for name, rows in TypicalFailures(net, layout, table, records[table]).stale.items()
    ]
    for table, name, rows in stale_settings(net, layout, records):
        found.append((table, name, rows, _BASES.get(name, "its place in the net")))
    for table, name, rows, basis in found:
        problem = f"this guess is stale, as it no longer fits {basis}"
        remedy = f"{_AGAIN}, or keep the value with pprel.set_data"
        yield from at(net[table], table, name, rows, problem, remedy, severity="warning")
    if CONDITIONS["fault_currents"](net, ""):
        yield from _short_circuit(net, stale_short_circuit_data(net, layout, records))


def stale_fault_notes(net: pandapowerNet, used: dict[str, dict[str, np.ndarray]]) -> list[Note]:
    """The stale guesses that a fault has read, where `stale_guesses` has not expected any fault."""
    records = {table: record for table, record in guess_records(net).items() if table in used}
    if not records or CONDITIONS["fault_currents"](net, ""):
        return []
    stale = stale_short_circuit_data(net, survey(net), records)
    read = ((table, name, rows & used[table].get(name, False)) for table, name, rows in stale)
    return [Note("warning", problem.table, str(problem)) for problem in _short_circuit(net, read)]


def _short_circuit(net: pandapowerNet, stale: Iterator[Cells]) -> Iterator[Problem]:
    problem = "this guess for short circuits is stale, as what it came from has changed"
    for table, name, rows in stale:
        yield from at(net[table], table, name, rows, problem, _AGAIN, severity="warning")


def guess_records(net: pandapowerNet) -> dict[str, Record]:
    """By table that has a record."""
    return {t: Record(net, t) for t in schema.TABLES if RECORD in net[t] and len(net[t])}


def stale_settings(
    net: pandapowerNet, layout: Survey, records: dict[str, Record]
) -> Iterator[Cells]:
    """The stale guesses other than failure data: customers, kinds of unit and switchgear."""
    for table, record in records.items():
        if table in schema.LOAD_TABLES:
            differs = values(net, table, "rel_customers") != customers(net, table)
            yield table, "rel_customers", record.in_force("rel_customers") & differs
        elif record.names(("rel_renewable",)):
            differs = ~says_pv_or_wind(net, table)
            yield table, "rel_renewable", record.in_force("rel_renewable") & differs
        for name in record.names(TAKEOVER) if table in ("gen", "sgen") else ():
            yield table, name, record.in_force(name) & ~takes_over(net, layout, table)
    yield from Switchgear(net, layout).misplaced(records)
