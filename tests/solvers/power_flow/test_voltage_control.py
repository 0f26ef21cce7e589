"""Tap changers, reactive limits and DC lines, against pandapower's own control loops."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from slow_set import cases

import pprel
from pprel.grid.model import Grid
from pprel.grid.profiles import compile_profiles
from pprel.response.remedial.limit_check import LimitCheck

ENGINES = ["auto", "pandapower"]
CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


def solved(net, engine="auto", opened=(), closed=()):
    """The voltages and tap positions after these switches have moved."""
    grid = Grid(net)
    limits = LimitCheck(net, grid, compile_profiles(net, grid.elements, False), engine)
    state, is_switch = grid.devices.normally_closed.copy(), grid.devices.table == "switch"
    state[is_switch & np.isin(grid.devices.index, opened)] = False
    state[is_switch & np.isin(grid.devices.index, closed)] = True
    point, on = limits.at(0), grid.connected(state, grid.live(state))
    loaded = point.load(limits.connect(state), None, point.asked, on)
    return loaded.flow.vm_pu, limits.tap_positions(loaded)


def says(result, words):
    return result.assumptions["text"].str.contains(words, regex=False).any()


def substation(kind="trafo", loads_mw=(15.0, 14.0), band=(0.5, 1.5)):
    """Two transformers with a busbar each. Switches 0 and 1 free the first, and 2 couples."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20], min_vm_pu=band[0], max_vm_pu=band[1])
    pp.create_ext_grid(net, 0)
    for bar, p_mw in zip((1, 2), loads_mw, strict=True):
        if kind == "trafo":
            pp.create_transformer(net, 0, bar, "40 MVA 110/20 kV")
        else:
            third = pp.create_bus(net, 10, min_vm_pu=0.5, max_vm_pu=1.5)
            pp.create_transformer3w(net, 0, bar, third, "63/25/38 MVA 110/20/10 kV")
        pp.create_line(net, bar, bar + 2, 3, CABLE)
        pp.create_loads(net, [bar, bar + 2], [p_mw * 0.7, p_mw * 0.3], [p_mw * 0.4, p_mw * 0.1])
    for bus in (0, 1):
        pp.create_switch(net, bus, 0, "t" if kind == "trafo" else "t3", type="CB")
    pp.create_switch(net, 1, 2, "b", closed=False)
    return net


def random_substation(seed):
    rng = np.random.default_rng(seed)
    kind = ("trafo", "trafo3w")[seed % 2]
    net, side = substation(kind, rng.uniform(4, 16, 2)), ("lv", "mv")[seed % 2]
    net[kind]["tap_side"] = rng.choice(["hv", side])
    net[kind]["tap_pos"] = rng.integers(-4, 5, 2).astype(float)
    if kind == "trafo":
        net.trafo["parallel"] = rng.integers(1, 3, 2)
    else:
        net.trafo3w["tap_at_star_point"] = seed % 3 == 0
        net.trafo3w["tap_step_degree"] = 0.0
    set_pu = rng.uniform(0.98, 1.1)
    for index in (0, 1):
        if seed % 4 < 2:
            DiscreteTapControl(net, index, set_pu - 0.011, set_pu + 0.011, side, element=kind)
        else:
            ContinuousTapControl(net, index, set_pu, 1e-4, side, element=kind)
    return net, kind


@pytest.mark.parametrize("seed", cases(range(8), quick=[0, 4]))
def test_taps_settle_where_pandapower_s_controllers_put_them(seed):
    net, kind = random_substation(seed)
    expected = copy.deepcopy(net)
    for opened, closed in (((), ()), ((0, 1), (2,))):
        expected[kind].loc[0, "in_service"] = not opened
        expected.switch.loc[2, "closed"] = bool(closed)
        pp.runpp(expected, run_control=True, numba=False)
        for engine in ENGINES[: 1 + (seed < 4)]:
            vm_pu, taps = solved(net, engine, opened, closed)
            assert vm_pu == pytest.approx(expected.res_bus.vm_pu.values, abs=2e-6, nan_ok=True)
            assert list(taps.values()) == pytest.approx(expected[kind].tap_pos.tolist(), abs=1e-3)


