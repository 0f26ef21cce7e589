"""Typical values for pandapower's own short-circuit columns. No load flow reads any of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import guesses
from pprel.data.columns import native, values
from pprel.data.edit import write
from pprel.data.typical.layout import HV, Survey, buses

CONVERTER_K = 1.2
_COS_PHI = 0.8
_XDSS_PU = 0.2
_GRID_UP_TO_KV = (1.0, 50.0, 200.0)
_GRID_KA = (15.0, 10.0, 20.0, 40.0)
_LARGEST_UNIT_MW = 5000.0  # a larger `max_p_mw` stands for "unlimited"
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
        ("vector_group",): "a solidly earthed Dyn; between HV levels YNyn, or YNd if the phase "
        "shift asks for it",
        ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"): "the "
        "positive-sequence impedance, 90 % of it on the HV side, and ten times it for the core",
    },
    "trafo3w": {
        ("vector_group",): "earthed stars, and a delta where the phase shift asks for it",
        tuple(_TRAFO3W_ZERO): "the positive-sequence impedances",
    },
    "impedance": {
        ("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"): "the positive-sequence impedance",
    },
    "gen": {
        ("vn_kv", "sn_mva", "cos_phi", "xdss_pu", "rdss_ohm"): "the bus's voltage, the unit's "
        f"largest power at cos phi = {_COS_PHI:g} (the net's load if it has none), "
        f"x''d = {_XDSS_PU:g}, and R/X = 0.15 at LV, 0.07 above and 0.05 from 100 MVA",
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

Fill = tuple[str, str, Any]  # table, column, and values that are NaN where there is no guess


def vector_groups(frame: pd.DataFrame) -> np.ndarray:
    """Each transformer's vector group in lower case; "" where empty."""
    return _texts(frame, "vector_group")


def generator_types(frame: pd.DataFrame) -> np.ndarray:
    """Each sgen's `generator_type`."""
    kind = _texts(frame, "generator_type")
    return np.where(np.isin(kind, ("async", "async_doubly_fed")), kind, "current_source")


def fill_short_circuit_data(net: pandapowerNet, layout: Survey, cable: np.ndarray) -> None:
    """Write typical values in the empty cells, and record them as guesses."""
    for fills in (_grids(net), _branches(net, cable), _trafos(net, layout), _units(net)):
        for table, name, value in fills:
            _fill(net, table, name, np.broadcast_to(value, len(net[table])))


def short_circuit_notes(
    net: pandapowerNet, used: dict[str, dict[str, np.ndarray]] | None = None
) -> list[Note]:
    """A note for each rule whose guesses are still in force, among the cells `used` if given."""
    notes = []
    for table, rules in _RULES.items():
        if guesses.RECORD not in net[table] or (used is not None and table not in used):
            continue
        codes, records = pd.factorize(values(net, table, guesses.RECORD))
        entries = [guesses.entries(record) for record in records]
        for names, rule in rules.items():
            rows = {}
            for name in names:
                guessed = np.array([entry.get(name, "") for entry in entries], dtype=object)
                held = _holds(net[table], name, guessed, codes)
                held &= True if used is None else used[table].get(name, False)
                if held.any():
                    rows[name] = held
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
    if guesses.RECORD not in net[table] or not len(sn_mva):
        return sn_mva
    codes, records = pd.factorize(values(net, table, guesses.RECORD))
    guessed = np.array([guesses.entries(record).get("sn_mva", "") for record in records], object)
    return np.where(_holds(net[table], "sn_mva", guessed, codes), np.nan, sn_mva)


def _texts(frame: pd.DataFrame, name: str) -> np.ndarray:
    cells = frame[name] if name in frame else [""] * len(frame)
    texts = np.array([str(cell).strip().lower() for cell in cells], dtype=object)
    texts[np.isin(texts, ("nan", "none", "<na>"))] = ""
    return texts


def _holds(frame: pd.DataFrame, name: str, guessed: np.ndarray, codes: np.ndarray) -> np.ndarray:
    if name == "vector_group":
        now = vector_groups(frame)
        return (now != "") & (now == np.array([text.lower() for text in guessed], object)[codes])
    numbers = np.asarray(pd.to_numeric(guessed, errors="coerce"), dtype=float)
    return np.isclose(native(frame, name), numbers[codes], rtol=1e-9, atol=1e-14)


def _fill(net: pandapowerNet, table: str, name: str, value: np.ndarray) -> None:
    frame, is_text = net[table], name == "vector_group"
    rows = (_texts(frame, name) == "") & pd.notna(value)
    if not rows.any():
        return
    codes, distinct = pd.factorize(value[rows])
    texts = np.array([cell if is_text else f"{cell:.6g}" for cell in distinct], dtype=object)
    cells = np.full(len(frame), None if is_text else np.nan, dtype=object)
    if name in frame:
        given = frame[name].notna().to_numpy()
        cells[given] = frame[name].to_numpy(dtype=object)[given]
    cells[rows] = (texts if is_text else texts.astype(float))[codes]
    records = guesses.recorded(values(net, table, guesses.RECORD)[rows], name, texts[codes])
    with pd.option_context("mode.chained_assignment", None):  # a subnet's tables are slices
        frame[name] = pd.Series(cells, index=frame.index).infer_objects()
    write(net, table, guesses.RECORD, rows, records)


