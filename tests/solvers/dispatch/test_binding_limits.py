"""What is named as the cause of a loss, on nets where it is plain."""

import functools

import numpy as np
import pandapower as pp
import pytest
from dispatch_nets import Study, chain
from small_nets import line, load, new_net

NETWORKS = pytest.mark.parametrize("model", ["dc", "ac"])
study = functools.cache(lambda model: Study(chain(), model))


@pytest.mark.parametrize("model", ["copper_plate", "dc", "ac"])
def test_the_units_bind(model):
    s = study(model)
    assert s.without().binding_limits(s.point) == []
    assert s.without(("gen", 0)).binding_limits(s.point) == ["max_p_mw of the units"]
    for level in (0.75, 0.25):
        assert s.without().binding_limits(s.at(level)) == ["min_p_mw of the units"]
    assert s.without(("gen", 0)).binding_limits(s.at(0.25)) == ["too little load"]


@NETWORKS
def test_ratings_bind_and_shedding_comes_before_spill(model):
    s = study(model)
    windy = np.array([100.0, 40.0])
    assert s.without().binding_limits(s.at(2.0))[0] == "max_loading_percent of line 0"
    assert s.without().binding_limits(s.at(available_mw=windy)) == ["max_loading_percent of line 1"]
    both = s.without().binding_limits(s.at(2.0, available_mw=windy))
    assert both == ["max_loading_percent of line 0", "max_loading_percent of line 1"]


@NETWORKS
def test_islands_are_named(model):
    s = study(model)
    assert s.without(("line", 1)).binding_limits(s.point) == ["bus 2 is cut off"]
    assert s.without(("bus", 1)).binding_limits(s.point) == ["bus 1 is out", "bus 2 is cut off"]
    dark = s.without(("line", 0), ("sgen", 0))
    assert dark.binding_limits(s.point) == ["bus 1 and 1 more are cut off"]
    assert s.without(("gen", 0), ("sgen", 0)).binding_limits(s.point) == ["max_p_mw of the units"]


@NETWORKS
def test_a_state_with_no_solution_names_its_limit(model):
    net = new_net(3)
    line(net, 0, 1, mva=50)
    line(net, 1, 2, mva=5)
    load(net, 1, 1)
    pp.create_ward(net, 2, 8, 0, 0, 0)
    s = Study(net, model)
    assert s.without().shedding(s.point).status == "infeasible"
    assert s.without().binding_limits(s.point)[0] == "max_loading_percent of line 1"


@NETWORKS
def test_a_ward_that_the_units_cannot_supply(model):
    net = chain()
    pp.create_ward(net, 1, 30, 0, 0, 0)
    s = Study(net, model)
    assert s.without(("gen", 0)).binding_limits(s.point) == ["max_p_mw of the units"]


@pytest.mark.parametrize("ward_mvar", [0, 20])
def test_voltages_bind(ward_mvar):
    net = new_net(2)
    line(net, 0, 1, mva=500)
    net.line["x_ohm_per_km"] = 10 / net.line.length_km
    pp.create_load(net, 1, 10, 10)
    pp.create_ward(net, 1, 0, ward_mvar, 0, 0)
    s = Study(net, "ac")
    assert set(s.without().binding_limits(s.point)) == {"min_vm_pu of bus 1", "max_vm_pu of bus 0"}
