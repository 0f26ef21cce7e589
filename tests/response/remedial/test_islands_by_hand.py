"""Whole studies of islands that can be worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from island_support import spur, unit
from pytest import approx
from small_nets import agrees, line, load, new_net, switch

import pprel

MODES = [{"power_flow": False}, {}, {"engine": "pandapower"}]


def hours(net, **options):
    return pprel.run_analytic(net, **options).load["outage_h"].tolist()


def assert_simulated(net, expected_h):
    loads = pprel.run_monte_carlo(net, years=1500, seed=1).load
    assert agrees(loads, "outage_h", np.array(expected_h))


def test_an_island_sheds_exactly_the_lowest_priorities():
    net = spur([1.0, 0.8, 0.5, 0.1])
    unit(net, 1, 2.0)  # 0.4 MW short: priority 4 is too little, and 3 goes with it
    for mode in MODES:
        assert hours(net, **mode) == approx([0, 0, 4, 4])
    assert_simulated(net, [0, 0, 4, 4])


def test_a_battery_runs_out():
    net = spur([0.5, 0.8])
    pp.create_storage(net, 1, 0, 2.0, soc_percent=60, min_e_mwh=0.2, min_p_mw=-1, max_p_mw=5)
    pprel.set_data(net, "storage", 0, islanding=True)
    # 1 MWh lasts 2 h at 0.5 MW. An exponential repair of 4 h outlasts that by 4 exp(-2/4) h.
    expected_h = [4 * np.exp(-0.5), 4]
    for mode in MODES:
        assert hours(net, **mode) == approx(expected_h, rel=1e-4)
    assert_simulated(net, expected_h)


def test_a_renewable_gives_what_its_profile_does():
    net = spur([1.0, 1.0], repair_h=1e-3)
    unit(net, 1, 9.0, p_mw=2.5, islanding=True, renewable=True)
    profile = pd.DataFrame({"sgen.0.p_mw": [2.5, 1.5, 1.5, 0.5]})
    for mode in MODES[:2]:
        found = hours(net, profiles=profile, sustained_after_min=0, **mode)
        assert found == approx([0.25e-3, 0.75e-3], rel=2e-3)


def test_an_overload_is_shed_when_its_timer_ends():
    net = new_net(2)
    for rate in (1.0, None):
        index = line(net, 0, 1, rate=rate, mva=1.5, overload_h=1.0)
        switch(net, 0, index, "breaker")
        switch(net, 1, index, "breaker")
    load(net, 1, priority=1)
    load(net, 1, priority=2)
    assert hours(net) == approx([0, 4 * np.exp(-1 / 4)])


@pytest.mark.parametrize(
    ("columns", "words"),
    [({"max_e_mwh": np.nan}, "max_e_mwh"), ({"max_e_mwh": 1, "soc_percent": 120}, "soc_percent")],
)
def test_a_battery_with_bad_data_is_refused(columns, words):
    net = spur([1.0])
    unit(net, 1, 1.0, table="storage", columns=columns)
    with pytest.raises(pprel.errors.InputError, match=f"net.storage, rows 0.*{words}"):
        pprel.run_analytic(net)
