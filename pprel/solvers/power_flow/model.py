"""The electrical model that all states share, in per unit of 1 MVA.

Its buses are the net's, then the star point of each three-winding transformer. Every two-port
has two *ends*. A state is one boolean array of *gates*: terminals, couplers, sources, and a last
one that is always closed. A result is one array of *slots*: buses, branches, the gens' Mvar,
then the sources' MW and their Mvar.
"""

from dataclasses import dataclass

import numpy as np

from pprel.core.assumptions import Note, name_rows
from pprel.data.columns import in_service, native
from pprel.data.typical.layout import is_transmission, survey
from pprel.errors import InputError
from pprel.grid.elements import Elements
from pprel.solvers.power_flow.internals import TwoPorts, per_unit
from pprel.solvers.power_flow.prepare import Prepared, copy_tables

# An island takes the highest that any of its parts needs.
SWEEP, MESH, NEWTON, RUNPP = 0, 1, 2, 3

BUS = np.dtype(
    [("first_end", "i4"), ("stop_end", "i4"), ("solver", "i8"), ("y", "c16"), ("demand", "c16")],
    align=True,
)
END = np.dtype(
    [
        ("y_self", "c16"),  # current into this end per volt here,
        ("y_mutual", "c16"),  # per volt at the far end,
        ("y_open", "c16"),  # and per volt here while the far end is open
        ("percent", "f8"),  # loading per unit of current; 0 if unrated
        ("slot", "i4"),
        ("by_power", "?"),
        ("ideal", "?"),  # a coupler that makes its two buses one node
        ("bus", "i4"),
        ("far_bus", "i4"),
        ("gate", "i4"),
        ("far_gate", "i4"),
        ("y_series", "c16"),
        ("ratio", "c16"),  # far over near voltage at no load
        ("km", "f8"),
    ],
    align=True,
)
SOURCE = np.dtype(
    [("bus", "i4"), ("gate", "i4"), ("slot", "i4"), ("q_slot", "i4"), ("v", "c16")], align=True
)
ZIP_LOAD = np.dtype(
    [("injection", "i4"), ("bus", "i4"), ("rank", "i8"), ("shares", "f8", 4)], align=True
)
XWARD = np.dtype([("bus", "i8"), ("y", "c16"), ("vm_pu", "f8")])  # a voltage held behind y
DC_END = np.dtype([("bus", "i8"), ("far_bus", "i8"), ("p_mw", "f8"), ("vm_pu", "f8")])  # it draws

_STEP_KM = 1e-6  # makes deeper always farther
_RUNPP_ONLY = {
    "svc": ["bus"],
    "ssc": ["bus"],
    "vsc": ["bus"],
    "vsc_stacked": ["bus"],
    "vsc_bipolar": ["bus"],
    "tcsc": ["from_bus", "to_bus"],
    "dcline": ["from_bus", "to_bus"],
}


@dataclass(frozen=True, eq=False)
class FlowModel:
    """The arrays that the kernels read."""

    buses: np.ndarray
    ends: np.ndarray  # sorted by bus
    sources: np.ndarray
    zip_loads: np.ndarray  # empty unless some load depends on voltage
    xwards: np.ndarray
    dc_ends: np.ndarray  # of each dcline, for the sensitivities
    injection_bus: np.ndarray
    gen_vm_pu: np.ndarray  # by injection: the voltage that it holds, or NaN
    gens: np.ndarray  # their injections
    # Where units can island, these hold a voltage beside a grid source or at transmission level.
    parallel_gens: np.ndarray
    transmission: np.ndarray  # the buses of that level, if there are such gens
    tap_pos: np.ndarray  # by automatic tap changer; empty for the positions of the net
    first_unit_slot: int  # sources from here on are islanding units
    vm_slots: slice
    loading_slots: slice
    gen_slots: slice
    source_slots: slice
    source_q_slots: slice

    @property
    def iterations(self) -> int:
        """Newton's limit. pandapower's Jacobian leaves out ZIP loads, which slows it down."""
        return 60 if len(self.zip_loads) else 12


