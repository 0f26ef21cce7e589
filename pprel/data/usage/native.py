"""pandapower's own tables and columns: all that change `runpp`, `rundcopp` or `runopp`."""

from typing import NamedTuple

from pprel.data.usage.answers import (
    DISPATCHED,
    EVERYWHERE,
    NO_LOAD_FLOW,
    NO_NETWORK,
    NO_SWITCHING,
    NO_UNITS,
    NO_VOLTAGES,
    USED,
    Gap,
    Use,
    use,
)


class Native(NamedTuple):
    """A column's answers, and the value at which it holds no data."""

    use: Use
    neutral: object = 0


_IN_PART = Gap("the DC model takes only reactances and phase shifts", "ac", partly=True)
_FIXED_TAPS = Gap("taps and shunts stay as they stand")
_CONSTANT_POWER = Gap("loads draw constant power")
_SET_POINT = Gap(
    "a unit keeps its set point unless it has rel_islanding or rel_dispatchable", "steered"
)
_HOLDS_VOLTAGE = Gap("a slack holds its voltage whatever reactive power that takes", flatters=True)
_FREE_VOLTAGE = Gap("each unit's voltage is free within the limits of its bus")
_BUS_LIMITS = Gap("only the voltage limits of buses are checked", flatters=True)
_ONE_SLACK = Gap("the slack is not distributed")
_OWN_CELLS = Gap("only the AC model reads a shunt's table of steps", "ac", flatters=True)
_TEMPERATURE = Gap(
    "net.user_pf_options has no consider_line_temperature", "consider_line_temperature"
)

_AC = (NO_NETWORK, NO_VOLTAGES)
_TOPOLOGY = use(USED, (NO_NETWORK,))
_ELECTRIC = (
    NO_LOAD_FLOW._replace(unless="load_flow or fault_currents or thevenin"),
    Gap("only short circuits are worked out, and no load flow", "load_flow", partly=True),
)
_NETWORK = use(_ELECTRIC, (NO_NETWORK,))
_AC_NETWORK = use(_ELECTRIC, _AC)
_MOSTLY_AC = use(_ELECTRIC, (NO_NETWORK, _IN_PART))
_FIXED_POWER = use((Gap("there is no load flow", "load_flow or islands"),), USED)
_REACTIVE = use((NO_LOAD_FLOW._replace(partly=True),), (NO_VOLTAGES,))
_VOLTAGE = use((NO_LOAD_FLOW,), (NO_VOLTAGES, _FREE_VOLTAGE))
_AUTO_TAP = use((NO_LOAD_FLOW, _FIXED_TAPS._replace(unless="taps")), (_FIXED_TAPS,))
_ZIP = use(
    (NO_LOAD_FLOW, _CONSTANT_POWER._replace(unless="voltage_depend_loads")), (_CONSTANT_POWER,)
)
_SLACK_WEIGHT = use((_ONE_SLACK,), (_ONE_SLACK,))
_NO_FLEXIBLE_LOAD = use(*[(Gap("a load asks for its p_mw, and any less is curtailment"),)] * 2)
_UNIT_POWER = use((NO_UNITS._replace(unless="load_flow or islands or frequency"),), USED)
_CUT_ONLY = Gap(
    "without rel_islanding or rel_dispatchable, a limit only cuts the set point",
    "steered",
    partly=True,
)
_UNIT_P_LIMIT = use((_CUT_ONLY,), USED)
_UNIT_Q_LIMIT = use((NO_LOAD_FLOW, _SET_POINT), (NO_VOLTAGES,))
_GEN_Q_LIMIT = use((NO_LOAD_FLOW, _HOLDS_VOLTAGE._replace(unless="not_slack")), (NO_VOLTAGES,))
_NO_MINIMUM = Gap("minimum outputs never curtail load")
_MINIMUM = Use((_SET_POINT,), USED, (_NO_MINIMUM,))
_CONTROLLABLE = Gap("rel_dispatchable says which units may move")
_ENERGY = use(
    (_SET_POINT._replace(partly=True),),
    (
        Gap("a store never runs out", "only_charges", flatters=True),
        Gap("its own min_p_mw lets the store only charge"),
    ),
)
_OUTPUT = Use(
    _UNIT_POWER.distribution,
    (DISPATCHED._replace(unless="at_set_point"),),
    (DISPATCHED._replace(unless="at_set_point or profiled"),),
)
_GEN_POWER = _OUTPUT._replace(
    distribution=(*_OUTPUT.distribution, Gap("a slack follows the load", "not_slack"))
)
_CHARGING = Use(
    (_CUT_ONLY, Gap("a store recharges only during a fault, along a profile", partly=True)),
    USED,
    (Gap("a store does not recharge", "no_minimum", partly=True),),
)
_THERMAL = Gap("conductor temperatures are not worked out from the weather", flatters=True)


