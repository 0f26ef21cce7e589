"""Typical values for pandapower's own short-circuit columns. No load flow reads any of them."""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import guesses
from pprel.data.columns import native, read, values
from pprel.data.edit import write
from pprel.data.schema import label
from pprel.data.typical.failures import is_cable
from pprel.data.typical.layout import LARGEST_UNIT_MW, Survey, buses
from pprel.data.typical.vector_groups import typical_groups, vector_groups
from pprel.data.unit_types import says_pv_or_wind

CONVERTER_K = 1.2
_COS_PHI = 0.8
_XDSS_PU = 0.2
_GRID_UP_TO_KV = (1.0, 50.0, 200.0)
_GRID_KA = (15.0, 10.0, 20.0, 40.0)
_SMALLEST_UNIT_MW = 0.001
_TRAFO3W_ZERO = [f"{vk}0_{side}_percent" for side in ("hv", "mv", "lv") for vk in ("vk", "vkr")]

# By table: the columns that are guessed together, and the rule in words.
_RULES: dict[str, dict[tuple[str, ...], str]] = {
    "ext_grid": {
        ("s_sc_max_mva", "rx_max"): "15 kA at LV, 10 kA at MV, 20 kA at HV and 40 kA above "
        "200 kV, with R/X = 0.1",
        ("x0x_max", "r0x0_max"): "an earthed grid, with X0 = X and R0/X0 = 0.1",
    },
    "line": {
        ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"): "3 R, 3 X and 0.6 C for an overhead "
        "line, and 4 R, 3 X and C for a cable",
    },
    "trafo": {
        ("vector_group",): "the group that its type names, solidly earthed; else Dyn, and between "
        "HV levels YNyn, or YNd if the phase shift asks for it",
        ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"): "the "
        "positive-sequence impedance, 90 % of it on the HV side, and ten times it for the core "
        "(a tenth for a Yzn)",
    },
    "trafo3w": {
        ("vector_group",): "the group that its type names; else earthed stars, and a delta where "
        "the phase shift asks for it",
        tuple(_TRAFO3W_ZERO): "the positive-sequence impedances",
    },
    "impedance": {
        ("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"): "the positive-sequence impedance",
    },
    "gen": {
        ("vn_kv", "sn_mva", "cos_phi", "xdss_pu", "rdss_ohm"): "the bus's voltage, the unit's "
        f"largest power at cos phi = {_COS_PHI:g} (the net's load if it has none), "
        f"x''d = {_XDSS_PU:g}, and R/X = 0.15 at LV, 0.07 above and 0.05 from 100 MVA; for PV and "
        f"wind, a converter that gives {CONVERTER_K:g} times its rated current",
    },
    "sgen": {
        ("sn_mva", "k"): f"a converter rated for its largest power, giving {CONVERTER_K:g} times "
        "its rated current",
        ("lrc_pu", "rx"): "an induction machine that starts at 5 times its current, R/X = 0.1",
    },
    "storage": {("sn_mva",): "a converter rated for its largest power"},
    "motor": {
        ("vn_kv", "lrc_pu", "rx", "cos_phi_n", "efficiency_n_percent"): "the bus's voltage, the "
        "operating point as the rating, a start at 5 times the current, R/X = 0.42 at LV, else 0.1",
    },
}

Fill = tuple[str, str, np.ndarray]  # table, column, and values that are NaN where there is no guess
Values = Iterator[tuple[str, Any]]  # the same for one table, where one value may serve all rows


def generator_types(frame: pd.DataFrame) -> np.ndarray:
    """Each sgen's `generator_type`."""
    kind = read(frame, label("generator_type", any_case=True)).value
    return np.where(np.isin(kind, ("async", "async_doubly_fed")), kind, "current_source")


def fill_short_circuit_data(net: pandapowerNet, layout: Survey) -> None:
    """Write typical values in the empty cells and over stale guesses, and record them."""
    for table, name, value in _typical(net, layout):
        rows = _is_empty(net, table, name) & pd.notna(value)
        rows |= _differs(net, table, name, value) & guesses.in_force(net, table, name)
        if rows.any():
            _write(net, table, name, rows, value[rows])


