"""Transformers as two-ports, per unit of 1 MVA and of their buses' voltages. Taps are neutral."""

import re

import numpy as np

from pprel.data.columns import native
from pprel.data.typical.vector_groups import vector_groups
from pprel.solvers.short_circuit.reader import C_MAX, Reader, with_ratio

SIDES = ("hv", "mv", "lv")
_GROUPS = (
    *("dd", "dy", "yd", "yy", "dyn", "ynd", "yyn", "yny", "ynyn"),
    *("yzn", "zd", "znd", "zny", "znyn"),
)
_MAGNETISED = ("yyn", "yny", "ynyn", "yzn", "znyn")
_SPLIT = ("ynyn", "yzn", "zd", "znd", "zny", "znyn")
_SMALLEST_PU = 1e-9
_ZIGZAG = 1.1547  # calc_sc's factor on the admittance of a Yzn


def two_port(ff: np.ndarray, ft: np.ndarray, tt: np.ndarray) -> np.ndarray:
    """Symmetric 2 x 2 admittance matrices, one a row."""
    return np.stack([ff, ft, ft, tt], axis=-1).reshape(*np.shape(ff), 2, 2).astype(complex)


def inverse(z_pu: np.ndarray) -> np.ndarray:
    """The admittance, kept finite for an element of no impedance."""
    return 1 / np.where(np.abs(z_pu) < _SMALLEST_PU, 1j * _SMALLEST_PU, z_pu)


def series(z_pu: np.ndarray) -> np.ndarray:
    """The two-ports of series impedances."""
    y_pu = inverse(z_pu)
    return two_port(y_pu, -y_pu, y_pu)


def turns(read: Reader, table: str) -> np.ndarray:
    """Rows x windings: the rated voltage over that of the bus."""
    sides = SIDES if table == "trafo3w" else SIDES[::2]
    frame = read.net[table]
    return np.column_stack(
        [native(frame, f"vn_{side}_kv") / read.bus_kv(table, f"{side}_bus") for side in sides]
    )


