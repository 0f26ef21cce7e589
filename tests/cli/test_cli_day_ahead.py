"""`pprel day-ahead`, as cron calls it, and the flags that settle a time series."""

import copy
import errno
import inspect
import json
import os
from functools import cache
from importlib import import_module

import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm
from typer.testing import CliRunner

import pprel
from pprel.cli import app, inputs
from pprel.cli.nets import load_net
from pprel.io.atomic import write_atomically

PLATE = ("--model", "copper-plate", "--pgc-threshold", "1")
FORECAST = "time,load_pu\n2030-01-15 00:00+01:00,0.8\n2030-01-15 01:00+01:00,1.0\n"
WITH_FARMS = FORECAST.replace("\n", ",60,60\n").replace(",60,60", ",gen.0.p_mw,gen.1.p_mw", 1)
verb = import_module("pprel.cli.commands.day_ahead")
load_once = cache(load_net)


def run(*arguments):
    return CliRunner().invoke(app, [str(word) for word in arguments], catch_exceptions=False)


def plc(load_pu, load_sigma=0.01):
    """Two farms of 60 ± 6 MW against the load."""
    return norm.cdf((100 * load_pu - 120) / (72 + (100 * load_pu * load_sigma) ** 2) ** 0.5)


def study(*flags, forecast="forecast.csv"):
    return run("day-ahead", "three_bus", forecast, *PLATE, *flags)


def refusal(result):
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")
    return result.stderr


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(inputs, "load_net", lambda *a, **k: copy.deepcopy(load_once(*a, **k)))
    (tmp_path / "forecast.csv").write_text(FORECAST)
    (tmp_path / "old.csv").write_text("yesterday")
    yield tmp_path
    assert not list(tmp_path.glob(".*"))  # no draft is ever left behind


def test_a_pass_is_quiet_and_replaces_the_file(folder):
    (folder / "forecast.csv").write_text(WITH_FARMS)
    (folder / "old.csv").chmod(0o640)
    result = study("--threshold", 0.02, "--load-sigma", 0.03, "--out", "old.csv")
    assert (result.exit_code, result.stdout, result.stderr) == (0, "", "")
    steps = pd.read_csv("old.csv", index_col="step")
    assert steps["plc"].tolist() == approx([plc(0.8, 0.03), plc(1, 0.03)], rel=1e-3)
    assert steps["verdict"].tolist() == ["pass", "pass"]
    assert (folder / "old.csv").stat().st_mode & 0o777 == 0o640


def test_a_broken_threshold_gives_status_3_and_still_writes(folder):
    (folder / "forecast.csv").write_text(WITH_FARMS)
    result = study("--out", "risk.JSON")
    assert (result.exit_code, result.stdout) == (3, "")
    assert result.stderr == "fail: 01:00. See risk.JSON.\n"
    written = json.loads((folder / "risk.JSON").read_text(), parse_constant=pytest.fail)
    assert written["passed"] is False
    assert [step["verdict"] for step in written["steps"]] == ["pass", "fail"]
    assert written["steps"][1]["time"] == "2030-01-15T01:00:00+01:00"
    assert written["system"]["plc"] == approx((plc(0.8) + plc(1)) / 2, rel=1e-3)
    assert written["run"]["model"] == "copper_plate"
    assert written["assumptions"]


def test_an_undecided_step_is_no_pass_and_without_a_file_the_summary_is_printed(folder):
    # A sampled interval lies around the true value.
    (folder / "forecast.csv").write_text("load_pu\n1.2\n")
    result = study("--method", "monte-carlo", "--precision", 0.5, "--threshold", plc(1.2))
    assert result.exit_code == 3
    assert "undecided" in result.stdout


def test_a_warning_is_under_the_title_and_once_on_stderr():
    result = study()  # whose forecast lacks the farms
    (line,) = result.stderr.splitlines()
    text = line.removeprefix("warning: ")
    assert "gen 0, 1" in text
    assert " ".join(result.stdout.split("\n\n")[1].split()) == f"[warning] {text}"
    assert result.stdout.count("[warning]") == 1