def _bus_kv(net: pandapowerNet, table: str) -> np.ndarray:
    return native(net.bus, "vn_kv")[buses(net, table)]


def _grids(net: pandapowerNet) -> Iterator[Fill]:
    vn_kv = _bus_kv(net, "ext_grid")
    ik_ka = np.array(_GRID_KA)[np.searchsorted(_GRID_UP_TO_KV, vn_kv)]
    yield "ext_grid", "s_sc_max_mva", 3**0.5 * vn_kv * ik_ka
    yield "ext_grid", "rx_max", 0.1
    yield "ext_grid", "x0x_max", 1.0
    yield "ext_grid", "r0x0_max", 0.1


def _branches(net: pandapowerNet, cable: np.ndarray) -> Iterator[Fill]:
    yield "line", "r0_ohm_per_km", native(net.line, "r_ohm_per_km") * np.where(cable, 4, 3)
    yield "line", "x0_ohm_per_km", native(net.line, "x_ohm_per_km") * 3
    yield "line", "c0_nf_per_km", native(net.line, "c_nf_per_km", 0) * np.where(cable, 1, 0.6)
    for name in ("rft", "xft", "rtf", "xtf"):
        yield "impedance", f"{name}0_pu", native(net.impedance, f"{name}_pu")


def _trafos(net: pandapowerNet, layout: Survey) -> Iterator[Fill]:
    def odd(table: str, name: str) -> np.ndarray:
        return np.round(native(net[table], name, 0) / 30) % 2 == 1

    between_hv = layout.level[layout.ends["trafo"][:, 1]] == HV
    group = np.select([~between_hv, odd("trafo", "shift_degree")], ["Dyn", "YNd"], "YNyn")
    yield "trafo", "vector_group", group.astype(object)
    yield "trafo", "vk0_percent", native(net.trafo, "vk_percent")
    yield "trafo", "vkr0_percent", native(net.trafo, "vkr_percent")
    yield "trafo", "mag0_percent", 1000.0
    yield "trafo", "mag0_rx", 0.0
    yield "trafo", "si0_hv_partial", 0.9
    mv, lv = odd("trafo3w", "shift_mv_degree"), odd("trafo3w", "shift_lv_degree")
    group = np.select([mv & lv, mv], ["Dynyn", "YNdyn"], "YNynd")
    yield "trafo3w", "vector_group", group.astype(object)
    for name in _TRAFO3W_ZERO:
        yield "trafo3w", name, native(net.trafo3w, name.replace("0", ""))


def _largest_mw(frame: pd.DataFrame) -> np.ndarray:
    limit_mw = np.abs(native(frame, "max_p_mw", 0))
    p_mw = np.abs(native(frame, "p_mw", 0)) * np.maximum(native(frame, "scaling", 1), 1)
    return np.maximum(p_mw, np.where(limit_mw < _LARGEST_UNIT_MW, limit_mw, 0))


def _units(net: pandapowerNet) -> Iterator[Fill]:
    """Later values are read from the net, where the earlier ones then stand."""
    size_mw = _largest_mw(net.gen)
    load_mw = max(native(net.load, "p_mw", 0).sum(), _SMALLEST_UNIT_MW)
    yield "gen", "vn_kv", _bus_kv(net, "gen")
    yield "gen", "sn_mva", np.where(size_mw > 0, size_mw, load_mw) / _COS_PHI
    yield "gen", "cos_phi", _COS_PHI
    yield "gen", "xdss_pu", _XDSS_PU
    vn_kv, sn_mva = native(net.gen, "vn_kv"), native(net.gen, "sn_mva")
    r_over_x = np.select([vn_kv <= 1, sn_mva < 100], [0.15, 0.07], 0.05)
    base_ohm = vn_kv**2 / np.where(sn_mva > 0, sn_mva, np.nan)
    yield "gen", "rdss_ohm", r_over_x * native(net.gen, "xdss_pu") * base_ohm

    for table in ("sgen", "storage"):
        size_mva = np.hypot(_largest_mw(net[table]), native(net[table], "q_mvar", 0))
        yield table, "sn_mva", np.maximum(size_mva, _SMALLEST_UNIT_MW)
    kind = generator_types(net.sgen)
    yield "sgen", "k", np.where(kind == "current_source", CONVERTER_K, np.nan)
    yield "sgen", "lrc_pu", np.where(kind == "async", 5.0, np.nan)
    yield "sgen", "rx", np.where(kind != "current_source", 0.1, np.nan)

    yield "motor", "vn_kv", _bus_kv(net, "motor")
    yield "motor", "lrc_pu", 5.0
    yield "motor", "rx", np.where(_bus_kv(net, "motor") <= 1, 0.42, 0.1)
    yield "motor", "cos_phi_n", native(net.motor, "cos_phi")
    yield "motor", "efficiency_n_percent", native(net.motor, "efficiency_percent", 100)
