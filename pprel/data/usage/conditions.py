"""What an input may need beside it to have an effect: other cells of its row, or of the net."""

from collections.abc import Callable

import numpy as np
from pandapower import pandapowerNet

from pprel.data import schema
from pprel.data.columns import given, native, read, values
from pprel.data.unit_types import is_held, is_renewable, is_slack

Condition = Callable[[pandapowerNet, str], np.ndarray | bool]

_SETTINGS = ("rel_pickup_ka", "rel_earth_pickup_ka", "rel_instant_ka", "rel_fuse_type")
_INJECTING = (*schema.UNIT_TABLES, "asymmetric_sgen")
_CONVERTERS = ("vsc", "vsc_stacked")


def _anywhere(net: pandapowerNet, *names: str) -> bool:
    """Whether any row of any table has one of these columns set, and not to 0 or False."""
    return any(
        name in net[table] and (given(net, table, name) & (values(net, table, name) != 0)).any()
        for name in names
        for table in schema.COLUMNS[name].tables
    )


def _flag(net: pandapowerNet, table: str, name: str) -> np.ndarray | bool:
    return table in schema.COLUMNS[name].tables and values(net, table, name)


def _steered(net: pandapowerNet, table: str) -> np.ndarray | bool:
    return _flag(net, table, "rel_islanding") | _flag(net, table, "rel_dispatchable")


def _has_device(net: pandapowerNet, table: str) -> np.ndarray | bool:
    if table not in schema.BRANCH_TABLES:
        return True
    ends = [values(net, table, name) != "" for name in ("rel_device_from", "rel_device_to")]
    return ends[0] | ends[1] | _flag(net, table, "rel_tie")


def _empty(net: pandapowerNet, table: str, *names: str) -> np.ndarray:
    return np.all([np.isnan(native(net[table], name)) for name in names], axis=0)


def _at_set_point(net: pandapowerNet, table: str) -> np.ndarray:
    """Whether `p_mw` is the most that the unit can give."""
    limits = ("max_p_mw", "min_p_mw") if table == "storage" else ("max_p_mw",)
    unrated = _empty(net, table, *limits) & ~is_slack(net, table)
    return unrated | is_held(net, table) | is_renewable(net, table)


def _option(name: str, default: bool = False) -> Condition:
    return lambda net, _: bool((net.get("user_pf_options") or {}).get(name, default))


CONDITIONS: dict[str, Condition] = {
    "unit": lambda _, table: table in ("ext_grid", *schema.UNIT_TABLES),
    "no_injection": lambda net, table: is_slack(net, table) | (table not in _INJECTING),
    "no_dcline": lambda _, table: table != "dcline",
    "device": _has_device,
    "not_slack": lambda net, table: ~is_slack(net, table),
    "steered": _steered,
    "steered_or_slack": lambda net, table: _steered(net, table) | is_slack(net, table),
    "islanding": lambda net, table: _flag(net, table, "rel_islanding"),
    "renewable": is_renewable,
    "profiled": lambda net, table: (
        "profiles" in net and read(net[table], schema.label("profile")).given
    ),
    "at_set_point": _at_set_point,
    "no_q_limits": lambda net, table: _empty(net, table, "min_q_mvar", "max_q_mvar"),
    "only_charges": lambda net, table: native(net[table], "min_p_mw") >= 0,
    "no_minimum": lambda net, table: _empty(net, table, "min_p_mw"),
    "islands": lambda net, _: _anywhere(net, "rel_islanding"),
    "converter": lambda net, _: any(len(net.get(table, ())) for table in _CONVERTERS),
    "shaped_law": lambda net, table: np.isin(
        values(net, table, "rel_repair_law"), list(schema.DEFAULT_SHAPE)
    ),
    "short_outages": lambda net, table: values(net, table, "rel_short_outages_per_yr") > 0,
    "transients": lambda net, _: _anywhere(net, "rel_transients_per_km_yr"),
    "fault_currents": lambda net, _: (
        len(net.get("protection", ())) > 0 or _anywhere(net, *_SETTINGS, "rel_gabarit")
    ),
    "thevenin": lambda net, _: _anywhere(net, "rel_z_min_ohm", "rel_z_max_ohm", "rel_z_step_ohm"),
    "may_stay": lambda net, table: _flag(net, table, "rel_p_refuse") > 0,
    "grouped": lambda net, table: given(net, table, "rel_common_mode"),
    "high_set": lambda net, table: given(net, table, "rel_instant_ka"),
    "inverse": lambda net, table: values(net, table, "rel_relay_curve") != "definite",
    "relay_objects": lambda net, _: len(net.get("protection", ())) > 0,
    "stored_profiles": lambda net, _: "profiles" in net,
    "earth_faults": lambda net, _: _anywhere(net, "rel_share_1ph"),
    "frequency": lambda net, _: _anywhere(net, "rel_f_trip_hz", "rel_f_safe_hz"),
    "consider_line_temperature": _option("consider_line_temperature"),
    "voltage_depend_loads": _option("voltage_depend_loads", default=True),
}
