"""The distribution networks of the Roy Billinton Test System (Allan et al. 1991)."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from pprel.errors import InputError
from pprel.networks.folders import empty_net, read_toml

MV_KV, LV_KV = 11.0, 0.415
LINE_FAILURES_PER_KM_YR, LINE_REPAIR_H = 0.065, 5.0
TRAFO_FAILURES_PER_YR = 0.015
SWITCHING_H = 1.0
METERED_AT_MV = "small user"  # the one sector with no transformer

# The paper has no electrical data: these values are typical ones.
CONDUCTOR = "243-AL1/39-ST1A 20.0"
TRAFO: dict[str, Any] = {
    "sn_mva": 2.0,
    "vk_percent": 6.0,
    "vkr_percent": 0.9,
    "pfe_kw": 2.1,
    "i0_percent": 0.2,
    "shift_degree": 330.0,
}
SUPPLY: dict[str, Any] = {
    "vm_pu": 1.03,
    "s_sc_max_mva": 250.0,
    "s_sc_min_mva": 150.0,
    "rx_max": 0.1,
    "rx_min": 0.1,
}
COS_PHI = 0.98
FEEDER_SPACING = 4.0


class Equipment(NamedTuple):
    """The equipment that one of the paper's cases has."""

    disconnectors: bool
    fuses: bool
    ties: bool
    trafo_repair_h: float


CASES = {
    "A": Equipment(disconnectors=True, fuses=True, ties=True, trafo_repair_h=200.0),
    "B": Equipment(disconnectors=False, fuses=False, ties=False, trafo_repair_h=200.0),
    "C": Equipment(disconnectors=False, fuses=True, ties=False, trafo_repair_h=200.0),
    "D": Equipment(disconnectors=True, fuses=False, ties=True, trafo_repair_h=200.0),
    "E": Equipment(disconnectors=True, fuses=True, ties=True, trafo_repair_h=10.0),
    "F": Equipment(disconnectors=True, fuses=False, ties=False, trafo_repair_h=200.0),
}


def rbts_bus2(case: str = "A") -> pandapowerNet:
    """RBTS Bus 2 with overhead lines: 4 feeders, 22 load points, 1,908 customers.

    ====  =============  =====  ====  ====================
    case  disconnectors  fuses  ties  a failed transformer
    ====  =============  =====  ====  ====================
    A     yes            yes    yes   repaired in 200 h
    B     no             no     no    repaired in 200 h
    C     no             yes    no    repaired in 200 h
    D     yes            no     yes   repaired in 200 h
    E     yes            yes    yes   replaced in 10 h
    F     yes            no     no    repaired in 200 h
    ====  =============  =====  ====  ====================

    `load.p_mw` is the average load. The paper (Allan et al. 1991) gives no impedances, ratings or
    coordinates: the electrical values here are typical ones, and the coordinates are synthetic.

    Args:
        case: `"A"` to `"F"`.

    Returns:
        A new net with its reliability data.

    Example:
        >>> import pprel
        >>> int(pprel.networks.rbts_bus2("E").load["rel_customers"].sum())
        1908
    """
    return _build("rbts_bus2", case)


def rbts_bus4(case: str = "A") -> pandapowerNet:
    """RBTS Bus 4 with overhead lines: 7 feeders, 38 load points, 4,779 customers.

    Each of its three supply points is an `ext_grid`. The cases, and what is typical or synthetic,
    are as in `rbts_bus2`.

    Args:
        case: `"A"` to `"F"`.

    Returns:
        A new net with its reliability data.
    """
    return _build("rbts_bus4", case)


@dataclass
class _Drawing:
    """The rows of a network, collected so that each table is created in one call."""

    case: Equipment
    both_ends: bool
    loads: dict[str, dict[str, Any]]
    buses: list[tuple[str, float, tuple[float, float]]] = field(default_factory=list)
    lines: list[tuple[str, int, int, float]] = field(default_factory=list)
    trafos: list[tuple[str, int, int]] = field(default_factory=list)
    switches: list[tuple[str, int, int, str, str | None, str]] = field(default_factory=list)
    load_bus: dict[str, int] = field(default_factory=dict)

    def bus(self, name: str, x: float, y: float, vn_kv: float = MV_KV) -> int:
        self.buses.append((name, vn_kv, (x, y)))
        return len(self.buses) - 1

    def line(self, from_bus: int, to_bus: int, length_km: float) -> int:
        self.lines.append((f"S{len(self.lines) + 1}", from_bus, to_bus, length_km))
        return len(self.lines) - 1

    def feeder(self, name: str, mains: list[dict[str, Any]], supply: int, x: float) -> int:
        """Draw a feeder downwards from its supply point, and return its last bus."""
        start = supply
        for step, main in enumerate(mains, 1):
            end = self.bus(f"{name}.{step}", x, -2.0 * step)
            line = self.line(start, end, main["km"])
            if start == supply:
                self.switches.append((name, start, line, "l", "CB", "breaker"))
            elif self.case.disconnectors:
                self.switches.append((f"S{line + 1} near", start, line, "l", "DS", "switch"))
            if self.case.disconnectors and self.both_ends:
                self.switches.append((f"S{line + 1} far", end, line, "l", "DS", "switch"))
            for side, (point, length_km) in enumerate(main["lateral_km"].items()):
                self.lateral(point, end, length_km, x + (1.2 if side else -1.2), -2.0 * step)
            start = end
        return start

    def lateral(self, point: str, tee: int, length_km: float, x: float, y: float) -> None:
        has_trafo = self.loads[point]["sector"] != METERED_AT_MV
        end = self.load_bus[point] = self.bus(f"{point} MV" if has_trafo else point, x, y)
        line = self.line(tee, end, length_km)
        if self.case.fuses:
            self.switches.append((f"{point} fuse", tee, line, "l", None, "fuse"))
        if has_trafo:
            self.load_bus[point] = self.bus(point, x, y - 0.8, LV_KV)
            self.trafos.append((f"{point} transformer", end, self.load_bus[point]))


