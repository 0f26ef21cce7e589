"""For each input, the value to try and what has to stand beside it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandapower as pp
import pandas as pd
import usage_nets as nets
from usage_nets import FAILS, feeder, island, strained

import pprel
from pprel.data import schema


class Recipe(NamedTuple):
    value: Any
    beside: tuple = ()  # cells of row 0 as dicts, and functions of the net and the table
    net: Callable = strained


def write(net, table, name, value):
    if name.startswith("rel_"):
        pprel.set_data(net, table, 0, **{name.removeprefix("rel_"): value})
        return
    if name not in net[table]:
        net[table][name] = pd.Series(dtype=object if isinstance(value, str | bool) else float)
    net[table].loc[0, name] = value


def prepared(table, recipe):
    net = recipe.net(table)
    for step in recipe.beside:
        if callable(step):
            step(net, table)
        else:
            for name, value in step.items():
                write(net, table, name, value)
    return net


def rel(**cells):
    return {f"rel_{name}": value for name, value in cells.items()}


def option(**options):
    return lambda net, _: pp.set_user_pf_options(net, **options)


def everywhere(table, **data):
    return lambda net, _: pprel.set_data(net, table, **data)


def fused_lateral(net, table):
    lateral = net.line.index[net.line["rel_pickup_ka"].notna()]
    pprel.set_data(net, "line", lateral, device_from="fuse", pickup_ka=None, clearing_s=None)


def earth_faults(net, _):
    pprel.set_data(net, "line", share_1ph=1.0)


def long_supply(pickup_ka):
    """A relay in front of all, which sees 0.27 kA on three phases, 0.23 on two and 0.39 on one."""

    def add(net, table):
        source, neighbour = pp.create_buses(net, 2, 20)
        nets.line(net, source, net.ext_grid.at[0, "bus"], ohm=40, device_from="breaker")
        pprel.set_data(net, "line", net.line.index[-1], pickup_ka=pickup_ka, clearing_s=0.01)
        nets.line(net, source, neighbour, device_from="breaker")
        pp.create_load(net, neighbour, 1.0)
        net.ext_grid["bus"], net.load["scaling"] = source, 0.01
        if table == "trafo":  # or it would feed the earth fault itself
            net.trafo["mag0_percent"] = 1e6

    return add


def third_way(net, _):
    """The grid stays meshed without the main line, so that angles matter."""
    nets.line(net, net.line["from_bus"][net.line["rel_failures_per_yr"] > 0].item(), 2, 9, 7)


def capacitor_behind_a_tie(net, _):
    pp.create_shunt(net, 0, -6.0)
    net.bus.loc[net.ext_grid["bus"], "min_vm_pu"] = 0.99
    net.load["scaling"] = 0.5
    net.line.loc[2, "in_service"] = False
    pprel.set_data(net, "line", 2, tie=True)


def tertiary_feeds(net, _):
    net.trafo3w[["hv_bus", "lv_bus"]] = net.trafo3w[["lv_bus", "hv_bus"]].to_numpy()


def second_source(net, _):
    """It takes the place of the main line's start, so that row 0 feeds the second way alone."""
    bus = pp.create_bus(net, 20)
    pp.create_ext_grid(net, bus)
    net.line.loc[net.line["rel_failures_per_yr"] > 0, "from_bus"] = bus


def middle_load(net, _):
    pp.create_load(net, 1, 0.1, rel_priority=1.0)


def own_bus(net, table):
    """Row 0 stands behind the town, since results and voltage dependence are by bus."""
    bus = pp.create_bus(net, 20)
    nets.line(net, 2, bus)
    net[table].loc[0, "bus"] = bus


def surplus(net, table):
    """A farm gives more than the town takes, and the grid takes none of it."""
    pp.create_sgen(net, 2, 13.0, max_p_mw=20.0, rel_renewable=True, rel_forecast_sigma=0.1)
    net.ext_grid["min_p_mw"] = 0.0
    net[table].loc[0, "max_p_mw"] = 50.0


