"""The failure data and customer counts that a net's rows call for. The net is only read."""

from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.constants import HOURS_PER_YEAR
from pprel.data import guesses, schema
from pprel.data.columns import native, read, values
from pprel.data.typical import catalogues
from pprel.data.typical.catalogues import CATALOGUES, DEFAULT_CATALOGUES, RTS_UNITS
from pprel.data.typical.layout import HV, LARGEST_UNIT_MW, MV, Survey, buses, trafo_kinds
from pprel.data.unit_types import is_controllable, is_renewable, is_slack, says_pv_or_wind

FAILING_TABLES = (*schema.BRANCH_TABLES, "ext_grid", "gen", "sgen")

TAKEOVER = ("rel_islanding", "rel_dispatchable")

_EHV_FROM_KV = 200.0
_CABLE_FROM_NF_PER_KM = 50.0  # overhead lines have about 10, cables 150 or more
_SMALLEST_UNIT_MW = 10.0  # below HV, a smaller unit is distributed generation


class TypicalFailures:
    """One table's typical figures, 0 where there is none, beside the guesses that it holds.

    A row keeps the catalogue of its guesses, unless its kind has changed and one is `named`.
    """

    def __init__(
        self,
        net: pandapowerNet,
        layout: Survey,
        table: str,
        record: guesses.Record,
        named: str = "",
    ) -> None:
        self._net, self._table = net, table
        names = [name for name in schema.RATE_COLUMNS if table in schema.COLUMNS[name].tables]
        self.held = {name: record.in_force(name) for name in (*names, "rel_repair_h")}
        self.held_source = np.where(np.any(list(self.held.values()), axis=0), record.sources(), "")
        if table in schema.BRANCH_TABLES:
            self.source, figures = _branch_figures(net, layout, table, self.held_source, named)
        else:
            self.source, figures = _unit_figures(net, layout, table)
        self.figures = {name: guesses.rounded(figures[name]) for name in self.held}

    @cached_property
    def stale(self) -> dict[str, np.ndarray]:
        """By column, the guesses that the rows no longer call for."""
        return {
            name: held & ~guesses.same(values(self._net, self._table, name), self.figures[name])
            for name, held in self.held.items()
            if held.any()
        }


def branch_kinds(net: pandapowerNet, layout: Survey, table: str) -> np.ndarray:
    """Each branch's kind in the catalogues."""
    if table != "line":
        return trafo_kinds(layout, table)
    bus, cable = layout.ends["line"][:, 0], is_cable(net, layout)
    level = layout.level[bus]
    extra_high = (native(net.bus, "vn_kv")[bus] >= _EHV_FROM_KV) & ~cable
    prefix = np.select([extra_high, level == HV, level == MV], ["ehv", "hv", "mv"], "lv")
    return prefix.astype(object) + np.where(cable, "_cable", "_overhead").astype(object)


def is_cable(net: pandapowerNet, layout: Survey) -> np.ndarray:
    """By line: from its `type`, else from its capacitance."""
    label = read(net.line, schema.label("type", any_case=True)).value
    capacitive = native(net.line, "c_nf_per_km", 0) >= _CABLE_FROM_NF_PER_KM
    return (label == "cs") | (label != "ol") & capacitive & ~_placeholder_lengths(net, layout)


def customers(net: pandapowerNet, table: str) -> np.ndarray:
    """From the unscaled power, as `scaling` is a scenario. A motor is one customer."""
    names = {"load": ["p_mw"], "asymmetric_load": ["p_a_mw", "p_b_mw", "p_c_mw"], "motor": []}
    p_mw = sum((native(net[table], name, 0) for name in names[table]), np.zeros(len(net[table])))
    count = np.nan_to_num(1000 * p_mw / catalogues.KW_PER_CUSTOMER, posinf=1)
    return np.maximum(np.round(count), 1)


def _placeholder_lengths(net: pandapowerNet, layout: Survey) -> np.ndarray:
    """The lines of grids with several lines, all exactly 1 km long."""
    grid, unit = layout.grid[layout.ends["line"][:, 0]], native(net.line, "length_km") == 1
    if len(unit) > 1 and unit.all():
        return unit
    return ~np.isin(grid, grid[~unit]) & (np.bincount(grid)[grid] > 1)


