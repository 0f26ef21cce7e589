"""Limits read the same in every study: two circuits feed one load, and one of them fails."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from small_nets import built_once

import pprel
from pprel.grid.elements import compile_elements
from pprel.grid.limits import compile_branch_limits, compile_voltage_limits

pytestmark = pytest.mark.filterwarnings("ignore::pprel.errors.DataWarning")

KA_PER_MVA = 1 / (3**0.5 * 110)
LOAD_MW = 150.0


@built_once
def twin_circuits(table, mva, low_kv=20.0, base_mva=1.0, x_pu=0.05):
    net = pp.create_empty_network(sn_mva=base_mva)
    pp.create_buses(net, 2, [110, 110 if table == "line" else low_kv])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, LOAD_MW)
    for _ in range(2):
        if table == "line":
            pp.create_line_from_parameters(net, 0, 1, 2, 0, 0.1, 0, mva * KA_PER_MVA)
        elif table == "trafo":
            pp.create_transformer_from_parameters(net, 0, 1, mva, 110, low_kv, 0, mva / 50, 0, 0)
        else:
            pp.create_impedance(net, 0, 1, 0, x_pu * mva / 100, mva)
    pprel.set_data(net, table, device_from="breaker", device_to="breaker")
    pprel.set_data(net, table, 0, failures_per_yr=2, repair_h=50)
    return net


def overloads(net, *words, kind=None):
    """Whether the circuit left is overloaded. All studies must agree, and have the note."""
    results = [
        (pprel.run_analytic(net), "saidi_h"),
        (pprel.run_analytic(net, engine="pandapower"), "saidi_h"),
        (pprel.run_short_term(net, model="dc", load_sigma=0), "plc"),
        (pprel.run_adequacy(net, model="dc", years=20, seed=1), "eens_mwh"),
    ]
    for result, _ in results:
        notes = result.assumptions
        kinds = notes.kind[[all(word in text for word in words) for text in notes.text]]
        assert kind is None or set(kinds) == {kind}
    (verdict,) = {bool(result.system[figure] > 1e-9) for result, figure in results}
    return verdict


@pytest.mark.parametrize("table", ["line", "trafo", "impedance"])
def test_a_placeholder_limits_nothing_and_a_real_rating_beside_it_does(table):
    assert not overloads(twin_circuits(table, 99.999), table, "placeholders", kind="warning")
    assert overloads(twin_circuits(table, 100.0))


@pytest.mark.parametrize(
    ("mva", "real"),
    [(9900, False), (9999, False), (99999, False), (99999 / KA_PER_MVA, False)]
    + [(mva, True) for mva in (99.9, 99.99, 999, 9500, 9901, 12_000)],
)
def test_which_ratings_are_real(mva, real):
    net = twin_circuits("line", mva)
    net.line["df"] = 0.5
    limits = compile_branch_limits(net, compile_elements(net))
    assert limits.rating_mva == approx([mva / 2 if real else np.inf] * 4)
    assert any(note.kind == "warning" for note in limits.notes) != real


@pytest.mark.parametrize(
    ("table", "name", "kind"),
    [
        ("line", "max_loading_percent", "default"),
        ("trafo", "max_loading_percent_nminus1", "default"),
        ("line", "df", "warning"),
        ("trafo", "df", "warning"),
    ],
)
def test_a_zero_is_an_empty_cell(table, name, kind):
    for mva in (140.0, 160.0):
        net = twin_circuits(table, mva)
        net[table][name] = 0.0
        assert overloads(net, f"{name} is", "empty", kind=kind) == (mva < LOAD_MW)


@pytest.mark.parametrize("max_i_ka", [0.0, np.nan])
def test_a_line_with_no_rating_is_a_warning(max_i_ka):
    net = twin_circuits("line", 100.0)
    net.line["max_i_ka"] = max_i_ka
    assert not overloads(net, "no rating on line 0, 1", kind="warning")


def test_the_loading_for_outages_comes_first():
    net = twin_circuits("impedance", 100.0)
    net.impedance["max_loading_percent_nminus1"] = 160.0
    assert not overloads(net)


def test_an_impedance_within_one_level_has_a_base_until_its_loading_is_given():
    net = twin_circuits("impedance", 100.0, low_kv=110.0)
    assert not overloads(net, "impedance 0, 1", "per-unit base", kind="warning")
    net.impedance["max_loading_percent"] = 100.0
    assert overloads(net)


def test_an_impedance_on_the_base_of_the_net_is_rated_only_if_it_fits_a_transformer():
    assert not overloads(twin_circuits("impedance", 1.0), "base and no rating", kind="warning")
    net = twin_circuits("impedance", 100.0, base_mva=100.0)
    assert overloads(net, "may be only the per-unit base", kind="warning")


def test_the_voltage_limits_that_pandapower_fills_in_are_empty():
    net = twin_circuits("line", 200.0)
    net.line["x_ohm_per_km"], net.line["r_ohm_per_km"] = 0.001, 5.0
    pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    assert net.bus.min_vm_pu.tolist() == [0, 0, 0.95]
    limits = compile_voltage_limits(net)
    assert limits.min_vm_pu.tolist() == [0.9, 0.9, 0.95]
    assert limits.max_vm_pu.tolist() == [1.1, 1.1, 1.05]
    # One circuit of 10 ohm carries 0.9 x 0.1 x 110² / 10 = 109 MW at 0.9 pu.
    assert pprel.run_analytic(net).system["saidi_h"] == approx(100, rel=0.02)


def test_crossed_voltage_limits_are_refused():
    net = twin_circuits("line", 200.0)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0.9, 1.05], [1.1, 0.95]
    for study in (pprel.run_analytic, pprel.run_short_term):
        with pytest.raises(pprel.InputError, match="rows 1: min_vm_pu is above max_vm_pu"):
            study(net)
