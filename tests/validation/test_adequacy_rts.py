"""The IEEE Reliability Test Systems. The figures' sources are in docs/validation.md."""

import json

import pandas as pd
import pytest
from pytest import approx
from small_nets import agrees
from typer.testing import CliRunner

from pprel import networks
from pprel.cli import app
from pprel.studies.adequacy import run_adequacy

EXACT = {"lole_h": 9.394175, "eens_mwh": 1176.30, "lolf": 2.0197}


@pytest.fixture(scope="module")
def rts79():
    return networks.rts79()


@pytest.fixture(scope="module")
def hourly():
    return networks.rts_load()


def test_rts79_on_the_copper_plate(rts79, hourly):
    system = run_adequacy(rts79, profiles=hourly, model="copper_plate").system
    assert system["lole_h"] == approx(EXACT["lole_h"], abs=5e-7)
    assert system["eens_mwh"] == approx(EXACT["eens_mwh"], abs=5e-3)
    assert system["lolf"] == approx(EXACT["lolf"], abs=5e-5)
    assert run_adequacy(rts79, model="copper_plate").system["plc"] == approx(0.0845782, abs=3e-7)


def test_rts96_as_one_node(hourly):
    system = run_adequacy(networks.rts96(wind=False), profiles=hourly, model="copper_plate").system
    assert system["lole_h"] == approx(0.138914, abs=5e-7)
    assert system["eens_mwh"] == approx(24.26, abs=5e-3)


def test_rts79_simulated_on_the_copper_plate(rts79, hourly):
    options = {"model": "copper_plate", "method": "monte_carlo", "precision": 0.04}
    result = run_adequacy(rts79, profiles=hourly, **options)
    assert all(agrees(result.system, name, value) for name, value in EXACT.items())
    assert 0.035 < result.run["precision_reached"] <= 0.04


@pytest.mark.slow
def test_rts79_with_the_dc_network_from_the_command_line():
    words = ["adequacy", "rts79", "--profiles", "rts_load", "--years", "100", "--json"]
    printed = json.loads(CliRunner().invoke(app, words).stdout)
    system, bus = pd.Series(printed["system"]), pd.DataFrame(printed["bus"]).set_index("index")
    assert agrees(system, "lole_h", 10.49)
    assert agrees(system, "eens_mwh", 1298)
    assert not agrees(system, "lole_h", EXACT["lole_h"], errors=2)
    assert bus["eens_mwh"].sum() == approx(system["eens_mwh"])


def test_the_command_line_refuses_a_missing_profile(tmp_path):
    words = ["adequacy", "rts79", "--model", "copper-plate", "--profiles", str(tmp_path / "no.csv")]
    refused = CliRunner().invoke(app, words)
    assert refused.exit_code == 2
    assert "no.csv" in refused.stderr
