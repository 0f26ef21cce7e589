"""Fill a net's empty cells with published figures and stated guesses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, notes_table
from pprel.core.constants import HOURS_PER_YEAR
from pprel.data import guesses, schema, version
from pprel.data.columns import failures_per_yr, given, native, values
from pprel.data.edit import write
from pprel.data.typical import catalogues
from pprel.data.typical.catalogues import CATALOGUES, DEFAULT_CATALOGUES, RTS_UNITS, Entry
from pprel.data.typical.layout import HV, MV, Survey, buses, survey, trafo_kinds
from pprel.data.typical.short_circuit import fill_short_circuit_data, short_circuit_notes
from pprel.data.typical.switchgear import Switchgear
from pprel.data.validation import defaults, problems, structure
from pprel.errors import InputError

_EHV_FROM_KV = 200.0
_CABLE_FROM_NF_PER_KM = 50.0  # overhead lines have about 10, cables 150 or more
_LARGEST_UNIT_MW = 5000.0  # a larger `max_p_mw` stands for "unlimited"
_SMALLEST_UNIT_MW = 10.0  # below HV, a smaller unit is distributed generation


def add_typical_data(net: pandapowerNet, catalogue: str | None = None) -> pd.DataFrame:
    """Fill empty cells with typical data, and return a table of what is assumed.

    It gives failure data to lines, transformers and large units, customer counts to loads,
    protection and sectionalisers to a net drawn without them, and values to pandapower's
    short-circuit columns. It changes no filled cell and adds no row. Every guess also shows in the
    `assumptions` of the later studies that rely on it, until it is overwritten.

    `catalogue` is "megdiche", "rbts" or "rts". By default, and for what the named one does not
    cover, MV and LV take Megdiche 2004 and HV takes the IEEE RTS.
    """
    version.require_writable(net)
    names = _catalogue_order(catalogue)
    problems.raise_errors(structure.unreadable_tables(net))
    problems.raise_errors([*structure.broken_links(net), *structure.bad_numbers(net)])
    layout = survey(net)
    for fill in list(Switchgear(net, layout).fills()):
        fill_guess(net, *fill)
    kinds = {table: trafo_kinds(layout, table) for table in ("trafo", "trafo3w")}
    kinds["line"] = _line_kinds(net, layout)
    for table, kind in kinds.items():
        _fill_branches(net, layout, table, kind, names)
    for table in ("ext_grid", "gen", "sgen"):
        _fill_units(net, table, _unit_size_mw(net, layout, table))
    for table in schema.LOAD_TABLES:
        fill_guess(net, table, "rel_customers", True, _customers(net, table))
    fill_short_circuit_data(net, layout, np.char.endswith(kinds["line"].astype(str), "_cable"))
    version.stamp(net)
    return notes_table(
        [
            *guesses.guess_notes(net),
            *short_circuit_notes(net),
            *_uncovered(names[0], kinds if catalogue else {}),
            *defaults.failure_notes(net, repairs=False),
        ]
    )


def _catalogue_order(catalogue: str | None) -> tuple[str, ...]:
    if catalogue is None:
        return DEFAULT_CATALOGUES
    name = str(catalogue).strip().lower()
    if name not in CATALOGUES:
        raise InputError(
            f"Unknown catalogue {catalogue!r}. Name one of {', '.join(CATALOGUES)}, "
            "or leave it out to choose by voltage level."
        )
    return (name, *DEFAULT_CATALOGUES)


def _uncovered(name: str, kinds: dict[str, np.ndarray]) -> Iterator[Note]:
    for table, kind in kinds.items():
        if missing := sorted(set(kind) - set(CATALOGUES[name])):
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


def _fill_failures(
    net: pandapowerNet, table: str, rows: np.ndarray, data: dict[str, np.ndarray], source: Any
) -> None:
    """Rates go on rows with no permanent rate, and repair times on all rows that can fail."""
    unrated = rows & ~given(net, table, "rel_failures_per_yr")
    if table == "line":
        unrated &= ~given(net, table, "rel_failures_per_km_yr")
    for name in (name for name in schema.RATE_COLUMNS if name in data):
        fill_guess(net, table, name, unrated & (data[name] > 0), _rounded(data[name]), source)
    failing = rows & (unrated | (failures_per_yr(net, table) > 0))
    fill_guess(net, table, "rel_repair_h", failing, data["rel_repair_h"], source)
    unrated &= ~given(net, table, "rel_origin")
    if unrated.any():
        write(net, table, "rel_origin", unrated, "catalogue")


def _rounded(numbers: np.ndarray) -> np.ndarray:
    distinct, codes = np.unique(numbers, return_inverse=True)
    return np.array([float(f"{number:.6g}") for number in distinct])[codes]


def _line_kinds(net: pandapowerNet, layout: Survey) -> np.ndarray:
    bus = layout.ends["line"][:, 0]
    label = net.line.get("type", pd.Series(index=net.line.index)).astype(str).str.lower()
    capacitive = native(net.line, "c_nf_per_km", 0) >= _CABLE_FROM_NF_PER_KM
    capacitive &= ~_placeholder_lengths(net, layout)
    cable = (label == "cs").to_numpy() | (label != "ol").to_numpy() & capacitive
    level = layout.level[bus]
    extra_high = (native(net.bus, "vn_kv")[bus] >= _EHV_FROM_KV) & ~cable
    prefix = np.select([extra_high, level == HV, level == MV], ["ehv", "hv", "mv"], "lv")
    return prefix.astype(object) + np.where(cable, "_cable", "_overhead").astype(object)


def _placeholder_lengths(net: pandapowerNet, layout: Survey) -> np.ndarray:
    """The lines of grids with several lines, all exactly 1 km long."""
    grid, unit = layout.grid[layout.ends["line"][:, 0]], native(net.line, "length_km") == 1
    if len(unit) > 1 and unit.all():
        return unit
    return ~np.isin(grid, grid[~unit]) & (np.bincount(grid)[grid] > 1)


def _fill_branches(
    net: pandapowerNet, layout: Survey, table: str, kind: np.ndarray, names: tuple[str, ...]
) -> None:
    if not len(kind):
        return
    codes, distinct = pd.factorize(kind)
    books = [next(name for name in names if each in CATALOGUES[name]) for each in distinct]
    chosen = list(zip(books, distinct, strict=True))
    entries: list[Entry] = [CATALOGUES[book][each] for book, each in chosen]
    source = np.array([f"{book}.{each}" for book, each in chosen], dtype=object)[codes]
    figures = np.array([entry[1:] for entry in entries], dtype=float)[codes]
    repair_h, per_yr, per_km_yr, transients = figures.T
    data = {"rel_repair_h": repair_h, "rel_failures_per_yr": per_yr}
    if table == "line":
        per_line = _placeholder_lengths(net, layout)
        length_km = np.array([catalogues.typical_km(each) for each in distinct])[codes]
        data["rel_failures_per_yr"] = per_yr + per_line * per_km_yr * length_km
        data["rel_failures_per_km_yr"] = ~per_line * per_km_yr
        data["rel_transients_per_km_yr"] = ~per_line * transients
        source[per_line] += catalogues.PER_LINE
    _fill_failures(net, table, np.ones(len(kind), dtype=bool), data, source)


def _unit_size_mw(net: pandapowerNet, layout: Survey, table: str) -> np.ndarray:
    """The capacity of each power station, and 0 for all else."""
    frame, bus = net[table], buses(net, table)
    size_mw = native(frame, "max_p_mw")
    real = size_mw < _LARGEST_UNIT_MW
    if table == "ext_grid":  # with no other station beside it, it is the upstream grid
        rated = native(net.gen, "max_p_mw") < _LARGEST_UNIT_MW
        beside = buses(net, "gen")[rated & (_unit_size_mw(net, layout, "gen") > 0)]
        size_mw = np.where(real & np.isin(layout.grid[bus], layout.grid[beside]), size_mw, 0)
    else:
        size_mw = np.where(real, size_mw, native(frame, "p_mw", 0))
    large = (layout.level[bus] == HV) | real & (size_mw >= _SMALLEST_UNIT_MW)
    return np.where(layout.has_hv_lines[bus] & large & (size_mw > 0), size_mw, 0)


def _fill_units(net: pandapowerNet, table: str, size_mw: np.ndarray) -> None:
    rows = size_mw > 0
    if rows.any():
        ratio = np.where(rows, size_mw, 1)[:, None] / np.array(list(RTS_UNITS))
        nearest = np.abs(np.log(ratio)).argmin(axis=1)
        mttf_h, repair_h = np.array(list(RTS_UNITS.values()), dtype=float)[nearest].T
        data = {"rel_failures_per_yr": HOURS_PER_YEAR / mttf_h, "rel_repair_h": repair_h}
        _fill_failures(net, table, rows, data, catalogues.UNIT_SOURCE)


def _customers(net: pandapowerNet, table: str) -> np.ndarray:
    """From the unscaled power, as `scaling` is a scenario. A motor is one customer."""
    names = {"load": ["p_mw"], "asymmetric_load": ["p_a_mw", "p_b_mw", "p_c_mw"], "motor": []}
    p_mw = sum((native(net[table], name, 0) for name in names[table]), np.zeros(len(net[table])))
    count = np.nan_to_num(1000 * p_mw / catalogues.KW_PER_CUSTOMER, posinf=1)
    return np.maximum(np.round(count), 1)