def tolerance_mva(y_self: np.ndarray) -> float:
    """The tolerance of `runpp`, unless rounding at a tiny impedance makes it unreachable."""
    return max(1e-8, 4e-15 * float(np.abs(y_self).max(initial=0)))


def build_model(prepared: Prepared, elements: Elements, notes: list[Note]) -> FlowModel:
    """Take every branch's parameters from pandapower, whether in service or not."""
    net = prepared.net
    try:
        ports, y_shunt = per_unit(copy_tables(net), prepared.options)
    except (UserWarning, NotImplementedError, TypeError, ValueError, FloatingPointError) as error:
        raise InputError(f"pandapower cannot model the net: {error}\n{prepared.remedy}") from error
    first_slot = len(y_shunt)
    gens = np.flatnonzero(elements.injections.table == "gen")
    gen_slot = first_slot + len(elements.branches)
    source_slot = gen_slot + len(gens)
    source_gate = len(elements.branches.terminal_bus) + len(elements.couplers)
    pairs = [
        branch_pairs(prepared, elements, table, ports, first_slot)
        for table in elements.branches.by_table
    ]
    ends = np.concatenate([*pairs, _coupler_pairs(prepared, elements)], dtype=END).ravel()
    ends = ends[np.argsort(ends["bus"], kind="stable")]
    injections = elements.injections
    gen_vm_pu = injections.gather(
        lambda table: native(net[table], "vm_pu") if table == "gen" else [np.nan] * len(net[table])
    )
    sources = elements.sources
    forming, grid_sources = sources.unit[sources.unit >= 0], np.count_nonzero(sources.unit < 0)
    transmission = np.zeros(0, np.int64)
    if len(forming) and len(gens):
        transmission = np.flatnonzero(is_transmission(survey(net)))
    if not grid_sources and not len(transmission):
        gen_vm_pu[:] = np.nan
    q_slot = source_slot + len(sources)
    return FlowModel(
        buses=_buses(prepared, elements, ends, y_shunt, notes),
        ends=ends,
        sources=_sources(prepared, elements, source_gate, source_slot, transmission),
        zip_loads=_zip_loads(prepared, elements, notes),
        xwards=_xwards(prepared, elements),
        dc_ends=_dc_ends(prepared, elements),
        injection_bus=injections.bus.astype(np.int32),
        gen_vm_pu=gen_vm_pu,
        parallel_gens=np.flatnonzero(~np.isnan(gen_vm_pu) & (len(forming) > 0)),
        gens=gens,
        transmission=transmission,
        tap_pos=np.zeros(0),
        first_unit_slot=source_slot + int(grid_sources),
        vm_slots=slice(0, len(elements.bus_index)),
        loading_slots=slice(first_slot, gen_slot),
        gen_slots=slice(gen_slot, source_slot),
        source_slots=slice(source_slot, q_slot),
        source_q_slots=slice(q_slot, q_slot + len(sources)),
    )


def _series(z: np.ndarray) -> TwoPorts:
    y = 1 / z
    return TwoPorts(np.column_stack([y, -y, -y, y]), y, np.ones(len(y)))


def _pairs(ports: TwoPorts, bus: np.ndarray, gate: np.ndarray) -> np.ndarray:
    """The two ends of each two-port, side by side."""
    pairs = np.zeros(bus.shape, END)
    pairs["bus"], pairs["far_bus"] = bus, bus[:, ::-1]
    pairs["gate"], pairs["far_gate"] = gate, gate[:, ::-1]
    own, mutual = ports.y[:, [0, 3]], ports.y[:, [1, 2]]
    pairs["y_self"], pairs["y_mutual"] = own, mutual
    pairs["y_open"] = own - mutual * mutual[:, ::-1] / own[:, ::-1]
    pairs["y_series"] = ports.y_series[:, None]
    pairs["ratio"] = np.column_stack([1 / ports.ratio, ports.ratio])
    pairs["km"] = _STEP_KM
    return pairs


