"""The examples run: the notebooks in a real kernel, the scripts in this process."""

import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from pytest import approx

EXAMPLES = Path(__file__).parents[1] / "examples"
NOTEBOOKS = ["1_grid_study", "2_dg_protection_islanding", "3_day_ahead", "4_outage_log_to_plan"]

ASYNC_CLIENT = "jupyter_client.asynchronous.AsyncKernelClient"

# What each notebook's prose says of its figures, checked in its kernel after the last cell.
CLAIMS = {
    "1_grid_study": """
assert (net.line["rel_failures_per_km_yr"] == 0.11).sum() == 10
error = simulated.system["saidi_h"] - expected.system["saidi_h"]
assert abs(error) < 3.5 * simulated.system["saidi_h_se"]
assert "Oberrhein" in (folder / "study.html").read_text(encoding="utf-8")
""",
    "2_dg_protection_islanding": """
assert set(map(tuple, problems["actual"])) == {(("switch", switch["North"]),)}
assert remaining.empty
assert next_door.units["tripped"].tolist() == [True, True]
assert tolerated.units["tripped"].tolist() == [False, True]
assert trace.steps.query("action == 'start'")["customers_off"].tolist() == [300]
today, island, remote_h = (comparison.results[name].system["saidi_h"] for name in variants)
assert today > island > remote_h
assert (comparison.difference["saifi"] == 0).all()
""",
    "3_day_ahead": """
assert day.steps.query("verdict != 'pass'")["time"].dt.hour.tolist() == [19]
assert day.steps["reserve_needed"].isna().all()
assert net.bus.at[evening.bus["plc"].idxmax(), "name"] in (9, "9")
assert evening.outage_set["outages"].iloc[0] == "none"
assert relieved.passed and peak_hours.passed and peak_hours.system["plc"] == 0
assert lean.system["plc_lower"] > 0.002
assert rts.gen.at[lean.component.nlargest(1, "plc")["index"].item(), "max_p_mw"] == 400
""",
    "4_outage_log_to_plan": """
assert calibration.feeder.nlargest(1, "shrunk")["feeder"].item() == "F1"
assert (arrivals.tests["p_value"] > 0.05).all()
assert (switches.plan["bus"] <= net.line.loc[old_lines, "to_bus"].max()).mean() > 0.5
assert renewal.years["saidi_h"].max() < renewal.baseline["saidi_h"].max()
assert (folder / "renewal.xlsx").exists()
""",
}


def read(name):
    return nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)


def test_every_notebook_is_run():
    assert sorted(path.stem for path in EXAMPLES.glob("*.ipynb")) == NOTEBOOKS


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_without_outputs_and_its_links_hold(name):
    notebook = read(name)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    prose = "".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert [to for to in re.findall(r"\]\(([^)#]+)", prose) if not (EXAMPLES / to).exists()] == []


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all notebooks, since its imports cost as much as they do."""
    home = tmp_path_factory.mktemp("kernel")
    with pytest.MonkeyPatch.context() as patch:
        # With no kernels of the user's in sight, "python3" is this very interpreter.
        for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
            patch.setenv(variable, str(home / variable))
        patch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline
        manager = KernelManager(kernel_name="python3", client_class=ASYNC_CLIENT)
        manager.start_kernel(cwd=str(home))
    yield manager
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
@pytest.mark.xdist_group("notebooks")
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_its_prose_is_true(name, kernel, tmp_path):
    notebook = read(name)
    plots = sum(cell.source.count("plotting.plot_") for cell in notebook.cells)
    start = f"import gc, os; gc.set_threshold(50_000, 20, 100); os.chdir({str(tmp_path)!r})"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(f"{start}\n%reset -f"))
    notebook.cells.append(nbformat.v4.new_code_cell(f"{CLAIMS[name]}%reset -f"))

    client = NotebookClient(notebook, km=kernel, timeout=300)
    client.execute()
    client.kc.stop_channels()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == plots
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
    assert list(tmp_path.iterdir()) == []


def figures(name, text):
    return [float(number) for number in re.findall(rf"{name} ([\d.]+)", text)]


def test_an_operator_of_your_own(capsys):
    runpy.run_path(str(EXAMPLES / "own_operator.py"), run_name="__main__")
    printed = capsys.readouterr().out
    textbook, _, _, patrol = figures("SAIDI", printed)
    assert textbook == approx(3.61, abs=0.005)  # Allan et al. 1991, Bus 2, case A
    assert patrol > textbook
    assert "the patrol has found the fault" in printed


def test_the_standby_generator_is_as_the_validation_page_says(capsys, monkeypatch):
    script = str(EXAMPLES / "megdiche_trends.py")
    monkeypatch.setattr(sys, "argv", [script, "standby"])
    runpy.run_path(script, run_name="__main__")
    searched = capsys.readouterr().out.splitlines()[-1]
    assert figures("(?:saifi|saidi_h)", searched) == approx([2.069, 0.164], abs=0.0006)