def stored_profiles(net, _):
    frame = pd.DataFrame(dict.fromkeys(("half", "half_pload", "half_qload"), (0.0, 0.1)))
    net["profiles"] = dict.fromkeys(("load", "renewables", "storage"), frame)


def group(net, _):
    main = net.line.index[net.line["rel_failures_per_yr"] > 0]
    pprel.set_data(net, "line", main, common_mode="a", common_per_yr=2.0, common_repair_h=50.0)


def steep(net, _):
    net["rel_hazard"] = pd.DataFrame({"name": "steep", "age_yr": [0, 5], "factor": [2, 9]})


def stays_coupled(net, table):
    """A transient fault clears only once the unit has left."""
    pprel.set_data(net, table, islanding=False)
    pprel.set_data(net, "line", 0, transients_per_km_yr=1.0, device_to="none")


def tertiary_carries(net, _):
    """The second way leaves by the LV winding."""
    net.trafo3w[["mv_bus", "lv_bus"]] = net.trafo3w[["lv_bus", "mv_bus"]].to_numpy()


def reversed_ends(net, table):
    net[table][["from_bus", "to_bus"]] = net[table][["to_bus", "from_bus"]].to_numpy()


def unlimited_town(net, _):
    """Voltage no longer binds, so that a rating can."""
    net.bus["min_vm_pu"] = 0.7


def open_tie(net, table):
    net[table].loc[0, "closed" if table == "switch" else "in_service"] = False
    pprel.set_data(net, table, 0, tie=False)


FAILING = rel(**FAILS)
RELAY = rel(pickup_ka=0.1, clearing_s=2.0)
COMMON = rel(common_mode="a", common_per_yr=2.0, common_repair_h=50.0)
FREQUENCY = rel(droop=0.05, f_trip_hz=40.0)
SLOW = rel(droop=0.05, f_safe_hz=49.9, f_withstand_s=5.0, reconnect_h=3.0)
DIPS = rel(reconnect_h=3.0)
WEAK_DIP = rel(gabarit="shallow", reconnect_h=3.0)
AGED = (FAILING, rel(age_yr=20.0, weibull_shape=3.0, weibull_scale_yr=30.0))


def shallow(net, _):
    pprel.add_gabarit(net, "shallow", [0.89], [0.0])