def short_circuit_notes(
    net: pandapowerNet, used: dict[str, dict[str, np.ndarray]] | None = None
) -> list[Note]:
    """A note for each rule whose guesses are still in force, among the cells `used` if given."""
    notes = []
    for table, rules in _RULES.items():
        if used is not None and table not in used:
            continue
        record = guesses.Record(net, table)
        for names, rule in rules.items():
            rows = {
                name: record.in_force(name) & (used is None or used[table].get(name, False))
                for name in record.names(names)
            }
            rows = {name: cells for name, cells in rows.items() if cells.any()}
            if rows:
                place = name_rows(net[table].index[np.any(list(rows.values()), axis=0)])
                text = (
                    f"For short circuits, {table} {place} takes guessed {', '.join(rows)}: {rule}."
                )
                notes.append(Note("guess", table, text))
    return notes


def own_rating_mva(net: pandapowerNet, table: str) -> np.ndarray:
    """The `sn_mva` that the user gave. A guess for short circuits is no capacity, so it is NaN."""
    sn_mva = native(net[table], "sn_mva")
    if guesses.RECORD not in net[table]:
        return sn_mva
    return np.where(guesses.in_force(net, table, "sn_mva"), np.nan, sn_mva)


def stale_short_circuit_data(
    net: pandapowerNet, layout: Survey, records: dict[str, guesses.Record]
) -> Iterator[Fill]:
    """For each column, the mask of the guesses that no longer fit."""
    for table, name, value in _typical(net, layout, records):
        yield table, name, records[table].in_force(name) & _differs(net, table, name, value)


def _typical(net: pandapowerNet, layout: Survey, tables: Container[str] = _RULES) -> Iterator[Fill]:
    """One value a row. Later values are read from the net, where the earlier ones then stand."""
    for table, rule in _TYPICAL.items():
        for name, value in rule(net, layout) if table in tables and len(net[table]) else ():
            cells = np.broadcast_to(value, len(net[table]))
            yield table, name, cells if name == "vector_group" else guesses.rounded(cells)


def _is_empty(net: pandapowerNet, table: str, name: str) -> np.ndarray:
    if name == "vector_group":
        return vector_groups(net, table) == ""
    return ~read(net[table], guesses.column(name)).given


def _differs(net: pandapowerNet, table: str, name: str, value: np.ndarray) -> np.ndarray:
    if name == "vector_group":
        return vector_groups(net, table) != np.char.lower(value.astype(str))
    return ~guesses.same(native(net[table], name), value)


def _write(net: pandapowerNet, table: str, name: str, rows: np.ndarray, new: np.ndarray) -> None:
    frame, is_text = net[table], name == "vector_group"
    codes, distinct = pd.factorize(new)
    texts = np.array([*(cell if is_text else f"{cell:.6g}" for cell in distinct), ""], dtype=object)
    cells = np.full(len(frame), None if is_text else np.nan, dtype=object)
    if name in frame:
        given = frame[name].notna().to_numpy()
        cells[given] = frame[name].to_numpy(dtype=object)[given]
    cells[rows] = new
    records = guesses.recorded(values(net, table, guesses.RECORD)[rows], name, texts[codes])
    with pd.option_context("mode.chained_assignment", None):  # a subnet's tables are slices
        frame[name] = pd.Series(cells, index=frame.index).infer_objects()
    write(net, table, guesses.RECORD, rows, records)


def _bus_kv(net: pandapowerNet, table: str) -> np.ndarray:
    return native(net.bus, "vn_kv")[buses(net, table)]


