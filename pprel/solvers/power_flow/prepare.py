"""A checked private copy of the net, with one row a circuit, from which every solver starts."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.columns import in_service, native
from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS, Elements
from pprel.grid.limits import BranchLimits, compile_branch_limits

# Drops 2e-7 pu a kiloampere, yet leaves the admittance matrix enough digits.
LEAST_OHM_PER_KV = 1e-7
_REMEDY = "Correct the data, or pass power_flow=False to study the net without load flow."

# The patterns of result tables, and the results of studies other than a balanced load flow.
_NEVER_WRITTEN = re.compile(r"_empty_res_|res_rel_|res_.*_(sc|est|3ph)$")
_SIDES = ("hv", "mv", "lv")
_FINITE = {
    "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km"],
    "trafo": ["vkr_percent"],
    "trafo3w": [f"vkr_{side}_percent" for side in _SIDES],
    "impedance": ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu"],
}
_NONZERO = {
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent"],
    "trafo3w": [
        name.format(s) for name in ("sn_{}_mva", "vn_{}_kv", "vk_{}_percent") for s in _SIDES
    ],
    "impedance": ["sn_mva"],
}
_ZIP = ["const_i_p_percent", "const_z_p_percent", "const_i_q_percent", "const_z_q_percent"]
_DEFAULTS = {
    "line": {"c_nf_per_km": 0, "g_us_per_km": 0},
    "trafo": {"pfe_kw": 0, "i0_percent": 0, "shift_degree": 0},
    "trafo3w": {"pfe_kw": 0, "i0_percent": 0, "shift_mv_degree": 0, "shift_lv_degree": 0},
    "impedance": {"gf_pu": 0, "bf_pu": 0, "gt_pu": 0, "bt_pu": 0},
    "ext_grid": {"vm_pu": 1, "va_degree": 0},
    "gen": {"vm_pu": 1},
    "load": dict.fromkeys(_ZIP, 0),
}
_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "enforce_q_lims": False,
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "trafo_loading": "current",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}


class Prepared(NamedTuple):
    """The copy, and what was decided while making it."""

    net: pandapowerNet
    options: dict[str, Any]  # keywords of runpp
    limits: BranchLimits
    zip_shares: np.ndarray  # by row of net.load: current and impedance shares of P, then of Q
    unusable: dict[int, str]  # out-of-service branches that lack data, and what to say if closed
    notes: list[Note]
    remedy: str  # what an error about the data advises


def copy_tables(net: pandapowerNet) -> pandapowerNet:
    """A copy that `runpp` may write on. It shares time series, and tables that it only reads."""
    copy = pandapowerNet({})
    for name, value in net.items():
        own = isinstance(value, pd.DataFrame | dict) and not _NEVER_WRITTEN.match(name)
        copy[name] = value.copy() if own else value
    return copy


def prepare(net: pandapowerNet, elements: Elements, remedy: str = _REMEDY) -> Prepared:
    """Check the electrical data and settle the options. The net is not changed."""
    notes: list[Note] = []
    options = _options(net, notes)
    _check_buses(elements, remedy)
    copy = copy_tables(net)
    copy.user_pf_options = {}
    _fill_defaults(copy, notes)
    shares = _zip_shares(copy, remedy) * bool(options["voltage_depend_loads"])
    for table in BRANCH_ENDS:
        rows = elements.branches.row[elements.branches.table == table]
        copy[table] = copy[table].iloc[rows].assign(parallel=1, in_service=True)
    copy.switch = copy.switch.iloc[elements.couplers.row].copy()
    _drop_dead_cores(copy, options)
    copy.bus["in_service"] = True
    unusable = _check_branches(copy, elements, remedy)
    _raise_zero_impedances(copy, notes)
    # Loadings come from the limits alone, and pandapower would refuse a `df` of 0.
    copy.line["max_i_ka"] = copy.line["df"] = copy.trafo["df"] = 1.0
    limits = compile_branch_limits(net, elements)
    for table in BRANCH_ENDS:
        plain = copy[table].drop(columns="max_loading_percent", errors="ignore")
        copy[table] = plain.reset_index(drop=True)
    return Prepared(copy, options, limits, shares, unusable, notes + limits.notes, remedy)


def _options(net: pandapowerNet, notes: list[Note]) -> dict[str, Any]:
    given = net.get("user_pf_options") or {}
    if unused := sorted(set(given) - set(_OPTIONS)):
        text = f"The load flow does not apply these user_pf_options: {', '.join(unused)}."
        notes.append(Note("method", "user_pf_options", text))
    if given.get("enforce_q_lims"):
        text = "enforce_q_lims limits the reactive power of gens, but not that of sgens."
        notes.append(Note("method", "user_pf_options", text))
    return {name: given.get(name, default) for name, default in _OPTIONS.items()}


def _check_buses(elements: Elements, remedy: str) -> None:
    bad = ~(elements.bus_vn_kv > 0)
    if bad.any():
        rows = name_rows(elements.bus_index[bad])
        raise InputError(f"net.bus, rows {rows}: vn_kv must be a positive number. {remedy}")


def _fill_defaults(net: pandapowerNet, notes: list[Note]) -> None:
    for table, defaults in _DEFAULTS.items():
        frame = net[table]
        for name, default in defaults.items() if len(frame) else ():
            values = native(frame, name)
            if (empty := np.isnan(values)).any():
                text = (
                    f"{name} is empty in rows {name_rows(frame.index[empty])}: {default} is used."
                )
                notes.append(Note("default", table, text))
            frame[name] = np.where(empty, default, values)


def _drop_dead_cores(net: pandapowerNet, options: dict[str, Any]) -> None:
    """runpp drops the winding at a bus out of service, with the iron losses if it holds them."""
    frame = net.trafo3w
    if len(frame) and len(off := net.bus.index[~in_service(net.bus)]):
        holder = frame.get("loss_side", options["trafo3w_losses"].lower())
        for side in _SIDES:
            dead = (frame[f"{side}_bus"].isin(off) & (holder == side)).to_numpy(bool)
            frame.loc[dead, ["pfe_kw", "i0_percent"]] = 0.0


def _zip_shares(net: pandapowerNet, remedy: str) -> np.ndarray:
    percent = np.column_stack([native(net.load, name, 0) for name in _ZIP])
    bad = (percent[:, ::2] + percent[:, 1::2] > 100).any(axis=1)
    if bad.any():
        raise InputError(
            f"net.load, rows {name_rows(net.load.index[bad])}: the const_z and const_i shares "
            f"add up to more than 100 %. {remedy}"
        )
    return percent / 100


def _check_branches(net: pandapowerNet, elements: Elements, remedy: str) -> dict[int, str]:
    """Refuse gaps in service. One out of service is an error only if it is ever closed."""
    problems, unusable = [], {}
    for table, positions in elements.branches.by_table.items():
        frame, nonzero = net[table], _NONZERO.get(table, [])
        for name in _FINITE.get(table, []) + nonzero:
            values = native(frame, name)
            bad = ~np.isfinite(values) | ((values == 0) & (name in nonzero))
            frame[name] = np.where(bad, 1.0, values)
            if not bad.any():
                continue
            fault = f"{name} is missing{' or zero' if name in nonzero else ''}"
            if (used := bad & elements.branches.in_service[positions]).any():
                rows = name_rows(frame.index[used].unique())
                problems.append(f"net.{table}, rows {rows}: {fault}.")
            for position, label in zip(positions[bad], frame.index[bad], strict=True):
                unusable[int(position)] = f"net.{table}, row {label}: {fault}. {remedy}"
    if problems:
        raise InputError("\n".join([*problems, remedy]))
    return unusable


def _raise_zero_impedances(net: pandapowerNet, notes: list[Note]) -> None:
    """No admittance matrix can hold a zero impedance, and merging buses would hide the current."""
    line, impedance, switch = net.line, net.impedance, net.switch
    least_ohm = LEAST_OHM_PER_KV * net.bus.vn_kv.astype(float)
    raised = {}
    if len(line):
        least = least_ohm.loc[line.from_bus].to_numpy()
        z_ohm = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km.abs()
        low = raised["line"] = z_ohm.to_numpy() < least
        if low.any():
            for name in ("c_nf_per_km", "g_us_per_km"):
                line.loc[low, name] = (line[name] * line.length_km).to_numpy()[low]
            line.loc[low, "length_km"] = 1.0
            line.loc[low, "r_ohm_per_km"] = line.loc[low, "x_ohm_per_km"] = least[low] / 2**0.5
    if len(impedance):
        least = LEAST_OHM_PER_KV * impedance.sn_mva / net.bus.vn_kv.loc[impedance.from_bus].values
        low = raised["impedance"] = np.zeros(len(impedance), bool)
        for r, x in (("rft_pu", "xft_pu"), ("rtf_pu", "xtf_pu")):
            here = (np.hypot(impedance[r], impedance[x]) < least).to_numpy()
            impedance.loc[here, x] = least.to_numpy()[here]
            low |= here
    z_ohm, least = native(switch, "z_ohm", 0), least_ohm.loc[switch.bus].to_numpy()
    raised["switch"] = (z_ohm > 0) & (z_ohm < least)
    switch["z_ohm"] = np.where(z_ohm > 0, np.maximum(z_ohm, least), 0.0)
    for table, low in raised.items():
        if low.any():
            text = (
                f"Rows {name_rows(net[table].index[low].unique())} have next to no impedance: "
                f"the load flow gives them {LEAST_OHM_PER_KV:g} ohm per kV of rated voltage."
            )
            notes.append(Note("guess", table, text))
