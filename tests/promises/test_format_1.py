"""Files saved by release 0.1. They are never written again: a new format gets a new folder."""

import shutil
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pprel

SAVED = Path(__file__).with_name("format1")


def opened(name):
    return pp.from_json(str(SAVED / f"{name}.json"))


def assert_same_figures(net, saved):
    """Later releases may add tables and columns, but keep these."""
    for name, table in saved.items():
        figures = table.select_dtypes("number")
        pd.testing.assert_frame_equal(net[name][figures.columns], figures, check_dtype=False)


def results_on(net):
    tables = {name: net[name].copy() for name in net if name.startswith("res_rel_")}
    return {name: t for name, t in tables.items() if len(t) and name != "res_rel_run"}


def test_rbts_bus2_gives_the_published_indices():
    system = pprel.run_analytic(opened("rbts_bus2"), power_flow=False).system
    assert system[["saifi", "saidi_h", "ens_mwh"]].tolist() == approx(
        [0.248, 3.61, 37.746], abs=5e-3
    )


@pytest.mark.parametrize(
    ("name", "study", "options"),
    [
        ("rbts_bus2", pprel.run_analytic, {"power_flow": False}),
        ("every_column", pprel.run_analytic, {}),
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


def test_the_saved_nets_hold_every_column_of_the_format():
    pinned = SAVED.joinpath("columns.txt").read_text().split()
    nets = [opened("every_column"), opened("ageing")]
    tables = [table for net in nets for table in net.values() if isinstance(table, pd.DataFrame)]
    assert set(pinned) <= {name for table in tables for name in table.dropna(axis=1, how="all")}


def test_a_saved_checkpoint_resumes(tmp_path):
    path = shutil.copy(SAVED / "rbts_bus2.checkpoint", tmp_path)
    net, options = opened("rbts_bus2"), {"years": 2000, "seed": 1, "power_flow": False}
    resumed = pprel.run_monte_carlo(net, checkpoint=path, **options)
    assert resumed.system.to_dict() == approx(
        pprel.run_monte_carlo(net, **options).system.to_dict()
    )
