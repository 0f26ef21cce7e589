"""Published networks: reference figures, and agreement between independent routes."""

import functools

import numpy as np
import pytest
from dispatch_nets import Study
from pytest import approx
from scipy.stats import norm

from pprel import networks
from pprel.solvers.dispatch import Point
from pprel.solvers.dispatch.uncongested import Uncongested

ieee14 = functools.cache(networks.ieee14)


def draws(s, count, seed):
    rng, units = np.random.default_rng(seed), s.system.units
    failing = np.flatnonzero(s.system.components.failures_per_yr > 0)
    for _ in range(count):
        wind_mw = units.max_p_mw * rng.uniform(0.05, 1, len(units))
        available_mw = np.where(units.renewable, wind_mw, units.max_p_mw)
        out = tuple(rng.choice(failing, rng.integers(3), replace=False))
        yield s.solver.case(out), s.at(rng.uniform(0.5, 1.7), available_mw=available_mw)


def test_rts79_curtailments():
    s = Study(networks.rts79(), "dc")
    parts, units = s.system.components, s.system.units
    branches = s.system.elements.branches
    ends = np.sort(branches.terminal_bus.reshape(-1, 2) + 1).tolist()

    def shed_mw(lines=(), plants=()):
        out = [ends.index(list(pair)) for pair in lines]
        for bus, mw, count in plants:
            chosen = np.flatnonzero((units.bus == bus - 1) & (units.max_p_mw == mw))[:count]
            out += np.flatnonzero(np.isin(parts.unit, chosen)).tolist()
        return s.solver.case(out).shedding(s.point).shed_mw.sum()

    # From an independent LP on the published tables.
    assert shed_mw([(1, 3), (3, 24)]) == approx(5)
    assert shed_mw([(2, 6), (6, 10)]) == approx(136)
    assert shed_mw(plants=[(18, 400, 1), (21, 400, 1), (23, 350, 1)]) == approx(595)
    assert shed_mw([(7, 8)], [(7, 100, 2)]) == approx(25)
    assert shed_mw([(7, 8)], [(18, 400, 1)]) == approx(20)
    assert shed_mw([(14, 16)], [(13, 197, 2), (23, 350, 1)]) == approx(189)
    assert shed_mw([(8, 9)], [(7, 100, 3)]) == approx(121)


@pytest.mark.parametrize(("line", "expected"), [(0, 0.027297), (1, 0.037400)])
def test_three_bus_design_points_of_do_2012(line, expected):
    s = Study(networks.three_bus(), "ac")
    case, z = s.without(("line", line)), np.array([-2.0, -2.0, 0.0])
    for _ in range(8):
        margin = case.loadability(s.at(available_mw=60 + 6 * z[:2]))
        slope = np.r_[6 * margin.by_available, -0.01]
        z = (slope @ z - (margin.value - 1 - 0.01 * z[2])) * slope / (slope @ slope)
    assert norm.cdf(-np.linalg.norm(z)) == approx(expected, rel=1e-3)


@pytest.mark.parametrize(("model", "count"), [("copper_plate", 40), ("dc", 60), ("ac", 12)])
def test_margins_agree_with_curtailment_and_with_differences(model, count):
    s, step = Study(ieee14(), model), 1e-3 if model == "ac" else 1e-6
    rng, seen = np.random.default_rng(1), set()
    for case, point in draws(s, count, seed=0):
        lost = case.curtailment(point)
        served, absorbed = case.loadability(point), case.absorption(point)
        assert lost.status == served.status == absorbed.status == "solved"
        assert lost.shed_mw.any() == (served.value < 1)
        assert lost.spilled_mw.any() == (absorbed.value < 0)
        seen.add((lost.shed_mw.any(), lost.spilled_mw.any()))
        more, higher = rng.uniform(-1, 1, (2, len(point[0]))) * point[:2]
        up, down = (
            Point(point[0] + h * more, point[1] + h * higher, *np.array(point[2:]) * (1 + h))
            for h in (step, -step)
        )
        for at, margin in ((served, case.loadability), (absorbed, case.absorption)):
            if model == "ac" and at.by_minimum.min() < -1e-6:
                continue  # burning a surplus in losses has many local optima, so no one slope
            if at is absorbed and model != "copper_plate" and lost.shed_mw.any():
                continue  # the plane is made to hold where no load is shed
            slope = at.by_available @ more + at.by_minimum @ higher + at.by_load
            difference = (margin(up).value - margin(down).value) / (2 * step)
            assert difference == approx(slope, rel=0.01, abs=0.005)
    assert len(seen) >= 3


def test_dc_results_depend_on_neither_the_shortcut_nor_the_order(monkeypatch):
    def evaluate(order):
        states = list(draws(Study(ieee14(), "dc"), 60, seed=2))[::order]
        found = [
            np.r_[c.loadability(p).value, c.absorption(p).value, *c.curtailment(p)[1:]]
            for c, p in states
        ]
        return np.array(found[::order])

    forward = evaluate(1)
    monkeypatch.setattr(Uncongested, "solve", lambda self, program: None)
    assert evaluate(-1) == approx(forward, abs=1e-4)


def test_ieee14_solutions_are_confirmed_by_runpp():
    s = Study(ieee14(), "ac", engine="pandapower")
    for case, point in draws(s, 1, seed=3):
        for evaluate in (case.loadability, case.absorption, case.curtailment):
            evaluate(point)
    assert s.solver.counts["confirmed"] == s.solver.counts["solves"] >= 4
