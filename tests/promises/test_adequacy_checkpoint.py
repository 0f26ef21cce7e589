"""An adequacy checkpoint of 0.1.0, on a net whose common mode and PV that release misread."""

import shutil
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pprel
from pprel.execution import long_run
from pprel.studies.adequacy.blocks import NetworkBlocks

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")
SAVED = Path(__file__).parent / "format1"
# What 0.1.0 gave for the 100 years of the checkpoint.
FIGURES = {
    "plc": 0.002290060350449277,
    "lole_h": 20.060928669935663,
    "lole_h_se": 0.9060306720247892,
    "eens_mwh": 130.1423315811513,
    "lolf": 1.0481794778894375,
}


@pytest.fixture
def net():
    return pp.from_json(SAVED / "gas_and_sun.json")


@pytest.fixture
def resume(tmp_path, monkeypatch):
    """Gives the result, and how many years had to be simulated for it."""
    path = shutil.copy(SAVED / "gas_and_sun.checkpoint", tmp_path)
    simulated, block = [], NetworkBlocks.__call__

    def counted(self, seed, number, years):
        simulated.append(years)
        return block(self, seed, number, years)

    def run(net, years, **options):
        simulated.clear()
        result = pprel.run_adequacy(net, years=years, seed=1, checkpoint=path, **options)
        return result, sum(simulated)

    monkeypatch.setattr(NetworkBlocks, "__call__", counted)
    monkeypatch.setattr(long_run, "__version__", "9.0")
    return run


def says(result, words):
    return result.assumptions["text"].str.contains(words, regex=False).any()


def test_it_gives_its_old_figures_with_no_year_simulated(net, resume):
    result, simulated = resume(net, 100)
    assert simulated == 0
    assert result.system[list(FIGURES)].to_dict() == approx(FIGURES, rel=1e-12)
    assert says(result, "1 to 100 from pprel 0.1.0")


def test_added_years_follow_the_corrected_reading(net, resume):
    old, _ = resume(net, 100)
    result, simulated = resume(net, 200)
    assert simulated == 100
    assert result.years[:100].equals(old.years)
    assert says(result, "101 to 200 from pprel 9.0")
    # In the new half of the years, the sun is too weak to cover for one gen, and the gas can fail.
    new_h = 8760 * (1 - (8760 / (8760 + 8 * 50)) ** 2 * 8760 / (8760 + 3 * 50))
    assert result.system["lole_h"] == approx((FIGURES["lole_h"] + new_h) / 2, abs=2)
    again, simulated = resume(net, 200)
    assert simulated == 0
    assert again.system.to_dict() == approx(result.system.to_dict())


def test_other_inputs_are_still_refused(net, resume):
    with pytest.raises(pprel.InputError, match="loads and capacities by step"):
        resume(net, 100, profiles=pd.Series([1.0, 0.5]))


def test_years_at_constant_power_are_not_mixed_with_those_of_net_profiles(net, resume):
    net["profiles"] = {"load": pd.DataFrame({"a_pload": [1.0, 0.5], "a_qload": 1.0})}
    for years in (100, 200, 200):
        result, _ = resume(net, years)
        assert result.run["period_h"] == 8760
        assert says(result, "net.profiles is not followed")