def _build(folder: str, case: str) -> pandapowerNet:
    letter = str(case).strip().upper()
    if letter not in CASES:
        raise InputError(f"{folder} has no case {case!r}. Choose one of {', '.join(CASES)}.")
    data = read_toml(folder)
    drawing, supplies = _draw(data, CASES[letter])
    net = empty_net()
    net.name = f"{data['name']}, case {letter}"
    names, vn_kv, places = zip(*drawing.buses, strict=True)
    pp.create_buses(net, len(names), vn_kv, name=names, geodata=list(places))
    for name, bus in supplies.items():
        pp.create_ext_grid(net, bus, name=name, **SUPPLY)
    _create_branches(net, drawing)
    _create_switches(net, drawing)
    _create_loads(net, drawing)
    return net


def _draw(data: dict[str, Any], case: Equipment) -> tuple[_Drawing, dict[str, int]]:
    groups = {number: group for group in data["loads"] for number in group["points"]}
    loads = {f"LP{number}": groups[number] for number in sorted(groups)}
    drawing = _Drawing(case, data["disconnectors_at_both_ends"], loads)
    feeders = data["feeders"]
    x = pd.Series({name: FEEDER_SPACING * place for place, name in enumerate(feeders)})
    centres = x.groupby({name: feeder["supply"] for name, feeder in feeders.items()}).mean()
    supplies = {name: drawing.bus(name, centre, 0.0) for name, centre in centres.items()}
    ends = {
        name: drawing.feeder(name, feeder["mains"], supplies[feeder["supply"]], float(x[name]))
        for name, feeder in feeders.items()
    }
    for one, other in data["ties"] if case.ties else ():
        drawing.switches.append((f"Tie {one}-{other}", ends[one], ends[other], "b", "DS", "switch"))
    return drawing, supplies


def _create_branches(net: pandapowerNet, drawing: _Drawing) -> None:
    names, starts, ends, length_km = map(list, zip(*drawing.lines, strict=True))
    routes = [[drawing.buses[bus][2] for bus in pair] for pair in zip(starts, ends, strict=True)]
    pp.create_lines(net, starts, ends, length_km, CONDUCTOR, name=names, geodata=routes)
    net.line["endtemp_degree"] = 80.0
    net.line["rel_failures_per_km_yr"] = LINE_FAILURES_PER_KM_YR
    net.line["rel_repair_h"] = LINE_REPAIR_H
    names, hv_buses, lv_buses = map(list, zip(*drawing.trafos, strict=True))
    pp.create_transformers_from_parameters(
        net, hv_buses, lv_buses, vn_hv_kv=MV_KV, vn_lv_kv=LV_KV, name=names, **TRAFO
    )
    net.trafo["power_station_unit"] = False
    net.trafo["rel_failures_per_yr"] = TRAFO_FAILURES_PER_YR
    net.trafo["rel_repair_h"] = drawing.case.trafo_repair_h


def _create_switches(net: pandapowerNet, drawing: _Drawing) -> None:
    names, buses, elements, et, types, roles = map(list, zip(*drawing.switches, strict=True))
    closed = [kind != "b" for kind in et]  # the only bus-bus switches are the ties
    pp.create_switches(net, buses, elements, et, closed=closed, type=types, name=names)
    net.switch["rel_role"] = pd.array(roles, dtype="string")
    net.switch["rel_switching_h"] = SWITCHING_H


def _create_loads(net: pandapowerNet, drawing: _Drawing) -> None:
    loads = pd.DataFrame(list(drawing.loads.values()))
    p_mw = loads["average_mw"].to_numpy()
    buses = [drawing.load_bus[point] for point in drawing.loads]
    q_mvar = p_mw * math.tan(math.acos(COS_PHI))
    pp.create_loads(net, buses, p_mw, q_mvar, name=list(drawing.loads))
    net.load["sector"] = loads["sector"]
    net.load["peak_mw"] = loads["peak_mw"]
    net.load["rel_customers"] = loads["customers"].astype(float)
