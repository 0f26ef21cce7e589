"""The units, the loads, and the power that neither redispatch nor shedding can change."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.columns import values
from pprel.errors import DataWarning
from pprel.grid.elements import (
    Elements,
    Rows,
    column,
    demand_mva,
    in_service,
    note_rows,
    refuse_rows,
)

UNIT_TABLES = ("ext_grid", "gen", "sgen", "storage")
_NO_LIMIT = 1e8  # pandapower's converters write 1e9 for "none"


@dataclass(frozen=True, eq=False)
class Units(Rows):
    """Every unit in service. Production is positive, for storage too."""

    bus: np.ndarray
    max_p_mw: np.ndarray  # inf where unlimited
    min_p_mw: np.ndarray  # negative if it can take power in; -inf where unlimited
    min_q_mvar: np.ndarray
    max_q_mvar: np.ndarray
    follows_grid: np.ndarray  # has no reactive limits, and keeps its q_mvar beside other units
    renewable: np.ndarray
    forecast_mw: np.ndarray

    def step_mw(self, available_mw: np.ndarray) -> np.ndarray:
        """What each renewable adds for one unit of the absorption margin."""
        return np.where((self.max_p_mw > 0) & (self.max_p_mw < np.inf), self.max_p_mw, available_mw)


@dataclass(frozen=True, eq=False)
class SheddableLoads(Rows):
    """The loads that the intact net can supply."""

    bus: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    rank: np.ndarray  # of rel_priority: 0 is shed first

    @cached_property
    def classes(self) -> list[np.ndarray]:
        """The loads of each priority, those that are shed first in front."""
        return [np.flatnonzero(self.rank == rank) for rank in np.unique(self.rank)]


def warn(notes: list[Note]) -> list[Note]:
    """Raise the notes as warnings too."""
    for note in notes:
        warnings.warn(note.text, DataWarning, stacklevel=4)
    return notes


def compile_units(net: pandapowerNet, elements: Elements, ac: bool, notes: list[Note]) -> Units:
    """Read the units and their limits."""
    chosen = [np.flatnonzero(in_service(net[table])) for table in UNIT_TABLES]
    rows = Rows(
        np.repeat(np.array(UNIT_TABLES, dtype=object), [len(row) for row in chosen]),
        np.concatenate(chosen),
        np.concatenate(
            [net[t].index.to_numpy(np.int64)[r] for t, r in zip(UNIT_TABLES, chosen, strict=True)]
        ),
    )
    bus = rows.gather(lambda table: net.bus.index.get_indexer(net[table]["bus"]), np.int64)
    live = elements.bus_in_service[bus]
    notes += note_rows("excluded", rows, ~live, "Left out, as the bus is out of service: {}.")
    rows = rows.take(live)
    renewable = rows.gather(
        lambda t: np.zeros(len(net[t])) if t == "ext_grid" else values(net, t, "rel_renewable"),
        bool,
    )
    set_mva = _set_point_mva(net, rows)
    min_p_mw, max_p_mw = _active_limits(net, rows, set_mva.real, notes)
    min_q_mvar, max_q_mvar, follows = _reactive_limits(net, rows, set_mva.imag, ac, notes)
    return Units(
        rows.table,
        rows.row,
        rows.index,
        bus=bus[live],
        max_p_mw=max_p_mw,
        min_p_mw=min_p_mw,
        min_q_mvar=min_q_mvar,
        max_q_mvar=max_q_mvar,
        follows_grid=follows,
        renewable=renewable,
        forecast_mw=np.maximum(set_mva.real, 0),
    )


def _set_point_mva(net: pandapowerNet, rows: Rows) -> np.ndarray:
    return -rows.gather(lambda table: demand_mva(net, table), complex)


def _limit(net: pandapowerNet, rows: Rows, name: str) -> np.ndarray:
    limit = rows.gather(lambda table: column(net[table], name))
    return np.where(np.abs(limit) >= _NO_LIMIT, np.copysign(np.inf, limit), limit)


def _active_limits(
    net: pandapowerNet, rows: Rows, set_mw: np.ndarray, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray]:
    low, high = _limit(net, rows, "min_p_mw"), _limit(net, rows, "max_p_mw")
    refuse_rows(rows, low > high, "min_p_mw is above max_p_mw in {}. Correct one of them.")
    storage = rows.table == "storage"
    turned = storage & (low < 0)  # pandapower counts charging as positive
    low, high = np.where(turned, -high, np.where(storage, 0, low)), np.where(turned, -low, high)
    text = (
        "The state of charge of {} is ignored. It gives up to -min_p_mw and takes up to max_p_mw; "
        "without a negative min_p_mw, it only gives, up to max_p_mw."
    )
    notes += note_rows("method", rows, storage, text)

    slack = rows.gather(lambda table: column(net[table], "slack", table == "ext_grid")) > 0
    no_high, exports = np.isnan(high), np.isnan(low) & (rows.table == "ext_grid")
    notes += note_rows("default", rows, no_high & slack, "No max_p_mw for {}: it is unlimited.")
    text = "No max_p_mw for {}: the capacity is p_mw times scaling."
    notes += note_rows("default", rows, no_high & ~slack, text)
    notes += note_rows("default", rows, exports, "No min_p_mw for {}: it can take in any surplus.")
    high = np.where(no_high, np.where(slack, np.inf, set_mw), high)
    text = "The capacity of {} is negative and is taken as 0. Enter a consumer as a load."
    notes += warn(note_rows("warning", rows, (high < 0) & ~storage, text))
    high = np.maximum(high, 0)
    low = np.where(np.isnan(low), np.where(exports, -np.inf, 0), low)
    return np.minimum(low, high), high


def _reactive_limits(
    net: pandapowerNet, rows: Rows, set_mvar: np.ndarray, used: bool, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    low, high = _limit(net, rows, "min_q_mvar"), _limit(net, rows, "max_q_mvar")
    storage, static = rows.table == "storage", np.isin(rows.table, ("sgen", "storage"))
    low, high = np.where(storage, -high, low), np.where(storage, -low, high)
    follows = static & np.isnan(low) & np.isnan(high)
    if used:
        refuse_rows(rows, low > high, "min_q_mvar is above max_q_mvar in {}. Correct one of them.")
        text = "A reactive limit of {} is empty: it is unlimited on that side."
        notes += note_rows("default", rows, np.isnan(low + high) & ~follows, text)
        text = (
            "No reactive limits for {}: q_mvar is held, except in an island where no other unit "
            "can regulate voltage. There, reactive power is unlimited."
        )
        notes += note_rows("default", rows, follows, text)
        text = (
            "The reactive limits of {} look mirrored, as if consumption were positive. They are "
            "used as they stand: swap and negate min_q_mvar and max_q_mvar if that is wrong."
        )
        notes += warn(note_rows("warning", rows, _mirrored(rows, low, high), text))
    low = np.where(follows, set_mvar, np.where(np.isnan(low), -np.inf, low))
    return low, np.where(follows, set_mvar, np.where(np.isnan(high), np.inf, high)), follows


def _mirrored(rows: Rows, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The sgens that absorb more than they give, if one of them is a gen's mirror image."""
    leaning = (rows.table == "sgen") & (-low > high)
    machines = np.isin(rows.table, ("ext_grid", "gen"))
    images = set(zip(-high[machines], -low[machines], strict=True))
    return leaning & any(pair in images for pair in zip(low[leaning], high[leaning], strict=True))