def test_the_flags_have_the_defaults_of_the_function():
    flags = inspect.signature(verb.day_ahead).parameters
    shared = [
        p for p in inspect.signature(pprel.run_day_ahead).parameters.values() if p.name in flags
    ]
    assert len(shared) == 16
    assert {p.name: flags[p.name].default for p in shared} == {p.name: p.default for p in shared}


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (FORECAST + "2030-01-15 02:00+01:00,1\n2030-01-15 04:00+01:00,1\n", [], "03:00"),
        (FORECAST.replace("load_pu", "gen.W9.p_mw"), [], "no gen has the index or name 'W9'"),
        (FORECAST, ["--lead-time-h", -1], "--lead-time-h -1"),
        (FORECAST, ["--timezone", "Paris"], "--timezone 'Paris' is unknown"),
        ("time,load_pu\n03/04/2030 00:00,1\n", [], "Pass --dayfirst or --monthfirst.\n"),
        ("load_pu;hour\n1,000;0\n1,100;1\n", [], "Pass --decimal '.' or --decimal ','.\n"),
    ],
)
def test_bad_input_is_named_and_the_old_file_survives(folder, content, flags, words):
    (folder / "forecast.csv").write_text(content)
    assert words in refusal(study("--out", "old.csv", *flags))
    assert (folder / "old.csv").read_text() == "yesterday"


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("risk.pdf", ".csv or .json"),
        ("missing/risk.csv", "no folder"),
        ("folder.csv", "is a folder"),
        ("./forecast.csv", "would replace the input"),
        ("x" * 300 + ".csv", "cannot be written"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_place_to_write_is_refused_before_the_study(folder, monkeypatch, out, words):
    monkeypatch.setattr(verb, "run_day_ahead", None)
    (folder / "folder.csv").mkdir()
    assert words in refusal(study("--out", out))
    assert (folder / "forecast.csv").read_text() == FORECAST


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space"), pprel.InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failed_write_keeps_the_old_file(folder, monkeypatch, failure, raised):
    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_atomically("old.csv", "today")
    assert (folder / "old.csv").read_text() == "yesterday"


def test_a_link_is_written_through(folder):
    (folder / "latest.csv").symlink_to("old.csv")
    write_atomically("latest.csv", "today")
    assert (folder / "latest.csv").is_symlink()
    assert (folder / "old.csv").read_text() == "today"


def test_the_flags_settle_a_local_file_over_a_clock_change(folder):
    rows = [f"11/03/2030 0{hour}:00;1,000;léto" for hour in (0, 1, 1, 2)]
    (folder / "forecast.csv").write_text("\n".join(["time;load_pu;note", *rows]), "cp852")
    flags = ("--monthfirst", "--decimal", ",", "--encoding", "cp852", "--out", "risk.csv")
    assert "pass --timezone" in refusal(study(*flags))
    assert study(*flags, "--timezone", "America/New_York").exit_code == 3
    steps = pd.read_csv("risk.csv")
    assert steps["time"][1:3].tolist() == ["2030-11-03T01:00:00-04:00", "2030-11-03T01:00:00-05:00"]
    assert steps["load_mw"].tolist() == [100] * 4


def test_a_sheet_is_chosen():
    with pd.ExcelWriter("days.xlsx") as book:
        for name, load_pu in (("today", 1.0), ("tomorrow", 0.5)):
            pd.DataFrame({"load_pu": [load_pu]}).to_excel(book, sheet_name=name, index=False)
    assert "with --sheet." in refusal(study(forecast="days.xlsx"))
    assert study("--sheet", "tomorrow", forecast="days.xlsx").exit_code == 0


def test_assess_has_the_same_flags(folder):
    (folder / "load.csv").write_text("load_pu;hour\n1,000;0\n1,000;1\n")
    command = ("assess", "rbts_bus2", "--no-power-flow", "--json")
    assert "--monthfirst is for a time series" in refusal(run(*command, "--monthfirst"))
    assert "--decimal ','" in refusal(run(*command, "--profiles", "load.csv"))
    result = run(*command, "--profiles", "load.csv", "--decimal", ",")
    assert json.loads(result.stdout)["system"]["ens_mwh"] == approx(37.746, abs=1e-3)
