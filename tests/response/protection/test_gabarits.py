"""Ride-through and stability, worked by hand."""

import numpy as np
import pandapower as pp
import pytest
from protection_nets import analytic, converter, machine, reactor, says, trace, trips, two_feeders
from pytest import approx
from small_nets import load, new_net, one_line, switch

import pprel
from pprel.data.curves.gabarits import Gabarit, read_gabarits


@pytest.mark.parametrize(
    ("vm_pu", "duration_s", "tripped"),
    [(0.749, 0.501, False), (0.75, 0.5, False), (0.751, 0.501, True), (0.749, 0.499, True)],
)
def test_a_unit_just_inside_and_just_outside_its_gabarit(vm_pu, duration_s, tripped):
    net = two_feeders()
    pprel.add_gabarit(net, "own", vm_pu, duration_s)
    converter(net, 3, gabarit="own")
    pprel.set_data(net, "switch", 0, clearing_s=0.5)
    traced = trace(net)
    # 2 ohm of grid, then 2 + 4 ohm to the middle of line 1
    assert traced.vm_pu.tolist() == approx([6 / 8, 4 / 8, 0, 6 / 8], abs=1e-6)
    unit = traced.units.iloc[0]
    assert (unit.vm_pu, unit.duration_s) == approx((0.75, 0.5))
    assert unit.tripped == tripped == (("sgen", 0) in trips(traced))


@pytest.mark.parametrize(
    ("name", "position", "clearing_s", "tripped"),
    [
        ("order2003_island", 0.0, 0.6, False),  # 0.5 pu
        ("order2003_island", 0.0, 0.61, True),
        ("order2003_island", 0.5, 2.5, False),  # 0.75 pu
        ("order2003_island", 0.5, 2.51, True),
        ("mv_cogeneration", 0.0, 0.5, False),
        ("mv_cogeneration", 1.0, 0.51, True),
        ("lv_cogeneration", 0.0, 100.0, False),
    ],
)
def test_built_in_gabarits_need_no_table(name, position, clearing_s, tripped):
    net = two_feeders()
    converter(net, 3, gabarit=name)
    pprel.set_data(net, "switch", 0, clearing_s=clearing_s)
    traced = trace(net, position=position)
    assert traced.units.tripped.tolist() == [tripped]
    assert says(traced, f"Gabarit {name}")


def test_a_refusal_lengthens_the_dip():
    net = two_feeders()
    switch(net, 1, 1, "recloser", clearing_s=0.2)
    pprel.set_data(net, "switch", 0, clearing_s=0.7)
    converter(net, 3, gabarit="mv_cogeneration")
    assert trace(net).units.loc[0, ["duration_s", "tripped"]].tolist() == [0.2, False]
    assert trace(net, refuse=[2]).units.loc[0, ["duration_s", "tripped"]].tolist() == [0.7, True]


@pytest.mark.parametrize(("allowed_s", "tripped"), [(0.51, False), (0.49, True)])
def test_the_levels_of_a_changing_dip_add_up(allowed_s, tripped):
    """A ring: 0.6 pu for 0.2 s with both ends feeding, then 6/8 pu for 0.3 s."""
    net = two_feeders()
    reactor(net, 0, 2, 2.0)
    switch(net, 2, 1, "breaker", clearing_s=0.2)
    pprel.set_data(net, "switch", 0, clearing_s=0.5)
    pprel.add_gabarit(net, "own", [0.5, 0.7], [0.25, allowed_s])
    converter(net, 3, gabarit="own")
    unit = trace(net).units.iloc[0]
    assert (unit.vm_pu, unit.duration_s, unit.tripped) == (approx(0.6), 0.5, tripped)


def test_allowances_agree_with_any_row_covering_the_dip():
    rng = np.random.default_rng(4)
    for _ in range(500):
        rows = rng.integers(0, 11, (rng.integers(1, 5), 2)) / 10
        below_pu, allowed_s = Gabarit(tuple(rows[:, 0]), tuple(rows[:, 1])).allowances()
        vm_pu, time_s = rng.integers(0, 11, 2) / 10
        covered = vm_pu >= 0.9 or any(vm_pu >= v and time_s <= t for v, t in rows)
        assert covered == (time_s <= allowed_s[vm_pu < below_pu]).all()


def island():
    """Two 2 MW machines at bus 0 and 3 MW of load at bus 3; line 1 is on the other feeder."""
    net = two_feeders()
    net.ext_grid["in_service"] = False
    net.load["p_mw"] = [0.0, 0.0, 3.0]
    for _ in range(2):
        machine(net, 0, 4.0, max_p_mw=2.0, islanding=True, reconnect_h=0.5)
    return net


