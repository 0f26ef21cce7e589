"""Relays and fuses, worked by hand or set against pandapower's own."""

import copy
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.protection.protection_devices import ocrelay
from pandapower.protection.protection_devices.fuse import Fuse
from pandapower.toolbox import nets_equal
from protection_nets import (
    E_KV,
    analytic,
    converter,
    machine,
    reactor,
    says,
    trace,
    trips,
    two_feeders,
)
from pytest import approx
from small_nets import agrees, switch

import pprel
from pprel.grid.model import Grid
from pprel.response.protection.fault_locations import find_segments
from pprel.response.protection.settings import RelaySettings

MIDDLE_KA = E_KV / 8  # 1.588 kA, for a fault in the middle of line 1


def seen(reason):
    """The current and the time in a reason."""
    return tuple(map(float, re.search(r"([\d.]+) kA, after ([\d.e-]+) s", reason).groups()))


@pytest.mark.parametrize(
    ("settings", "time_s"),
    [
        ({"clearing_s": 0.4}, 0.4),
        ({"relay_curve": "standard_inverse", "tms": 0.1}, 0.4280),  # IEC 60255 at 5 times pickup
        ({"relay_curve": "very_inverse"}, 3.375),
        ({"relay_curve": "extremely_inverse"}, 3.333),
        ({"relay_curve": "long_inverse", "instant_ka": 1.6}, 30.0),
        ({"relay_curve": "long_inverse", "instant_ka": 1.5}, 0.05),
    ],
)
def test_relay_curves(settings, time_s):
    net = two_feeders()
    pprel.set_data(net, "switch", 0, pickup_ka=MIDDLE_KA / 5, **settings)
    assert seen(trips(trace(net))["switch", 0]) == approx((MIDDLE_KA, time_s), rel=1e-3)


def test_infeed_blinds_a_relay():
    net = two_feeders()
    pprel.set_data(net, "switch", 0, pickup_ka=0.8, clearing_s=0.3)
    assert pprel.check_selectivity(net).empty  # 1.058 kA at the far end
    assert analytic(net).load.momentary[2] == 0

    # With 4 ohm at bus 1 the relay carries half of E / (2 + 8 x), which is 0.8 kA at this x.
    machine(net, 1, 4.0)
    reach = (E_KV / 2 / 0.8 - 2) / 8
    before = copy.deepcopy(net)
    found = pprel.check_selectivity(net)
    assert nets_equal(net, before)
    assert list(zip(found.table, found["index"], strict=True)) == [("line", 1), ("bus", 2)]
    row = found.iloc[0]
    assert (row.from_position, row.to_position) == approx((reach, 1), abs=1 / 512)
    assert (row.problem, row.expected, row.actual) == (
        "not cleared", [("switch", 0)], [("ext_grid", 0)]
    )  # fmt: skip
    assert row.ikss_ka == approx(E_KV / (2 + 8 * row.position))
    result = analytic(net)
    assert result.load.interruptions[2] == approx(1 - reach, abs=1 / 512)
    assert says(result, "No relay or fuse picks up some faults on line 1")


def test_a_blinded_relay_picks_up_once_the_unit_has_left():
    net = two_feeders()
    pprel.set_data(net, "switch", 0, pickup_ka=0.8, clearing_s=0.3)
    machine(net, 1, 4.0, gabarit="mv_cogeneration")
    assert seen(trips(trace(net, position=1))["switch", 0]) == approx((E_KV / 12, 0.8), rel=1e-3)


def test_inverse_time_progress_carries_over():
    net = two_feeders()
    pprel.set_data(net, "switch", 0, pickup_ka=0.2, relay_curve="very_inverse", tms=0.5)
    machine(net, 1, 4.0, gabarit="mv_cogeneration")
    with_unit_s, alone_s = (6.75 / (ka / 0.2 - 1) for ka in (E_KV / 20, E_KV / 12))
    time_s = 0.5 + (1 - 0.5 / with_unit_s) * alone_s
    assert seen(trips(trace(net, position=1))["switch", 0])[1] == approx(time_s, rel=1e-3)


