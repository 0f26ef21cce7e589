"""A design as a pandapower net: a row of buses, with one subsystem between each two."""

import math

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.core.constants import HOURS_PER_YEAR
from pprel.data.edit import set_data
from pprel.planning.multistate.load_curve import LoadCurve

GUESSED_REPAIR_H = {"gen": 50.0, "trafo": 200.0, "line": 10.0}
# On each unit's own rating. Parallel units then share the flow by their capacities, and a group
# carries their sum, as the design assumes.
_LINE_X_PU, _TRAFO_X_PU, _R_OVER_X = 0.01, 0.06, 0.05


def net_note(catalogue: pd.DataFrame) -> list[Note]:
    """What `build_net` makes up."""
    notes = [Note("default", "", "The voltages and impedances of to_net() are synthetic.")]
    if lacking := list(catalogue.loc[catalogue["repair_h"].isna(), "element"].unique()):
        times = ", ".join(f"{GUESSED_REPAIR_H[element]:g} h for a {element}" for element in lacking)
        text = (
            f"Where the catalogue has no repair_h, the design's net takes {times}. That sets how "
            "often its units fail, and leaves their availability as it is."
        )
        notes.append(Note("guess", "", text))
    return notes


def build_net(units: pd.DataFrame, peak_mw: float, low_kv: float, high_kv: float) -> pandapowerNet:
    """`units` has a catalogue row for each unit."""
    net = pp.create_empty_network(name="Redundancy design")
    bus = pp.create_bus(net, low_kv, name="Source", geodata=(0, 0))
    if units["element"].iloc[0] != "gen":
        pp.create_ext_grid(net, bus, name="Source")
    stepped_up = False
    for name, group in units.groupby("subsystem", sort=False):
        element, rating_mw = group["element"].iloc[0], group["capacity_mw"].to_numpy()
        names = [f"{name} {n} (version {v})" for n, v in enumerate(group["version"], 1)]
        if element == "gen":
            index = _gens(net, bus, rating_mw, names, peak_mw)
        else:
            stepped_up ^= element == "trafo"
            vn_kv = high_kv if stepped_up else low_kv
            start, bus = bus, pp.create_bus(net, vn_kv, name=f"After {name}", geodata=(bus + 1, 0))
            ends = (bus, start) if stepped_up and element == "trafo" else (start, bus)
            index = (_trafos if element == "trafo" else _lines)(net, *ends, rating_mw, names)
        up = group["availability"].to_numpy()
        repair_h = group["repair_h"].fillna(GUESSED_REPAIR_H[element]).to_numpy()
        rate = HOURS_PER_YEAR / repair_h * (1 - up) / up
        set_data(net, element, index, failures_per_yr=rate, repair_h=repair_h, origin="catalogue")
    pp.create_load(net, bus, peak_mw, name="Load")
    return net


def _gens(
    net: pandapowerNet, bus: int, rating_mw: np.ndarray, names: list[str], peak_mw: float
) -> np.ndarray:
    return pp.create_gens(
        net,
        [bus] * len(names),
        rating_mw * min(peak_mw / rating_mw.sum(), 1),
        name=names,
        min_p_mw=0.0,
        max_p_mw=rating_mw,
        slack=np.arange(len(names)) == 0,
    )


def _lines(
    net: pandapowerNet, start: int, end: int, rating_mw: np.ndarray, names: list[str]
) -> np.ndarray:
    vn_kv = net.bus.at[start, "vn_kv"]
    x_ohm = _LINE_X_PU * vn_kv**2 / rating_mw
    return pp.create_lines_from_parameters(
        net,
        [start] * len(names),
        [end] * len(names),
        length_km=1.0,
        r_ohm_per_km=_R_OVER_X * x_ohm,
        x_ohm_per_km=x_ohm,
        c_nf_per_km=0.0,
        max_i_ka=rating_mw / (math.sqrt(3) * vn_kv),
        name=names,
    )


def _trafos(
    net: pandapowerNet, high: int, low: int, rating_mw: np.ndarray, names: list[str]
) -> np.ndarray:
    return pp.create_transformers_from_parameters(
        net,
        [high] * len(names),
        [low] * len(names),
        sn_mva=rating_mw,
        vn_hv_kv=net.bus.at[high, "vn_kv"],
        vn_lv_kv=net.bus.at[low, "vn_kv"],
        vkr_percent=100 * _TRAFO_X_PU * _R_OVER_X,
        vk_percent=100 * _TRAFO_X_PU,
        pfe_kw=0.0,
        i0_percent=0.0,
        name=names,
    )


def hourly_profile(curve: LoadCurve) -> pd.DataFrame:
    """Each level for its hours, the peak first. Other than whole hours are scaled to a year."""
    hours = curve.duration_h
    if (hours % 1).any() or hours.sum() > 100 * HOURS_PER_YEAR:
        hours = np.diff(np.round(np.cumsum(curve.share) * HOURS_PER_YEAR), prepend=0)
    load_pu = np.repeat(curve.demand_mw / curve.demand_mw[-1], hours.astype(int))
    return pd.DataFrame({"load_pu": load_pu[::-1]})