def test_units_in_parallel_under_one_controller_move_together():
    net = substation()
    net.switch.loc[2, "closed"] = True
    DiscreteTapControl(net, [0, 1], 1.02, 1.04)
    vm_pu, taps = solved(net)
    pp.runpp(net, run_control=True, numba=False)
    assert vm_pu == pytest.approx(net.res_bus.vm_pu.values, abs=1e-6)
    assert list(taps.values()) == net.trafo.tap_pos.tolist() != [0, 0]


def test_auto_tap_acts_as_a_controller_with_a_band_of_one_step():
    net, expected = substation(), substation()
    net.trafo = net.trafo.assign(
        autoTap=[1, 0], autoTapSide="lv", autoTapSetp=1.025, tap_changer_type=None
    )
    DiscreteTapControl.from_tap_step_percent(expected, 0, 1.025)
    pp.runpp(expected, run_control=True, numba=False)
    vm_pu, taps = solved(net)
    assert vm_pu == pytest.approx(expected.res_bus.vm_pu.values, abs=1e-6)
    assert taps == {("trafo", 0): expected.trafo.tap_pos[0]}


def test_a_changer_that_hunts_stops_nearest_to_its_band():
    net = substation()
    by_position = {}
    for position in range(-7, -1):
        net.trafo.loc[0, "tap_pos"] = position
        pp.runpp(net, numba=False)
        by_position[position] = abs(net.res_bus.vm_pu[1] - 1.02)
    DiscreteTapControl(net, 0, 1.0199, 1.0201)
    assert solved(net)[1] == {("trafo", 0): min(by_position, key=by_position.get)}


def test_taps_stop_short_of_breaking_a_limit():
    """Once coupled, the controller would lift both busbars to 1.04, past the first one's limit."""
    net = substation(loads_mw=(20.0, 1.0))
    DiscreteTapControl(net, 1, 1.04, 1.06)
    free_pu, free = solved(net, opened=(0, 1), closed=(2,))
    net.bus.loc[1, "max_vm_pu"] = 1.035
    held_pu, held = solved(net, opened=(0, 1), closed=(2,))
    assert free_pu[1] > 1.04 > 1.035 > held_pu[1]
    assert free["trafo", 1] < held["trafo", 1] < solved(net)[1]["trafo", 1]


def transfer():
    net = substation(band=(0.96, 1.06))
    DiscreteTapControl(net, [0, 1], 1.0, 1.02)
    pprel.set_data(net, "trafo", failures_per_yr=[0.1, 0], repair_h=100)
    return net


@pytest.mark.parametrize("engine", ENGINES)
def test_free_taps_carry_a_transfer_that_fixed_ones_cannot(engine):
    net = transfer()
    free, fixed = (pprel.run_analytic(net, taps=taps, engine=engine) for taps in ("auto", "fixed"))
    assert free.load["outage_h"].tolist() == pytest.approx([0.1, 0.1, 0, 0])
    assert fixed.load["outage_h"].max() == pytest.approx(10)
    assert says(free, "taps of trafo 0, 1 follow")
    assert not says(free, "are not run")
    assert says(fixed, "are not run")
    assert not says(fixed, "follow their controllers")
    assert net.trafo.tap_pos.tolist() == [0, 0]


def test_a_changer_that_cannot_move_is_named_and_bad_input_is_refused():
    net = transfer()
    net.trafo.loc[1, "tap_max"] = np.nan
    assert says(pprel.run_analytic(net), "The taps of trafo 1 stay as they stand")
    with pytest.raises(pprel.InputError, match="taps"):
        pprel.run_analytic(net, taps="free")
    net.controller.object[0].vm_lower_pu = 1.05
    with pytest.raises(pprel.InputError, match=r"net\.controller, row 0"):
        pprel.run_analytic(net)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("line", [2, 5, 9])
