"""A later release may add tables, columns and keys to a result or a report, but takes none away."""

import json
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
import result_columns
from pytest import approx

import pprel

SAVED = Path(__file__).with_name("format1")
# The studies behind the reports that release 0.1 wrote, by the name of their saved net.
STUDIES = {
    "rbts_bus2": lambda net: pprel.run_analytic(net, power_flow=False),
    "three_bus": lambda net: pprel.run_day_ahead(
        net, pd.DataFrame({"load_pu": [0.6, 1.0, 0.8]}), model="copper_plate"
    ),
}
# These say how a study was run, so only their keys and types are promised.
DESCRIPTIVE = ("assumptions", "run")


@pytest.mark.parametrize("kind", result_columns.KINDS)
def test_a_result_keeps_its_tables_and_columns(kind):
    pinned = result_columns.pinned(kind)
    assert len(pinned) > 3
    assert sorted(pinned - result_columns.current(kind)) == []


def assert_holds(new, old, place):
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old:
            assert_holds(new[key], old[key], f"{place}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for row, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{row}]")
    else:
        assert new == (approx(old, rel=1e-6, abs=1e-12) if type(old) is float else old), place


@pytest.mark.parametrize("name", STUDIES)
def test_a_json_report_keeps_its_keys_shapes_and_figures(name, tmp_path):
    old = json.loads((SAVED / f"{name}.report.json").read_text(encoding="utf-8"))
    net = pp.from_json(str(SAVED / f"{name}.json"))
    path = pprel.write_report(STUDIES[name](net), tmp_path / "report.json", net=net)
    new = json.loads(path.read_text(encoding="utf-8"))
    assert old["format_version"] == 1
    assert_holds(new, {key: part for key, part in old.items() if key not in DESCRIPTIVE}, name)
    for key, value in old["run"].items():
        assert type(new["run"][key]) is type(value), key
    assert new["assumptions"]
    assert all(old["assumptions"][0].keys() <= note.keys() for note in new["assumptions"])