def is_text(name: str) -> bool:
    """Whether one of `COLUMNS` holds words. The others hold numbers or truth values."""
    return name.endswith(("_side", "_type")) or name in ("et", "profile")


def _all(answers: Use, names: str, neutral: object = 0) -> dict[str, Native]:
    return dict.fromkeys(names.split(), Native(answers, neutral))


_PHASES = _all(EVERYWHERE, "p_a_mw p_b_mw p_c_mw") | _all(_REACTIVE, "q_a_mvar q_b_mvar q_c_mvar")
_PLACED = {
    **_all(use((NO_UNITS,), USED), "in_service", True),
    **_all(use((NO_UNITS,), (NO_NETWORK,)), "bus", None),
}
_NO_PROFILES = Gap("the net has no net.profiles", "stored_profiles")
_PROFILE = _all(
    Use((_NO_PROFILES, NO_UNITS), (Gap("only a forecast sets powers by step"),), (_NO_PROFILES,)),
    "profile",
)
_NO_PROFILE = _all(
    use(*[(Gap("only loads, gens, sgens and storages follow one", flatters=True),)] * 2), "profile"
)
_CURVE = "reactive_capability_curve"
_TAPS = {
    **_all(_MOSTLY_AC, "tap_pos tap_neutral tap_step_percent tap_step_degree"),
    **_all(_MOSTLY_AC, "tap_side tap_changer_type tap_dependency_table"),
    **_all(_MOSTLY_AC, "id_characteristic_table", None),
    **_all(_AUTO_TAP, "autoTap"),
}
_STATIC_UNIT = {
    **_PROFILE,
    **_PLACED,
    **_all(_OUTPUT, "p_mw"),
    **_all(_OUTPUT, "scaling", 1),
    **_all(
        use((NO_LOAD_FLOW,), (NO_VOLTAGES, DISPATCHED._replace(unless="no_q_limits"))), "q_mvar"
    ),
    **_all(use((_CONTROLLABLE,), (DISPATCHED._replace(partly=True),)), "controllable"),
    **_all(_UNIT_Q_LIMIT, "min_q_mvar max_q_mvar", None),
}
_RATED = _all(_NETWORK, "max_loading_percent max_loading_percent_nminus1", None)

