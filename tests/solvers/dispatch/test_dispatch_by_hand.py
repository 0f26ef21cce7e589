"""Small synthetic networks whose answers are worked out by hand."""

import copy
import functools

import numpy as np
import pandapower as pp
import pytest
from dispatch_nets import Study, chain, farm, unit
from pytest import approx
from small_nets import line, load, new_net, switch

import pprel
from pprel.errors import InputError
from pprel.solvers.dispatch import LARGE, ac, compile_system, dc

NETWORKS = pytest.mark.parametrize("model", ["dc", "ac"])
MODELS = pytest.mark.parametrize("model", ["copper_plate", "dc", "ac"])
near = functools.partial(approx, rel=2e-3, abs=1e-4)  # the AC model has small losses
base = functools.cache(chain)


@functools.cache
def study(model):
    return Study(base(), model)


def test_copper_plate_margins_ignore_the_network():
    s = study("copper_plate")
    case = s.without(("line", 0))
    assert case.loadability(s.point).value == approx(120 / 60)
    margin = case.absorption(s.point)
    assert margin.value == approx((60 - 30 - 20) / 50)
    assert [*margin.by_available, *margin.by_minimum] == approx([0, -1 / 50, -1 / 50, 0])
    assert margin.by_load == approx(60 / 50)


@NETWORKS
def test_margins_meet_the_ratings(model):
    s = study(model)
    margin = s.without().loadability(s.point)
    assert (margin.value, margin.by_load) == near((100 / 60, -100 / 60))
    assert margin.by_available == near([0, 1 / 60])
    margin = s.without().absorption(s.point)
    assert (margin.value, margin.by_load) == near(((25 - 20) / 50, 0))


@MODELS
def test_minimum_outputs_curtail_wind_but_never_load(model):
    s = study(model)
    case = s.without()
    margin = case.absorption(s.at(0.75))
    assert (margin.value, margin.by_load) == near(((45 - 30 - 20) / 50, 45 / 50))
    assert [*margin.by_available, *margin.by_minimum] == near([0, -1 / 50, -1 / 50, 0])
    assert case.curtailment(s.at(0.75)).spilled_mw == near([0, 5])
    low = case.curtailment(s.at(0.25))
    assert (low.status, low.shed_mw.sum()) == ("solved", 0)
    assert low.spilled_mw == near([0, 20])


@MODELS
def test_units_that_are_out_neither_give_nor_spill(model):
    s = study(model)
    assert s.without(("gen", 0)).shedding(s.point).shed_mw.sum() == near(40)
    case = s.without(("sgen", 0))
    assert case.absorption(s.point).value == LARGE
    assert not case.curtailment(s.at(0.25)).spilled_mw.any()


@NETWORKS
def test_islands(model):
    s = study(model)
    cut_off = s.without(("line", 1))
    assert cut_off.absorption(s.point).value == approx(-20 / 50)
    assert cut_off.curtailment(s.point).spilled_mw == approx([0, 20])
    stranded = s.without(("line", 0)).curtailment(s.point)
    assert (stranded.status, stranded.shed_mw.sum()) == ("solved", near(40))
    for dark in (s.without(("line", 0), ("sgen", 0)), s.without(("bus", 1))):
        margin = dark.loadability(s.point)
        assert (margin.value, margin.by_available.any()) == (0, False)
        assert dark.shedding(s.point).shed_mw == approx([40, 20])


@NETWORKS
def test_a_minimum_that_cannot_be_held_leaves_the_gradient_alone(model):
    s = study(model)
    margin = s.without().absorption(s.at(2.0, minimum_mw=np.array([90.0, 0.0])))
    assert margin.value == near(0.1)
    assert [*margin.by_available, *margin.by_minimum] == near([0, -1 / 50, 0, 0])


@pytest.mark.parametrize("model", ["copper_plate", "dc"])
def test_shedding_is_pro_rata(model):
    s = study(model)
    assert s.without(("gen", 0)).shedding(s.point).shed_mw == approx([80 / 3, 40 / 3])


