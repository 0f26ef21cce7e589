"""The command line, as a user calls it."""

import copy
import json
import runpy
import sqlite3
import sys
import warnings
from contextlib import closing
from functools import cache

import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

from pprel import DataWarning, InputError
from pprel.cli import app
from pprel.cli.files import read_net
from pprel.cli.nets import load_net
from pprel.core.options import whole


def run(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def assessed(*arguments):
    result = run("assess", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return strict_json(result.stdout)


def refusal(*arguments):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")
    return result.stderr


def save(net, path):
    """Without the empty tables, which take most of the time to read."""
    kept = {key: item for key, item in net.items() if not getattr(item, "empty", False)}
    pp.to_json(pp.pandapowerNet(kept), str(path))


read_once = cache(read_net)


@pytest.fixture(autouse=True)
def read_each_file_once(monkeypatch):
    def read(path, **options):
        return copy.deepcopy(read_once(path, **options))

    monkeypatch.setattr("pprel.cli.nets.read_net", read)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One line that fails twice a year for 2 h and feeds 0.5 MW, and a load on a dead bus."""
    folder = tmp_path_factory.mktemp("nets")
    net = pp.create_empty_network()
    source, end, dead = pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, source)
    pp.create_line(net, source, end, 3.0, "NA2XS2Y 1x95 RM/25 12/20 kV", name="Süd")
    pp.create_load(net, end, 0.5, index=7)
    save(net, folder / "bare.json")
    net.line["rel_failures_per_yr"], net.line["rel_repair_h"] = 2.0, 2.0
    save(net, folder / "line.json")
    pp.to_excel(net, str(folder / "line.xlsx"), include_empty_tables=False)
    pp.to_sqlite(net, str(folder / "line.sqlite"))
    pp.to_pickle(net, str(folder / "line.p"))
    pp.create_load(net, dead, 0.1, index=9)
    save(net, folder / "dead.json")
    net.load = net.load.drop(9)
    net.line["rel_failures_per_yr"] = 2e-7
    save(net, folder / "hourly.json")
    net.line["rel_failures_per_yr"] = -2.0
    save(net, folder / "negative.json")
    return folder


@pytest.mark.parametrize("suffix", ["json", "xlsx", "sqlite", "p"])
def test_each_format_gives_the_hand_result(folder, suffix):
    system = assessed(folder / f"line.{suffix}", "--allow-pickle", "--no-power-flow")["system"]
    assert [system["saifi"], system["saidi_h"], system["ens_mwh"]] == pytest.approx([2, 4, 2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_saved_by_an_editor_opens(folder, tmp_path, encoding):
    path = tmp_path / "NET.JSON"
    path.write_text((folder / "line.json").read_text(), encoding=encoding)
    assert list(load_net(str(path)).line.name) == ["Süd"]


def test_json_has_the_results_tables_and_null_for_no_value(folder):
    content = assessed(folder / "dead.json", "--no-power-flow")
    tables = ["feeder", "load", "asymmetric_load", "motor", "element", "assumptions"]
    assert set(content) == {"format_version", "kind", "title", "system", "run", *tables}
    assert {row["index"]: row["outage_h"] for row in content["load"]} == {7: 4.0, 9: None}
    assert [(row["table"], row["name"]) for row in content["element"]] == [("line", "Süd")]


def test_a_case_is_chosen_and_summarised():
    result = run("assess", "rbts_bus2", "--case", "B", "--no-power-flow")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "SAIFI" in result.stdout
    assert "0.602" in result.stdout


def test_the_simulation_follows_its_seed_and_is_quiet(folder):
    command = [folder / "line.json", "--method", "monte-carlo", "--years", 2000, "--no-power-flow"]
    result = run("assess", *command, "--seed", 1, "--json")
    first = strict_json(result.stdout)
    assert result.stderr == ""
    assert len(first["years"]) == 2000
    assert first["system"]["saifi"] == pytest.approx(2, abs=4 * first["system"]["saifi_se"])
    assert assessed(*command, "--seed", 1)["system"] == first["system"]
    assert assessed(*command, "--seed", 2)["system"] != first["system"]


def test_precision_sets_the_error(folder):
    command = [folder / "line.json", "--method", "monte-carlo", "--no-power-flow"]
    system = assessed(*command, "--precision", 0.01)["system"]
    assert 1.96 * system["saidi_h_se"] <= 0.01 * system["saidi_h"]


def test_model_options_reach_the_study(folder, tmp_path):
    profile = tmp_path / "half.csv"
    profile.write_text("load_pu\n0.25\n0.75\n")
    command = [folder / "line.json", "--no-power-flow"]
    content = assessed(
        *command, "--profiles", profile, "--engine", "pandapower", "--shedding", "sections"
    )
    assert content["system"]["ens_mwh"] == pytest.approx(1.0)
    assert (content["run"]["engine"], content["run"]["shedding"]) == ("pandapower", "sections")
    system = assessed(*command, "--sustained-after-min", 180)["system"]
    assert (system["saifi"], system["maifi"]) == pytest.approx((0, 2))
    assert assessed(folder / "line.json", "--shedding", "least")["run"]["shedding"] == "least"


def test_no_failure_data_points_to_typical_data(folder):
    message = refusal("assess", folder / "bare.json")
    assert "--typical-data" in message
    assert "add_typical_data" in message
    assert assessed(folder / "bare.json", "--typical-data")["system"]["saifi"] > 0


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["mv_oberhein"], "Did you mean mv_oberrhein"),
        (["cigre_mv"], "create_cigre_network_mv"),
        (["1-MV-rurall--0-sw"], "1-MV-rural--0-sw"),
        (["missing.json"], "missing.json does not exist"),
        (["."], "is a folder"),
        ([__file__], "unknown type"),
        (["rbts_bus2", "--case", "Z"], "A, B, C, D, E, F"),
        (["case33bw", "--case", "A"], "rbts_bus2 and rbts_bus4"),
        (["rbts_bus2", "--years", 10], "--method monte-carlo"),
        (["rbts_bus2", "--method", "monte-carlo", "--years", 0], "--years 0 must be"),
        (["rbts_bus2", "--profiles", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_arguments_get_one_line(arguments, expected):
    message = refusal("assess", *arguments)
    assert expected in message
    assert message.count("\n") == 1


def test_simbench_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    assert "pip install simbench" in refusal("check", "1-MV-rural--0-sw")


def test_a_pickle_needs_the_flag(folder):
    assert "--allow-pickle" in refusal("assess", folder / "line.p")


@pytest.mark.parametrize("suffix", ["json", "xlsx", "sqlite", "p"])
@pytest.mark.parametrize("kept", [0, 0.5, 0.999])
def test_a_truncated_file_gets_one_line(folder, tmp_path, suffix, kept):
    content = (folder / f"line.{suffix}").read_bytes()
    path = tmp_path / f"cut.{suffix}"
    path.write_bytes(content[: int(kept * len(content))])
    message = refusal("check", path, "--allow-pickle")
    assert path.name in message
    assert message.count("\n") == 1


def test_a_foreign_file_gets_one_line(tmp_path):
    for number, text in enumerate(["{}", "[1]", "null", '{"bus": 3}', '{"type": "Feature"}']):
        (tmp_path / f"{number}.json").write_text(text)
    table = pd.DataFrame({"price": [1.0]})
    table.to_excel(tmp_path / "prices.xlsx")
    with closing(sqlite3.connect(tmp_path / "prices.sqlite")) as database:
        table.to_sql("prices", database)
    for path in tmp_path.iterdir():
        message = refusal("check", path)
        assert "not a pandapower network" in message
        assert message.count("\n") == 1


def test_a_network_with_random_cables_is_the_same_each_time():
    first, second = (load_net("create_kerber_landnetz_kabel_1").line for _ in range(2))
    pd.testing.assert_frame_equal(first, second)


def test_check_passes_sound_data():
    result = run("check", "rbts_bus2")
    assert (result.exit_code, result.stdout, result.stderr) == (0, "No problems found.\n", "")


def test_check_fails_on_an_error(folder):
    result = run("check", folder / "negative.json")
    assert result.exit_code == 2
    assert all(part in result.stdout for part in ("error", "line", "rel_failures_per_yr", "-2"))
    result = run("check", folder / "negative.json", "--json")
    content = strict_json(result.stdout)
    assert (result.exit_code, content["errors"]) == (2, 1)
    assert content["problems"][0]["column"] == "rel_failures_per_yr"


def test_a_warning_is_one_line_and_no_failure(folder):
    assert run("check", folder / "hourly.json").exit_code == 0
    result = run("assess", folder / "hourly.json", "--no-power-flow", "--json")
    assert result.exit_code == 0
    assert strict_json(result.stdout)["system"]["saifi"] == pytest.approx(2e-7)
    assert result.stderr.startswith("warning: ")
    assert result.stderr.count("\n") == 1


def test_a_repeated_warning_is_printed_once(monkeypatch):
    def warn_twice(*arguments, **options):
        warnings.warn("One\nthing.", DataWarning, stacklevel=1)
        warnings.warn("One\nthing.", DataWarning, stacklevel=1)
        warnings.warn("Another.", DataWarning, stacklevel=1)
        return load_net(*arguments, **options)

    monkeypatch.setattr("pprel.cli.inputs.load_net", warn_twice)
    assert run("check", "rbts_bus2").stderr == "warning: One thing.\nwarning: Another.\n"


def test_only_an_option_is_reworded_and_only_on_the_command_line(tmp_path):
    assert "day seed=1.csv" in refusal("day-ahead", "three_bus", tmp_path / "day seed=1.csv")
    assert "--seed -1 must be" in refusal("design", "amara2021", "--seed", -1)
    with pytest.raises(InputError, match=r"^seed=-1 must be"):
        whole("seed", -1, 0)


def test_the_module_runs_as_a_program(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["pprel", "--version"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_module("pprel", run_name="__main__")
    assert stop.value.code == 0
    assert capsys.readouterr().out.startswith("pprel ")


def test_a_warning_that_only_the_run_finds_reaches_stderr_once():
    options = ["--method", "monte-carlo", "--years", "20", "--no-power-flow"]
    result = CliRunner().invoke(app, ["assess", "rbts_bus2", *options])
    assert result.stderr.count("simulated years") == 1
