"""The renewable margin against an LP written with bus angles, on synthetic meshes."""

import numpy as np
import pytest
from dispatch_nets import Study, farm, unit
from pytest import approx
from scipy.optimize import linprog
from small_nets import line, load, new_net

BUSES = 6


def mesh(rng):
    net = new_net(BUSES, sources=())
    ends = [(k, (k + 1) % BUSES) for k in range(BUSES)] + [(0, 3), (1, 4)]
    mva = rng.uniform(10, 70, len(ends))
    for (one, other), rating in zip(ends, mva, strict=True):
        line(net, one, other, mva=rating)
    net.line["x_ohm_per_km"] = rng.uniform(0.01, 0.05, len(ends))
    for bus in rng.choice(BUSES, 2, replace=False):
        unit(net, bus, rng.uniform(30, 90))
    for bus in rng.choice(BUSES, 3, replace=False):
        farm(net, bus, 10, rng.uniform(30, 90))
    for bus in rng.choice(BUSES, 4, replace=False):
        load(net, bus, rng.uniform(10, 40))
    return net, mva


def oracle(net, mva, wind_mw, load_mw, rise=None):
    """The most wind that fits beside these loads; or, within `rise`, its largest common rise."""
    at = np.eye(BUSES)
    across = at[net.line.from_bus] - at[net.line.to_bus]
    flow = across / (net.line.x_ohm_per_km * net.line.length_km).to_numpy()[:, None]
    rises = at[net.sgen.bus].T @ net.sgen.max_p_mw.to_numpy()
    balance = np.column_stack([-across.T @ flow, at[net.gen.bus].T, at[net.sgen.bus].T, rises])
    flow = np.pad(flow, ((0, 0), (0, 6)))
    bounds = [(None, None)] * BUSES + [(0, mw) for mw in net.gen.max_p_mw]
    bounds += [(mw if rise else 0, mw) for mw in wind_mw] + [rise or (0, 0)]
    cost = np.r_[np.zeros(BUSES + 2), [0, 0, 0, -1] if rise else [-1, -1, -1, 0]]
    demand = at[net.load.bus].T @ load_mw
    found = linprog(cost, np.r_[flow, -flow], np.r_[mva, mva], balance, demand, bounds)
    return -found.fun if found.success else None


def test_the_margin_keeps_the_loads_and_has_the_sign_of_the_spill():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(8):
        net, mva = mesh(rng)
        s, planes, safe = Study(net, "dc"), [], []
        case = s.without()
        for _ in range(15):
            wind_mw, level = net.sgen.max_p_mw.to_numpy() * rng.random(3), rng.uniform(0.4, 2)
            point = s.at(level, available_mw=np.r_[net.gen.max_p_mw, wind_mw])
            lost, margin = case.curtailment(point), case.absorption(point)
            assert lost.status == margin.status == "solved"
            served_mw = (point.load_p_mw - lost.shed_mw) * (1 - 1e-7 * lost.shed_mw.any())
            spill_mw = wind_mw.sum() - oracle(net, mva, wind_mw, served_mw)
            assert lost.spilled_mw.sum() == approx(spill_mw, abs=5e-3)
            assert (margin.value < 0) == (spill_mw > 1e-3)
            common = oracle(net, mva, wind_mw, served_mw, (None, 0 if spill_mw > 1e-3 else None))
            seen.add((lost.shed_mw.any(), spill_mw > 1e-3, common is None))
            if not lost.shed_mw.any():
                assert common is None or margin.value == approx(common, abs=1e-6)
                safe += [np.r_[wind_mw, level]] * (margin.value >= 0)
            slope = np.r_[margin.by_available[2:], margin.by_load / level]
            planes.append((margin.value, slope, np.r_[wind_mw, level]))
        # No plane may cut off a point that loses nothing.
        assert all(value + slope @ (x - at) > -1e-5 for value, slope, at in planes for x in safe)
    assert {kind[:2] for kind in seen} == {(a, b) for a in (False, True) for b in (False, True)}
    assert (False, True, True) in seen


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_load_is_not_dropped_to_make_room_for_wind(model):
    """With equal reactances, line 1-2 carries a third of the load and of the wind."""
    net = new_net(3)
    for one, other, mva in ((0, 1, 300), (0, 2, 300), (1, 2, 35)):
        line(net, one, other, mva=mva)
    net.line["x_ohm_per_km"], net.line["r_ohm_per_km"] = 0.01, 1e-5
    load(net, 2, 75)
    farm(net, 1, 45, 60)
    s = Study(net, model)
    margin = s.without().absorption(s.point)
    assert (margin.value, margin.by_load) == approx((-15 / 60, -75 / 60), rel=5e-3)
    assert s.without().binding_limits(s.point) == ["max_loading_percent of line 2"]