def _grids(net: pandapowerNet, _layout: Survey) -> Values:
    vn_kv = _bus_kv(net, "ext_grid")
    ik_ka = np.array(_GRID_KA)[np.searchsorted(_GRID_UP_TO_KV, vn_kv)]
    yield "s_sc_max_mva", 3**0.5 * vn_kv * ik_ka
    yield from {"rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}.items()


def _lines(net: pandapowerNet, layout: Survey) -> Values:
    cable = is_cable(net, layout)
    yield "r0_ohm_per_km", native(net.line, "r_ohm_per_km") * np.where(cable, 4, 3)
    yield "x0_ohm_per_km", native(net.line, "x_ohm_per_km") * 3
    yield "c0_nf_per_km", native(net.line, "c_nf_per_km", 0) * np.where(cable, 1, 0.6)


def _impedances(net: pandapowerNet, _layout: Survey) -> Values:
    for name in ("rft", "xft", "rtf", "xtf"):
        yield f"{name}0_pu", native(net.impedance, f"{name}_pu")


def _trafos(net: pandapowerNet, layout: Survey) -> Values:
    yield "vector_group", typical_groups(net, layout, "trafo")
    yield "vk0_percent", native(net.trafo, "vk_percent")
    yield "vkr0_percent", native(net.trafo, "vkr_percent")
    # A zigzag's earth current cancels on each limb, but calc_sc sends it through the core's branch.
    zigzag = np.char.startswith(vector_groups(net, "trafo").astype(str), "yzn")
    yield "mag0_percent", np.where(zigzag, 10.0, 1000.0)
    yield from {"mag0_rx": 0.0, "si0_hv_partial": 0.9}.items()


def _trafo3ws(net: pandapowerNet, layout: Survey) -> Values:
    yield "vector_group", typical_groups(net, layout, "trafo3w")
    for name in _TRAFO3W_ZERO:
        yield name, native(net.trafo3w, name.replace("0", ""))


def _largest_mw(frame: pd.DataFrame) -> np.ndarray:
    limit_mw = np.abs(native(frame, "max_p_mw", 0))
    p_mw = np.abs(native(frame, "p_mw", 0)) * np.maximum(native(frame, "scaling", 1), 1)
    return np.maximum(p_mw, np.where(limit_mw < LARGEST_UNIT_MW, limit_mw, 0))


def _converter_mva(frame: pd.DataFrame) -> np.ndarray:
    return np.maximum(np.hypot(_largest_mw(frame), native(frame, "q_mvar", 0)), _SMALLEST_UNIT_MW)


def _gens(net: pandapowerNet, _layout: Survey) -> Values:
    """A gen can only stand behind an impedance, so PV and wind get one that limits the current."""
    size_mw, converter = _largest_mw(net.gen), says_pv_or_wind(net, "gen")
    load_mw = max(native(net.load, "p_mw", 0).sum(), _SMALLEST_UNIT_MW)
    machine_mva = np.where(size_mw > 0, size_mw, load_mw) / _COS_PHI
    yield "vn_kv", _bus_kv(net, "gen")
    yield "sn_mva", np.where(converter, _converter_mva(net.gen), machine_mva)
    yield "cos_phi", np.where(converter, 1.0, _COS_PHI)
    yield "xdss_pu", np.where(converter, 1 / CONVERTER_K, _XDSS_PU)
    vn_kv, sn_mva = native(net.gen, "vn_kv"), native(net.gen, "sn_mva")
    r_over_x = np.select([converter, vn_kv <= 1, sn_mva < 100], [0.0, 0.15, 0.07], 0.05)
    base_ohm = vn_kv**2 / np.where(sn_mva > 0, sn_mva, np.nan)
    yield "rdss_ohm", r_over_x * native(net.gen, "xdss_pu") * base_ohm


def _sgens(net: pandapowerNet, _layout: Survey) -> Values:
    kind = generator_types(net.sgen)
    yield "sn_mva", _converter_mva(net.sgen)
    yield "k", np.where(kind == "current_source", CONVERTER_K, np.nan)
    yield "lrc_pu", np.where(kind == "async", 5.0, np.nan)
    yield "rx", np.where(kind != "current_source", 0.1, np.nan)


def _storages(net: pandapowerNet, _layout: Survey) -> Values:
    yield "sn_mva", _converter_mva(net.storage)


def _motors(net: pandapowerNet, _layout: Survey) -> Values:
    yield "vn_kv", _bus_kv(net, "motor")
    yield "lrc_pu", 5.0
    yield "rx", np.where(_bus_kv(net, "motor") <= 1, 0.42, 0.1)
    yield "cos_phi_n", native(net.motor, "cos_phi")
    yield "efficiency_n_percent", native(net.motor, "efficiency_percent", 100)


_TYPICAL = {
    "ext_grid": _grids,
    "line": _lines,
    "impedance": _impedances,
    "trafo": _trafos,
    "trafo3w": _trafo3ws,
    "gen": _gens,
    "sgen": _sgens,
    "storage": _storages,
    "motor": _motors,
}
