"""Files saved by release 0.1. They are never written again: a new format gets a new folder."""

import shutil
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pprel
from pprel.execution import long_run
from pprel.studies.distribution.monte_carlo.simulator import Simulator

SAVED = Path(__file__).with_name("format1")
WORDS = ("res_rel_run", "res_rel_assumptions")  # these tables hold no figures
# What 0.1.0 gave for the 1000 years of its checkpoint.
CHECKPOINT_FIGURES = {
    "saifi": 0.25381551362683435,
    "saidi_h": 3.0674544150000926,
    "ens_mwh": 35.81932655013653,
    "saidi_h_se": 0.3212296431349663,
}


def opened(name):
    return pp.from_json(str(SAVED / f"{name}.json"))


def assert_same_figures(net, saved):
    """Later releases may add tables and columns, but keep these."""
    for name, table in saved.items():
        figures = table.select_dtypes("number")
        pd.testing.assert_frame_equal(net[name][figures.columns], figures, check_dtype=False)


def results_on(net):
    tables = {name: net[name].copy() for name in net if name.startswith("res_rel_")}
    return {name: t for name, t in tables.items() if len(t) and name not in WORDS}


def test_rbts_bus2_gives_the_published_indices():
    system = pprel.run_analytic(opened("rbts_bus2"), power_flow=False).system
    assert system[["saifi", "saidi_h", "ens_mwh"]].tolist() == approx(
        [0.248, 3.61, 37.746], abs=5e-3
    )


@pytest.mark.parametrize(
    ("name", "study", "options"),
    [
        ("rbts_bus2", pprel.run_analytic, {"power_flow": False}),
        ("ageing", pprel.planning.run_ageing, {"horizon_yr": 12, "power_flow": False}),
        ("three_bus", pprel.run_short_term, {"model": "copper_plate"}),
    ],
)
def test_a_saved_net_gives_the_results_that_were_saved_with_it(name, study, options):
    net = opened(name)
    saved = results_on(net)
    assert net.get("rel_format_version", 1) == 1
    assert "res_rel_system" in saved
    study(net, **options)
    assert_same_figures(net, saved)


def test_the_net_with_every_column_differs_only_by_a_load_that_its_standby_can_carry():
    """If the breaker fails to close after line 2 has failed, 0.1 left load 4 off. It fits."""
    net = opened("every_column")
    saved = results_on(net)
    pprel.run_analytic(net)
    per_yr = 0.075 * 0.99 * 0.01 * 0.95  # the breaker opens, fails to close, and the unit starts
    spared_h = per_yr * 5.0008  # a Weibull repair of 6 h and shape 3, after the first hour
    spared = pd.Series({"ens_mwh": 0.3 * spared_h, "cost": 5000 * 0.3 * spared_h})
    spared["saidi_h"], spared["asidi_h"] = spared_h * 8 / 183, spared_h * 0.3 / 3.5
    saved["res_rel_load"].loc[4, ["outage_h", "ens_mwh", "cost"]] -= [spared_h, *spared.iloc[:2]]
    for name, row in (("res_rel_system", 0), ("res_rel_feeder", 0), ("res_rel_element", 2)):
        saved[name].loc[row, spared.index] -= spared
    for table in (saved["res_rel_system"], saved["res_rel_feeder"]):
        table["caidi_h"] = table["saidi_h"] / table["saifi"]
    assert_same_figures(net, saved)


def test_the_saved_nets_hold_every_column_of_the_format():
    pinned = SAVED.joinpath("columns.txt").read_text().split()
    nets = [opened("every_column"), opened("ageing")]
    tables = [table for net in nets for table in net.values() if isinstance(table, pd.DataFrame)]
    assert set(pinned) <= {name for table in tables for name in table.dropna(axis=1, how="all")}


def resumed(path, years, monkeypatch):
    """The result, and the blocks that had to be simulated for it."""
    simulated, block = [], Simulator.block

    def counted(self, number, length):
        simulated.append(number)
        return block(self, number, length)

    with monkeypatch.context() as patch:
        patch.setattr(Simulator, "block", counted)
        options = {"years": years, "seed": 1, "power_flow": False, "checkpoint": path}
        return pprel.run_monte_carlo(opened("rbts_bus2"), **options), simulated


def origin(result):
    texts = result.assumptions["text"]
    return texts[texts.str.startswith("The years are")].item()


def test_a_saved_checkpoint_gives_its_old_figures_with_no_year_simulated(tmp_path, monkeypatch):
    monkeypatch.setattr(long_run, "__version__", "9.0")
    path = Path(shutil.copy(SAVED / "rbts_bus2.checkpoint", tmp_path))
    result, simulated = resumed(path, 1000, monkeypatch)
    assert simulated == []
    assert result.system[list(CHECKPOINT_FIGURES)].to_dict() == approx(
        CHECKPOINT_FIGURES, rel=1e-12
    )
    assert "1 to 1,000 from pprel 0.1.0." in origin(result)
    assert path.read_bytes() == (SAVED / "rbts_bus2.checkpoint").read_bytes()


def test_a_saved_checkpoint_goes_on_and_names_the_version_of_each_year(tmp_path, monkeypatch):
    monkeypatch.setattr(long_run, "__version__", "9.0")
    path = shutil.copy(SAVED / "rbts_bus2.checkpoint", tmp_path)
    for years, blocks in ((2000, [1]), (3000, [2]), (3000, [])):
        result, simulated = resumed(path, years, monkeypatch)
        assert simulated == blocks
        assert f"1,000 from pprel 0.1.0, 1,001 to {years:,} from pprel 9.0." in origin(result)
    afresh, _ = resumed(None, 3000, monkeypatch)
    assert result.system.to_dict() == approx(afresh.system.to_dict())