# fmt: off
COLUMNS: dict[str, dict[str, Native]] = {
    "bus": {
        **_all(EVERYWHERE, "in_service", True),
        **_all(_NETWORK, "vn_kv"),
        **_all(_AC_NETWORK, "min_vm_pu"), **_all(_AC_NETWORK, "max_vm_pu", 2),
    },
    "line": {
        **_all(_TOPOLOGY, "from_bus to_bus", None), **_all(_TOPOLOGY, "in_service", True),
        **_all(_TOPOLOGY, "length_km"), **_all(_TOPOLOGY, "parallel", 1),
        **_all(_NETWORK, "x_ohm_per_km max_i_ka"), **_all(_NETWORK, "df", 1), **_RATED,
        **_all(_AC_NETWORK, "r_ohm_per_km c_nf_per_km g_us_per_km"),
        **_all(use((NO_LOAD_FLOW, _TEMPERATURE), (*_AC, _TEMPERATURE)), "alpha"),
        **_all(use((NO_LOAD_FLOW, _TEMPERATURE), (*_AC, _TEMPERATURE)),
               "temperature_degree_celsius", 20),
        **_all(use((NO_LOAD_FLOW, _THERMAL), (*_AC, _THERMAL)), "tdpf"),
    },
    "trafo": {
        **_all(_TOPOLOGY, "hv_bus lv_bus", None), **_all(_TOPOLOGY, "in_service", True),
        **_all(_TOPOLOGY, "parallel", 1),
        **_all(_NETWORK, "sn_mva vk_percent shift_degree"), **_all(_NETWORK, "df", 1), **_RATED,
        **_all(_MOSTLY_AC, "vn_hv_kv vn_lv_kv vkr_percent pfe_kw i0_percent"),
        **_all(_MOSTLY_AC, "leakage_resistance_ratio_hv leakage_reactance_ratio_hv", 0.5),
        **_TAPS,
        **_all(_MOSTLY_AC, "tap2_pos tap2_neutral tap2_step_percent tap2_step_degree"),
        **_all(_MOSTLY_AC, "tap2_side tap2_changer_type"),
    },
    "trafo3w": {
        **_all(_TOPOLOGY, "hv_bus mv_bus lv_bus", None), **_all(_TOPOLOGY, "in_service", True),
        **_all(_NETWORK, "sn_hv_mva sn_mv_mva sn_lv_mva shift_mv_degree shift_lv_degree"),
        **_all(_NETWORK, "vk_hv_percent vk_mv_percent vk_lv_percent"), **_RATED,
        **_all(_MOSTLY_AC, "vn_hv_kv vn_mv_kv vn_lv_kv pfe_kw i0_percent tap_at_star_point"),
        **_all(_MOSTLY_AC, "vkr_hv_percent vkr_mv_percent vkr_lv_percent loss_side"),
        **_TAPS,
    },
    "impedance": {
        **_all(_TOPOLOGY, "from_bus to_bus", None), **_all(_TOPOLOGY, "in_service", True),
        **_all(_NETWORK, "xft_pu sn_mva"), **_RATED,
        **_all(_MOSTLY_AC, "xtf_pu"),
        **_all(_AC_NETWORK, "rft_pu rtf_pu gf_pu bf_pu gt_pu bt_pu"),
    },
    "switch": {
        **_all(_TOPOLOGY, "bus element et", None), **_all(_TOPOLOGY, "closed", True),
        **_all(_NETWORK, "z_ohm"),
        **_all(use(*[(gap, Gap("the ratings of switches are not checked", flatters=True))
                     for gap in (NO_LOAD_FLOW, NO_NETWORK)]), "in_ka"),
    },
    "load": {
        **_PROFILE,
        **_PLACED, **_all(EVERYWHERE, "p_mw"), **_all(EVERYWHERE, "scaling", 1),
        **_all(_REACTIVE, "q_mvar"),
        **_all(_ZIP, "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"),
        **_all(_NO_FLEXIBLE_LOAD, "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"),
    },
    "asymmetric_load": {**_PLACED, **_PHASES, **_all(EVERYWHERE, "scaling", 1)},
    "motor": {
        **_PLACED, **_all(EVERYWHERE, "pn_mech_mw"), **_all(EVERYWHERE, "scaling", 1),
        **_all(EVERYWHERE, "loading_percent efficiency_percent", 100),
        **_all(_REACTIVE, "cos_phi", 1),
    },
    "ext_grid": {
        **_PLACED,
        **_all(_VOLTAGE, "vm_pu", 1),
        **_all(use((Gap("a source holds its vm_pu"),), _VOLTAGE.adequacy), "controllable"),
        **_all(use((NO_LOAD_FLOW,), (NO_NETWORK, DISPATCHED)), "va_degree"),
        **_all(_SLACK_WEIGHT, "slack_weight", 1),
        **_all(use((NO_LOAD_FLOW,), USED), "max_p_mw", None),
        **_all(Use((Gap("a source takes in any surplus"),), USED, (_NO_MINIMUM,)),
               "min_p_mw", None),
        **_all(use((NO_LOAD_FLOW, _HOLDS_VOLTAGE), (NO_VOLTAGES,)), "min_q_mvar max_q_mvar", None),
    },
    "gen": {
        **_PROFILE,
        **_PLACED, **_all(use(USED, (DISPATCHED._replace(partly=True),)), "slack"),
        **_all(_GEN_POWER, "p_mw"), **_all(_GEN_POWER, "scaling", 1),
        **_all(_VOLTAGE, "vm_pu", 1), **_all(_SLACK_WEIGHT, "slack_weight"),
        **_all(use((_CONTROLLABLE,), (DISPATCHED.warned(),)), "controllable", True),
        **_all(use((_CUT_ONLY._replace(unless="steered_or_slack"),
                    NO_LOAD_FLOW._replace(unless="load_flow or steered")), USED), "max_p_mw", None),
        **_all(_MINIMUM, "min_p_mw"),
        **_all(_GEN_Q_LIMIT, "min_q_mvar max_q_mvar", None), **_all(_GEN_Q_LIMIT, _CURVE),
        **_all(use((NO_LOAD_FLOW, _BUS_LIMITS), (NO_VOLTAGES, _BUS_LIMITS)), "min_vm_pu"),
        **_all(use((NO_LOAD_FLOW, _BUS_LIMITS), (NO_VOLTAGES, _BUS_LIMITS)), "max_vm_pu", 2),
    },
    "sgen": {**_STATIC_UNIT, **_all(_UNIT_P_LIMIT, "max_p_mw", None), **_all(_MINIMUM, "min_p_mw"),
             **_all(_UNIT_Q_LIMIT, _CURVE)},
    "storage": {
        **_STATIC_UNIT, **_all(_UNIT_P_LIMIT, "min_p_mw", None),
        **_all(_CHARGING, "max_p_mw", None),
        **_all(_ENERGY, "max_e_mwh soc_percent", None), **_all(_ENERGY, "min_e_mwh"),
    },
    "asymmetric_sgen": {
        **_PLACED, **_all(_UNIT_POWER, "p_a_mw p_b_mw p_c_mw"), **_all(_UNIT_POWER, "scaling", 1),
        **_all(_REACTIVE, "q_a_mvar q_b_mvar q_c_mvar"),
    },
    "shunt": {
        **_all(use((NO_LOAD_FLOW,), (NO_NETWORK,)), "bus", None),
        **_all(use((NO_LOAD_FLOW,), USED), "in_service", True),
        **_all(use((NO_LOAD_FLOW,), USED), "p_mw"), **_all(use((NO_LOAD_FLOW,), USED), "step", 1),
        **_all(use((NO_LOAD_FLOW,), USED), "vn_kv"), **_all(_AC_NETWORK, "q_mvar"),
        **_all(use((NO_LOAD_FLOW,), (_OWN_CELLS,)), "step_dependency_table"),
        **_all(_AC_NETWORK, "id_characteristic_table", None),
    },
    "ward": {
        **_all(_NETWORK, "bus", None), **_all(_FIXED_POWER, "in_service", True),
        **_all(_FIXED_POWER, "ps_mw pz_mw"), **_all(_AC_NETWORK, "qs_mvar qz_mvar"),
    },
    "xward": {
        **_all(_NETWORK, "bus", None), **_all(_FIXED_POWER, "in_service", True),
        **_all(_FIXED_POWER, "ps_mw pz_mw"),
        **_all(_AC_NETWORK, "qs_mvar qz_mvar r_ohm x_ohm vm_pu"),
        **_all(_SLACK_WEIGHT, "slack_weight"),
    },
}
# fmt: on
for _table in ("asymmetric_load", "asymmetric_sgen", "motor", "shunt", "ward", "xward"):
    COLUMNS[_table] |= _NO_PROFILE

