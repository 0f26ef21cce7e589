"""A trace's moment, limits and flows, and the net in its states, against `runpp`."""

import copy
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import synthetic_grids
from pandapower.control import DiscreteTapControl, run_control
from pandapower.toolbox import nets_equal
from pytest import approx
from slow_set import cases
from small_nets import line, load, new_net, one_line, tied_feeder

import pprel

FIGURES = ["max_loading_percent", "min_vm_pu", "max_vm_pu"]


def figures(net):
    pp.runpp(net, numba=False, enforce_q_lims=True, max_iteration=30)
    loading = np.r_[net.res_line.loading_percent, net.res_trafo.loading_percent, 0]
    return [np.nanmax(loading), net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max()]


def last_figures(trace):
    return trace.steps[FIGURES].iloc[-2].tolist()


def limit_of(trace, action):
    return trace.steps.set_index("action")["limit"][action]


def test_a_shedding_names_its_limit_and_value():
    net = tied_feeder(tie_mva=2.5)
    trace = pprel.trace_fault(net, "line", 0)
    assert limit_of(trace, "shed") == "max_loading_percent of line 3: 120 % against 100"
    assert last_figures(trace) == approx([2 / 2.5 * 100, 1, 1], rel=1e-4)
    assert limit_of(trace, "shed") in trace.summary()

    before, after = copy.deepcopy(net), trace.apply(net)
    assert nets_equal(net, before)
    assert after.switch["closed"].tolist() == [False, False, True, True, True]
    assert after.load["in_service"].tolist() == [False, True, True]
    assert figures(after) == approx(last_figures(trace))


def test_a_low_voltage_is_given_with_its_bus():
    # 3 MW behind 15 ohm at 20 kV: v = (1 + sqrt(1 - 4 * 3 * 15 / 400)) / 2.
    trace = pprel.trace_fault(tied_feeder(tie_r_ohm=15.0), "line", 0)
    assert re.fullmatch(r"min_vm_pu of bus \d: 0.8708 pu against 0.9", limit_of(trace, "shed"))


def test_a_limit_that_no_shedding_cures_is_named():
    net = new_net(3)
    line(net, 0, 1, device_from="breaker")
    line(net, 1, 2, rate=1.0, device_from="fuse")
    net.line.loc[0, "x_ohm_per_km"] = 15.0
    load(net, 1, 0.01)
    for bus, q_mvar in ((1, -4.0), (2, 4.0)):
        pp.create_shunt(net, bus, q_mvar)
    trace = pprel.trace_fault(net, "line", 1)
    # The bank alone lifts its bus to 1 / (1 - 4 * 15 / 400).
    assert limit_of(trace, "trip") == "left broken: max_vm_pu of bus 1: 1.176 pu against 1.1"
    assert trace.assumptions.query("kind == 'warning'")["text"].str.contains("bus 1").any()


def test_an_overload_shows_until_its_time_is_up():
    net = new_net(2)
    line(net, 0, 1, rate=1.0, mva=2.5, parallel=2, overload_h=0.5)
    pprel.set_data(net, "line", device_from="breaker", device_to="breaker")
    for p_mw in (1.0, 2.0):
        load(net, 1, p_mw)
    trace = pprel.trace_fault(net, "line", 0)
    borne = "borne for up to 0.5 h: max_loading_percent of line 0: 120 % against 100"
    assert limit_of(trace, "trip").iloc[-1] == borne
    after = trace.apply(net)
    assert after.line["parallel"].tolist() == [1]
    assert figures(after) == approx(last_figures(trace))


@pytest.mark.parametrize("power_flow", [True, False])
@pytest.mark.parametrize("table", ["sgen", "gen"])
def test_an_island_gets_its_slack_and_shares(table, power_flow):
    net = new_net(3)
    line(net, 0, 1, rate=1.0, device_from="breaker", device_to="switch")
    line(net, 1, 2)
    net.line["x_ohm_per_km"] = 0.4
    for bus, max_p_mw in ((1, 2.0), (2, 1.0)):
        getattr(pp, f"create_{table}")(net, bus, 0.1, max_p_mw=max_p_mw)
        load(net, bus, 1.8)
    pprel.set_data(net, table, islanding=True)
    trace = pprel.trace_fault(net, "line", 0, power_flow=power_flow)
    assert re.match(rf"max_p_mw of {table} 0.*: .* MW against", limit_of(trace, "shed"))
    after = trace.apply(net)
    figures(after)
    assert after.res_load["p_mw"].sum() == approx(1.8)
    given = pd.concat([after.res_ext_grid, after.res_gen, after.res_sgen])["p_mw"]
    assert sorted(given[given > 1e-3]) == approx([0.6, 1.2], abs=1e-3)


