"""What stands between a bus and earth in a fault: grids, generators, converters, motors, wards."""

import numpy as np
from pandapower import pandapowerNet

from pprel.data import schema
from pprel.data.columns import given, in_service, native, values
from pprel.data.typical.short_circuit import CONVERTER_K, generator_types
from pprel.grid.elements import Elements
from pprel.solvers.short_circuit.reader import C_MAX, Reader, with_ratio
from pprel.solvers.short_circuit.transformers import inverse

_UNEARTHED_PU = 1 / (1e3 + 1e3j)  # calc_sc's zero-sequence admittance of a generator
_FORMING_R_OVER_X = np.array(0.1)
_WARDS = ("ward", "xward")


class FaultSources:
    """The main sources, then the injections, then the wards; per unit of 1 MVA.

    A converter is a current source. In an island with no other voltage source, one that can
    island stands instead behind `y_forming_pu`, which gives the same current at its terminals.
    """

    def __init__(self, read: Reader, elements: Elements) -> None:
        net, sources, injections = read.net, elements.sources, elements.injections
        self.main = np.flatnonzero(sources.unit < 0)
        wards = [np.flatnonzero(in_service(net[table])) for table in _WARDS]
        self.wards = sum(map(len, wards))
        ward_tables = np.repeat(_WARDS, [len(rows) for rows in wards])
        ward_buses = [
            net.bus.index.get_indexer(net[table].bus)[rows]
            for table, rows in zip(_WARDS, wards, strict=True)
        ]
        self.table = np.concatenate([sources.table[self.main], injections.table, ward_tables])
        self.row = np.concatenate([sources.row[self.main], injections.row, *wards])
        self.bus = np.concatenate([sources.bus[self.main], injections.bus, *ward_buses])
        self.of_source = np.where(
            sources.unit < 0, np.cumsum(sources.unit < 0) - 1, len(self.main) + sources.unit
        )
        self.is_source = np.isin(np.arange(len(self.row)), self.of_source)
        producing = np.r_[np.ones(len(self.main)), -injections.p_mw, np.ones(self.wards)] > 0
        self.active = self.is_source | producing | np.isin(self.table, ("gen", "motor"))
        self.holds_voltage = np.isin(self.table, ("ext_grid", "gen"))

        self.y_pu = np.zeros(len(self.row), complex)
        for table, admittance in _ADMITTANCES.items():
            self._put(self.y_pu, table, admittance(read, table, self._mask(net, table)))
        self.current_pu = np.zeros(len(self.row))
        self.y_forming_pu = np.zeros(len(self.row), complex)
        self._converters(read)
        self.earthed = np.zeros(len(self.row), bool)  # units with a zero-sequence impedance
        for table in schema.UNIT_TABLES:
            self._put(self.earthed, table, _is_earthed(net, table))
        self.active &= self.is_source | self.earthed | (self.y_pu != 0) | (self.current_pu != 0)

    def earthing(self, read: Reader) -> np.ndarray:
        """The zero-sequence admittances."""
        net, y0_pu = read.net, np.zeros(len(self.row), complex)
        used = self._mask(net, "ext_grid")
        x0 = inverse(_grid(read, "ext_grid", used)).imag
        x0 *= read.number("ext_grid", "x0x_max", used, positive=True)
        self._put(y0_pu, "ext_grid", inverse(x0 * (read.number("ext_grid", "r0x0_max", used) + 1j)))
        for table in schema.UNIT_TABLES:
            r_ohm, x_ohm = (values(net, table, name) for name in ("rel_r0_ohm", "rel_x0_ohm"))
            earthed = _is_earthed(net, table)
            z_pu = (np.nan_to_num(r_ohm) + 1j * np.nan_to_num(x_ohm)) / read.bus_kv(table) ** 2
            self._put(
                y0_pu, table, np.where(earthed, inverse(z_pu), _UNEARTHED_PU * (table == "gen"))
            )
            text = "The neutral of {} is taken as isolated, as rel_r0_ohm and rel_x0_ohm are empty."
            read.note("default", table, self._mask(net, table, self.is_source) & ~earthed, text)
        return y0_pu

    def _converters(self, read: Reader) -> None:
        net = read.net
        used, islanding = self._mask(net, "sgen"), self._mask(net, "sgen", self.is_source)
        rotating = generator_types(net.sgen) != "current_source"
        injects = used & (native(net.sgen, "current_source", 1) > 0)
        injects &= ~rotating | (native(net.sgen, "k") > 0)
        forms = islanding & ~rotating
        limit_pu = read.number("sgen", "sn_mva", injects | forms, positive=True)
        limit_pu *= read.number("sgen", "k", injects | forms)
        read.reject("sgen", "k", forms & (limit_pu <= 0), "above 0 on a unit that can island")
        self._put(self.current_pu, "sgen", limit_pu * injects)
        self._put(self.y_forming_pu, "sgen", _forming(limit_pu) * forms)
        text = "No fault current comes from {}, which produces nothing in the net as given."
        read.note("method", "sgen", in_service(net.sgen) & ~used, text)

        stores = self._mask(net, "storage", self.is_source)
        limit_pu = CONVERTER_K * read.number("storage", "sn_mva", stores, positive=True)
        self._put(self.y_forming_pu, "storage", _forming(limit_pu) * stores)
        text = (
            f"Alone in an island, {{}} feeds a fault with at most {CONVERTER_K:g} times its rating."
        )
        read.note("default", "storage", stores, text)
        for table in ("storage", "asymmetric_sgen"):
            text = "Beside a grid or a generator, {} adds no fault current, as in calc_sc."
            read.note("method", table, in_service(net[table]), text)

    def _mask(self, net: pandapowerNet, table: str, among: np.ndarray | None = None) -> np.ndarray:
        """The rows of a table that take part."""
        mask = np.zeros(len(net[table]), bool)
        mask[self.row[(self.table == table) & (self.active if among is None else among)]] = True
        return mask

    def _put(self, by_machine: np.ndarray, table: str, by_row: np.ndarray) -> None:
        chosen = (self.table == table) & self.active
        by_machine[chosen] = by_row[self.row[chosen]]