@MODELS
def test_shedding_follows_priority(model):
    net = copy.deepcopy(base())
    pprel.set_data(net, "load", 0, priority=1)
    s = Study(net, model)
    assert s.without(("gen", 0)).shedding(s.point).shed_mw == near([20, 20])


@NETWORKS
@pytest.mark.filterwarnings("ignore:Left out")
def test_couplers_switches_and_parallel_circuits(model):
    net = new_net(4)
    for _ in range(2):
        switch(net, 0, 1, et="b")
    line(net, 1, 2, mva=10, parallel=2)
    switch(net, 2, line(net, 0, 2, mva=10), closed=False)
    net.line["x_ohm_per_km"] = 0.01
    net.line["max_loading_percent_nminus1"] = 120.0
    load(net, 2, 15)
    load(net, 3, 1)
    s = Study(net, model, engine="pandapower")
    assert s.system.loads.index.tolist() == [0]
    assert any(note.kind == "warning" and "load 1" in note.text for note in s.system.notes)
    outages = [[], [("line", 0)], [("switch", 0)], [("switch", 0), ("switch", 1)]]
    found = [s.without(*rows).loadability(s.point).value for rows in outages]
    assert found == near([20 / 15, 12 / 15, 24 / 15, 0])
    closed = Study(net, "dc", also_in_service=[("switch", 2)])
    assert closed.without().loadability(closed.point).value == approx(30 / 15)
    assert not net.switch.closed[2]


@NETWORKS
def test_a_single_bus(model):
    net = new_net(1, sources=())
    pp.create_sgen(net, 0, 4.0, scaling=0.5)
    pp.create_load(net, 0, 3.0, 1.0)
    pp.create_ward(net, 0, 0.5, 0, 0, 0)
    s = Study(net, model)
    assert s.without().loadability(s.point).value == near(0.5)
    assert s.without().curtailment(s.point).shed_mw == near([1.5])


@pytest.mark.parametrize(("ratings", "limit_mw"), [("power", 10), ("current", 11)])
def test_ratings_limit_power_or_current(ratings, limit_mw):
    net = new_net(2)
    line(net, 0, 1, mva=10)
    load(net, 1)
    s = Study(net, "ac", engine="pandapower", ratings=ratings)
    assert s.without().loadability(s.point).value == near(limit_mw)


def test_transformers_shunts_and_open_ends_are_confirmed_by_runpp():
    net = new_net(0, sources=())
    for kv in (110, 20, 10, 20, 20):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_transformer(net, 0, 3, "25 MVA 110/20 kV")  # shifts by 150 degrees
    pp.create_impedance(net, 3, 4, 0.01, 0.02, 10)
    switch(net, 1, pp.create_line(net, 3, 1, 9, "NA2XS2Y 1x240 RM/25 12/20 kV"), closed=False)
    pp.create_shunt(net, 4, -1)
    pp.create_ward(net, 1, 1, 0.5, 0.3, 0.1)
    pp.create_loads(net, [1, 2, 4], [10, 10, 20], 2)
    farm(net, 2, 5, 10)
    s = Study(net, "ac", engine="pandapower")
    assert 1.15 < s.without().loadability(s.point).value < 1.25
    assert s.without(("bus", 2)).shedding(s.point).shed_mw == approx([0, 10, 0])
    assert s.solver.counts["confirmed"] == s.solver.counts["solves"] == 2
    s = Study(net, "dc")
    assert s.without().loadability(s.point).value == approx(25 / 20)


def test_a_phase_shifter_in_a_loop_drives_a_flow():
    net = new_net(2)
    for shift in (0, 2):
        pp.create_transformer_from_parameters(net, 0, 1, 20, 20, 20, 0, 10, 0, 0, shift)
    net.trafo["max_loading_percent"] = [100.0, 200.0]
    load(net, 1, 10)
    s = Study(net, "dc")
    most_mw = 2 * 20 - np.radians(2) / (0.1 / 20)  # the lagging one carries that much less
    assert s.without().loadability(s.point).value == approx(most_mw / 10)
    assert s.without().shedding(s.at(3.5)).shed_mw == approx([35 - most_mw])