def test_the_share_of_a_line_that_trips_a_machine_shows_in_the_indices():
    net = island()
    pprel.add_gabarit(net, "own", 2 / 3, None)
    pprel.set_data(net, "gen", gabarit="own")
    # (2 + 8 x) / (4 + 8 x) is below 2/3 for x below 1/4
    assert analytic(net).load.loc[2, ["interruptions", "outage_h"]].tolist() == approx(
        [0.25, 0.125]
    )


@pytest.mark.parametrize(
    ("limits", "tripped"),
    [
        ({"f_trip_hz": 48.49}, False),
        ({"f_trip_hz": 48.51}, True),
        ({"f_safe_hz": 48.49, "f_withstand_s": 0.0}, False),
        ({"f_safe_hz": 49.0, "f_withstand_s": 3.01}, False),
        ({"f_safe_hz": 49.0, "f_withstand_s": 2.99}, True),
    ],
)
def test_the_frequency_envelope(limits, tripped):
    """Losing 1.5 MW costs 50 Hz x 0.04 x 1.5 / 2 = 1.5 Hz, and takes 1.5 / 0.5 = 3 s to make up."""
    net = island()
    pprel.set_data(net, "gen", droop=0.04, ramp_mw_per_s=0.5, **limits)
    traced = trace(net, "gen", 0)
    assert traced.units.tripped.tolist() == [True, tripped]
    assert ("48.5 Hz" in traced.units.reason[1]) == tripped


def test_a_grid_holds_the_frequency_until_it_is_lost():
    net = two_feeders()
    machine(net, 3, 4.0, islanding=True, droop=0.05, f_trip_hz=49.9)
    converter(net, 3)
    assert trace(net, "sgen", 0).units.tripped.tolist() == [False, True]
    # 3 MW of load less 1.5 MW of output, on 10 MW at 5 %: 0.375 Hz
    assert "1.5 MW takes the frequency to 49.62 Hz" in trace(net, "ext_grid", 0).units.reason[0]


def test_the_thevenin_criteria():
    """One of two lines of 4 ohm is lost: the unit sees 2 + 2 ohm before, and 2 + 4 ohm after."""
    net = new_net(2, sources=())
    pp.create_ext_grid(net, 0, s_sc_max_mva=220.0, rx_max=0)
    for _ in range(2):
        reactor(net, 0, 1, 4.0, device_from="breaker", device_to="breaker")
    load(net, 1)
    converter(net, 1, z_max_ohm=6.01, z_step_ohm=2.01)
    converter(net, 1, z_max_ohm=5.99)
    converter(net, 1, z_step_ohm=1.99)
    converter(net, 1, z_min_ohm=7.0)  # out of range before, and better after
    traced = trace(net)
    assert traced.units.tripped.tolist() == [False, True, True, False]
    assert says(traced, "out of range before some faults; only a worse one trips: sgen 3")

    net.sgen["in_service"] = False
    machine(net, 1, 10.0, z_max_ohm=5.99)
    assert "from 4 to 6 ohm" in trace(net).units.reason[0]  # its own reactance is left out


def test_missing_short_circuit_data_stops_only_what_needs_it():
    net = one_line()
    converter(net, 0)
    traced = trace(net, index=0)
    assert traced.steps.action.tolist()[:2] == ["fault", "trip"]
    assert traced.vm_pu.isna().all()
    assert traced.units.vm_pu.isna().all()
    assert says(traced, "s_sc_max_mva")
    pprel.set_data(net, "sgen", gabarit="lv_cogeneration")
    with pytest.raises(pprel.InputError, match="s_sc_max_mva"):
        analytic(net)


def test_a_gabarit_is_replaced_and_holds_no_infinity():
    net = two_feeders()
    pprel.add_gabarit(net, "a", 0.5, 1)
    pprel.add_gabarit(net, "b", 0.2, None)
    pprel.add_gabarit(net, "a", np.array([0.1, 0.8]), [0.2, np.inf])
    assert net.rel_gabarit.duration_s.isna().tolist() == [True, False, True]
    curves = read_gabarits(net)
    assert curves["a"] == Gabarit((0.1, 0.8), (0.2, np.inf))
    assert curves["b"] == Gabarit((0.2,), (np.inf,))


def test_a_bad_gabarit_writes_nothing():
    net = two_feeders()
    for *arguments, words in [
        ("", 0.5, 1, "cannot name"),
        ("a", 70, 1, "from 0 to 1"),
        ("a", None, 1, "from 0 to 1"),
        ("a", 0.5, -1, "negative"),
        ("a", "low", 1, "not a number"),
        ("a", [0.1, 0.2], [1], "one of each"),
    ]:
        with pytest.raises(pprel.InputError, match=words):
            pprel.add_gabarit(net, *arguments)
    assert "rel_gabarit" not in net
