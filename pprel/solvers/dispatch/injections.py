"""The units, the loads, and the power that neither redispatch nor shedding can change."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.columns import in_service, native, values
from pprel.grid.elements import Elements, Rows, demand_mva, note_rows, refuse_rows, rows_of
from pprel.grid.units import (
    TABLES,
    Units,
    check_units,
    read_reactive_limits,
    read_units,
)


class ReactiveRange(NamedTuple):
    """By unit, with production positive."""

    min_q_mvar: np.ndarray
    max_q_mvar: np.ndarray
    follows_grid: np.ndarray  # has no reactive limits, and keeps its q_mvar beside other units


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


def compile_units(net: pandapowerNet, elements: Elements, notes: list[Note]) -> Units:
    """The units in service, at buses in service."""
    rows = rows_of(net, {table: np.flatnonzero(in_service(net[table])) for table in TABLES})
    bus = rows.gather(lambda table: net.bus.index.get_indexer(net[table]["bus"]), np.int64)
    live = elements.bus_in_service[bus]
    notes += note_rows("excluded", rows, ~live, "Left out, as the bus is out of service: {}.")
    units = read_units(net, rows.take(live))
    notes += check_units(units)
    text = (
        "A store gives up to -min_p_mw and takes up to max_p_mw, and a set point that charges is "
        "no load: {}."
    )
    notes += note_rows("method", units, units.table == "storage", text)
    exports = np.isnan(units.cells_mw[0]) & (units.table == "ext_grid")
    notes += note_rows("default", units, exports, "No min_p_mw for {}: it can take in any surplus.")
    return units


def compile_reactive(
    net: pandapowerNet,
    units: Units,
    ac: bool,
    notes: list[Note],
    outputs_mw: dict[int, np.ndarray] | None = None,
) -> ReactiveRange:
    """The reactive power that the AC model may ask of each unit."""
    limits = read_reactive_limits(net, units, used=ac, outputs_mw=outputs_mw)
    low, high = limits.min_q_mvar, limits.max_q_mvar
    follows = np.isin(units.table, ("sgen", "storage")) & (limits.empty == 2)
    held = np.where(follows, limits.set_mvar, [low, high])
    reactive = ReactiveRange(held[0], held[1], follows)
    if not ac:
        return reactive
    notes += limits.notes
    text = "A reactive limit of {} is empty: it is unlimited on that side."
    notes += note_rows("default", units, (limits.empty > 0) & ~follows, text)
    text = (
        "No reactive limits for {}: q_mvar is held, except in an island where no other unit "
        "can regulate voltage. There, reactive power is unlimited."
    )
    notes += note_rows("default", units, follows, text)
    text = (
        "The reactive limits of {} look mirrored, as if consumption were positive. They are "
        "used as they stand: swap and negate min_q_mvar and max_q_mvar if that is wrong."
    )
    notes += note_rows("warning", units, _mirrored(units, low, high), text)
    return reactive


def _mirrored(rows: Rows, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The sgens that absorb more than they give, if one of them is a gen's mirror image."""
    leaning = (rows.table == "sgen") & (-low > high) & np.isfinite(low)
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
    notes += note_rows("warning", every, dark, text)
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
        p_mw = native(frame, "ps_mw", 0) + (not ac) * native(frame, "pz_mw", 0)
        parts[table] = p_mw + 1j * native(frame, "qs_mvar", 0)
    if not ac:
        shunt = net.shunt
        vm_pu = native(net.bus, "vn_kv")[net.bus.index.get_indexer(shunt["bus"])]
        vm_pu = np.nan_to_num(vm_pu / native(shunt, "vn_kv"), nan=1.0)  # of its own rated voltage
        parts["shunt"] = native(shunt, "p_mw", 0) * native(shunt, "step", 1) * vm_pu**2
    demand = np.zeros(len(net.bus), complex)
    for table, power_mva in parts.items():
        used = in_service(net[table]) & (power_mva != 0)
        if used.any():
            np.add.at(demand, net.bus.index.get_indexer(net[table]["bus"])[used], power_mva[used])
            text = f"The power of {table} {name_rows(net[table].index[used])} is never curtailed."
            notes.append(Note("method", table, text))
    return demand * in_service(net.bus)
