"""Files of candidates, bad input, and the verb."""

import json

import pandapower as pp
import pandas as pd
import pytest
from small_nets import tied_feeder
from typer.testing import CliRunner

import pprel
from pprel.cli import app
from pprel.errors import InputError
from pprel.planning.switches import plan_switches


@pytest.fixture(scope="module")
def net():
    net = tied_feeder()
    net.switch["name"] = ["Head", "Mühle", "Twin", "Twin", "Tie"]
    return net


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"action": "buy"}, "'buy' must be one of: automate"),
        ({"cost": None}, "column 'cost': the cell is empty"),
        ({"cost": -1}, "at least 0"),
        ({"index": 9}, "'9' is no index of net.switch"),
        ({"index": "Muhle"}, "Did you mean 'Mühle'"),
        ({"index": "twin"}, "name of switch 2, 3"),
        ({"table": "line"}, "nothing to automate"),
        ({"action": "switch", "bus": 4}, "no end of line 1. Write 1 or 2"),
        ({"action": "tie", "bus": 2, "to_bus": 2}, "two buses in service"),
        ({"action": "tie", "bus": 2, "to_bus": 4, "length_km": 1}, "no line type"),
        ({"to_bus": 4}, "is for a tie"),
    ],
)
def test_a_bad_candidate_is_named(net, row, message):
    table = pd.DataFrame([{"action": "automate", "index": 1, "cost": 1} | row], index=[7])
    with pytest.raises(InputError, match=f"row 7.*{message}"):
        plan_switches(net, table, budget=1, power_flow=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give budget="),
        ({"budget": -1}, "budget=-1"),
        ({"count": 1, "objective": "saidi"}, "Did you mean 'saidi_h'"),
        ({"count": 1, "objective": "cost"}, "Give rel_cost_per_kw"),
    ],
)
def test_a_bad_option_is_named(net, options, message):
    with pytest.raises(InputError, match=message):
        plan_switches(net, power_flow=False, **options)


def test_the_verb_reads_a_spreadsheet_export_and_saves_the_planned_net(net, tmp_path):
    source, listed, saved = (tmp_path / name for name in ("net.json", "list.csv", "new.json"))
    pp.to_json(net, source)
    rows = ["Offers", "Action;Name;Cost;Vendor", "Automate;mühle;1,5;A", "automate;Tie;2,25;B"]
    listed.write_text("\r\n".join([*rows, ""]), encoding="cp1252")
    arguments = ["switches", str(source), "--candidates", str(listed), "--no-power-flow"]
    done = CliRunner().invoke(app, [*arguments, "--budget", "4", "--json", "--save", str(saved)])
    answer = json.loads(done.stdout)
    assert answer["system"]["cost"] == 3.75
    assert answer["curve"][-1]["chosen"] == [0, 1]
    assert any("'Vendor'" in note["text"] for note in answer["assumptions"])
    assert pprel.run_analytic(pp.from_json(saved), power_flow=False).system["saidi_h"] == 0

    refused = CliRunner().invoke(app, [*arguments, "--save", str(tmp_path / "new.xlsx")])
    assert (refused.exit_code, "End its name in .json" in refused.stderr) == (2, True)