def test_placeholder_ratings_warn_and_limit_nothing():
    net = new_net(2)
    line(net, 0, 1, mva=9900)
    load(net, 1, 100)
    s = Study(net, "dc")
    assert [note.kind for note in s.system.notes if "placeholders" in note.text] == ["warning"]
    assert s.without().loadability(s.point).value == LARGE


def test_mirrored_reactive_limits_warn():
    net = new_net(1)
    pp.create_gen(net, 0, 1, min_q_mvar=-25, max_q_mvar=30)
    pp.create_sgens(net, [0, 0], 1, min_q_mvar=[-25, -30], max_q_mvar=[30, 25])
    notes = compile_system(net, model="ac").notes
    assert any(note.kind == "warning" and "sgen 1 look mirrored" in note.text for note in notes)


def test_twins():
    net = new_net(2, sources=())
    line(net, 0, 1, rate=1.0, parallel=2)
    line(net, 1, 0, rate=1.0)
    line(net, 0, 1, rate=2.0)
    for bus in (0, 0, 1):
        unit(net, bus, 10)
    for _ in range(2):
        farm(net, 0, 1, 2)
    twin = compile_system(net, model="dc").components.twin
    assert twin.tolist() == [0, 0, 0, 1, 2, 3, 4, 4, 5, 6, 7]


def test_an_infeasible_state_is_counted_and_unsafe():
    net = copy.deepcopy(base())
    pp.create_ward(net, 1, 0, 0, 0, 60)  # more than the farm alone can feed
    s = Study(net, "ac")
    result = s.without(("gen", 0)).curtailment(s.point)
    assert (result.status, result.shed_mw.sum()) == ("infeasible", 60)
    assert s.solver.counts == {"solves": 1, "infeasible": 1, "failed": 0, "remedied": 0}


def test_a_failed_solve_is_counted_and_unsafe(monkeypatch):
    for options in (ac._QUICK, ac._CAREFUL):
        monkeypatch.setitem(options, "max_iter", 1)
    s = Study(base(), "ac")
    assert s.without().loadability(s.point)[:2] == ("failed", 0)
    assert s.without().absorption(s.point)[:2] == ("failed", -LARGE)
    assert s.solver.counts["failed"] == 2


def test_a_solution_that_runpp_rejects_has_failed():
    s = Study(base(), "ac", engine="pandapower")
    s.system.network.prepared.net.line["r_ohm_per_km"] *= 100
    assert s.without().loadability(s.point).status == "failed"
    assert s.solver.counts["unconfirmed"] == 1


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda net: None, {"model": "acdc"}, "model must be one of"),
        (lambda net: None, {"also_in_service": [("line", 9)]}, "net.line has no row 9"),
        (lambda net: unit(net, 0, 10, 20), {}, "min_p_mw is above max_p_mw in gen 1"),
        (lambda net: pp.create_dcline(net, 0, 2, 1, 100, 0, 1, 1), {}, "dcline 0: loss_percent"),
        (lambda net: line(net, 0, 1, r_ohm=np.nan), {}, "(?s)net.line, rows 2.*copper_plate"),
    ],
)
def test_bad_input_is_named(spoil, options, message):
    net = copy.deepcopy(base())
    spoil(net)
    with pytest.raises(InputError, match=message):
        compile_system(net, **{"model": "dc", **options})


def test_a_split_that_rounding_defeats_keeps_the_least_shedding(monkeypatch):
    study = Study(chain(), "dc")
    solve = dc._Model.solve

    def only_the_total(model, program):
        is_split = model._highs.getNumRow() > model._rows
        return dc.Solution("infeasible") if is_split else solve(model, program)

    monkeypatch.setattr(dc._Model, "solve", only_the_total)
    found = study.without().shedding(study.at(load=2.0))
    assert (found.status, found.shed_mw.sum()) == ("solved", approx(120 - 80 - 20))
    assert study.solver.counts["unsplit"] == 1
