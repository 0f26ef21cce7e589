"""States that have no AC solution until a shunt or a tap is moved. `runpp` confirms each."""

import pandapower as pp
import pandapower.networks as pn
import pytest
from dispatch_nets import Study, chain
from pytest import approx
from small_nets import line, load, new_net

import pprel


def reactor_behind_a_line(**shunt):
    """40 Mvar behind 4 ohm at 20 kV leave 1.1 / 1.4 pu, and each 10 Mvar less gives 0.1 back."""
    net = new_net(2)
    line(net, 0, 1, mva=100)
    net.line["x_ohm_per_km"], net.line["r_ohm_per_km"] = 4 / net.line.length_km, 0.0
    load(net, 1, 2)
    pp.create_shunt(net, 1, **shunt)
    return net


@pytest.mark.parametrize("shunt", [{"q_mvar": 40}, {"q_mvar": 10, "step": 4, "max_step": 4}])
def test_a_reactor_is_switched_out(shunt):
    s = Study(reactor_behind_a_line(**shunt), "ac", engine="pandapower")
    lost = s.without().shedding(s.point)
    assert (lost.status, lost.shed_mw.sum()) == ("solved", 0)
    assert s.without().loadability(s.point).value > 1
    assert s.solver.counts["remedied"] == s.solver.counts["confirmed"] == 2
    assert s.without().binding_limits(s.point) == []


def test_a_state_that_has_a_solution_keeps_its_shunts():
    s = Study(reactor_behind_a_line(q_mvar=20), "ac")
    x, b = 4 / 20**2, 20  # P = V sqrt(E^2 - V^2 (1 + x b)^2) / x
    most_mw = 0.9 * (1.1**2 - (0.9 * (1 + x * b)) ** 2) ** 0.5 / x
    assert s.without().loadability(s.point).value == approx(most_mw / 2, rel=1e-3)
    assert s.solver.counts["remedied"] == 0


@pytest.mark.parametrize("side", ["hv", "lv", "mv"])
@pytest.mark.parametrize("reach", [1, 9])
def test_taps_move_within_their_range(side, reach):
    """The supply is at 1 pu, and the load needs 1.05: at least three steps of 2 %."""
    net = new_net(0, sources=())
    pp.create_bus(net, 110, min_vm_pu=0.999, max_vm_pu=1.001)
    pp.create_bus(net, 20, min_vm_pu=1.05, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    load(net, 1, 5)
    if side == "mv":
        pp.create_transformer3w(net, 0, 1, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    else:
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", parallel=2)
    frame = net.trafo3w if side == "mv" else net.trafo
    frame[["tap_side", "tap_changer_type"]] = side, "Ratio"
    frame[["tap_pos", "tap_min", "tap_max", "tap_step_percent"]] = 1.0, -reach, reach, 2.0
    s = Study(net, "ac", engine="pandapower")
    lost = s.without().shedding(s.point)
    if reach == 1:
        assert lost.status == "infeasible"
        assert "min_vm_pu of bus 1" in s.without().binding_limits(s.point)
    else:
        assert (lost.status, lost.shed_mw.sum(), s.solver.counts["confirmed"]) == ("solved", 0, 1)
    assert frame.tap_pos[0] == 1


@pytest.mark.slow
def test_rts96_without_the_cable_of_a_reactor():
    net = pprel.networks.rts96()
    cable = net.line.index[(net.line.from_bus == 5) & (net.line.to_bus == 9)][0]
    s = Study(net, "ac", engine="pandapower")
    case = s.without(("line", cable))
    lost = case.curtailment(s.point)
    assert (lost.status, lost.spilled_mw.sum()) == ("solved", 0)
    assert lost.shed_mw[s.system.loads.bus != 5].sum() == 0
    assert (case.loadability(s.point).value < 1) == lost.shed_mw.any()
    assert s.solver.counts["infeasible"] == s.solver.counts["failed"] == 0


@pytest.mark.parametrize("model", ["copper_plate", "dc", "ac"])
def test_only_the_networks_limits_draw_the_warning_of_an_intact_net(model):
    s = Study(chain(), model)
    assert s.solver.intact_notes(s.point) == []
    assert s.solver.intact_notes(s.at(available_mw=s.point.available_mw / 10)) == []
    texts = [note.text for note in s.solver.intact_notes(s.at(1.8))]
    assert len(texts) == (model != "copper_plate")
    assert all("MW: max_loading_percent of line 0" in text for text in texts)
    assert s.solver.counts["solves"] == 0


@pytest.mark.slow
def test_case57_is_warned_of():
    net = pn.case57()
    pprel.add_typical_data(net)
    with pytest.warns(pprel.DataWarning) as caught:
        pprel.run_short_term(net, lead_time_h=0)
    assert any("breaks its own" in str(w.message) and "min_vm_pu" in str(w.message) for w in caught)


@pytest.mark.parametrize("renewable", [False, True])
def test_a_unit_that_pulls_the_voltage_down_is_stopped(renewable):
    """At 0.9 pu, the line brings at most 18 of the 30 Mvar that the unit takes."""
    net = reactor_behind_a_line(q_mvar=0)
    pp.create_sgen(net, 1, 3, -30)
    pp.create_sgen(net, 1, 1, -1)
    pprel.set_data(net, "sgen", renewable=renewable)
    s = Study(net, "ac", engine="pandapower")
    case = s.without()
    lost = case.curtailment(s.point)
    assert (lost.status, lost.shed_mw.sum()) == ("solved", 0)
    assert lost.spilled_mw == approx([0, 3 * renewable, 0])
    assert case.loadability(s.point).value > 1
    assert (case.absorption(s.point).value < 0) == renewable
    assert ("min_vm_pu of bus 1" in case.binding_limits(s.point)) == renewable
    assert s.solver.counts["remedied"] >= 2


@pytest.mark.parametrize("source", ["shunt", "sgen", "ward"])
def test_a_load_is_too_light_only_if_no_remedy_helps(source):
    """30 Mvar lift the voltage too far, unless the load takes some of them."""
    net = reactor_behind_a_line(q_mvar=-30 * (source == "shunt"))
    net.load["q_mvar"] = 2.0
    pp.create_sgen(net, 1, 0.1, 30 * (source == "sgen"))
    pp.create_ward(net, 1, 0, -30 * (source == "ward"), 0, 0)
    s = Study(net, "ac")
    stuck = s.without().shedding(s.point).status == "infeasible"
    assert stuck == (source == "ward") == (s.without().light_load(s.point).value < -1)
