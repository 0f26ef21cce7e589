"""Single states: sharing, redispatch and collapse, against hand figures and plain runpp."""

import copy

import numpy as np
import pandapower as pp
import pytest
from island_support import Bench, mesh, spur, unit
from pytest import approx
from small_nets import line, load, new_net, switch

ENGINES = ["auto", "pandapower"]


@pytest.mark.parametrize("power_flow", [False, True])
def test_units_share_by_capacity_within_their_limits(power_flow):
    net = spur([2.0])
    unit(net, 1, 1.0, columns={"min_p_mw": 0.8})
    unit(net, 1, 2.0)
    unit(net, 1, np.nan, columns={"sn_mva": 1.0})
    unit(net, 1, 9.0, islanding=True, start_h=0.1)
    bench = Bench(net, power_flow=power_flow)
    assert bench.ask().output_mw == {}
    assert bench.ask([1]).output_mw == approx({1: 0.8, 2: 0.8, 3: 0.4})
    assert any("the capacity is sn_mva" in note.text for note in bench.evaluator.notes())


@pytest.mark.parametrize("power_flow", [False, True])
def test_a_surplus_curtails_and_a_deficit_can_be_a_breach(power_flow):
    net = spur([1.0])
    unit(net, 1, 0.5, columns={"min_p_mw": 0.2})
    pp.create_sgen(net, 1, 3.0)
    state = Bench(net, power_flow=power_flow).ask([1])
    assert state.output_mw == approx({1: 0.2, 2: 0.8})
    assert not state.shed.any()
    net.sgen["p_mw"] = 0.4
    state = Bench(net, power_flow=power_flow).ask([1], may_shed=False)
    assert len(state.breaches) == 1
    assert not state.shed.any()


def test_losses_count_against_the_capacity():
    net = new_net(3)
    switch(net, 1, line(net, 0, 1), "breaker")
    line(net, 1, 2, r_ohm=4.0)  # loses 0.04 MW of 2 MW
    load(net, 2, priority=1)
    load(net, 2, priority=2)
    for _ in range(2):
        unit(net, 1, 1.01)
    lossless, bench = Bench(net, power_flow=False), Bench(net)
    assert lossless.shed(lossless.ask([0])) == []
    assert bench.shed(bench.ask([0])) == [1]


@pytest.mark.parametrize(("seed", "engine"), [(0, "auto"), (1, "auto"), (2, "pandapower")])
def test_a_mesh_without_a_grid_source_matches_runpp(seed, engine):
    net = mesh(seed)
    bench = Bench(net, engine)
    switching, point = bench.switching(), bench.limits.at(0)
    islands = bench.limits.finder.find(switching.closed, switching.wanted)
    circuit = bench.limits.connect(switching.closed, islands)
    loaded = point.load(circuit, islands, point.asked, switching.wanted)
    p_mw, q_mvar = -loaded.p_mw[20:], -loaded.q_mvar[20:]
    size_mw = net.gen.max_p_mw.to_numpy()
    assert p_mw / size_mw == approx(p_mw.sum() / size_mw.sum(), abs=1e-5)
    assert q_mvar / size_mw == approx(q_mvar.sum() / size_mw.sum(), abs=1e-5)

    plain, slack = copy.deepcopy(net), size_mw.argmax()
    plain.gen["in_service"] = False
    pp.create_ext_grid(plain, net.gen.bus[slack], vm_pu=1.02)
    pp.create_sgens(plain, net.gen.bus, p_mw, q_mvar, in_service=np.arange(6) != slack)
    pp.runpp(plain, numba=False)
    assert loaded.quantities[20:40] == approx(plain.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert loaded.quantities[40:65] == approx(plain.res_line.loading_percent / 100, abs=1e-6)
    assert [p_mw[slack], q_mvar[slack]] == approx(plain.res_ext_grid.iloc[0].tolist(), abs=1e-6)
    counts = bench.limits.solver.counts
    assert (counts["mesh"] > 0, counts["pandapower"] > 0) == (engine == "auto", engine != "auto")


def two_ends(far_mw):
    """Bus 0 has 6 MW of units; bus 1 has 3 MW of load, and a line of 1 MVA once switch 0 opens."""
    net = new_net(2, sources=())
    switch(net, 0, line(net, 0, 1, mva=5.0, r_ohm=1e-4), "breaker")
    line(net, 0, 1, mva=1.0, overload_h=0.5)
    for priority, p_mw in enumerate([2.0, 0.6, 0.4], start=1):
        load(net, 1, p_mw, priority=priority)
    load(net, 0, 0.1, priority=4)
    unit(net, 0, 6.0)
    unit(net, 1, far_mw)
    return net


@pytest.mark.parametrize("engine", ENGINES)
def test_redispatch_comes_first_and_shedding_last(engine):
    bench = Bench(two_ends(2.5), engine)
    state = bench.ask([0])
    assert bench.shed(state) == []
    assert state.output_mw == approx({4: 1.1, 5: 2.0}, abs=1e-3)
    # 1.7 + 1 MW reach bus 1. The least important load is at bus 0, and would not help.
    bench = Bench(two_ends(1.7), engine)
    state = bench.ask([0])
    assert (bench.shed(state), state.breaches) == ([2], frozenset())


def test_a_waived_overload_is_reported_and_left():
    bench = Bench(two_ends(1.7))
    state = bench.ask([0], waived=None)
    ((limit, bears_h),) = state.overloads.items()
    assert (bench.limits.locate(limit), bears_h) == (("line", 1, "max_loading_percent"), 0.5)
    assert not state.shed.any()
    assert bench.ask([0], waived=frozenset({limit})).overloads == state.overloads
    assert bench.ask(waived=None).overloads == {}


def test_a_dispatchable_unit_relieves_a_line_from_the_grid():
    net = new_net(2)
    switch(net, 0, line(net, 0, 1), "breaker")
    line(net, 0, 1, mva=1.5)
    load(net, 1, 2.0)
    unit(net, 1, 1.0, p_mw=0.1, dispatchable=True)
    state = Bench(net).ask([0])
    assert not state.shed.any()
    assert state.output_mw == approx({1: 0.5}, abs=1e-3)


def test_a_collapse_sheds_steps_of_five_percent():
    net = new_net(2, sources=(1,))
    net.bus["min_vm_pu"] = 0.7
    line(net, 0, 1, r_ohm=100.0)
    pp.create_loads(net, [1] * 100, 0.0115)
    unit(net, 0, 9.0)
    bench = Bench(net)
    switching = bench.switching()
    closed = switching.closed & (bench.grid.devices.unit >= 0)
    state = bench.evaluator.evaluate(switching._replace(closed=closed))
    # V (1 - V) = P R / U^2 gives 0.96 MW at the collapse voltage of 0.6 pu, reached by the fourth
    # step; the limit of 0.7 pu then allows 0.84 MW, or 73 loads.
    assert len(bench.shed(state)) == 27
    # With the limit out of the way the nose, 1 MW, decides: 14 loads would do, and 15 go.
    net.bus["min_vm_pu"] = 0.1
    bench = Bench(net)
    assert len(bench.shed(bench.evaluator.evaluate(switching._replace(closed=closed)))) == 15
