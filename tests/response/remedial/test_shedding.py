"""The remedial step, against a listing of all sets of loads and against cases worked by hand."""

import copy
import itertools

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from island_support import Bench, mesh, spur, unit
from pytest import approx
from slow_set import cases
from small_nets import KV, line, load, new_net, switch

import pprel
from pprel.response.remedial import least_shedding, screen

RULES = pytest.mark.parametrize("shedding", ["priority", "least"])
SLOW = pytest.mark.slow


def weakened(seed, loads=6):
    """A synthetic net, radial or meshed, that is within its limits until switch 0 opens."""
    rng, net = np.random.default_rng(seed), new_net(loads + 2)
    switch(net, 0, line(net, 0, 1, r_ohm=0.01), "breaker")
    ends = [(0, 1), *((int(rng.integers(1, bus)), bus) for bus in range(2, loads + 2))]
    if seed % 2:
        ends += [tuple(rng.choice(loads + 2, 2, replace=False)) for _ in range(2)]
    by_voltage = seed % 4 > 1
    km = rng.uniform(1, 4, len(ends)) * np.r_[25 if by_voltage else 2, np.ones(len(ends) - 1)]
    pp.create_lines_from_parameters(net, *np.transpose(ends), km, 0.4, 0.35, 10, 1.0)
    p_mw = rng.uniform(0.2, 1.3, loads)
    pp.create_loads(net, range(2, loads + 2), p_mw, p_mw * rng.uniform(0.1, 0.5, loads))
    if seed % 3 == 0:
        pprel.set_data(net, "load", priority=rng.integers(1, 3, loads))
    if seed % 5 == 0:
        pp.create_sgen(net, int(rng.integers(2, loads + 2)), rng.uniform(0.5, 3))
    if seed % 7 == 0:
        pp.runpp(net, numba=False)
        pp.create_gen(net, loads + 1, 0.3, net.res_bus.vm_pu[loads + 1])
    pp.runpp(net, numba=False)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = net.res_bus.vm_pu.min() - 0.03, 1.1
    if not by_voltage:
        net.line["max_i_ka"] = net.res_line.i_ka * 1.05 + rng.uniform(0.01, 0.1, len(net.line))
    return net


def holds(net, off=()):
    """By runpp, with switch 0 open and these (table, index) switched off."""
    net.switch["closed"] = net.switch.index != 0
    for table in ("load", "sgen", "gen"):
        net[table]["in_service"] = [(table, index) not in off for index in net[table].index]
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return False
    vm_pu = net.res_bus.vm_pu
    in_band = vm_pu.between(net.bus.min_vm_pu - 1e-5, net.bus.max_vm_pu + 1e-5).all()
    return in_band and net.res_line.loading_percent.max() <= 100.001


def switched_off(bench, state):
    return set(zip(bench.rows.table[state.shed], bench.rows.index[state.shed], strict=True))


def lost_mw(net, off):
    """By priority, the most important first."""
    lost = net.load.p_mw * [("load", index) in off for index in net.load.index]
    return lost.groupby(net.load.get("rel_priority", lost * 0)).sum().round(9).tolist()


@pytest.mark.parametrize("seed", cases([*range(1, 11), 14, 30, 34], quick=[1, 3]))
def test_least_is_the_best_of_all_sets_and_the_default_sheds_nothing_that_fits(seed):
    net = weakened(seed, loads=5)
    found = {}
    for shedding in ("priority", "least"):
        bench = Bench(net, shedding=shedding)
        state = bench.ask([0])
        assert not state.breaches
        assert set(state._shed_for) == set(np.flatnonzero(state.shed))
        found[shedding] = switched_off(bench, state)
    plain = copy.deepcopy(net)
    assert all(holds(plain, off) for off in found.values())
    assert not any(holds(plain, found["priority"] - {one}) for one in found["priority"])
    everything = [(table, k) for table in ("load", "sgen", "gen") for k in net[table].index]
    least_mw = lost_mw(net, found["least"])
    for count in range(len(everything) + 1):
        for off in itertools.combinations(everything, count):
            assert lost_mw(net, off) >= least_mw or not holds(plain, off)


def one_line_left(mva, loads_mw, r_ohm=1e-3):
    """Bus 1 has the loads, the most important first, and a weak line once switch 0 opens."""
    net = new_net(2)
    switch(net, 0, line(net, 0, 1, r_ohm=1e-5), "breaker")
    line(net, 0, 1, mva=mva, r_ohm=r_ohm)
    for priority, p_mw in enumerate(loads_mw, start=1):
        load(net, 1, p_mw, priority=priority)
    return net