def test_infeed_trips_a_healthy_feeder_unless_its_relay_is_directional():
    net = two_feeders()
    pprel.set_data(net, "switch", [0, 1], pickup_ka=[0.5, 0.4], clearing_s=[0.5, 0.2])
    machine(net, 3, 4.0)
    # 2 ohm beside 6 ohm: the machine gives a quarter of E / (1.5 + 2 + 8 x).
    reach = (E_KV / 4 / 0.4 - 3.5) / 8
    found = trips(trace(net, position=0.25))
    assert seen(found["switch", 1]) == approx((E_KV / 22, 0.2), rel=1e-3)
    assert seen(found["switch", 0]) == approx((E_KV / 6, 0.5), rel=1e-3)
    row = pprel.check_selectivity(net).query("table == 'line' and index == 1").iloc[0]
    assert (row.problem, row.actual) == ("wrong device", [("switch", 1), ("switch", 0)])
    assert (row.from_position, row.to_position) == approx((0, reach), abs=1 / 512)
    expected = analytic(net).load.interruptions
    assert expected[2] == approx(reach, abs=1 / 512)
    sampled = pprel.run_monte_carlo(net, years=2000, power_flow=False)
    assert agrees(sampled.load, "interruptions", expected)

    pprel.set_data(net, "switch", 1, direction="forward")
    assert pprel.check_selectivity(net).empty
    assert analytic(net).load.interruptions[2] == 0


def test_kinds_of_fault_take_their_shares():
    net = two_feeders()
    pprel.set_data(net, "line", 1, share_1ph=0.5, share_2ph=0.3)
    switch(net, 1, 1, "breaker", pickup_ka=0.1, clearing_s=0.3)
    pprel.set_data(net, "switch", 0, pickup_ka=0.1, clearing_s=0.6, instant_ka=2.0)
    pprel.set_data(net, "switch", 0, switching_h=0.5)
    # The high-set stage overreaches. With Z0 = Z1, an earth fault draws the three-phase current.
    three, two = ((factor * E_KV / 2.0 - 4) / 8 for factor in (1, 3**0.5 / 2))
    assert analytic(net).load.interruptions[0] == approx(0.7 * three + 0.3 * two, abs=1 / 512)
    assert pprel.check_selectivity(net, kinds="2ph").kind.tolist() == ["2ph"]
    pprel.set_data(net, "line", 1, share_1ph=0.8)
    with pytest.raises(pprel.InputError, match=r"line row 1.*and rel_share_2ph exceed 1"):
        analytic(net)


def test_an_earth_stage_sees_earth_faults_alone():
    net = two_feeders()
    pprel.set_data(net, "switch", 0, pickup_ka=5.0, earth_pickup_ka=0.1)
    assert "earth-fault stage" in trips(trace(net, kind="1ph"))["switch", 0]
    assert list(trips(trace(net, kind="2ph"))) == [("ext_grid", 0)]


def test_a_device_with_no_settings_backs_up_by_zone():
    net = two_feeders()
    switch(net, 1, 1, "breaker", pickup_ka=1.5, clearing_s=0.4)
    assert list(trips(trace(net))) == [("switch", 2)]
    assert seen(trips(trace(net, refuse=[2]))["switch", 0])[1] == 0.5
    assert "no pickup at switch 2 with 1.058 kA" in trips(trace(net, position=1))["switch", 0]


def test_graded_relays_give_the_indices_of_zones():
    rng = np.random.default_rng(7)
    net = two_feeders()
    switch(net, 1, 1, "breaker")
    switch(net, 2, reactor(net, 2, 3, 3.0), closed=False)
    for table in ("line", "bus", "switch"):
        rates = rng.uniform(0.1, 1, len(net[table]))
        pprel.set_data(net, table, failures_per_yr=rates, repair_h=5.0)
    pprel.set_data(net, "switch", p_refuse=0.1)
    by_zone = analytic(net).load
    pprel.set_data(net, "switch", [0, 1, 2], pickup_ka=0.1, clearing_s=[0.6, 0.6, 0.3])
    pd.testing.assert_frame_equal(analytic(net).load, by_zone)
    assert pprel.check_selectivity(net).empty


