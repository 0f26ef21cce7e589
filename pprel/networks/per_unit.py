"""Turn a transmission case, given as per-unit tables, into a pandapower net."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.constants import HOURS_PER_YEAR
from pprel.networks.folders import empty_net, read_toml

BASE_MVA = 100.0
KM_PER_MILE = 1.609344
MIN_VM_PU, MAX_VM_PU = 0.95, 1.05
FORECAST_SHARE = 0.6  # of a farm's rating: its output at 10 m/s
FORECAST_SIGMA = 0.1
LOSS_SHARE = 0.02  # of the load, allowed for in the stored dispatch


@dataclass
class PerUnitCase:
    """A case's tables, which name buses by the source's numbers."""

    name: str
    buses: pd.DataFrame
    units: pd.DataFrame
    lines: pd.DataFrame
    slack_bus: int
    trafos: pd.DataFrame = field(default_factory=pd.DataFrame)
    tap_side: str = "hv"
    power_curve: str | None = None
    f_hz: float = 50.0


def read_tables(folder: str) -> dict[str, pd.DataFrame]:
    """The tables of a network's data file, with failure rates per year."""
    tables = {
        name: pd.DataFrame(table["rows"], columns=table["columns"])
        for name, table in read_toml(folder).items()
    }
    for table in tables.values():
        if "failures_per_h" in table:
            table["failures_per_yr"] = table.pop("failures_per_h") * HOURS_PER_YEAR
        if "mttf_h" in table:
            table["failures_per_yr"] = HOURS_PER_YEAR / table.pop("mttf_h")
    return tables


def build(case: PerUnitCase) -> pandapowerNet:
    """The net of a case. Rows keep the order of the case's tables."""
    net = empty_net()
    net.name, net.sn_mva, net.f_hz = case.name, BASE_MVA, case.f_hz
    buses = case.buses.set_index("bus").assign(label=range(len(case.buses)))
    _create_buses(net, buses)
    _create_units(net, case, buses)
    _create_lines(net, case.lines, buses)
    if not case.trafos.empty:
        _create_trafos(net, case.trafos, buses, case.tap_side)
    return net


def _floats(table: pd.DataFrame, column: str, default: float = math.nan) -> np.ndarray:
    if column not in table:
        return np.full(len(table), default)
    return table[column].astype(float).fillna(default).to_numpy()


def _add_failure_data(elements: pd.DataFrame, table: pd.DataFrame) -> None:
    for column in ("failures_per_yr", "repair_h"):
        if column in table:
            elements[f"rel_{column}"] = _floats(table, column)


def _create_buses(net: pandapowerNet, buses: pd.DataFrame) -> None:
    pp.create_buses(
        net,
        len(buses),
        _floats(buses, "vn_kv"),
        name=[str(number) for number in buses.index],
        geodata=list(zip(_floats(buses, "x").tolist(), _floats(buses, "y").tolist(), strict=True)),
        min_vm_pu=_floats(buses, "min_vm_pu", MIN_VM_PU),
        max_vm_pu=_floats(buses, "max_vm_pu", MAX_VM_PU),
    )
    loads = buses[buses["p_mw"] > 0]
    pp.create_loads(
        net,
        loads["label"].tolist(),
        _floats(loads, "p_mw"),
        _floats(loads, "q_mvar"),
        name=[f"Load {number}" for number in loads.index],
        controllable=False,
    )
    for number, bus in buses[_floats(buses, "reactor_mvar", 0.0) > 0].iterrows():
        pp.create_shunt(net, int(bus["label"]), bus["reactor_mvar"], name=f"Reactor {number}")


def _dispatch_mw(units: pd.DataFrame, load_mw: float) -> np.ndarray:
    """Farms at their forecast, and every other unit at the same share of its range."""
    low, high = _floats(units, "min_p_mw", 0.0), _floats(units, "max_p_mw")
    wind = (units["kind"] == "wind").to_numpy()
    p_mw = np.where(wind, FORECAST_SHARE * high, low)
    room_mw = np.where(wind, 0.0, high - low)
    if room_mw.any():
        p_mw += room_mw * ((1 + LOSS_SHARE) * load_mw - p_mw.sum()) / room_mw.sum()
    return p_mw.round(3)


