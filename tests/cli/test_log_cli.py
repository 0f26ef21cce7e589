"""`pprel incidents`."""

import json

import pytest
from typer.testing import CliRunner

from pprel.cli import app


@pytest.fixture
def run(tmp_path):
    rows = [f"2020-{month:02}-15 10:00,30,10,A" for month in range(1, 13)]
    (tmp_path / "log.csv").write_text("\n".join(["Off,duration,customers,feeder", *rows, ""]))
    return lambda *flags: CliRunner().invoke(app, ["incidents", str(tmp_path / "log.csv"), *flags])


SETTLED = ("--column", "start=Off", "--duration-unit", "min")


def test_json_holds_the_indices_and_the_arrival_tests(run):
    result = json.loads(
        run(*SETTLED, "--customers", "A=40", "--customers", "B=60", "--json").stdout
    )
    assert result["years"][0]["saidi_min"] == pytest.approx(36)
    assert [row["saifi"] for row in result["feeders"]] == [3, 0]
    assert "trend" in [row["test"] for row in result["arrival_tests"]]


def test_summary_without_customers_has_no_saidi(run):
    text = run(*SETTLED).stdout
    assert ["Incidents", "12"] in [line.split()[:2] for line in text.splitlines()]
    assert "saidi" not in text


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ((), "--column NAME=HEADER"),
        (SETTLED[:2], "--duration-unit"),
        ((*SETTLED, "--customers", "0"), "--customers must"),
    ],
)
def test_errors_name_the_flag(run, flags, remedy):
    result = run(*flags)
    assert result.exit_code == 2
    assert remedy in result.stderr


def test_a_report_holds_the_indices(run, tmp_path):
    for name in ("log.html", "log.json"):
        done = run(*SETTLED, "--customers", "100", "--out", str(tmp_path / name))
        assert done.exit_code == 0, done.stderr
    assert "Observed indices of log.csv" in (tmp_path / "log.html").read_text(encoding="utf-8")
    years = json.loads((tmp_path / "log.json").read_text())["years"]
    assert years[0]["saidi_min"] == pytest.approx(36)
