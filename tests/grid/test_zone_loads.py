"""Loads given by zone, against the same loads given one by one."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import line, new_net

import pprel
from pprel.solvers.dispatch.schedule import compile_schedule


def zoned(zones=(None, "North", "North", 2.0)):
    """Loads of 1 and 3 MW in the north, one more that is off, and 2 MW in zone 2."""
    net = new_net(4)
    net.bus["zone"] = list(zones)
    net.ext_grid["max_p_mw"] = 9.0
    for bus in (1, 2, 3):
        line(net, 0, bus, rate=bus, repair_h=2.0)
    pp.create_load(net, 1, 1.0, 0.5)
    pp.create_load(net, 2, 6.0, scaling=0.5)
    pp.create_load(net, 3, 2.0)
    pp.create_load(net, 2, 50.0, in_service=False)
    return net


def schedule(columns, net=None):
    return compile_schedule(net or zoned(), pd.DataFrame(columns), model="dc")


def test_a_zone_shares_its_megawatts_pro_rata():
    found = schedule({"Zone.north.load_mw": [8, 2], "zone.2.0.load_pu": [0.5, 0]})
    assert found.load_p_mw.tolist() == [[2, 6, 1], [0.5, 1.5, 0]]
    assert found.load_q_mvar[:, 0].tolist() == [1, 0.25]


def test_the_sum_holds_while_loads_come_and_go_and_factors_go_on_top():
    columns = {"zone.North.load_mw": [8, 54], "load.3.in_service": [0, 1], "load_pu": [1, 2]}
    assert schedule(columns).load_p_mw.tolist() == [[2, 6, 2, 0], [2, 6, 4, 100]]


@pytest.mark.parametrize(
    ("study", "figure"),
    [
        (lambda net, day: pprel.run_analytic(net, profiles=day, power_flow=False), "ens_mwh"),
        (lambda net, day: pprel.run_adequacy(net, profiles=day, model="copper_plate"), "eens_mwh"),
        (lambda net, day: pprel.run_day_ahead(net, day, model="copper_plate"), "edns_mw"),
    ],
)
def test_every_study_follows_a_zone(study, figure):
    by_zone = pd.DataFrame({"zone.North.load_mw": [8, 2]})
    by_load = pd.DataFrame({"load.0.p_mw": [2, 0.5], "load.1.p_mw": [12, 3]})
    net = zoned()
    pprel.set_data(net, "ext_grid", 0, failures_per_yr=1, repair_h=5)
    expected = study(net, by_load).system[figure]
    assert expected > 0
    assert study(net, by_zone).system[figure] == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"zone.Nort.load_mw": [1]}, "Did you mean 'North'"),
        ({"zone.North.p_mw": [1]}, "Give load_mw or load_pu"),
        ({"zone.North.load_mw": [-1]}, "is negative"),
        ({"zone.North.load_mw": [1], "zone.NORTH.load_mw": [1]}, "zone North a second time"),
        ({"zone.North.load_mw": [1], "load.0.p_mw": [1]}, "both p_mw of load 0"),
        ({"zone.2.load_mw": [1, 1], "load.2.scaling": [1, 0]}, "nothing in sum at step 1"),
        ({"zone.West.load_mw": [1]}, "nothing in sum at step 0"),
    ],
)
def test_a_bad_zone_column_is_refused(columns, words):
    with pytest.raises(pprel.InputError, match=words):
        schedule(columns, zoned(("West", "North", "North", 2)))


def test_a_factor_on_a_zone_with_no_load_is_a_warning():
    notes = schedule({"zone.West.load_pu": [1]}, zoned(("West", 1, 1, 1))).notes
    assert [note.kind for note in notes if "zone West" in note.text] == ["warning"]
