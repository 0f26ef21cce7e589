"""Fill a net's empty cells with published figures and stated guesses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, notes_table
from pprel.data import guesses, schema, version
from pprel.data.columns import failures_per_yr, given, values
from pprel.data.edit import write
from pprel.data.typical.catalogues import CATALOGUES
from pprel.data.typical.failures import (
    FAILING_TABLES,
    TAKEOVER,
    TypicalFailures,
    branch_kinds,
    customers,
    takes_over,
)
from pprel.data.typical.layout import Survey, survey
from pprel.data.typical.short_circuit import fill_short_circuit_data, short_circuit_notes
from pprel.data.typical.stale import guess_records, stale_settings
from pprel.data.typical.switchgear import Switchgear
from pprel.data.typical.vector_groups import contradicted_types
from pprel.data.unit_types import says_pv_or_wind
from pprel.data.validation import defaults, problems, structure
from pprel.errors import InputError


def add_typical_data(net: pandapowerNet, catalogue: str | None = None) -> pd.DataFrame:
    """Fill empty cells with typical data, and guess again where an earlier guess no longer fits.

    It gives failure data to lines, transformers and large units other than PV and wind, customer
    counts to loads, protection and sectionalisers to a net drawn without them, `rel_renewable` to
    PV and wind, and values to pandapower's short-circuit columns. Where the slack is one power
    station among others, those get `rel_islanding` and `rel_dispatchable`, to take over from it.
    It changes none of your own values and adds no row. Every guess shows in the `assumptions` of
    the studies that rely on it, until it is overwritten. On an unchanged net, a second call changes
    nothing.

    Args:
        net: The pandapower net, which is changed in place.
        catalogue: "megdiche", "rbts" or "rts". By default, and for what the named one does not
            cover, MV and LV take Megdiche 2004 and HV takes the IEEE RTS. A row that holds a guess
            keeps its catalogue, unless its kind has changed and another is named.

    Returns:
        What is assumed, a row a statement, with the columns `kind`, `table` and `text`.

    Example:
        >>> import pandapower.networks as pn
        >>> import pprel
        >>> net = pn.simple_mv_open_ring_net()
        >>> assumed = pprel.add_typical_data(net, catalogue="rbts")
        >>> float(net.trafo.rel_repair_h[0])
        10.0
    """
    version.require_writable(net)
    named = _named(catalogue)
    problems.raise_errors(structure.unreadable_tables(net))
    problems.raise_errors([*structure.broken_links(net), *structure.bad_numbers(net)])
    layout = survey(net)
    for cells in list(stale_settings(net, layout, guess_records(net))):
        _drop_guess(net, *cells)
    for fill in list(Switchgear(net, layout).fills()):
        fill_guess(net, *fill)
    for table in (table for table in FAILING_TABLES if len(net[table])):
        typical = TypicalFailures(net, layout, table, guesses.Record(net, table), named)
        _fill_failures(net, table, typical)
    for table in ("gen", "sgen"):
        fill_guess(net, table, "rel_renewable", says_pv_or_wind(net, table), True)
        for name in TAKEOVER:
            fill_guess(net, table, name, takes_over(net, layout, table), True)
    for table in schema.LOAD_TABLES:
        fill_guess(net, table, "rel_customers", True, customers(net, table))
    fill_short_circuit_data(net, layout)
    version.stamp(net)
    return notes_table(
        [
            *guesses.guess_notes(net),
            *short_circuit_notes(net),
            *contradicted_types(net),
            *_uncovered(net, layout, named),
            *defaults.failure_notes(net, repairs=False),
        ]
    )


def _named(catalogue: str | None) -> str:
    name = "" if catalogue is None else str(catalogue).strip().lower()
    if catalogue is not None and name not in CATALOGUES:
        raise InputError(
            f"Unknown catalogue {catalogue!r}. Name one of {', '.join(CATALOGUES)}, "
            "or leave it out to choose by voltage level."
        )
    return name


def _uncovered(net: pandapowerNet, layout: Survey, name: str) -> Iterator[Note]:
    for table in schema.BRANCH_TABLES if name else ():
        if missing := sorted(set(branch_kinds(net, layout, table)) - {"", *CATALOGUES[name]}):
            text = f"The catalogue {name} has no {', '.join(missing)}: the default one is used."
            yield Note("default", table, text)


def fill_guess(
    net: pandapowerNet, table: str, name: str, rows: Any, value: Any, source: Any = None
) -> None:
    """Write guesses in the empty cells among the masked rows, and record them."""
    rows = rows & ~given(net, table, name)
    if not rows.any():
        return
    new = np.broadcast_to(value, rows.shape)[rows]
    codes, distinct = pd.factorize(new)
    texts = [f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in distinct]
    new_texts = np.array(texts, dtype=object)[codes]
    records = guesses.recorded(values(net, table, guesses.RECORD)[rows], name, new_texts)
    if source is not None:
        sources = np.broadcast_to(source, rows.shape)[rows]
        records = guesses.recorded(records, guesses.SOURCE, sources)
    write(net, table, name, rows, new)
    write(net, table, guesses.RECORD, rows, records)


def _drop_guess(net: pandapowerNet, table: str, name: str, rows: np.ndarray) -> None:
    if rows.any():
        records = values(net, table, guesses.RECORD)[rows]
        write(net, table, name, rows, None)
        write(
            net, table, guesses.RECORD, rows, guesses.recorded(records, name, [""] * len(records))
        )


def _fill_failures(net: pandapowerNet, table: str, typical: TypicalFailures) -> None:
    """Rates go on rows with no permanent rate, and repair times on all rows that can fail."""
    figures, source, held = typical.figures, typical.source, typical.held
    # A row's figures belong together, so all its guesses are made again if one is.
    again = (typical.held_source != "") & (typical.held_source != source)
    again = np.any([again, *typical.stale.values()], axis=0)
    for name in held:
        _drop_guess(net, table, name, again & held[name])
    known = source != ""
    unrated = ~given(net, table, "rel_failures_per_yr")
    if table == "line":
        unrated &= ~given(net, table, "rel_failures_per_km_yr")
    for name in (name for name in schema.RATE_COLUMNS if name in figures):
        rows = (unrated | held[name]) & (figures[name] > 0)
        fill_guess(net, table, name, rows, figures[name], source)
    failing = known & (unrated | (failures_per_yr(net, table) > 0))
    fill_guess(net, table, "rel_repair_h", failing, figures["rel_repair_h"], source)
    origin = values(net, table, "rel_origin")
    for rows, new in (
        (known & (origin == ""), "catalogue"),
        (again & ~known & (origin == "catalogue"), None),
    ):
        if (rows & unrated).any():
            write(net, table, "rel_origin", rows & unrated, new)