def branch_pairs(
    prepared: Prepared, elements: Elements, table: str, ports: dict[str, TwoPorts], first_slot: int
) -> np.ndarray:
    """The two ends of each two-port of a table, side by side."""
    branches, frame = elements.branches, prepared.net[table]
    positions = branches.by_table[table]
    gate = branches.first_terminal[positions, None] + np.arange(3 if table == "trafo3w" else 2)
    bus = branches.terminal_bus[gate]
    kv = elements.bus_vn_kv[bus]
    by_power = table != "line" and prepared.options["trafo_loading"] == "power"
    percent = 100 / (prepared.limits.rating_mva if by_power else prepared.limits.current_mva)[gate]
    if table == "tcsc":  # only runpp solves it, so a rough reactance serves the linear model
        ports = {table: _series(1j * native(frame, "x_l_ohm") / kv[:, 0] ** 2)}
    if table == "trafo3w":
        star = len(elements.bus_index) + np.arange(len(frame))
        bus, gate, percent = _legs(bus, star), _legs(gate, -1), _legs(percent, 0)
        positions = np.tile(positions, 3)
    bad = ~np.isfinite(ports[table].y).all(axis=1)
    if bad.any():
        rows = name_rows(np.unique(branches.index[positions[bad]]))
        raise InputError(f"net.{table}, rows {rows}: the data give no impedance. {prepared.remedy}")
    pairs = _pairs(ports[table], bus, gate)
    pairs["percent"], pairs["by_power"] = percent, by_power
    pairs["slot"] = first_slot + positions[:, None]
    pairs["km"] += np.abs(branches.length_km[positions, None])
    return pairs


def _legs(by_winding: np.ndarray, star: np.ndarray | int) -> np.ndarray:
    """Values by winding as pairs of ends: HV to star, then star to MV, then star to LV."""
    hv, mv, lv, centre = np.broadcast_arrays(*by_winding.T, star)
    return np.column_stack([np.r_[hv, centre, centre], np.r_[centre, mv, lv]])


def _coupler_pairs(prepared: Prepared, elements: Elements) -> np.ndarray:
    couplers, rx = elements.couplers, prepared.options["switch_rx_ratio"]
    z = native(prepared.net.switch, "z_ohm") / elements.bus_vn_kv[couplers.bus] ** 2
    gate = len(elements.branches.terminal_bus) + np.arange(len(couplers))
    pairs = _pairs(
        _series(np.where(z > 0, z * (rx + 1j) / np.hypot(rx, 1), 1)),
        np.column_stack([couplers.bus, couplers.other_bus]),
        np.column_stack([gate, gate]),
    )
    pairs["ideal"] = (z == 0)[:, None]
    return pairs


def _buses(
    prepared: Prepared, elements: Elements, ends: np.ndarray, y: np.ndarray, notes: list[Note]
) -> np.ndarray:
    net, position = prepared.net, elements.bus_index.get_indexer
    buses = np.zeros(len(y), BUS)
    bounds = np.searchsorted(ends["bus"], np.arange(len(y) + 1))
    buses["first_end"], buses["stop_end"], buses["y"] = bounds[:-1], bounds[1:], y
    xward = net.xward[in_service(net.xward)]
    for ward in (net.ward[in_service(net.ward)], xward):
        demand = native(ward, "ps_mw", 0) + 1j * native(ward, "qs_mvar", 0)
        np.add.at(buses["demand"], position(ward.bus), demand)
    np.add.at(
        buses["y"], position(xward.bus), native(xward, "pz_mw") - 1j * native(xward, "qz_mvar")
    )
    if not np.isfinite(y := buses["y"]).all():
        rows = name_rows(elements.bus_index[~np.isfinite(y[: len(elements.bus_index)])])
        raise InputError(f"A shunt or ward at buses {rows} has an empty value. {prepared.remedy}")
    is_gen = np.flatnonzero(elements.injections.table == "gen")
    gens = elements.injections.bus[np.setdiff1d(is_gen, elements.sources.unit)]
    buses["solver"][position(xward.bus)] = NEWTON
    buses["solver"][gens] = NEWTON
    slow = [table for table, rows in (("gen", gens), ("xward", xward)) if len(rows)]
    for table, columns in _RUNPP_ONLY.items():
        if table in net and len(net[table]) and (used := in_service(net[table])).any():
            buses["solver"][position(net[table].loc[used, columns].to_numpy().ravel())] = RUNPP
            slow.append(table)
    for table in slow:
        text = f"Islands with a {table} are solved by pandapower, as the sweep has no such model."
        notes.append(Note("method", table, text))
    return buses