def _entry(kind: str, held_source: str, named: str) -> tuple[str, tuple[float, ...]]:
    """The source that a kind takes, and its figures."""
    held_book, _, held_kind = held_source.removesuffix(catalogues.PER_LINE).partition(".")
    books = (held_book, named) if held_kind == kind else (named, held_book)
    for book in (*books, *DEFAULT_CATALOGUES):
        if entry := CATALOGUES.get(book, {}).get(kind):
            return f"{book}.{kind}", entry[1:]
    return "", (0, 0, 0, 0)


def _branch_figures(
    net: pandapowerNet, layout: Survey, table: str, held_source: np.ndarray, named: str
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    codes, distinct = pd.factorize(branch_kinds(net, layout, table) + " " + held_source)
    pairs = [text.partition(" ")[::2] for text in distinct]
    sources, entries = zip(*(_entry(kind, held, named) for kind, held in pairs), strict=True)
    source = np.array(sources, dtype=object)[codes]
    repair_h, per_yr, per_km_yr, transients = np.array(entries, dtype=float)[codes].T
    figures = {"rel_repair_h": repair_h, "rel_failures_per_yr": per_yr}
    if table == "line":
        per_line = _placeholder_lengths(net, layout)
        length_km = np.array([catalogues.typical_km(kind) for kind, _ in pairs])[codes]
        figures["rel_failures_per_yr"] = per_yr + per_line * per_km_yr * length_km
        figures["rel_failures_per_km_yr"] = ~per_line * per_km_yr
        figures["rel_transients_per_km_yr"] = ~per_line * transients
        source[per_line] += catalogues.PER_LINE
    return source, figures


def _unit_size_mw(net: pandapowerNet, layout: Survey, table: str) -> np.ndarray:
    """The capacity of each power station, and 0 for all else."""
    frame, bus = net[table], buses(net, table)
    size_mw = native(frame, "max_p_mw")
    real = size_mw < LARGEST_UNIT_MW
    if table == "ext_grid":  # with no other station beside it, it is the upstream grid
        rated = native(net.gen, "max_p_mw") < LARGEST_UNIT_MW
        beside = buses(net, "gen")[rated & (_unit_size_mw(net, layout, "gen") > 0)]
        size_mw = np.where(real & np.isin(layout.grid[bus], layout.grid[beside]), size_mw, 0)
    else:
        size_mw = np.where(real, size_mw, native(frame, "p_mw", 0))
    large = (layout.level[bus] == HV) | real & (size_mw >= _SMALLEST_UNIT_MW)
    return np.where(layout.has_hv_lines[bus] & large & (size_mw > 0), size_mw, 0)


def takes_over(net: pandapowerNet, layout: Survey, table: str) -> np.ndarray:
    """The rows of `gen` or `sgen` that can be steered, in a grid whose slack is a power station."""
    slacks = [
        buses(net, own)[is_slack(net, own) & (_unit_size_mw(net, layout, own) > 0)]
        for own in ("ext_grid", "gen")
    ]
    rows = np.isin(layout.grid[buses(net, table)], layout.grid[np.concatenate(slacks)])
    rows &= (_unit_size_mw(net, layout, table) > 0) & ~is_slack(net, table)
    rows &= (native(net[table], "max_p_mw") < LARGEST_UNIT_MW) & is_controllable(net, table)
    forbidden = read(net[table], schema.COLUMNS["rel_dispatchable"]).value == 0
    return rows & ~(forbidden | is_renewable(net, table) | says_pv_or_wind(net, table))


def _unit_figures(
    net: pandapowerNet, layout: Survey, table: str
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The RTS has thermal and hydro units only, and a farm does not fail as one machine."""
    size_mw = _unit_size_mw(net, layout, table)
    rows = (size_mw > 0) & ~(is_renewable(net, table) | says_pv_or_wind(net, table))
    ratio = np.where(rows, size_mw, 1)[:, None] / np.array(list(RTS_UNITS))
    nearest = np.abs(np.log(ratio)).argmin(axis=1)
    mttf_h, repair_h = np.array(list(RTS_UNITS.values()), dtype=float)[nearest].T
    figures = {
        "rel_failures_per_yr": rows * HOURS_PER_YEAR / mttf_h,
        "rel_repair_h": rows * repair_h,
    }
    return np.where(rows, catalogues.UNIT_SOURCE, "").astype(object), figures
