"""Restoration under loading and voltage limits, against hand calculations."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import KV, agrees, line, load, new_net, switch, tied_feeder

import pprel

ENGINES = pytest.mark.parametrize("engine", ["auto", "pandapower"])


def hours(net, **options):
    return pprel.run_analytic(net, **options).load["outage_h"].tolist()


@ENGINES
def test_a_tie_too_weak_by_current_drops_the_farthest(engine):
    net = tied_feeder(tie_mva=2.5)
    assert hours(net, engine=engine) == approx([10, 1, 1])
    assert hours(net, power_flow=False) == approx([1, 1, 1])


@ENGINES
def test_a_tie_too_weak_by_voltage(engine):
    # V (1 - V) = P R / U², so 0.9 pu is reached at 0.09 U² / R: 1.5 MW here.
    net = tied_feeder(tie_r_ohm=0.09 * KV**2 / 1.5)
    assert hours(net, engine=engine) == approx([10, 10, 1])
    net.bus["min_vm_pu"] = 0.85  # 0.1275 U² / R = 2.1 MW
    assert hours(net, engine=engine) == approx([10, 1, 1])


@ENGINES
def test_a_diverging_state_is_shed_and_the_next_one_is_sound(engine):
    # No solution beyond U² / 4R = 2.9 MW, and 0.9 pu at 1.04 MW.
    net = tied_feeder(tie_r_ohm=KV**2 / 4 / 2.9)
    pprel.set_data(net, "line", 2, failures_per_yr=1, repair_h=5)
    result = pprel.run_analytic(net, engine=engine)
    assert result.load["outage_h"].tolist() == approx([11, 11, 6])
    assert result.run["states_diverged"] > 0


def test_the_lowest_priority_goes_first_and_sections_go_whole():
    net = tied_feeder(tie_mva=2.5)
    pprel.set_data(net, "load", [0, 1], priority=[1, 2])
    assert hours(net) == approx([1, 1, 10])
    assert hours(net, shedding="sections") == approx([10, 1, 1])
    load(net, 1, 0.1, priority=1)
    assert hours(net, shedding="sections") == approx([10, 1, 1, 10])


def test_a_rule_of_ones_own():
    class NearestFirst:
        def order(self, candidates):
            return np.argsort(candidates.distance_km)

    assert hours(tied_feeder(tie_mva=2.5), shedding=NearestFirst()) == approx([1, 1, 10])


def test_only_loads_that_relieve_are_dropped():
    net = tied_feeder()
    net.line.loc[1, "max_i_ka"] = 0.5 / (3**0.5 * KV)
    net.line.loc[1, "max_loading_percent_nminus1"] = 100
    net.load["p_mw"] = [1.0, 0.2, 0.2]
    pprel.set_data(net, "load", 0, priority=1)
    assert hours(net) == approx([10, 1, 1])


def test_a_restoration_never_sheds_the_neighbour():
    net = tied_feeder()
    net.ext_grid["max_p_mw"] = [np.nan, 3.5]
    load(net, 4, 2.0)
    pprel.set_data(net, "load", [0, 1, 2], priority=1)
    assert hours(net) == approx([10, 10, 1, 0])


def second_tie(net, mva):
    bus = pp.create_bus(net, KV)
    pp.create_ext_grid(net, bus)
    switch(net, 1, line(net, 1, bus, mva=mva), closed=False)
    return net


@pytest.mark.parametrize(("first", "second"), [(0.5, 3.5), (3.5, 0.5), (1.5, 2.5), (2.5, 1.5)])
def test_the_stronger_tie_is_chosen_or_two_share_the_load(first, second):
    assert hours(second_tie(tied_feeder(tie_mva=first), second)) == approx([1, 1, 1])


def test_two_ties_together_restore_what_fits():
    assert sorted(hours(second_tie(tied_feeder(tie_mva=1.5), 1.5))) == approx([1, 1, 10])


def double_circuit(mva):
    net = new_net(2)
    line(net, 0, 1, rate=1, mva=mva, parallel=2, device_from="breaker", device_to="breaker")
    load(net, 1, 1.0, priority=1)
    load(net, 1, 1.0, priority=2)
    return net


@ENGINES
def test_an_overloaded_survivor_sheds_healthy_load(engine):
    net = double_circuit(1.5)
    assert hours(net, engine=engine) == approx([0, 8])
    net.line["max_loading_percent_nminus1"] = 140
    assert hours(net, engine=engine) == [0, 0]


def test_an_overload_in_a_mesh():
    net = new_net(3)
    both = {"device_from": "breaker", "device_to": "breaker"}
    line(net, 0, 1, rate=1, **both)
    line(net, 0, 1, mva=1.2, r_ohm=1, **both)
    line(net, 0, 2, r_ohm=1, **both)
    line(net, 2, 1, r_ohm=1, **both)
    # Line 1 takes 2/3 of bus 1's load and 1/3 of bus 2's; the load at the source is no help.
    load(net, 0, 5.0)
    load(net, 1, 1.5, priority=1)
    load(net, 2, 0.9, priority=2)
    assert hours(net) == approx([0, 0, 4])


def test_what_a_local_overload_sheds_anyway_spares_the_others():
    net = tied_feeder(tie_mva=2.2)
    net.line.loc[1, "max_i_ka"] = 1.9 / (3**0.5 * KV)
    net.load["p_mw"] = [2.0, 0.5, 0.5]
    pprel.set_data(net, "load", 0, priority=1)
    assert hours(net) == approx([10, 1, 1])


def test_losing_a_unit_can_overload_its_line():
    net = new_net(2)
    line(net, 0, 1, mva=1.5)
    load(net, 1, 1.0, priority=1)
    load(net, 1, 1.0, priority=2)
    pp.create_sgen(net, 1, 1.0)
    pprel.set_data(net, "sgen", failures_per_yr=2, repair_h=3)
    assert hours(net) == approx([0, 6])


def test_a_unit_that_overloads_the_tie_is_curtailed_and_no_load_shed():
    net = tied_feeder(tie_mva=3.5)
    pp.create_sgen(net, 1, 8.0)
    assert hours(net) == approx([1, 1, 1])
    assert "curtail" in pprel.trace_fault(net, "line", 0).steps["action"].tolist()


def test_a_limit_that_the_intact_net_breaks_is_relaxed_and_reported():
    net = tied_feeder()
    bus = pp.create_bus(net, KV)
    weak = line(net, 4, bus, mva=0.5)
    load(net, bus)
    result = pprel.run_analytic(net)
    assert result.load["outage_h"].tolist() == approx([1, 1, 1, 0])
    relaxed = result.assumptions.query("kind == 'limit'")["text"].item()
    assert f"max_loading_percent of line {weak}" in relaxed


def test_an_intact_net_that_diverges_is_an_error():
    net = tied_feeder()
    net.line.loc[0, "r_ohm_per_km"] = 1000
    with pytest.raises(pprel.InputError, match=r"intact net does not converge.*power_flow=False"):
        pprel.run_analytic(net)


def test_a_restoration_fits_the_peak_over_the_repair_and_energy_follows_the_profile():
    # 12 h at 0.5, then 12 h at 1. A 4 h window is free of the peak for starts from 0 to 8 h.
    net = tied_feeder(tie_mva=2.5, repair_h=4)
    pprel.set_data(net, "line", 0, repair_law="constant")
    pprel.set_data(net, "load", 0, cost_per_kw=0.001)
    profile = pd.DataFrame({"load_pu": [0.5] * 12 + [1.0] * 12})
    result = pprel.run_analytic(net, profiles=profile)
    assert result.load["outage_h"].tolist() == approx([1 / 3 + 4 * 2 / 3, 1, 1])
    # Load 0 is spared the 3 h at 0.5 MW that would follow each of those starts.
    assert result.load["ens_mwh"].tolist() == approx([4 * 0.75 - 1.5 / 3, 0.75, 0.75])
    assert result.system["cost"] == approx(0.75)


@pytest.mark.parametrize("law", ["exponential", "constant", "weibull", "lognormal"])
def test_both_methods_agree_on_a_long_profile(law):
    net = tied_feeder(tie_mva=2.2, repair_h=2.5)
    pprel.set_data(net, "line", 0, repair_law=law)
    hour = np.arange(500)
    level = 0.7 + 0.5 * np.sin(hour * 2 * np.pi / 25) + 0.1 * np.sin(hour * 1.7)
    profile = pd.DataFrame({"load_pu": level})
    exact = pprel.run_analytic(net, profiles=profile).load
    sampled = pprel.run_monte_carlo(net, profiles=profile, years=40_000).load
    assert agrees(sampled, "outage_h", exact["outage_h"])
    assert agrees(sampled, "ens_mwh", exact["ens_mwh"])

    starts = np.arange(5000) / 10 + 0.05
    peak = np.array([level[np.arange(int(t), int(t + 2.5) + 1) % 500].max() for t in starts])
    shed = [(3 * peak > 2.2).mean(), (2 * peak > 2.2).mean(), 0]
    assert exact["outage_h"].tolist() == approx([1 + 1.5 * share for share in shed], rel=0.005)


def test_the_peak_of_the_neighbour_counts_too():
    net = tied_feeder(repair_h=2)
    net.ext_grid["max_p_mw"] = [np.nan, 4.5]
    load(net, 4)
    # The feeder peaks in the first third, the neighbour in the second; either costs load 0.
    profile = pd.DataFrame(
        {"load.0.p_mw": np.repeat([2, 0.2, 0.2], 8), "load.3.p_mw": np.repeat([1, 2.4, 1], 8)}
    )
    assert hours(net, profiles=profile) == approx([1 + 18 / 24, 1, 1, 0])
