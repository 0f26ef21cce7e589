"""The unit that is the slack of an island keeps to its reactive limits."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from island_support import spur, unit
from slow_set import cases
from small_nets import line, new_net

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning", "ignore::DeprecationWarning")

ENGINES = ["auto", "pandapower"]


def island(q_mvar, table="gen"):
    """Three loads of 1 MW, and a 5 MW unit that gives from -0.5 to 1 Mvar."""
    net = spur((1.0, 1.0, 1.0))
    net.load["q_mvar"] = q_mvar
    net.line["x_ohm_per_km"] = 0.5
    limits = {"min_q_mvar": -0.5, "max_q_mvar": 1.0}
    unit(net, 1, 5.0, table=table, columns=limits | {"vm_pu": 0.998} if table == "gen" else limits)
    return net


def warnings_of(result):
    return " ".join(result.assumptions.query("kind == 'warning'")["text"])


@pytest.mark.parametrize("shedding", ["priority", "least"])
@pytest.mark.parametrize(("table", "engine"), [("gen", "auto"), ("sgen", "pandapower")])
def test_load_is_shed_until_the_unit_can_give_the_mvar(table, engine, shedding):
    net = island([0.6, 0.5, 0.3], table)
    result = pprel.run_analytic(net, engine=engine, shedding=shedding)
    assert result.load["outage_h"].tolist() == pytest.approx([0, 4, 0])
    assert "reactive" not in warnings_of(result)
    limit = pprel.trace_fault(net, "line", 0).steps.query("action == 'shed'")["limit"]
    assert limit.tolist() == [f"max_q_mvar of {table} 0: 1.4 Mvar against 1"]


def test_another_unit_with_room_gives_the_rest():
    net = island([0.6, 0.5, 0.3])
    unit(net, 1, 0.5, columns={"min_q_mvar": 0.0, "max_q_mvar": 0.45})
    assert pprel.run_analytic(net).system["ens_mwh"] == 0
    net.sgen["max_q_mvar"] = 0.35
    assert pprel.run_analytic(net).system["ens_mwh"] == pytest.approx(4)


def test_a_limit_that_no_shedding_restores_is_named():
    net = island(0.0, "sgen")
    pp.create_shunt(net, 1, q_mvar=-0.8)
    result = pprel.run_analytic(net)
    assert result.system["ens_mwh"] == 0
    assert "no shedding restores min_q_mvar of sgen 0" in warnings_of(result)


def test_a_limit_that_the_intact_island_breaks_is_widened():
    net = island([0.6, 0.5, 0.3], "sgen")
    net.ext_grid = net.ext_grid.iloc[:0]
    result = pprel.run_analytic(net)
    assert result.system["ens_mwh"] == 0
    assert result.assumptions["text"].str.contains("intact net breaks max_q_mvar of sgen 0").any()


def two_stations(q_mvar, other_mvar):
    """A 110 kV grid whose source fails. Gen 0 is the larger, and has 10 Mvar either way."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110.0, min_vm_pu=0.85, max_vm_pu=1.15)
    pp.create_ext_grid(net, 0, max_p_mw=100)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], [1, 30], 0.1, 0.4, 0, 1.0)
    pp.create_loads(net, [1, 1], 20.0, q_mvar)
    limit_mvar = np.array([10.0, other_mvar])
    pp.create_gens(
        net, [1, 2], 5.0, max_p_mw=[80, 40], min_q_mvar=-limit_mvar, max_q_mvar=limit_mvar
    )
    pp.set_user_pf_options(net, enforce_q_lims=True)
    pprel.set_data(net, "gen", islanding=True)
    pprel.set_data(net, "load", priority=[1, 2])
    pprel.set_data(net, "ext_grid", failures_per_yr=1, repair_h=4)
    return net


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("engine", cases(ENGINES, quick=["auto"]))
def test_a_slack_at_its_limit_lets_its_voltage_go_as_a_gen_does_in_runpp(engine, sign):
    net = two_stations(sign * 15.0, 40.0)
    traced = pprel.trace_fault(net, "ext_grid", 0, engine=engine)
    assert traced.system["ens_mwh"] == 0
    after = traced.apply(net)
    pp.runpp(after, numba=False)
    assert after.res_gen.q_mvar[0] == pytest.approx(sign * 10, abs=2e-3)

    net.ext_grid["in_service"] = False
    net.gen["slack"], net.gen["p_mw"] = [False, True], after.res_gen.p_mw
    pp.runpp(net, numba=False)
    assert after.res_bus.vm_pu.values == pytest.approx(net.res_bus.vm_pu.values, abs=1e-5)
    assert abs(net.res_bus.vm_pu[1] - 1) > 0.01


def test_load_is_shed_where_the_other_gens_have_no_room_either():
    net = two_stations(15.0, 12.0)
    traced = pprel.trace_fault(net, "ext_grid", 0)
    shed = traced.steps.query("action == 'shed'")
    assert shed["index"].tolist() == [1]
    assert "max_q_mvar of gen 0" in shed["limit"].iloc[0]
    after = traced.apply(net)
    pp.runpp(after, numba=False)
    assert (after.res_gen.q_mvar <= net.gen.max_q_mvar + 1e-3).all()


@pytest.mark.parametrize(
    "name", cases(["case14", "case30", "case24_ieee_rts", "case118"], quick=["case14"])
)
def test_every_gen_is_within_its_limits_once_the_grid_source_has_failed(name):
    net = getattr(pn, name)()
    pprel.add_typical_data(net)
    after = pprel.trace_fault(net, "ext_grid", 0).apply(net)
    pp.runpp(after, numba=False)
    gens = after.gen[after.gen.in_service]
    q_mvar = after.res_gen.q_mvar[gens.index]
    assert q_mvar.between(gens.min_q_mvar - 0.01, gens.max_q_mvar + 0.01).all()


def test_a_unit_that_is_left_alone_breaks_no_limit_and_costs_no_load():
    """The grid's 60 MW and the other gen's 80 carry the 100 MW."""
    net = new_net(4)
    net.ext_grid["max_p_mw"] = 60.0
    line(net, 0, 1, mva=200.0)
    line(net, 1, 2, mva=200.0, r_ohm=0.05, rate=1.0, device_from="breaker", device_to="breaker")
    line(net, 1, 3, mva=200.0, r_ohm=0.05)
    pp.create_load(net, 1, 100.0, 30.0)
    pp.create_gens(net, [2, 3], [40.0, 10.0], max_p_mw=[50, 80], min_q_mvar=[1, -50], max_q_mvar=50)
    pprel.set_data(net, "gen", islanding=True, dispatchable=True)
    result = pprel.run_analytic(net)
    assert result.system["ens_mwh"] == 0
    assert not result.assumptions["text"].str.contains("no shedding restores").any()
