"""The 3-bus cases of Do 2012. Values marked "full AC" keep the losses that the thesis drops."""

import copy
import functools

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

import pprel


@functools.cache
def _three_bus(variant):
    return pprel.networks.three_bus(variant)


@functools.cache
def study(variant, **options):
    return pprel.run_short_term(copy.deepcopy(_three_bus(variant)), **options)


def single_outages(result):
    """The PLC given that line 1-2, 1-3 or 2-3 alone is out."""
    rows = result.outage_set.query("order == 1").sort_values("outages")
    return rows["plc_if_out"].tolist()


@pytest.mark.parametrize("modes", [1, None])
def test_lolp(modes):
    system = study("plc", model="copper_plate", modes=modes).system
    assert system["plc"] == approx(0.0096206, abs=1e-7)
    beta = 20 / 73**0.5
    shortfall_mw = 73**0.5 * np.exp(-(beta**2) / 2) / (2 * np.pi) ** 0.5 - 20 * ndtr(-beta)
    assert system["edns_mw"] == approx(shortfall_mw, rel=1e-3)


def test_ac_with_the_nearest_mode():
    result = study("plc", modes=1)
    assert single_outages(result)[:2] == approx([0.027297, 0.037400], rel=1e-3)
    assert result.system["plc"] == approx(0.015884, rel=1e-3)  # full AC
    assert result.run["solves_failed"] == 0


def test_ac_with_every_mode():
    assert single_outages(study("plc"))[:2] == approx([0.029, 0.040], abs=1e-3)


def test_pgc():
    result = study("pgc", model="dc", modes=1)
    assert result.system["pgc"] == approx(1.00030e-4, rel=2e-4)
    assert result.farm["pgc"].item() == approx(result.system["pgc"])


def test_component_sensitivities_of_table_12():
    result = study("plc", modes=1)
    risk = result.component["plc"].to_numpy().copy()
    alone = result.outage_set.query("order == 1").sort_values("outages").iloc[2]
    risk[2] += alone["probability"] * (0.0096206 - alone["plc_if_out"])  # lossless in the thesis
    assert risk == approx([5.5174e-6, 7.5372e-6, 1.0017e-6], rel=1e-3)


def test_table_13():
    result = study("sens", modes=1)
    assert single_outages(result)[:2] == approx([0.194460, 0.038520], rel=1e-3)
    pair = result.outage_set.query("order == 2")["plc_if_out"].min()
    assert 1 - pair == approx(5e-6, abs=1e-6)


def test_forecast_sensitivities_of_tables_14_and_15():
    # The thesis takes the intact case and the loss of line 2-3 without losses.
    intact = copy.deepcopy(_three_bus("sens"))
    pprel.set_data(intact, "line", failures_per_yr=0)
    lossless, lossy = (
        pprel.run_short_term(intact, model=model, modes=1).forecast["plc"]
        for model in ("copper_plate", "ac")
    )
    risk = study("sens", modes=1).forecast["plc"] + (1 - 2e-4) ** 2 * (lossless - lossy)
    assert risk.tolist() == approx([0.00896, 0.00601, 0.00125], abs=6e-6)
    assert (risk / risk.sum()).tolist() == approx([0.5523, 0.3705, 0.0772], abs=5e-4)

    def with_halved(farm):
        net = copy.deepcopy(_three_bus("sens"))
        if farm is not None:
            row = study("sens", modes=1).farm.iloc[farm]
            pprel.set_data(net, row["table"], row["index"], forecast_sigma=0.05)
        options = {"modes": 1, "load_sigma": 0.01 if farm is not None else 0.005}
        full = pprel.run_short_term(net, **options).outage_set
        lossless = pprel.run_short_term(net, model="copper_plate", **options).system["plc"]
        as_intact = (full["outages"] == "none") | full["outages"].str.match(r"line 2[^+]*$")
        return full["plc"][~as_intact].sum() + lossless * full["probability"][as_intact].sum()

    assert list(map(with_halved, [0, 1, None])) == approx([0.000544, 0.004498, 0.010558], rel=3e-3)


def test_ieee14_at_peak():
    result = pprel.run_short_term(pprel.networks.ieee14(), reserve=0.2, modes=1, gap=2e-4)
    assert result.system["plc"] == approx(0.00306, rel=0.05)
    assert result.system["plc_upper"] - result.system["plc_lower"] <= 2e-4