def shed(net, **options):
    bench = Bench(net, **options)
    return bench.shed(bench.ask([0]))


def test_a_small_load_that_fits_is_put_back_and_the_limit_is_kept():
    bench = Bench(one_line_left(1.5, [1.0, 2.0, 0.3, 0.4]))
    state = bench.ask([0])
    assert bench.shed(state) == [1, 3]
    limits = {bench.limits.locate(limit) for limit in state._shed_for.values()}
    assert limits == {("line", 1, "max_loading_percent")}


def test_least_takes_the_fewest_mw_within_a_priority_only():
    net = one_line_left(2.05, [1.2, 1.0, 1.0])
    assert shed(net, shedding="least") == [1, 2]
    net.load["rel_priority"] = 1.0
    assert (shed(net), shed(net, shedding="least")) == ([1, 2], [0])


def test_least_chooses_loads_and_redispatch_together():
    net = one_line_left(1.55, [1.2, 1.0, 1.0])
    net.load["rel_priority"] = 1.0
    unit(net, 1, 0.5, dispatchable=True)
    assert shed(net, shedding="least") == [0]


@RULES
def test_an_island_sheds_at_once_in_strict_order(shedding):
    net = spur([1.0, 2.0, 0.3])
    unit(net, 1, 1.5)
    bench = Bench(net, shedding=shedding)
    state = bench.ask([1])
    assert bench.shed(state) == [1, 2]
    assert {bench.limits.locate(k) for k in state._shed_for.values()} == {("sgen", 0, "max_p_mw")}


@RULES
def test_a_load_returns_once_the_unit_is_curtailed(shedding):
    # With the large load off the unit exports 1.6 MW, and without both the line carries 0.4 MW.
    net = one_line_left(1.2, [0.4, 4.0])
    pp.create_sgen(net, 1, 2.0)
    bench = Bench(net, shedding=shedding)
    assert switched_off(bench, bench.ask([0])) == {("load", 1), ("sgen", 0)}


@RULES
def test_a_gen_goes_whose_mvar_overload_the_line(shedding):
    # Fed from the source at 1.04 pu, the gen needs 0.04 U² / X = 16 Mvar to hold 1 pu.
    net = new_net(3, sources=(0, 2))
    net.ext_grid["vm_pu"] = [1.0, 1.04]
    switch(net, 0, line(net, 0, 1, r_ohm=0.5), "breaker")
    switch(net, 2, line(net, 2, 1, mva=3.0, r_ohm=0.5), closed=False)
    net.line["x_ohm_per_km"] = 1.0
    load(net, 1)
    pp.create_gen(net, 1, 0.1, 1.0)
    bench = Bench(net, shedding=shedding)
    switching, devices = bench.switching(), bench.grid.devices
    state = bench.evaluator.evaluate(
        switching._replace(closed=switching.closed ^ (devices.table == "switch"))
    )
    assert (switched_off(bench, state), state.breaches) == ({("gen", 0)}, frozenset())


@RULES
def test_nobody_is_shed_for_a_limit_that_stays_broken(shedding):
    # The ward alone takes the voltage to 0.85 pu.
    net = one_line_left(30.0, [0.1, 0.1], r_ohm=0.1275 * KV**2)
    pp.create_ward(net, 1, 1.0, 0, 0, 0)
    bench = Bench(net, shedding=shedding)
    state = bench.ask([0])
    assert not state.shed.any()
    assert [bench.limits.locate(k) for k in state.breaches] == [("bus", 1, "min_vm_pu")]
    # An overload beside it is still cured: 1.2 MW at 0.81 pu are 1.48 MVA, and 1.1 MW are 1.32.
    net.line.loc[1, "max_i_ka"] = 1.4 / KV / 3**0.5
    assert shed(net, shedding=shedding) == [1]


@pytest.mark.parametrize("shedding", ["priority", "sections", "least"])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_equal_distances_are_settled_by_mw_then_customers(shedding, order):
    net = one_line_left(3.5, [])
    rows = [(1.0, 50), (1.0, 20), (2.0, 5)]
    for p_mw, customers in (rows[k] for k in order):
        bus = pp.create_bus(net, KV)
        switch(net, 1, line(net, 1, bus))
        pprel.set_data(net, "load", load(net, bus, p_mw), customers=customers)
    assert [order[k] for k in shed(net, shedding=shedding)] == [1]


@SLOW
@RULES
def test_a_local_undervoltage_of_the_rts_costs_its_own_bus(shedding):
    net = pn.case24_ieee_rts()
    pprel.add_typical_data(net)
    trace = pprel.trace_fault(net, "line", 3, repair_h=10.0, shedding=shedding)
    assert trace.system["ens_mwh"] == approx(74 * 10)