BY_NAME = {
    "rel_failures_per_yr": Recipe(9.0, (FAILING,)),
    "rel_failures_per_km_yr": Recipe(2.0, (FAILING,)),
    "rel_transients_per_km_yr": Recipe(3.0, net=feeder),
    "rel_repair_h": Recipe(0.5, (FAILING,)),
    "rel_repair_law": Recipe("constant", (FAILING,)),
    "rel_repair_shape": Recipe(0.5, (FAILING, rel(repair_law="weibull"))),
    "rel_short_outages_per_yr": Recipe(20.0, (rel(short_outage_h=2.0),)),
    "rel_short_outage_h": Recipe(0.5, (rel(short_outages_per_yr=20.0, short_outage_h=2.0),)),
    "rel_common_mode": Recipe("a", (group,)),
    "rel_common_per_yr": Recipe(9.0, (COMMON,)),
    "rel_common_repair_h": Recipe(0.5, (COMMON,)),
    "rel_adverse_share": Recipe(0.9, (FAILING,)),
    "rel_overload_h": Recipe(50.0, ({"max_loading_percent": 2.0}, unlimited_town)),
    "rel_device_from": Recipe("none", net=feeder),
    "rel_device_to": Recipe("breaker", (FAILING, rel(device_from="breaker"), middle_load)),
    "rel_role": Recipe("switch", net=feeder),
    "rel_switching_h": Recipe(5.0, net=feeder),
    "rel_remote": Recipe(True, net=feeder),
    "rel_auto_reclose": Recipe(False, net=feeder),
    "rel_reclose_s": Recipe(900.0, net=feeder),
    "rel_reclose_shots": Recipe(2.0, net=feeder),
    "rel_fuse_saving": Recipe(True, (fused_lateral,), feeder),
    "rel_detector": Recipe(True, net=feeder),
    "rel_p_refuse": Recipe(0.5, net=feeder),
    "rel_spurious_per_yr": Recipe(5.0, net=feeder),
    "rel_clearing_s": Recipe(0.2, (RELAY,), feeder),
    "rel_tie": Recipe(True, (open_tie,)),
    "rel_pickup_ka": Recipe(90.0, net=feeder),
    "rel_earth_pickup_ka": Recipe(0.01, (earth_faults, rel(pickup_ka=90.0)), feeder),
    "rel_relay_curve": Recipe("extremely_inverse", (RELAY,), feeder),
    "rel_tms": Recipe(0.01, (RELAY, rel(relay_curve="standard_inverse")), feeder),
    "rel_instant_ka": Recipe(0.2, (RELAY,), feeder),
    "rel_instant_s": Recipe(1.0, (RELAY, rel(instant_ka=0.2)), feeder),
    "rel_direction": Recipe("reverse", (RELAY,), feeder),
    "rel_fuse_type": Recipe("HV 10A", (RELAY,), feeder),
    "rel_droop": Recipe(0.9, (FREQUENCY,), island),
    "rel_ramp_mw_per_s": Recipe(0.001, (SLOW,), island),
    "rel_f_safe_hz": Recipe(49.9, (FREQUENCY, rel(ramp_mw_per_s=0.001), DIPS), island),
    "rel_f_trip_hz": Recipe(49.9, (FREQUENCY, DIPS), island),
    "rel_f_withstand_s": Recipe(1e6, (SLOW, rel(ramp_mw_per_s=0.001)), island),
    "rel_z_min_ohm": Recipe(0.001, (DIPS,), island),
    "rel_z_max_ohm": Recipe(5.0, (DIPS,), island),
    "rel_z_step_ohm": Recipe(0.1, (DIPS,), island),
    "rel_customers": Recipe(500.0),
    "rel_priority": Recipe(1.0, (own_bus, rel(priority=3.0))),
    "rel_cost_per_kw": Recipe(5.0, (rel(priority=3.0),)),
    "rel_cost_per_kwh": Recipe(5.0, (rel(priority=3.0),)),
    "rel_gabarit": Recipe("shallow", (shallow, DIPS), island),
    "rel_reconnect_h": Recipe(30.0, (shallow, WEAK_DIP), island),
    "rel_islanding": Recipe(False, net=island),
    "rel_r0_ohm": Recipe(1.0, net=island),
    "rel_x0_ohm": Recipe(1.0, net=island),
    "rel_start_h": Recipe(3.0, net=island),
    "rel_p_fail_start": Recipe(0.5, (rel(start_h=3.0),), island),
    "rel_dispatchable": Recipe(True, ({"max_p_mw": 9.0},)),
    "rel_renewable": Recipe(True, ({"max_p_mw": 9.0},)),
    "rel_forecast_sigma": Recipe(0.9, (rel(renewable=True),)),
    "rel_power_curve": Recipe(
        "cubic", (rel(renewable=True, forecast_sigma=0.3), {"max_p_mw": 9.0})
    ),
    "rel_age_yr": Recipe(40.0, AGED),
    "rel_life_yr": Recipe(21.0, AGED),
    "rel_hazard": Recipe("steep", (FAILING, steep)),
    "rel_weibull_shape": Recipe(5.0, AGED),
    "rel_weibull_scale_yr": Recipe(10.0, AGED),
    "rel_corrective_cost": Recipe(100.0, AGED),
    "rel_action": Recipe("refurbish", (*AGED, rel(action="replace", trigger_age_yr=21.0))),
    "rel_trigger_age_yr": Recipe(22.0, (*AGED, rel(action="replace", trigger_age_yr=21.0))),
    "rel_action_count": Recipe(0.0, (*AGED, rel(action="replace", trigger_age_yr=21.0))),
    **{
        f"rel_{kind}_cost{per}": Recipe(100.0, (*AGED, rel(action=action, trigger_age_yr=21.0)))
        for kind, action in (("replacement", "replace"), ("refurbishment", "refurbish"))
        for per in ("", "_per_km")
    },
    "rel_refurbishment_share": Recipe(0.1, (*AGED, rel(action="refurbish", trigger_age_yr=21.0))),
    "rel_share_1ph": Recipe(1.0, (long_supply(0.33),), feeder),
    "rel_share_2ph": Recipe(1.0, (long_supply(0.25),), feeder),
    "in_service": Recipe(False),
    "closed": Recipe(False),
    "parallel": Recipe(2, (FAILING,)),
    "bus": Recipe(3),
    "et": Recipe(
        "l",
        (
            lambda net, _: nets.line(net, 0, 1),
            {"bus": 2, "element": 1, "closed": False},
        ),
    ),
    "element": Recipe(3),
    **dict.fromkeys(("from_bus", "hv_bus"), Recipe(2)),
    **dict.fromkeys(("to_bus", "lv_bus", "mv_bus"), Recipe(3)),
    "length_km": Recipe(20.0, (rel(failures_per_km_yr=1.0, repair_h=9.0),)),
    "vn_kv": Recipe(8.0),
    "min_vm_pu": Recipe(0.93),
    "max_vm_pu": Recipe(0.91),
    **dict.fromkeys(("r_ohm_per_km", "x_ohm_per_km", "r_ohm", "x_ohm", "z_ohm"), Recipe(3.0)),
    "c_nf_per_km": Recipe(9e4),
    "g_us_per_km": Recipe(2e4),
    "max_i_ka": Recipe(0.02),
    "df": Recipe(0.02),
    "in_ka": Recipe(0.01),
    "tdpf": Recipe(True),
    **dict.fromkeys(("max_loading_percent", "max_loading_percent_nminus1"), Recipe(2.0)),
    "alpha": Recipe(
        0.2, (option(consider_line_temperature=True), {"alpha": 0.004}, lambda net, _: _heat(net))
    ),
    "temperature_degree_celsius": Recipe(
        2000.0, (option(consider_line_temperature=True), lambda net, _: _heat(net))
    ),
    **{f"sn{side}_mva": Recipe(2.0) for side in ("", "_hv", "_mv", "_lv")},
    **{f"vn_{side}_kv": Recipe(22.0) for side in ("hv", "mv", "lv")},
    **{f"vk{side}_percent": Recipe(20.0) for side in ("", "_hv", "_mv", "_lv")},
    **{f"vkr{side}_percent": Recipe(5.9) for side in ("", "_hv", "_mv", "_lv")},
    **{f"shift{side}_degree": Recipe(25.0) for side in ("", "_mv", "_lv")},
    "pfe_kw": Recipe(4e4),
    "i0_percent": Recipe(90.0),
    **{
        f"leakage_{part}_ratio_hv": Recipe(
            1.0, ({"i0_percent": 90.0, "pfe_kw": 1e4, "vkr_percent": 5.0},)
        )
        for part in ("resistance", "reactance")
    },
    "loss_side": Recipe("lv", ({"i0_percent": 90.0},)),
    "tap_at_star_point": Recipe(True, ({"tap_pos": 9},)),
    **{
        f"tap{n}_{name}": Recipe(
            value,
            (
                {
                    f"tap{n}_side": "hv",
                    f"tap{n}_neutral": 0,
                    f"tap{n}_pos": 3,
                    f"tap{n}_step_percent": 1.0,
                    f"tap{n}_step_degree": 0.0,
                    f"tap{n}_changer_type": "Ratio",
                },
            ),
        )
        for n in ("", "2")
        for name, value in {
            "pos": -3,
            "neutral": 5,
            "step_percent": 2.5,
            "step_degree": 150.0,
            "side": "lv",
            "changer_type": "Ideal",
        }.items()
    },
    **dict.fromkeys(
        ("tap_dependency_table", "step_dependency_table"), Recipe(True, (nets.step_tables,))
    ),
    "id_characteristic_table": Recipe(
        1,
        (
            nets.step_tables,
            lambda net, table: write(
                net, table, f"{'step' if table == 'shunt' else 'tap'}_dependency_table", True
            ),
        ),
    ),
    "profile": Recipe("half", (stored_profiles,)),
    "autoTap": Recipe(1),
    **dict.fromkeys(("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"), Recipe(0.3)),
    **dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), Recipe(0.5)),
    **dict.fromkeys(
        (
            "p_mw",
            "q_mvar",
            "scaling",
            "pn_mech_mw",
            "ps_mw",
            "qs_mvar",
            "pz_mw",
            "qz_mvar",
            *(f"p_{x}_mw" for x in "abc"),
            *(f"q_{x}_mvar" for x in "abc"),
        ),
        Recipe(2.5),
    ),
    "step": Recipe(3),
    "loading_percent": Recipe(250.0),
    "efficiency_percent": Recipe(40.0),
    "cos_phi": Recipe(0.4),
    **{
        f"const_{kind}_{power}_percent": Recipe(100.0, (lambda net, _: _one_load(net),))
        for kind in "zi"
        for power in "pq"
    },
    "vm_pu": Recipe(1.04),
    "va_degree": Recipe(25.0),
    "slack_weight": Recipe(0.5),
    "slack": Recipe(True),
    "controllable": Recipe(True),
    "max_p_mw": Recipe(0.3),
    "min_p_mw": Recipe(0.9, (surplus,)),
    "min_q_mvar": Recipe(5.0),
    "max_q_mvar": Recipe(-1.0),
    "reactive_capability_curve": Recipe(
        True, ({"min_q_mvar": -9.0, "max_q_mvar": 9.0}, nets.capability_curve)
    ),
    "max_e_mwh": Recipe(5.0, net=island),
    "soc_percent": Recipe(1.0, net=island),
    "min_e_mwh": Recipe(995.0, net=island),
}