def test_a_tie_line_and_devices_with_no_switch_row():
    net = new_net(4, sources=(0, 3))
    line(net, 0, 1, rate=1.0, device_from="breaker", device_to="switch")
    line(net, 1, 2)
    net.line.loc[line(net, 2, 3, mva=4.0, tie=True), "in_service"] = False
    load(net, 1)
    after = pprel.trace_fault(net, "line", 0).apply(net)
    assert after.line["in_service"].tolist() == [False, True, True]
    assert figures(after)[0] == approx(25, rel=1e-4)

    pprel.set_data(net, "bus", 1, failures_per_yr=1.0, repair_h=4.0)
    after = pprel.trace_fault(net, "bus", 1).apply(net)
    figures(after)
    assert after.res_bus["vm_pu"].isna().tolist() == [False, True, True, False]


def test_a_net_that_has_lost_its_only_source_can_be_solved():
    net = one_line()
    after = pprel.trace_fault(net, "ext_grid", 0, repair_h=2).apply(net)
    figures(after)
    assert after.res_bus["vm_pu"][net.bus.index].isna().all()


def test_a_redispatch_is_written_as_a_set_point():
    net = tied_feeder(tie_mva=2.5)
    pp.create_sgen(net, 2, 0.0, min_p_mw=0.0, max_p_mw=2.0)
    pprel.set_data(net, "sgen", dispatchable=True)
    after = pprel.trace_fault(net, "line", 0).apply(net)
    assert after.load["in_service"].all()
    assert after.sgen.at[0, "p_mw"] == approx(0.5, abs=0.01)


def test_the_taps_stand_where_pandapower_settles_them():
    net = new_net(1, sources=())
    pp.create_ext_grid(net, high := pp.create_bus(net, 110))
    pp.create_transformer(net, high, 0, "25 MVA 110/20 kV", parallel=2)
    pprel.set_data(net, "trafo", repair_h=10.0, device_from="breaker", device_to="breaker")
    pp.create_load(net, 0, 15.0, 12.0)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    trace, expected = pprel.trace_fault(net, "trafo", 0), copy.deepcopy(net)
    run_control(expected, numba=False)
    intact = expected.trafo.at[0, "tap_pos"]
    expected.trafo["parallel"] = 1
    run_control(expected, numba=False)
    after = trace.apply(net)
    assert after.trafo.at[0, "tap_pos"] == expected.trafo.at[0, "tap_pos"] != intact
    assert figures(after) == approx(last_figures(trace))


def two_peaks():
    """The system peaks at step 1, by a load far from the fault. The tie is too weak at step 3."""
    net = tied_feeder(tie_mva=2.5, repair_h=2.0)
    load(net, 0, 10.0)
    own = {f"load.#{k}.scaling": [0.5, 0.5, 0.5, 1.0, 0.5] for k in range(3)}
    times = pd.date_range("2026-01-15", periods=5, freq="6h")
    return net, pd.DataFrame(own | {"load.#3.scaling": [0.1, 1, 0.1, 0.1, 0.1]}, times)


@pytest.mark.parametrize("power_flow", [True, False])
def test_of_steps_with_the_same_outages_it_takes_that_of_the_most_energy(power_flow):
    net, day = two_peaks()
    net.line["max_i_ka"] = 1.0
    assert pprel.trace_fault(net, "line", 0, profiles=day, power_flow=power_flow).run["step"] == 3


def test_by_default_it_takes_the_worst_step_for_that_fault():
    net, day = two_peaks()
    trace = pprel.trace_fault(net, "line", 0, profiles=day)
    assert trace.run["step"] == 3
    assert trace.system["ens_mwh"] == approx(2 * 1 + 1 * 2)