def _is_earthed(net: pandapowerNet, table: str) -> np.ndarray:
    return given(net, table, "rel_r0_ohm") | given(net, table, "rel_x0_ohm")


def _forming(limit_pu: np.ndarray) -> np.ndarray:
    return limit_pu / with_ratio(np.array(C_MAX), _FORMING_R_OVER_X)


def _grid(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    s_mva = read.number(table, "s_sc_max_mva", used, positive=True)
    return 1 / with_ratio(C_MAX / s_mva, read.number(table, "rx_max", used))


def _generator(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    vn_kv, sn_mva, xdss_pu = (
        read.number(table, name, used, positive=True) for name in ("vn_kv", "sn_mva", "xdss_pu")
    )
    z_ohm = read.number(table, "rdss_ohm", used) + 1j * xdss_pu * vn_kv**2 / sn_mva
    sin_phi = np.sqrt(np.maximum(1 - read.number(table, "cos_phi", used) ** 2, 0))
    frame, bus_kv = read.net[table], read.bus_kv(table)
    held_kv = vn_kv * (1 + native(frame, "pg_percent", 0) / 100)
    k_g = bus_kv / held_kv * C_MAX / (1 + xdss_pu * sin_phi)
    text = "The power station of {} takes the factors K_G and K_T, not the joint factor K_S."
    read.note("method", table, used & np.isfinite(native(frame, "power_station_trafo")), text)
    return bus_kv**2 / (k_g * z_ohm)


def _motor(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    vn_kv, lrc_pu, efficiency_percent, cos_phi = (
        read.number(table, name, used, positive=True)
        for name in ("vn_kv", "lrc_pu", "efficiency_n_percent", "cos_phi_n")
    )
    sn_mva = read.number(table, "pn_mech_mw", used) / (efficiency_percent / 100 * cos_phi)
    z_pu = with_ratio((vn_kv / read.bus_kv(table)) ** 2 / lrc_pu, read.number(table, "rx", used))
    return sn_mva / z_pu


def _induction_generator(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    kind = generator_types(read.net[table])
    plain, doubly_fed = used & (kind == "async"), used & (kind == "async_doubly_fed")
    start_mva = read.number(table, "lrc_pu", plain, positive=True)
    start_mva *= read.number(table, "sn_mva", plain, positive=True)
    peak_mva = (
        3**0.5 * read.bus_kv(table) * read.number(table, "max_ik_ka", doubly_fed, positive=True)
    )
    peak_mva /= 2**0.5 * read.number(table, "kappa", doubly_fed, positive=True)
    angle = with_ratio(np.array(1.0), read.number(table, "rx", plain | doubly_fed))
    return (plain * start_mva + doubly_fed * peak_mva) / angle


def _ward(read: Reader, table: str, used: np.ndarray) -> np.ndarray:
    return native(read.net[table], "pz_mw", 0) + 1j * native(read.net[table], "qz_mvar", 0)


_ADMITTANCES = {
    "ext_grid": _grid,
    "gen": _generator,
    "motor": _motor,
    "sgen": _induction_generator,
    "ward": _ward,
    "xward": _ward,
}
