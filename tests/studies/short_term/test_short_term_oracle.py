"""FORM on seeded meshed nets, against `linprog` on every outage set at quasi-random points.

The oracle takes its flows from `rundcpp`, and shares no code with the study.
"""

import copy
import functools
import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, sparse, special, stats
from slow_set import cases

import pprel
from pprel.studies.short_term.screening import Screen
from pprel.studies.short_term.study import ShortTermOptions, ShortTermStudy

LOAD_SIGMA = 0.08
OUT = 1 - np.exp(-0.05)  # each of two chords and a unit
POINTS = (2048, 256, 64, 16)  # by the number of outages
BREACH_COST = 1e4


def meshed_net(seed):
    """A ring with two chords and a phase shifter, and a three-winding transformer off it."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network()
    pp.create_buses(net, 7, [110] * 5 + [20, 10])
    pp.create_ext_grid(net, 0)
    ends = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (1, 3)]).T
    max_i_ka = rng.uniform(30, 60, 7) / 110 / 3**0.5
    pp.create_lines_from_parameters(net, *ends, rng.uniform(10, 40, 7), 0.05, 0.4, 0, max_i_ka)
    pp.create_transformer_from_parameters(
        net, 1, 4, 60, 110, 110, 0.3, 10, 0, 0, shift_degree=rng.uniform(-6, 6)
    )
    pp.create_transformer3w_from_parameters(
        net, 3, 5, 6, 110, 20, 10, 45, 35, 20, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0
    )
    pp.create_ward(net, 2, rng.uniform(-8, 8), 0, 1, 0)
    pp.create_shunt(net, 4, q_mvar=2, p_mw=0.5)
    pp.create_loads(net, [1, 2, 4, 6], rng.uniform([20, 30, 20, 8], [50, 60, 50, 17]))
    pp.create_gen(net, 2, 10, max_p_mw=rng.uniform(10, 30))
    wind_mw = rng.uniform([20, 15], [75, 30])
    pp.create_sgens(net, [rng.choice([1, 3, 4]), 5], wind_mw, max_p_mw=1.4 * wind_mw)
    pprel.set_data(net, "sgen", renewable=True, forecast_sigma=0.25)
    pprel.set_data(net, "load", priority=[4, 3, 2, 1])
    pprel.set_data(net, "line", [5, 6], failures_per_yr=438)
    pprel.set_data(net, "gen", failures_per_yr=438)
    return net


def flow_model(net, chords_out):
    """Flows with no load or output, and what a MW of each load, each farm and the unit adds."""
    net = copy.deepcopy(net)
    net.line.loc[[5, 6], "in_service"] = np.logical_not(chords_out)
    rows = [(table, row) for table in ("load", "sgen", "gen") for row in net[table].index]
    flows = []
    for chosen in [None, *rows]:
        for table, row in rows:
            net[table].loc[row, "p_mw"] = float((table, row) == chosen)
        pp.rundcpp(net)
        windings = net.res_trafo3w[["p_hv_mw", "p_mv_mw", "p_lv_mw"]].iloc[0]
        flows.append(np.r_[net.res_line["p_from_mw"], net.res_trafo["p_hv_mw"], windings])
    return flows[0], (np.array(flows[1:]) - flows[0]).T


def least_cost(flows, rating_mw, cost, low, high):
    """One LP for all the points. Returns their powers, and where no rating had to be broken."""
    (base, factors), count = flows, len(low)
    block = np.c_[np.r_[factors, -factors], -np.ones(2 * len(base))]
    found = optimize.linprog(
        np.tile(np.r_[cost, BREACH_COST], count),
        sparse.kron(sparse.identity(count), block.round(12)),
        np.tile(np.r_[rating_mw - base, rating_mw + base], count),
        bounds=np.c_[np.c_[low, np.zeros(count)].ravel(), np.c_[high, np.full(count, 1e3)].ravel()],
    ).x.reshape(count, -1)
    return found[:, :-1], found[:, -1] < 1e-6


def oracle(net):
    """PLC and PGC with their standard errors, the MW shed by load, and the MW spilled."""
    rating_mw = np.r_[net.line["max_i_ka"] * 110 * 3**0.5, 60, 45, 35, 20]
    models = functools.cache(functools.partial(flow_model, net))
    chance, variance, shed_mw, spilled_mw = np.zeros(2), np.zeros(2), np.zeros(4), 0.0
    for out in itertools.product([False, True], repeat=3):
        weight, count = np.where(out, OUT, 1 - OUT).prod(), POINTS[sum(out)]
        z = special.ndtri(stats.qmc.Sobol(3, rng=1).random(count))
        load_mw = np.outer(1 + LOAD_SIGMA * z[:, 0], net.load["p_mw"])
        wind_mw = np.clip(1 + 0.25 * z[:, 1:], 0, 1.4) * net.sgen["p_mw"].to_numpy()
        high = np.c_[load_mw, wind_mw, np.full(count, net.gen["max_p_mw"][0] * (not out[2]))]
        solve, low = functools.partial(least_cost, models(out[:2]), rating_mw), 0 * high
        served, solved = solve(np.r_[-1 - 1e-5 * np.arange(4), 0, 0, 0], low, high)
        low[:, :4] = high[:, :4] = served[:, :4]
        given = solve([0, 0, 0, 0, -1, -1, 0], low, high)[0]
        shed = load_mw - served[:, :4] * solved[:, None]
        spilled = (wind_mw - given[:, 4:6] * solved[:, None]).sum(axis=1)
        fails = np.mean([shed.sum(axis=1) > 1e-3, spilled > 1e-3], axis=1)
        chance += weight * fails
        # On even points, only those along the edge of the failing region are in doubt.
        variance += (weight / count) ** 2 * (1 + count * fails * (1 - fails)) ** (2 / 3)
        shed_mw += weight * shed.mean(axis=0)
        spilled_mw += weight * spilled.mean()
    return chance, np.sqrt(variance), shed_mw, spilled_mw


@pytest.mark.parametrize("seed", cases(range(16), quick=(0,)))
def test_a_meshed_net(seed):
    net = meshed_net(seed)
    chance, se, shed_mw, spilled_mw = oracle(net)
    result = pprel.run_short_term(net, model="dc", load_sigma=LOAD_SIGMA)
    system = result.system
    for index, true, blur in zip(("plc", "pgc"), chance, 2 * se, strict=True):
        assert system[index] == approx(true, rel=0.05, abs=blur)
        assert system[f"{index}_lower"] - blur <= true <= system[f"{index}_upper"] + blur
    blur_mw = 0.005  # what a few of the oracle's points hold
    assert system["edns_mw"] == approx(shed_mw.sum(), rel=0.1, abs=blur_mw)
    assert system["spilled_mw"] == approx(spilled_mw, rel=0.1, abs=blur_mw)
    by_bus = result.bus["edns_mw"][net.load["bus"]].to_numpy()
    assert by_bus == approx(shed_mw, abs=max(0.2 * shed_mw.sum(), blur_mw))


@pytest.mark.parametrize("seed", cases(range(4), quick=(1,)))
def test_what_the_screen_clears_is_safe_at_every_corner(seed):
    net, rng = meshed_net(seed), np.random.default_rng(seed)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = -10.0, 90.0
    net.gen["min_p_mw"] = 4.0
    columns = {f"{t}.{k}.p_mw": net[t].p_mw[k] for t in ("load", "sgen") for k in net[t].index}
    forecast = pd.DataFrame({name: mw * rng.uniform(0.1, 1, 12) for name, mw in columns.items()})
    settings = ShortTermOptions(**pprel.run_short_term.__kwdefaults__ | {"model": "dc"})
    problem = ShortTermStudy(net, forecast, settings, growing=False).problem
    low, high = (np.array([problem.x_at(k, np.full(3, z)) for k in range(12)]) for z in (-2, 2))
    screen, verdicts = Screen(problem), []
    for outage, index in itertools.product(itertools.islice(problem.sets, 4), ("plc", "pgc")):
        out = problem.sets.components(outage)
        cleared = screen.clears(out, index, low, high, np.ones(12, bool))
        verdicts.extend(cleared)
        for family in (family for family in problem.families if cleared[family.steps[0]]):
            for z in itertools.product([-2, 2], repeat=3):
                point = problem.point(family, problem.x_at(family.steps[0], np.array(z)))
                found = problem.solver.case(out).curtailment(point)
                assert not (found.shed_mw if index == "plc" else found.spilled_mw).any()
    assert 0 < np.mean(verdicts) < 1


@pytest.mark.slow
def test_a_large_index_samples_the_rest_sooner():
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, 20), 100)
    sizes_mw = 4 + np.arange(20) / 10
    pp.create_gens(net, [0] * 20, 0.0, max_p_mw=sizes_mw, slack=True)
    pprel.set_data(net, "gen", failures_per_yr=87.6)
    out = 1 - np.exp(-0.01)
    lost = functools.reduce(  # in tenths of a MW
        np.convolve, [np.r_[1 - out, np.zeros(round(10 * mw) - 1), out] for mw in sizes_mw]
    )
    load_pu = np.array([0.99, 0.85])
    spare_mw = sizes_mw.sum() - np.arange(len(lost))[:, None] / 10 - 100 * load_pu
    true = lost @ special.ndtr(-spare_mw / load_pu)
    forecast = pd.DataFrame({"load_pu": load_pu})
    steps = pprel.run_day_ahead(net, forecast, model="copper_plate", max_sets=200).steps
    assert (steps["plc_lower"] <= true).all()
    assert (true <= steps["plc_upper"] + 1e-6).all()  # a margin of 0 counts as safe to 1e-9
    assert steps["plc"].to_numpy() == approx(true, rel=0.1)


def test_the_screen_leaves_parts_that_only_a_link_joins_to_the_solver():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 50)
    pp.create_gen(net, 1, 0.0, max_p_mw=30.0, slack=True)
    pp.create_dcline(net, 0, 1, 10, 0, 0, 1, 1, max_p_mw=10)
    pprel.set_data(net, "gen", failures_per_yr=1)
    settings = ShortTermOptions(**pprel.run_short_term.__kwdefaults__ | {"model": "dc"})
    problem = ShortTermStudy(net, None, settings, growing=False).problem
    box = problem.forecast, problem.forecast
    assert not Screen(problem).clears((), "plc", *box, np.ones(1, bool)).any()