def compile_loads(
    net: pandapowerNet, elements: Elements, supplied: np.ndarray, notes: list[Note]
) -> SheddableLoads:
    """The loads at the buses that are `supplied`."""
    every = elements.injections
    chosen, dark = every.is_load & supplied[every.bus], every.is_load & ~supplied[every.bus]
    if not chosen.any():
        text = (
            "No unit with any capacity reaches any load: {}. Check in_service, the switches and "
            "the units' max_p_mw."
        )
        refuse_rows(every, dark, text)
    text = "Left out, as the intact net cannot supply it: {}."
    notes += warn(note_rows("excluded", every, dark, text))
    rows = every.take(chosen)
    priority = rows.gather(lambda table: values(net, table, "rel_priority"))
    return SheddableLoads(
        rows.table,
        rows.row,
        rows.index,
        bus=every.bus[chosen],
        p_mw=every.p_mw[chosen],
        q_mvar=every.q_mvar[chosen],
        rank=np.unique(-np.nan_to_num(priority, nan=np.inf), return_inverse=True)[1],
    )


def fixed_demand_mva(net: pandapowerNet, ac: bool, notes: list[Note]) -> np.ndarray:
    """By bus. Admittances count at 1 pu, except in the AC model, whose network holds them."""
    parts = {"asymmetric_sgen": demand_mva(net, "asymmetric_sgen")}
    for table in ("ward", "xward"):
        frame = net[table]
        p_mw = column(frame, "ps_mw", 0) + (not ac) * column(frame, "pz_mw", 0)
        parts[table] = p_mw + 1j * column(frame, "qs_mvar", 0)
    if not ac:
        parts["shunt"] = column(net.shunt, "p_mw", 0) * column(net.shunt, "step", 1)
    demand = np.zeros(len(net.bus), complex)
    for table, power_mva in parts.items():
        used = in_service(net[table]) & (power_mva != 0)
        if used.any():
            np.add.at(demand, net.bus.index.get_indexer(net[table]["bus"])[used], power_mva[used])
            text = f"The power of {table} {name_rows(net[table].index[used])} is never curtailed."
            notes.append(Note("method", table, text))
    return demand * in_service(net.bus)