def test_gens_keep_their_widened_limits_as_under_enforce_q_lims(engine, line):
    net = pn.case14()
    net.gen["max_q_mvar"] = [30.0, 26.0, 14.0, 18.0]
    pp.create_gen(net, net.gen.bus[1], 2.0, net.gen.vm_pu[1], min_q_mvar=-1.0, max_q_mvar=1.0)
    switch = pp.create_switch(net, net.line.from_bus[line], line, "l")
    expected = copy.deepcopy(net)
    pp.runpp(expected, numba=False)
    assert solved(net, engine)[0] == pytest.approx(expected.res_bus.vm_pu.values, abs=1e-6)
    assert expected.res_gen.q_mvar[0] > 30
    expected.gen["max_q_mvar"] = np.maximum(expected.gen.max_q_mvar, expected.res_gen.q_mvar)
    expected.switch["closed"] = False
    pp.runpp(expected, enforce_q_lims=True, numba=False)
    assert np.isclose(expected.res_gen.q_mvar, expected.gen.max_q_mvar).any()
    vm_pu, _ = solved(net, engine, [switch])
    assert vm_pu == pytest.approx(expected.res_bus.vm_pu.values, abs=1e-5)


def weak_tie(**gen):
    """Bus 1 can come back through bus 2, if the gen there holds the voltage."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    for bus in (1, 2):
        pp.create_line_from_parameters(net, 0, bus, 20, 0.25, 0.4, 0, 1)
        pp.create_load(net, bus, 3.5, 1.0)
    pp.create_switch(net, 1, 2, "b", closed=False)
    pp.create_gen(net, 2, 0.5, 0.94, **gen)
    pprel.set_data(net, "line", device_from="breaker", device_to="switch")
    pprel.set_data(net, "line", failures_per_yr=[1, 0], repair_h=10)
    return net


@pytest.mark.parametrize(("max_q_mvar", "outage_h"), [(np.nan, 1), (9.0, 1), (0.5, 10), (-3, 10)])
def test_a_transfer_fails_for_want_of_reactive_power(max_q_mvar, outage_h):
    result = pprel.run_analytic(weak_tie(max_q_mvar=max_q_mvar))
    assert result.load["outage_h"].tolist() == pytest.approx([outage_h, 0])
    assert says(result, "intact net breaks max_q_mvar of gen 0") == (max_q_mvar < 0)


@pytest.mark.parametrize(("at_set_point_mvar", "outage_h"), [(9.0, 1), (0.5, 10)])
def test_a_capability_curve_replaces_the_limits(at_set_point_mvar, outage_h):
    net = weak_tie(min_q_mvar=-4.0, max_q_mvar=9.5 - at_set_point_mvar)
    net.gen = net.gen.assign(reactive_capability_curve=True, id_q_capability_characteristic=0)
    points = {"p_mw": [0, 0.5, 1], "q_min_mvar": -4.0, "q_max_mvar": [9, at_set_point_mvar, 0]}
    net["q_capability_curve_table"] = pd.DataFrame(points).assign(id_q_capability_curve=0)
    assert pprel.run_analytic(net).load["outage_h"][0] == pytest.approx(outage_h)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dead", [1, 2])
def test_a_dcline_stops_with_either_end(engine, dead):
    net = weak_tie()
    net.gen = net.gen.iloc[:0]
    pp.create_dcline(net, 1, 2, 1.0, 0, 0, 0.95, 0.95)
    switch = pp.create_switch(net, 0, dead - 1, "l")
    vm_pu, _ = solved(net, engine, [switch])
    net.dcline["in_service"] = net.switch.loc[switch, "closed"] = False
    pp.runpp(net, numba=False)
    assert vm_pu == pytest.approx(net.res_bus.vm_pu.values, abs=1e-6, nan_ok=True)
