"""Synthetic nets on which an input, once set, has an effect if the study uses it at all."""

import numpy as np
import pandapower as pp
import pandas as pd
from small_nets import built_once

import pprel

BREAKERS = {"device_from": "breaker", "device_to": "breaker"}
FAILS = {"failures_per_yr": 4.0, "repair_h": 100.0}
GRID = {"s_sc_max_mva": 200.0, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
ZERO = {"r0_ohm_per_km": 0.3, "x0_ohm_per_km": 0.9, "c0_nf_per_km": 0.0}


def line(net, one, other, ohm=0.5, mva=100.0, **data):
    index = pp.create_line_from_parameters(
        net, one, other, 2.0, ohm / 4, ohm / 2, 0.0, mva / 20 / 3**0.5, **ZERO
    )
    if data:
        pprel.set_data(net, "line", index, **data)
    return index


def branch(net, table, one, other):
    """Row 0 of a branch table, or a closed switch, between two buses of 20 kV."""
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 1, "tap_step_percent": 1.0}
    taps |= {"tap_changer_type": "Ratio", "tap_min": -9, "tap_max": 9}
    if table == "trafo":
        zero = {"vk0_percent": 6, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0}
        zero |= {"si0_hv_partial": 0.9, "vector_group": "YNyn"}
        pp.create_transformer_from_parameters(
            net, one, other, 20, 20, 20, 1, 6, 0, 0, **taps, **zero
        )
    elif table == "trafo3w":
        third = pp.create_bus(net, 20)
        zero = {f"vk0_{side}_percent": 6 for side in ("hv", "mv", "lv")}
        zero |= {f"vkr0_{side}_percent": 1 for side in ("hv", "mv", "lv")}
        pp.create_transformer3w_from_parameters(
            net, one, other, third, *[20] * 6, *[6] * 3, *[1] * 3, 0, 0, **taps, **zero
        )
        net.trafo3w["vector_group"] = "YNynyn"
        line(net, third, other, ohm=2)
    elif table == "impedance":
        pp.create_impedance(net, one, other, 0.01, 0.06, 20, rft0_pu=0.01, xft0_pu=0.06)
    elif table == "switch":
        pp.create_switch(net, one, other, "b")
    else:
        line(net, one, other, ohm=1.2)


def unit(net, table, bus, p_mw=1.0):
    """Row 0 of a table of units, with its short-circuit data."""
    if table == "gen":
        machine = {"vn_kv": 20, "xdss_pu": 0.2, "rdss_ohm": 1.0, "cos_phi": 0.9}
        pp.create_gen(net, bus, p_mw, vm_pu=0.97, sn_mva=3, **machine)
    elif table == "sgen":
        pp.create_sgen(net, bus, p_mw, sn_mva=3, k=1.2)
    else:
        pp.create_storage(net, bus, -p_mw, 1000.0, sn_mva=3, soc_percent=100)


@built_once
def strained(table):
    """A town of 12 MW on a main line, and on a weak second way through row 0 of `table`.

    The main line fails. The second way then holds the voltage of a part of the town's many loads,
    and in the DC model the main line's rating binds while both are in. Injections stand in town.
    """
    net = pp.create_empty_network()
    grid, middle, town, spare = pp.create_buses(net, 4, 20)
    if table == "bus":
        grid, town = town, grid
    pp.create_ext_grid(net, grid, **GRID)
    if table in ("line", "trafo", "trafo3w", "impedance", "switch"):
        branch(net, table, grid, middle)
    else:
        branch(net, "line", grid, middle)
    line(net, grid, town, ohm=2, mva=6, **BREAKERS, **FAILS)
    line(net, middle, town, ohm=8, mva=11, **BREAKERS)
    line(net, grid, spare, **BREAKERS)
    pp.create_load(net, town, 1.0, 0.3)
    pp.create_loads(net, [town] * 40, 0.275, 0.1)
    pp.create_load(net, spare, 0.5)
    pprel.set_data(net, "load", priority=2)
    pprel.set_data(net, "bus", town, failures_per_yr=0.1, repair_h=3.0)
    if table in ("gen", "sgen", "storage"):
        unit(net, table, town)
    elif table == "dcline":
        pp.create_dcline(net, grid, town, 9.0, 0, 0, 1.0, 1.0)
    elif table == "motor":
        pp.create_motor(net, town, 1.0, 0.9)
    elif table.startswith("asymmetric"):
        getattr(pp, f"create_{table}")(net, town, 0.3, 0.3, 0.3)
    elif table == "shunt":
        pp.create_shunt(net, town, -1.0, 0.5)
    elif table == "ward":
        pp.create_ward(net, town, 0.5, 0.2, 0.5, 0.2)
    elif table == "xward":
        pp.create_xward(net, town, 0.5, 0.2, 0.5, 0.2, 5.0, 20.0, 1.0)
    return net


