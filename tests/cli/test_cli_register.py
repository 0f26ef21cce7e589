"""From a template to a report, on the command line."""

import json

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import line, load, new_net
from typer.testing import CliRunner

from pprel.cli import app


def run(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = new_net(2)
    line(net, 0, 1)
    load(net, 1)
    net.line["name"] = "Süd"
    pp.to_json(net, "net.json")
    return tmp_path


def test_a_filled_template_gives_the_indices_and_is_not_overwritten(folder):
    assert run("template", "net.json", "register.csv").exit_code == 0
    register = pd.read_csv("register.csv")
    register.loc[register["table"] == "line", ["rel_failures_per_yr", "rel_repair_h"]] = 0.5, 3
    register.to_csv("register.csv", index=False)
    assert "--overwrite" in run("template", "net.json", "register.csv").stderr
    done = run("assess", "net.json", "--data", "register.csv", "--out", "study.json")
    assert (done.exit_code, done.stderr) == (0, "")
    assert json.loads((folder / "study.json").read_text())["system"]["saidi_h"] == approx(1.5)


def test_a_register_of_ones_own_warns_of_strays_and_names_the_flag_that_settles_it(folder):
    text = "Asset;failures_per_yr;MTTR\nSÜD ;2;1,500\nNord;1;1,250\n"
    (folder / "own.csv").write_bytes(text.encode("cp1252"))
    given = ["assess", "net.json", "--data", "own.csv", "--json"]
    given += ["--data-column", "name=Asset", "--data-column", "repair_h=MTTR"]
    refused = run(*given)
    assert refused.exit_code == 2
    assert "--decimal ','" in refused.stderr
    done = run(*given, "--decimal", ",")
    assert json.loads(done.stdout)["system"]["saidi_h"] == approx(3)
    assert done.stderr.startswith("warning: ")
    assert "Nord" in done.stderr
    (folder / "own.csv").write_text("Asset,MTTR\nNord,2\n")
    assert "error: No row of own.csv matches" in run(*given, "--typical-data").stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--data", "net.json"], "net.json"),
        (["--data", "a.csv", "--out", "a.csv"], "would replace the input"),
        (["--data-table", "line"], "Add --data FILE"),
    ],
)
def test_a_mistake_gets_one_line(flags, words):
    refused = run("check", "net.json", *flags)
    assert (refused.exit_code, refused.stderr.count("\n")) == (2, 1)
    assert words in refused.stderr
