"""States that one design point misses, and FORM's own error, with answers by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtr
from scipy.stats import norm

import pprel
from pprel.studies.short_term.margins import MarginModel


def grid(*lines):
    """An ext_grid at bus 0, and lines of 0.001 rad/MW, each as its ends and its MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 1 + max(max(line[:2]) for line in lines), 100.0)
    pp.create_ext_grid(net, 0)
    for one, other, mw in lines:
        pp.create_line_from_parameters(net, one, other, 1, 0.001, 10, 0, mw / 100 / 3**0.5)
    pprel.set_data(net, "line", 0, failures_per_yr=1e-6)
    return net


def farm(net, bus, p_mw, sigma, rated_mw=500.0):
    index = pp.create_sgen(net, bus, p_mw, max_p_mw=rated_mw)
    pprel.set_data(net, "sgen", index, renewable=True, forecast_sigma=sigma)


def run(net, **options):
    return pprel.run_short_term(net, **({"model": "dc", "load_sigma": 0} | options))


def mean_above(mw, mean_mw, sigma_mw):
    z = (mw - mean_mw) / sigma_mw
    return sigma_mw * (norm.pdf(z) - z * norm.sf(z))


def shifter(load_mw):
    """60 MW circulate, so the 40 MW line carries 60 less half the load: 40 MW is the least."""
    net = grid((0, 1, 40))
    pp.create_transformer_from_parameters(
        net, 0, 1, 400, 100, 100, 0.004, 40, 0, 0, shift_degree=-np.degrees(0.12)
    )
    pp.create_load(net, 1, load_mw)
    return net


def test_a_load_too_light_for_a_phase_shifter():
    forecast = pd.DataFrame({"load_pu": [1, 0.5, 0.4, 0.2]})
    steps = pprel.run_day_ahead(shifter(100), forecast, model="dc", load_sigma=0.1).steps
    assert steps["plc"].tolist() == approx(ndtr([-6, -2, 0, 10]), rel=2e-3, abs=1e-8)


def test_in_ac_the_error_alone_can_make_a_load_too_light():
    net = shifter(60)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.99, 1.0
    pp.create_gen(net, 1, 0.0, max_p_mw=0.0)
    least_mw = 120 * 0.99**2 - 80  # less circulates at the lowest voltage
    plc = run(net, model="ac", load_sigma=0.2).system["plc"]
    assert plc == approx(ndtr((least_mw - 60) / 12), rel=0.03)


def test_a_load_that_offsets_the_flow_to_a_ward():
    # Line 1-2 carries a third of what the ward takes beyond the load.
    net = grid((0, 1, 500), (0, 2, 500), (1, 2, 10))
    pp.create_ward(net, 2, 70, 0, 0, 0)
    pp.create_load(net, 1, 50)
    assert run(net, load_sigma=0.1).system["plc"] == approx(ndtr(-2), rel=2e-3)


def test_a_farm_that_needs_the_counterflow_of_another():
    # Line 1-2 carries a third of the difference between the farms.
    net = grid((0, 1, 500), (0, 2, 500), (1, 2, 5))
    pp.create_load(net, 0, 10)
    farm(net, 1, 50, 0.1)
    farm(net, 2, 50, 0.1)
    assert run(net).system["pgc"] == approx(2 * ndtr(-15 / 50**0.5), rel=0.02)


def test_more_load_can_leave_a_farm_less_room():
    # Line 1-2 carries a third of the wind and the load together.
    net = grid((0, 1, 500), (0, 2, 500), (1, 2, 50))
    pp.create_load(net, 2, 100)
    farm(net, 1, 30, 0)
    assert run(net, load_sigma=0.1).system["pgc"] == approx(ndtr(-2), rel=0.01)


def test_the_spill_of_a_farm_ends_at_its_rating():
    net = grid((0, 1, 45))
    pp.create_load(net, 0, 10)
    farm(net, 1, 40, 0.25, rated_mw=50.0)
    spilled_mw = mean_above(45, 40, 10) - mean_above(50, 40, 10)
    assert run(net).system["spilled_mw"] == approx(spilled_mw, rel=0.01)


def test_a_bus_that_sheds_only_in_a_deep_shortage():
    net = grid((0, 1, 500))
    net.ext_grid["max_p_mw"] = 0.0
    pp.create_loads(net, [0, 1], [8.0, 82.0])
    pprel.set_data(net, "load", priority=[2, 1])
    farm(net, 0, 100, 0.15)
    deep_mw, all_mw = mean_above(18, 0, 15), mean_above(10, 0, 15)
    bus = run(net).bus
    assert bus["edns_mw"].tolist() == approx([all_mw - deep_mw, deep_mw], rel=0.05)
    assert bus["plc"].tolist() == approx(ndtr([-10 / 15, -18 / 15]), rel=0.1)


def two_spurs():
    net = grid((0, 1, 55), (0, 2, 56))
    pp.create_load(net, 0, 10)
    farm(net, 1, 50, 0.1)
    farm(net, 2, 50, 0.1)
    return net, 1 - ndtr(1) * ndtr(1.2)


def test_the_modes_that_are_left_out_are_in_the_bounds():
    net, true = two_spurs()
    system = run(net, modes=1).system
    assert system["pgc"] == approx(ndtr(-1), rel=1e-3)
    assert true <= system["pgc_upper"] <= 1.05 * true


@pytest.mark.parametrize("shift", [-1e-2, 1e-2])
def test_planes_that_are_wrong_are_found_out(shift, monkeypatch):
    add_plane = MarginModel._add_plane

    def add_wrong_plane(margin, x):
        status = add_plane(margin, x)
        margin.cuts[-1:, -1] += shift * (margin.index == "pgc")
        return status

    monkeypatch.setattr(MarginModel, "_add_plane", add_wrong_plane)
    net, true = two_spurs()
    result = run(net, gap=1e-3)
    assert result.system["pgc_lower"] <= true <= result.system["pgc_upper"]
    assert result.system["pgc"] == approx(true, rel=0.1)
    assert result.assumptions["text"].str.contains("PGC: FORM and the true states disagreed").any()