@built_once
def feeder(table):
    """A breaker on row 0 of `table`, a lateral with its own breaker, and one behind a switch.

    All three fail, and so does nothing on the neighbouring feeder, whose load is lost only if the
    source has to trip.
    """
    net = pp.create_empty_network()
    grid, head, one, other, neighbour = pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, grid, **GRID)
    if table == "bus":
        grid, head = head, grid
        net.ext_grid["bus"] = grid
        line(net, grid, head, **BREAKERS)
    else:
        branch(net, table, grid, head)
        pprel.set_data(net, table, 0, **({"role": "breaker"} if table == "switch" else BREAKERS))
    pprel.set_data(net, table, 0, **FAILS)
    lateral = {"transients_per_km_yr": 1.0, **FAILS}
    line(net, head, one, device_from="breaker", pickup_ka=0.1, clearing_s=0.5, **lateral)
    line(net, head, other, device_from="switch", switching_h=0.2, **lateral)
    line(net, grid, neighbour, device_from="breaker")
    pp.create_loads(net, [head, one, other, neighbour], 1.0)
    return net


@built_once
def island(table):
    """A village of 2 MW on one line, with row 0 of a table of units that can supply half of it.

    A fault on another feeder makes the village's voltage dip.
    """
    net = pp.create_empty_network()
    grid, village, neighbour = pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, grid, **GRID)
    line(net, grid, village, **BREAKERS, **FAILS)
    line(net, grid, neighbour, device_from="breaker", **FAILS)
    pp.create_loads(net, [village] * 20 + [neighbour], 0.1, 0.03)
    unit(net, table, village)
    net[table]["min_p_mw" if table == "storage" else "max_p_mw"] = (
        -1.0 if table == "storage" else 1.0
    )
    net.gen["vm_pu"] = 1.0
    pprel.set_data(net, table, islanding=True)
    return net


def capability_curve(net, table):
    """Next to no reactive power, at any output."""
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [-9.0, 9.0], "q_min_mvar": -0.01, "q_max_mvar": 0.01}
    )
    net[table]["id_q_capability_characteristic"] = pd.array([0] * len(net[table]), "Int64")
    net[table]["curve_style"] = "straightLineYValues"
    pp.control.util.auxiliary.create_q_capability_characteristics_object(net)
    net[table]["reactive_capability_curve"] = False


def step_tables(net, table):
    """Two characteristics, 0 and 1, that both differ from the row's own cells."""
    steps = {"id_characteristic": [0, 1], "step": 1}
    if table == "shunt":
        net["shunt_characteristic_table"] = pd.DataFrame(
            steps | {"q_mvar": [-3, 2], "p_mw": [2, 0]}
        )
    else:
        sides = [""] if table == "trafo" else ["_hv", "_mv", "_lv"]
        vk = {f"vk{side}_percent": [20.0, 40.0] for side in sides}
        vk |= {f"vkr{side}_percent": 1.0 for side in sides}
        ratio = {"voltage_ratio": [1.03, 0.97], "angle_deg": np.zeros(2)}
        net["trafo_characteristic_table"] = pd.DataFrame(steps | ratio | vk)
    net[table]["id_characteristic_table"] = pd.array([0], "Int64")
