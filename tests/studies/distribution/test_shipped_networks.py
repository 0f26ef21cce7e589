"""pandapower's and SimBench's distribution networks, unedited, with typical data."""

import functools

import numpy as np
import pandas as pd
from pytest import approx
from shipped_nets import each, shipped

import pprel


@functools.cache
def studied(name):
    net = shipped(name)
    pprel.add_typical_data(net)
    return net, pprel.run_analytic(net)


@each(
    *("oberrhein", "oberrhein_substations", "cigre_mv", "cigre_lv", "case33bw", "multivoltage"),
    *("open_ring", "european_lv", "schutterwald", "kerber", "simbench_rural", "simbench_urban"),
)
def test_it_runs_and_the_parts_add_up(name):
    net, result = studied(name)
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


@each("oberrhein", "case33bw", "simbench_rural")
def test_the_simulation_agrees_with_the_analytic_study(name):
    net, result = studied(name)
    exact = result.system
    sampled = pprel.run_monte_carlo(net, years=5000).system
    for index in ("saifi", "saidi_h", "maifi", "ens_mwh"):
        assert (
            abs(sampled[index] - exact[index]) <= 3 * sampled[f"{index}_se"] + 0.005 * exact[index]
        )
