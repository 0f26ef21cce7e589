"""Nets and profiles as users build them, against hand calculations."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import agrees, tied_feeder

import pprel
from pprel.errors import InputError


def test_a_loads_exports_do_not_cancel_its_energy_lost():
    net = tied_feeder(tie_mva=3.5)
    pprel.set_data(net, "load", 0, cost_per_kw=1)
    profile = pd.DataFrame({"load.0.p_mw": [1.0, -1.0]})
    expected = pprel.run_analytic(net, profiles=profile)
    assert expected.load.loc[0, ["ens_mwh", "cost"]].tolist() == approx([0.5, 500])
    assert expected.assumptions["text"].str.contains("negative power lose no energy: load 0").any()
    simulated = pprel.run_monte_carlo(net, years=1000, profiles=profile)
    assert agrees(simulated.load, "ens_mwh", np.array([0.5, 1, 1]))


def test_the_load_flow_still_sees_a_loads_exports():
    profile = pd.DataFrame({"load.0.p_mw": [1.0, -9.0]})  # 7 MW back through the tie
    result = pprel.run_analytic(tied_feeder(tie_mva=3.5), profiles=profile)
    assert result.load["outage_h"].tolist() == approx([10, 1, 1])


def test_a_step_with_less_power_but_more_reactive_power_is_checked():
    profile = pd.DataFrame({"load.0.p_mw": [1, 0.99], "load.0.q_mvar": [0, 3]})  # 3, then 4.2 MVA
    result = pprel.run_analytic(tied_feeder(tie_mva=3.5), profiles=profile)
    assert result.load["outage_h"].tolist() == approx([10, 1, 1])


@pytest.mark.parametrize("out_of_service", [False, True])
def test_a_tie_of_two_circuits_is_closed_whole(out_of_service):
    net = tied_feeder(tie_mva=2)
    net.line.loc[3, "parallel"] = 2
    if out_of_service:
        net.switch = net.switch.drop(4)
        net.line.loc[3, "in_service"] = False
        pprel.set_data(net, "line", 3, tie=True)
    assert pprel.run_analytic(net).load["outage_h"].tolist() == approx([1, 1, 1])


def test_limits_that_are_not_checked_are_named():
    net = tied_feeder()
    pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05)  # writes 0 and 2 on the others
    net.switch.loc[4, "in_ka"] = 0.4
    text = " ".join(pprel.run_analytic(net).assumptions["text"])
    assert "min_vm_pu is 0 on bus 0, 1, 2, 3, 4, which is no limit" in text
    assert "max_vm_pu is 2 on bus 0, 1, 2, 3, 4, which is no limit" in text
    assert "the ratings of switches are not checked" in text


@pytest.mark.parametrize(("name", "value"), [("cos_phi", 85), ("efficiency_percent", 0)])
def test_a_motor_with_no_power_is_refused(name, value):
    net = tied_feeder()
    pp.create_motor(net, 2, 1.0, **{"cos_phi": 0.9, name: value})
    with pytest.raises(InputError, match=f"net.motor, rows 0: {name}"):
        pprel.run_analytic(net, power_flow=False)


def test_an_infinite_rating_is_no_weight():
    net = tied_feeder()
    net.load["sn_mva"] = [1, 1, np.inf]
    assert pprel.run_analytic(net, power_flow=False).system["asifi"] == approx(1)