# Tables that are used or ignored whole. `runpp` solves the first; dispatch only a dcline.
_DC_SIDE = use(
    (NO_LOAD_FLOW, Gap("no converter joins it to the AC grid", "converter")),
    (NO_NETWORK, Gap("no converter joins it to the AC grid")),
)
TABLES: dict[str, Use] = {
    **dict.fromkeys(("tcsc", "dcline", "vsc", "vsc_stacked"), _NETWORK),
    "vsc_bipolar": use((Gap("runpp has no model of it", flatters=True),), (NO_NETWORK,)),
    **dict.fromkeys(("svc", "ssc"), _AC_NETWORK),
    **dict.fromkeys(("bus_dc", "line_dc", "source_dc"), _DC_SIDE),
    "load_dc": Use(_DC_SIDE.distribution, *[(Gap("it is no AC load", flatters=True),)] * 2),
    **dict.fromkeys(
        ("poly_cost", "pwl_cost"), use(*[(Gap("no dispatch is by cost", "merit_order"),)] * 2)
    ),
    "protection": use(USED, (NO_NETWORK, NO_SWITCHING.warned())),
}

# What changes no load flow or optimal power flow, or only through a column above: names, drawings,
# nameplates, the data of short circuits and unbalance, and the ranges that controllers use.
# fmt: off
INERT = frozenset("""
    name type std_type zone geo sn_mva sn_a_mva sn_b_mva sn_c_mva
    tap_min tap_max tap2_min tap2_max max_step oltc autoTapSide autoTapSetp
    id_q_capability_characteristic curve_style
    vn_kv cos_phi cos_phi_n efficiency_n_percent lrc_pu rx k kappa max_ik_ka current_source
    generator_type xdss_pu rdss_ohm pg_percent power_station_trafo power_station_unit pt_percent
    s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max endtemp_degree
    r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km vector_group xn_ohm rn_ohm
    vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vk0_x vkr0_x
    vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent
    rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu
    wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius
    reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity emissivity
    r_theta_kelvin_per_mw mc_joule_per_m_k
""".split())  # noqa: SIM905
INERT_TABLES = ("measurement", "group")
# fmt: on