def clocks(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    """Rows x windings: the lag behind the HV winding, in steps of 30 degrees."""
    frame = read.net[table]
    names = ["shift_degree"] if table == "trafo" else ["shift_mv_degree", "shift_lv_degree"]
    shift = np.column_stack([np.zeros(len(frame)), *(native(frame, name, 0) for name in names)])
    clock = np.round(shift / 30).astype(np.int64)
    assumed = np.zeros(len(frame), bool)
    groups = vector_groups(read.net, table)
    for group in set(groups):
        windings = re.findall(r"([dyz])n?(\d*)", group)
        for side, (letter, digits) in enumerate(windings[1 : len(names) + 1], 1):
            if (letter == "y") != (windings[0][0] == "y"):  # the clock number must be odd
                rows = (groups == group) & (clock[:, side] % 2 == 0)
                clock[rows, side] = int(digits or 5)
                assumed |= rows & (not digits)
    text = "The phase shift of {} does not fit its vector group: unbalanced faults take 150°."
    read.note("default", table, assumed & used, text)
    return clock


def trafo_ports(read: Reader, used: np.ndarray, zero: bool) -> np.ndarray:
    """One circuit of each two-winding transformer, from HV to LV."""
    sn_mva = read.number("trafo", "sn_mva", used, positive=True)
    z_pu = _leakage(read, "trafo", "vk_percent", "vkr_percent", used)
    k_t = _correction(z_pu)
    rated = _earthing(read, used, k_t, sn_mva) if zero else series(k_t * z_pu / sn_mva)
    return _on_bus_base(rated, turns(read, "trafo"))


def trafo3w_ports(read: Reader, used: np.ndarray, zero: bool) -> np.ndarray:
    """Rows x windings: the two-port from each terminal to the star point."""
    earthed = delta = np.zeros((len(used), 3), bool)
    if zero:
        windings = _windings(read, used)
        earthed, delta = windings == "yn", windings == "d"
        used = used & earthed.any(axis=1)
    sn_mva = [read.number("trafo3w", f"sn_{side}_mva", used, positive=True) for side in SIDES]
    pairs = []  # pandapower's "hv" is HV-MV, "mv" is MV-LV and "lv" is LV-HV
    for at, side in enumerate(SIDES):
        z_pu = _leakage(read, "trafo3w", f"vk_{side}_percent", f"vkr_{side}_percent", used)
        k_t = _correction(z_pu)
        if zero:
            z_pu = _leakage(read, "trafo3w", f"vk0_{side}_percent", f"vkr0_{side}_percent", used)
        pairs.append(k_t * z_pu / np.minimum(sn_mva[at], sn_mva[(at + 1) % 3]))
    y_pu = inverse(np.column_stack([sum(pairs) / 2 - pairs[(at + 1) % 3] for at in range(3)]))
    through = y_pu * earthed if zero else y_pu
    ratio = turns(read, "trafo3w")
    return _on_bus_base(
        two_port(through, -through, through + y_pu * delta),
        np.stack([ratio, np.ones_like(ratio)], axis=-1),
    )


def _on_bus_base(ports: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    return ports / (ratio[..., :, None] * ratio[..., None, :])


def _correction(z_pu: np.ndarray) -> np.ndarray:
    """K_T of IEC 60909."""
    return 0.95 * C_MAX / (1 + 0.6 * np.abs(z_pu.imag))


def _leakage(read: Reader, table: str, vk: str, vkr: str, used: np.ndarray) -> np.ndarray:
    """Per unit of the transformer's own rating."""
    z, r = read.number(table, vk, used), read.number(table, vkr, used)
    if vk == "vk0_percent":  # pandapower reads 0 as "the same as the positive sequence"
        z = np.where(z == 0, native(read.net[table], "vk_percent"), z)
        r = np.where(r == 0, native(read.net[table], "vkr_percent"), r)
    given = np.isfinite(native(read.net[table], vk) + native(read.net[table], vkr))
    read.reject(table, vkr, used & given & (np.abs(r) > np.abs(z)), f"at most {vk}")
    return (r + 1j * np.sign(z) * np.sqrt(np.maximum(z**2 - r**2, 0))) / 100


def _letters(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    groups = vector_groups(read.net, table)
    read.require(table, "vector_group", used, groups != "")
    return np.array([re.sub(r"\d", "", group) for group in groups], dtype=object)


def _windings(read: Reader, used: np.ndarray) -> np.ndarray:
    groups = _letters(read, "trafo3w", used)
    found = [re.fullmatch(r"(yn|y|d)" * 3, group) for group in groups]
    unknown = np.array([match is None for match in found], bool) & (groups != "")
    read.reject("trafo3w", "vector_group", used & unknown, "three of YN, Y and D, as in YNynd")
    return np.array([match.groups() if match else ("y",) * 3 for match in found]).reshape(-1, 3)


def _earthing(read: Reader, used: np.ndarray, k_t: np.ndarray, sn_mva: np.ndarray) -> np.ndarray:
    """The zero sequence of each vector group, as calc_sc has it."""
    frame, group = read.net.trafo, _letters(read, "trafo", used)
    unknown = used & (group != "") & ~np.isin(group, _GROUPS)
    read.reject("trafo", "vector_group", unknown, f"one of {', '.join(_GROUPS)}")
    # With no group yet, name what the usual ones need too, so that one error says it all.
    earthed = used & ~np.isin(group, _GROUPS[:4])
    magnetised = used & np.isin(group, _MAGNETISED)
    leakage = _leakage(read, "trafo", "vk0_percent", "vkr0_percent", earthed) / sn_mva
    z_m = with_ratio(
        np.abs(leakage) * read.number("trafo", "mag0_percent", magnetised, positive=True) / 100,
        read.number("trafo", "mag0_rx", magnetised),
    )
    share = read.number("trafo", "si0_hv_partial", used & np.isin(group, _SPLIT))
    on_hv = np.array([each.startswith(("yn", "z")) for each in group], bool)
    vn_kv = np.where(on_hv, native(frame, "vn_hv_kv"), native(frame, "vn_lv_kv"))
    neutral_ohm = native(frame, "rn_ohm", 0) + 1j * native(frame, "xn_ohm", 0)
    z_n = 3 * neutral_ohm * native(frame, "parallel", 1) / vn_kv**2
    z_k = k_t * leakage
    z = z_k + z_n
    z_hv, z_lv = share * z, (1 - share) * z
    star = z_hv * z_lv + z * z_m

    def among(*cases: tuple[tuple[str, ...], np.ndarray]) -> np.ndarray:
        return np.select([np.isin(group, names) for names, _ in cases], [y for _, y in cases], 0)

    ff = among(
        (("ynd",), inverse(z)),
        (("yny",), inverse(z + z_m)),
        (("ynyn",), (z_lv + z_m) / star),
        (("zd", "znd", "zny", "znyn"), inverse(share * z_k + z_n)),
    )
    tt = among(
        (("dyn",), inverse(z)),
        (("yyn",), inverse(z + z_m)),
        (("ynyn",), (z_hv + z_m) / star),
        (("yzn",), _ZIGZAG * (z_m * z_lv * inverse(z_m + z_lv) + z_hv) / star),
        (("znyn",), inverse(z_m + (1 - share) * z_k)),
    )
    return two_port(ff, among((("ynyn",), -z_m / star)), tt)
