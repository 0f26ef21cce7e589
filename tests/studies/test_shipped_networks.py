"""pandapower's and SimBench's distribution networks, unedited, with typical data."""

import random
import warnings

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest
import simbench
from pytest import approx

import pprel

NETWORKS = {
    "oberrhein": pn.mv_oberrhein,
    "oberrhein with substations": lambda: pn.mv_oberrhein(include_substations=True),
    "cigre mv": lambda: pn.create_cigre_network_mv(with_der="all"),
    "cigre lv": pn.create_cigre_network_lv,
    "case33bw": pn.case33bw,
    "multivoltage": pn.example_multivoltage,
    "open ring": pn.simple_mv_open_ring_net,
    "european lv": pn.ieee_european_lv_asymmetric,
    "schutterwald": pn.lv_schutterwald,
    "kerber": pn.create_kerber_dorfnetz,
    "simbench rural": lambda: simbench.get_simbench_net("1-MV-rural--0-sw"),
    "simbench urban": lambda: simbench.get_simbench_net("1-MV-urban--0-sw"),
}


def typical(name):
    random.seed(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = NETWORKS[name]()
    pprel.add_typical_data(net)
    return net


@pytest.mark.parametrize("name", NETWORKS)
def test_it_runs_and_the_parts_add_up(name):
    net = typical(name)
    result = pprel.run_analytic(net)
    system = result.system
    assert 0 < system["saifi"] < 20
    assert 0 < system["saidi_h"] < 50
    assert (result.assumptions["kind"] == "guess").any()

    loads = pd.concat([table for table in (result.load, result.asymmetric_load) if len(table)])
    assert np.average(loads["outage_h"], weights=loads["customers"]) == approx(system["saidi_h"])
    feeder = result.feeder
    assert np.average(feeder["saifi"], weights=feeder["customers"]) == approx(system["saifi"])
    for index in ("saifi", "saidi_h", "maifi", "ens_mwh", "asidi_h"):
        assert result.element[index].sum() == approx(system[index])

    unlimited = pprel.run_analytic(net, power_flow=False).system
    assert unlimited["saidi_h"] <= system["saidi_h"] + 1e-9


@pytest.mark.parametrize("name", ["oberrhein", "case33bw", "simbench rural"])
def test_the_simulation_agrees_with_the_analytic_study(name):
    net = typical(name)
    exact = pprel.run_analytic(net).system
    sampled = pprel.run_monte_carlo(net, years=5000).system
    for index in ("saifi", "saidi_h", "maifi", "ens_mwh"):
        assert (
            abs(sampled[index] - exact[index]) <= 3 * sampled[f"{index}_se"] + 0.005 * exact[index]
        )
