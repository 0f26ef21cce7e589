"""The shortcuts for `net.profiles`, against the screen and the solver alone."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import line, load, new_net

import pprel
from pprel.studies.adequacy.blocks import NetworkBlocks
from pprel.studies.adequacy.long_profiles import ProfileBlocks
from pprel.studies.adequacy.problem import compile_problem


@pytest.mark.parametrize("case", ["plain", "ward", "export"])
def test_the_shortcuts_give_the_solvers_figures(case):
    """A congested ring with two spurs, whose islands have too little generation."""
    rng, net, steps = np.random.default_rng(3), new_net(5), 24
    net.ext_grid["max_p_mw"] = 11.0
    for one, other, mva in ((0, 1, 8), (1, 2, 3), (2, 0, 7), (2, 3, 6), (3, 4, 9)):
        line(net, one, other, rate=100.0, repair_h=4.0, mva=mva)
    net.line["x_ohm_per_km"] = 0.1
    for bus, priority in ((1, 1), (2, 2), (3, 2), (4, 1), (4, 2)):
        load(net, bus, 4.0, priority=priority)
    pp.create_sgens(net, [1, 3, 4], 2.5, profile=["a", "b", "a"])
    pp.create_gen(net, 2, 1.0)
    for table in ("sgen", "gen"):
        pprel.set_data(net, table, failures_per_yr=300.0, repair_h=5.0)
    pprel.set_data(net, "bus", 3, failures_per_yr=100.0, repair_h=3.0)
    net.load["profile"] = list("abcde")
    loads = {f"{name}_{side}load": rng.uniform(0.1, 1, steps) for name in "abcde" for side in "pq"}
    units = {name: rng.uniform(0, 1, steps) for name in "ab"}
    if case == "ward":
        pp.create_ward(net, 4, 0.5, 0, 0, 0)
    if case == "export":
        loads["d_pload"][::2] *= -1
    net["profiles"] = {"load": pd.DataFrame(loads), "renewables": pd.DataFrame(units)}

    problem = compile_problem(net, None, "dc")
    quick = pickle.loads(pickle.dumps(ProfileBlocks(problem)))(1, 0, 15)
    plain = NetworkBlocks(problem)(1, 0, 15)
    assert plain.system[:, 2].sum() > 30
    assert quick.system == approx(plain.system, abs=1e-4)
    assert quick.bus == approx(plain.bus, abs=1e-4)
    assert case == "ward" or quick.counts["solves"] < plain.counts["solves"]