def _create_units(net: pandapowerNet, case: PerUnitCase, buses: pd.DataFrame) -> None:
    units = case.units
    pp.create_gens(
        net,
        buses["label"][units["bus"]].tolist(),
        _dispatch_mw(units, buses["p_mw"].sum()),
        vm_pu=_floats(units, "vm_pu"),
        name=units["name"].tolist(),
        type=units["kind"].tolist(),
        min_p_mw=_floats(units, "min_p_mw", 0.0),
        max_p_mw=_floats(units, "max_p_mw"),
        min_q_mvar=_floats(units, "min_q_mvar"),
        max_q_mvar=_floats(units, "max_q_mvar"),
        controllable=True,
    )
    net.gen.loc[units["bus"].tolist().index(case.slack_bus), ["slack", "slack_weight"]] = True, 1.0
    _add_failure_data(net.gen, units)
    wind = net.gen["type"] == "wind"
    if wind.any():
        net.gen["rel_renewable"] = wind.astype("boolean")
        net.gen["rel_forecast_sigma"] = np.where(wind, FORECAST_SIGMA, np.nan)
        if case.power_curve:
            curves = pd.Series(case.power_curve, net.gen.index, dtype="string")
            net.gen["rel_power_curve"] = curves.where(wind)


def _create_lines(net: pandapowerNet, lines: pd.DataFrame, buses: pd.DataFrame) -> None:
    starts, ends = buses.loc[lines["from"]], buses.loc[lines["to"]]
    vn_kv = _floats(starts, "vn_kv")
    base_ohm = vn_kv**2 / BASE_MVA
    length_km = _floats(lines, "miles") * KM_PER_MILE if "miles" in lines else 1.0
    c_nf = 1e9 * _floats(lines, "b_pu") / base_ohm / (2 * math.pi * net.f_hz)
    routes = np.stack([side[["x", "y"]].to_numpy(float) for side in (starts, ends)], axis=1)
    pp.create_lines_from_parameters(
        net,
        starts["label"].tolist(),
        ends["label"].tolist(),
        length_km,
        r_ohm_per_km=_floats(lines, "r_pu") * base_ohm / length_km,
        x_ohm_per_km=_floats(lines, "x_pu") * base_ohm / length_km,
        c_nf_per_km=c_nf / length_km,
        max_i_ka=_floats(lines, "rating_mva") / (math.sqrt(3) * vn_kv),
        name=lines["name"].tolist(),
        geodata=routes.tolist(),
        max_loading_percent=100.0,
    )
    _add_failure_data(net.line, lines)


def _create_trafos(
    net: pandapowerNet, trafos: pd.DataFrame, buses: pd.DataFrame, tap_side: str
) -> None:
    hv, lv = buses.loc[trafos["hv"]], buses.loc[trafos["lv"]]
    sn_mva, r_pu = _floats(trafos, "rating_mva"), _floats(trafos, "r_pu")
    percent_per_pu = 100 * sn_mva / BASE_MVA
    off_nominal = _floats(trafos, "ratio") - 1
    pp.create_transformers_from_parameters(
        net,
        hv["label"].tolist(),
        lv["label"].tolist(),
        sn_mva,
        vn_hv_kv=_floats(hv, "vn_kv"),
        vn_lv_kv=_floats(lv, "vn_kv"),
        vkr_percent=r_pu * percent_per_pu,
        vk_percent=np.hypot(r_pu, _floats(trafos, "x_pu")) * percent_per_pu,
        pfe_kw=0.0,
        i0_percent=0.0,
        name=trafos["name"].tolist(),
        tap_changer_type="Ratio",
        tap_side=tap_side,
        tap_neutral=0,
        tap_min=-1,
        tap_max=1,
        tap_pos=np.sign(off_nominal),
        tap_step_percent=(100 * np.abs(off_nominal)).round(6),
        max_loading_percent=100.0,
    )
    _add_failure_data(net.trafo, trafos)