BY_TABLE = {
    **{
        ("ext_grid", name): BY_NAME[name]._replace(beside=(second_source,))
        for name in ("in_service", "max_p_mw")
    },
    **{
        ("trafo3w", name): how._replace(beside=(tertiary_carries,))
        for name, how in BY_NAME.items()
        if "_lv_" in name
    },
    **{
        ("impedance", name): BY_NAME[name]._replace(beside=(reversed_ends,))
        for name in ("rft_pu", "xft_pu", "gf_pu", "bf_pu")
    },
    ("trafo3w", "vkr_mv_percent"): Recipe(11.0, (tertiary_feeds, {"vk_mv_percent": 11.1})),
    ("trafo", "shift_degree"): Recipe(25.0, (third_way,)),
    ("ext_grid", "va_degree"): Recipe(25.0, (second_source, third_way)),
    ("bus", "max_vm_pu"): Recipe(0.91, (capacitor_behind_a_tie,)),
    ("xward", "r_ohm"): Recipe(0.1, ({"x_ohm": 10.0},)),
    ("ext_grid", "bus"): Recipe(1),
    ("motor", "cos_phi"): Recipe(0.4, (rel(priority=1.0),)),
    **{("asymmetric_load", f"q_{x}_mvar"): Recipe(2.5, (rel(priority=1.0),)) for x in "abc"},
    ("gen", "min_q_mvar"): Recipe(17.0, ({"vm_pu": 1.04},)),
    ("gen", "controllable"): Recipe(False),
    ("storage", "p_mw"): Recipe(-2.5),
    ("storage", "min_p_mw"): Recipe(-0.3, net=island),
    **{
        (table, "rel_p_refuse"): Recipe(0.5, (stays_coupled,), island)
        for table in schema.UNIT_TABLES
    },
}


def _heat(net):
    net.line["alpha"], net.line["temperature_degree_celsius"] = 0.004, 80.0


def _one_load(net):
    own_bus(net, "load")
    net.load.loc[0, ["p_mw", "q_mvar", "rel_priority"]] = 3.0, 3.0, 1.0
    net.bus["min_vm_pu"] = 0.8


def recipe(table, name):
    return BY_TABLE.get((table, name)) or BY_NAME[name]
