"""The islanded, meshed LV grid of Megdiche 2004, section IV.3."""

from itertools import product

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.errors import InputError
from pprel.networks.folders import read_toml
from pprel.networks.sketch import NetBuilder, Row

_FOLLOWING_CASE, _THICK_CASE = 2, 3
_THICK_MM2 = 240
_LINK_KM = 0.001  # a machine's connection, which has no breakers
_WEEKS_A_SEASON = 13


def lv_grid(case: int | str = 1) -> pandapowerNet:
    """An islanded 0.4 kV mesh: 20 buses, 204 customers, six cogenerations and 52 fuel cells.

    ====  =====================  ==================
    case  fuel cells             lines
    ====  =====================  ==================
    1     at full power          38 and 240 mm²
    2     follow the load curve  38 and 240 mm²
    3     at full power          all 240 mm²
    ====  =====================  ==================

    The net is at its peak load, where cases 1 and 2 are the same: study it with
    `profiles=lv_grid_profile(case)`. It has no slack, so `runpp` does not solve it as it is.
    Adapted from Megdiche 2004: `networks/lv_grid/README.md` lists what is assumed.

    Args:
        case: 1, 2 or 3.

    Returns:
        A new net with its reliability data.
    """
    number, data = _case(case), read_toml("lv_grid")
    sketch = NetBuilder(f"{data['name']}, case {number}", data["vn_kv"])
    for node, place in enumerate(data["places"], 1):
        sketch.bus(str(node), *place)
    _lines(sketch, data, thick=number == _THICK_CASE)
    _units(sketch, data, load_mw=_loads(sketch, data))
    return sketch.build()


def lv_grid_profile(case: int | str = 1) -> pd.DataFrame:
    """A synthetic year of 8736 hours for `lv_grid(case)`, from a Monday in winter.

    `load_pu` moves in steps of 0.05. In case 2 each fuel cell has a `scaling` that follows it.

    Args:
        case: 1, 2 or 3, as in `lv_grid`.

    Returns:
        A row an hour, for a study's `profiles`.
    """
    number, data = _case(case), read_toml("lv_grid")
    curve = data["curve"]
    weeks = np.repeat(curve["seasons"], _WEEKS_A_SEASON)
    exact = np.einsum("w,d,h->wdh", weeks, curve["days"], curve["hours"]).ravel()
    load_pu = (np.round(exact / curve["step"]) * curve["step"]).round(6)
    following = _fuel_cells(data) if number == _FOLLOWING_CASE else {}
    names = ["load_pu", *(f"sgen.{name}.scaling" for name in following)]
    return pd.DataFrame(dict.fromkeys(names, load_pu))


def _case(case: int | str) -> int:
    if str(case).strip() not in ("1", "2", "3"):
        raise InputError(f"lv_grid has no case {case!r}. Choose 1, 2 or 3.")
    return int(case)


def _lines(sketch: NetBuilder, data: Row, *, thick: bool) -> None:
    for line in data["lines"]:
        one, other = map(str, line["ends"])
        conductor = data["conductors"][str(_THICK_MM2 if thick else line["mm2"])]
        cells = conductor | data["line"] | data["repairs"]
        index = sketch.line(f"{one}-{other}", one, other, length_km=line["km"], **cells)
        for end in (one, other) if line["km"] > _LINK_KM else ():
            name = f"{one}-{other} at {end}"
            sketch.switch(name, end, index, **data["breaker"], **data["repairs"])


def _loads(sketch: NetBuilder, data: Row) -> float:
    """Add the loads, and return their total."""
    total_mw = 0.0
    for group in data["loads"]:
        p_mw = group["customers"] * group["kw"] / 1000 * data["peak_share"]
        cells = {"p_mw": p_mw, "q_mvar": p_mw * data["tan_phi"]}
        for node, priority in product(group["nodes"], group["priorities"]):
            name = f"{node} {group['sector']} P{priority}"
            people = {"rel_customers": group["customers"], "rel_priority": priority}
            sketch.attach("load", name, str(node), **cells, **people)
            total_mw += p_mw
    return total_mw


def _fuel_cells(data: Row) -> dict[str, int]:
    """The node of each, by name."""
    cells = data["fuel_cells"]
    places = product(cells["nodes"], range(1, cells["each_node"] + 1))
    return {f"FC{node}-{number}": node for node, number in places}


def _units(sketch: NetBuilder, data: Row, *, load_mw: float) -> None:
    cell, cells = data["fuel_cells"]["unit"] | data["repairs"], _fuel_cells(data)
    for name, node in cells.items():
        sketch.attach("sgen", name, str(node), **cell)
    machine, nodes = data["cogeneration"]["unit"] | data["repairs"], data["cogeneration"]["nodes"]
    share_mw = (load_mw - len(cells) * cell["p_mw"]) / len(nodes)
    for node in nodes:
        sketch.attach("gen", f"G{node}", str(node), p_mw=share_mw, **machine)