def relay_of(net, index):
    devices = Grid(net).devices
    device = np.flatnonzero((devices.table == "switch") & (devices.index == index))[0]
    return RelaySettings(net, devices).relays[device], devices.role[device]


def assert_times_match(net, relay, theirs, currents_ka):
    for current_ka in currents_ka:
        net["res_switch_sc"] = pd.DataFrame({"ikss_ka": current_ka}, index=net.switch.index)
        time_s = theirs.protection_function(net, "sc")["trip_melt_time_s"]
        assert min(stage.time_s(current_ka) for stage in relay.phase) == approx(time_s)


def test_fuses_match_pandapower_as_objects_and_as_types():
    net = two_feeders()
    index = pp.create_switch(net, 1, 1, "l")
    theirs = Fuse(net, index, "HV 63A")
    currents_ka = [0.1, *np.geomspace(theirs.i_start_a + 1, theirs.i_stop_a - 1, 9) / 1000]
    relay, role = relay_of(net, index)
    assert role == "fuse"
    assert_times_match(net, relay, theirs, currents_ka)

    bare = two_feeders()
    del bare.std_types["fuse"]
    switch(bare, 1, 1, "fuse", fuse_type="HV 63A")
    assert_times_match(net, relay_of(bare, index)[0], theirs, currents_ka)
    assert "melting curve" in trips(trace(bare))["switch", index]
    pprel.set_data(bare, "switch", index, fuse_type="HV 63")
    with pytest.raises(pprel.InputError, match=r"switch row 2, column rel_fuse_type.*'HV 63A'"):
        trace(bare)


def test_relay_objects_are_read_and_columns_win(monkeypatch):
    net = two_feeders()
    net.switch["rel_role"] = None
    times = pd.DataFrame({"switch_id": [0, 1], "t_gg": 0.07, "t_g": 0.5})
    currents = pd.DataFrame({"switch_id": [0, 1], "I_gg": 2.0, "I_g": 0.5, "I_s": 0.2})
    inverse = pd.DataFrame({"switch_id": [0, 1], "tms": 0.3, "t_grade": 0.2})
    with monkeypatch.context() as patched:  # manual settings need no currents
        patched.setattr(ocrelay, "calc_sc", lambda *_, **__: None)
        patched.setattr(ocrelay, "create_sc_bus", lambda net, *_: net)
        ocrelay.OCRelay(net, 0, "DTOC", times, pickup_current_manual=currents)
        theirs = ocrelay.OCRelay(net, 1, "IDMT", inverse, pickup_current_manual=currents)
    assert_times_match(net, relay_of(net, 1)[0], theirs, [0.1, 0.3, 0.6, 3.0])
    theirs.oc_relay_type = "IDTOC"
    vars(theirs).update(I_g=0.5, I_gg=2.0, t_g=3.0, t_gg=0.1)
    assert_times_match(net, relay_of(net, 1)[0], theirs, [0.1, 0.3, 0.6, 1.9, 3.0])

    assert seen(trips(trace(net))["switch", 0])[1] == 0.5
    assert seen(trips(trace(net, position=0.1))["switch", 0])[1] == 0.07
    pprel.set_data(net, "switch", 0, pickup_ka=1.0, clearing_s=0.9)
    assert seen(trips(trace(net, position=0.1))["switch", 0])[1] == 0.9


def test_idle_settings_are_reported():
    net = two_feeders()
    switch(net, 1, 1, "switch", pickup_ka=0.1)
    pprel.set_data(net, "switch", 0, tms=0.2)
    converter(net, 3)
    result = analytic(net)
    assert says(result, "no breaker, recloser or fuse is in service: switch 2")
    assert says(result, "no effect without rel_pickup_ka: switch 0")


def test_segments_find_their_edges():
    rng = np.random.default_rng(1)
    for _ in range(50):
        edges = np.sort(rng.choice(np.arange(1, 256), 4, replace=False)) / 256
        found = find_segments(edges.searchsorted)
        assert [(s.start, s.end) for s in found] == list(zip([0, *edges], [*edges, 1], strict=True))
        assert all(s.start < s.position < s.end for s in found)