def _xwards(prepared: Prepared, elements: Elements) -> np.ndarray:
    frame = prepared.net.xward[in_service(prepared.net.xward)]
    z_ohm, vm_pu = native(frame, "r_ohm") + 1j * native(frame, "x_ohm"), native(frame, "vm_pu")
    if (bad := ~((np.abs(z_ohm) > 0) & (vm_pu > 0))).any():
        raise InputError(
            f"net.xward, rows {name_rows(frame.index[bad])}: r_ohm and x_ohm must give an "
            f"impedance, and vm_pu must be positive. {prepared.remedy}"
        )
    xwards = np.zeros(len(frame), XWARD)
    xwards["bus"] = elements.bus_index.get_indexer(frame.bus)
    xwards["y"], xwards["vm_pu"] = elements.bus_vn_kv[xwards["bus"]] ** 2 / z_ohm, vm_pu
    return xwards


def _dc_ends(prepared: Prepared, elements: Elements) -> np.ndarray:
    frame = prepared.net.dcline
    if not len(frame):
        return np.zeros(0, DC_END)
    frame = frame[in_service(frame)]
    p_mw, ends = native(frame, "p_mw", 0), np.zeros((2, len(frame)), DC_END)
    received_mw = np.abs(p_mw) * (1 - native(frame, "loss_percent", 0) / 100)
    received_mw -= native(frame, "loss_mw", 0)
    for end, name, sends in zip(ends, ("from", "to"), (p_mw > 0, p_mw <= 0), strict=True):
        end["bus"] = elements.bus_index.get_indexer(frame[f"{name}_bus"])
        end["p_mw"] = np.where(sends, np.abs(p_mw), -received_mw)
        end["vm_pu"] = native(frame, f"vm_{name}_pu")
    ends["far_bus"] = ends["bus"][::-1]
    return ends.ravel()


def _sources(
    prepared: Prepared, elements: Elements, gate: int, slot: int, transmission: np.ndarray
) -> np.ndarray:
    rows = elements.sources

    def read(name: str, default: float) -> np.ndarray:
        return rows.gather(lambda table: native(prepared.net[table], name, default))

    sources = np.zeros(len(rows), SOURCE)
    angle = np.radians(read("va_degree", 0)) * bool(prepared.options["calculate_voltage_angles"])
    vm_pu, gen = read("vm_pu", 1), prepared.net.gen[in_service(prepared.net.gen)]
    # A station's other units keep the voltage that its gen is set to.
    for k in np.flatnonzero((rows.unit >= 0) & np.isin(rows.bus, transmission)):
        beside = native(gen, "vm_pu")[gen["bus"] == elements.bus_index[rows.bus[k]]]
        vm_pu[k] = beside.mean() if len(beside) else vm_pu[k]
    sources["bus"], sources["v"] = rows.bus, vm_pu * np.exp(1j * angle)
    sources["gate"], sources["slot"] = gate + np.arange(len(rows)), slot + np.arange(len(rows))
    sources["q_slot"] = sources["slot"] + len(rows)
    return sources


def _zip_loads(prepared: Prepared, elements: Elements, notes: list[Note]) -> np.ndarray:
    if not prepared.zip_shares.any():
        return np.zeros(0, ZIP_LOAD)
    injections, labels = elements.injections, prepared.net.load["bus"]
    positions = np.flatnonzero(injections.table == "load")
    # Of coupled buses, runpp keeps the shares of the last that it meets in this very set.
    rank = {label: rank for rank, label in enumerate(set(labels))}
    loads = np.zeros(len(positions), ZIP_LOAD)
    loads["injection"], loads["bus"] = positions, injections.bus[positions]
    loads["rank"] = labels.map(rank).to_numpy()[injections.row[positions]]
    loads["shares"] = prepared.zip_shares[injections.row[positions]]
    text = (
        "As in runpp, the voltage dependence of a bus's loads is averaged without weights "
        "and applies to all the power at that bus."
    )
    notes.append(Note("method", "load", text))
    return loads[np.argsort(loads["rank"], kind="stable")]