@pytest.mark.parametrize(
    "at",
    [1, np.int64(1), "2026-01-15 07:30", pd.Timestamp("2026-01-15 06:00"), pd.Timedelta("11h")],
)
def test_it_takes_the_step_or_time_asked_for(at):
    net, day = two_peaks()
    trace = pprel.trace_fault(net, "line", 0, profiles=day, at=at)
    assert trace.run["step"] == 1
    assert trace.system["ens_mwh"] == approx(1.5)
    after = trace.apply(net)
    assert figures(after)[0] == approx(last_figures(trace)[0]) == approx(60, rel=1e-4)
    assert after.res_load["p_mw"].tolist() == approx([0.5, 0.5, 0.5, 10])


def test_a_time_of_simbench_profiles():
    net = tied_feeder()
    net.load["profile"] = "home"
    times = [f"03.04.2016 0{hour}:00" for hour in range(3)]
    net["profiles"] = {"load": pd.DataFrame({"time": times, "home_pload": 1, "home_qload": 1.0})}
    assert pprel.trace_fault(net, "line", 0, at="2016-04-03 02:10").run["step"] == 2


@pytest.mark.parametrize(
    "at", [5, -1, 1.5, True, "noon", "01/02/2026", "2027-01-01", "2026-01-15 06:00+01:00", pd.NaT]
)
def test_a_moment_outside_the_profile_is_refused(at):
    net, day = two_peaks()
    with pytest.raises(pprel.InputError, match=r"^at is "):
        pprel.trace_fault(net, "line", 0, profiles=day, at=at)


def test_another_net_is_refused():
    with pytest.raises(pprel.InputError, match="which the traced net had"):
        pprel.trace_fault(tied_feeder(), "line", 0).apply(new_net(2))


def broken(net, intact):
    """The limits that a solved net breaks, each widened to what the intact net does."""
    vm_pu, before_pu = net.res_bus.vm_pu, intact.res_bus.vm_pu
    loading, before = net.res_line.loading_percent, intact.res_line.loading_percent
    beyond = {
        ("min_vm_pu", "bus"): vm_pu < np.fmin(0.9, before_pu) - 1e-4,
        ("max_vm_pu", "bus"): vm_pu > np.fmax(1.1, before_pu) + 1e-4,
        ("max_loading_percent", "line"): loading
        > np.fmax(100, before.reindex(loading.index)) + 0.01,
    }
    return [(*kind, index) for kind, mask in beyond.items() for index in mask.index[mask]]


def check_every_state(net, table, index, **options):
    trace = pprel.trace_fault(net, table, index, **options)
    intact = copy.deepcopy(net)
    if (day := options.get("profiles")) is not None:
        intact.load["scaling"] = day.iloc[trace.run["step"]].to_numpy()
    pp.runpp(intact, numba=False)
    steps = trace.steps[trace.steps["action"] != "repair"]
    for time_h, state in dict(trace._states).items():
        after, rows = state.written_on(net), steps[steps["time_h"] <= time_h]
        if "no supply" in after.bus["name"].tolist():
            continue
        assert figures(after) == approx(rows[FIGURES].iloc[-1].tolist(), rel=1e-4, abs=1e-4)
        served_mw = after.res_load["p_mw"].sum()
        assert served_mw == approx(rows["served_mw"].iloc[-1], abs=1e-6)
        named = rows["limit"].iloc[-1].partition("not acted on")[0]
        for kind, of, label in broken(after, intact):
            assert re.search(
                rf"(left broken|borne).*{kind} of {of} [^;:]*(\b{label}\b|more)", named
            )
        for name, slack in after.ext_grid.iloc[len(net.ext_grid) :].groupby("name").groups.items():
            of, label = name.split()[:2]
            within = after.res_ext_grid.at[slack[0], "p_mw"] <= net[of].max_p_mw[int(label)] + 1e-3
            assert within or "left broken: max_p_mw" in named
    assert (steps.query("action == 'shed'")["limit"] != "").all()


@pytest.mark.parametrize("seed", cases(range(120), quick=range(4)))
def test_every_lasting_state_holds_its_limits_or_names_the_one_it_breaks(seed):
    grid, rng = synthetic_grids.draw(seed), np.random.default_rng(seed)
    net = synthetic_grids.write(grid)
    options = {"operator": "search" if seed % 4 == 3 else "textbook"}
    options["profiles"] = synthetic_grids.day_of(grid) if seed % 5 == 2 else None
    # Faults near a supply leave the most to restore.
    near = net.line.index[net.line.from_bus < grid.supplies + 2]
    check_every_state(net, "line", rng.choice(near), **options)