@pytest.mark.parametrize("power_flow", [False, True])
def test_a_standby_unit_picks_up_whatever_fits(power_flow):
    net = spur([1.0, 2.0, 0.3])
    unit(net, 1, 1.5, islanding=True, start_h=2.0)
    result = pprel.run_analytic(net, power_flow=power_flow)
    assert result.load["outage_h"].tolist() == approx([2, 4, 2])


def test_an_island_supplies_no_load_beyond_its_capacity():
    net = spur([0.3])
    unit(net, 1, 0.5)
    pp.create_ward(net, 1, 1.0, 0, 0, 0)
    assert pprel.run_analytic(net).load["outage_h"].tolist() == approx([4])


def congested_island(seed):
    """A mesh of units, whose lines have little room once switch 0 opens."""
    net = mesh(seed, buses=9, loops=3, gens=3)
    limits = Bench(net).limits
    point = limits.at(0)
    intact = point.load(limits._intact, limits._intact_islands, point.asked, limits._intact_on)
    net.line["max_i_ka"] *= intact.flow.loading_percent / 100 * 1.1 + 0.002
    return net


@pytest.mark.parametrize("seed", cases(range(6), quick=[0]))
def test_returns_that_are_not_tried_would_not_have_fitted(seed, monkeypatch):
    net = congested_island(seed)
    with_screen = [Bench(net).ask([k]).shed for k in range(4)]
    monkeypatch.setattr(screen, "_DOUBT", 1e9)
    monkeypatch.setattr(screen, "_SHORTFALL_DOUBT", 1e9)
    np.testing.assert_array_equal(with_screen, [Bench(net).ask([k]).shed for k in range(4)])


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    net = one_line_left(2.05, [1.2, 1.0, 1.0])
    net.load["rel_priority"] = 1.0
    pprel.set_data(net, "line", 0, failures_per_yr=1, repair_h=1, device_to="breaker")

    def study():
        result = pprel.run_analytic(net, shedding="least")
        return result.system["ens_mwh"], result.assumptions["text"].str.contains("of work").any()

    assert study() == (approx(1.2), False)
    monkeypatch.setattr(least_shedding, "_ROUNDS", 0)
    assert study() == (approx(2.0), True)


@pytest.mark.parametrize("shedding", ["priority", "least"])
def test_a_load_that_absorbs_a_capacitor_is_kept_on(shedding):
    """It is the farthest, but without it the bank's 2.4 Mvar overload the 2 MVA line."""
    net = new_net(3)
    ends = {"device_from": "breaker", "device_to": "breaker"}
    line(net, 0, 1, mva=2.5, parallel=2, rate=0.5, repair_h=10.0, **ends)
    line(net, 1, 2, mva=2.0)
    pp.create_loads(net, [1, 2, 1], 1.0, [1.0, 1.2, 0.0])
    pp.create_shunt(net, 2, -2.4)
    result = pprel.run_analytic(net, shedding=shedding)
    assert result.load["outage_h"][1] == 0
    assert result.load["outage_h"].sum() == approx(10)
    assert not result.assumptions["text"].str.contains("no shedding restores").any()


@pytest.mark.slow
def test_no_load_of_case39_is_left_off_that_fits(monkeypatch):
    """The way down passes states whose tangents would rule out every return."""
    net = pn.case39()
    pprel.add_typical_data(net)
    screened_mw = pprel.trace_fault(net, "ext_grid", 0).steps["unserved_mw"].max()
    monkeypatch.setattr(screen.Screen, "is_hopeless", lambda *_: False)
    assert screened_mw == pprel.trace_fault(net, "ext_grid", 0).steps["unserved_mw"].max()


@pytest.mark.parametrize("table", cases(["ext_grid", "gen"], quick=["ext_grid"]))
def test_a_voltage_driven_out_of_the_other_side_of_its_band_is_no_cure(table):
    """No load holds the band of 1.05 to 1.05 pu at the lost unit's bus. One goes for the lines."""
    net = pn.case6ww()
    pprel.add_typical_data(net)
    after = pprel.trace_fault(net, table, 0).apply(net)
    assert after.load["in_service"].sum() == 2
    assert after.load["p_mw"].tolist() == [70] * 3
    pp.runpp(after, numba=False)
    assert after.res_line["loading_percent"].max() < 100
    assert after.res_bus["vm_pu"][after.load["bus"]].between(0.95, 1.05).all()
