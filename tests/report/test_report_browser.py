"""Every kind of page in headless Chromium, found on the PATH or in the variable CHROMIUM."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from report_results import BUILDERS, FORMULA, MARKUP, NETS, PICTURES, odd_net, result

from pprel.report import write_report

pytestmark = pytest.mark.browser

WIDTHS = (1280, 360)
TITLE = f"{MARKUP} {FORMULA} </title><script>throw 1</script> {'unbroken' * 12}"
TO_SORT = pd.DataFrame(
    {
        "plc": [9.0, np.nan, 1200.0, -3.0, 2e-9, 10.0],
        "plc_se": [0.5, np.nan, 100, 0.5, np.nan, 0.5],
        "name": ["line 10", "line 2", "", "Mill", "a", "line 1"],
    }
)
FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--enable-logging=stderr",
)  # fmt: skip


def chromium():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    found = next(filter(None, map(shutil.which, names)), None)
    assert found, "Install Chromium, or set CHROMIUM to its path."
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # which it refuses with its sandbox
    return [found, *FLAGS, *["--no-sandbox"] * is_root]


@pytest.fixture(scope="module")
def browsed(tmp_path_factory):
    """What the harness found on each page at each width, and the lines of the console."""
    command, folder = chromium(), tmp_path_factory.mktemp("pages")
    for kind in BUILDERS:
        net = NETS.get(kind, odd_net)()
        write_report(result(kind), folder / f"{kind}.html", net=net, title=TITLE)
    write_report(TO_SORT, folder / "sort.html")
    pages = {path.stem: path.read_text(encoding="utf-8") for path in folder.iterdir()}
    data = f"const pages = {json.dumps(pages)}, widths = {list(WIDTHS)};".replace("<", r"\u003c")
    script = Path(__file__).with_name("report_harness.js").read_text()
    harness = folder / "harness.html"
    harness.write_text(f"<!DOCTYPE html><body><script>{data}{script}</script>")
    command += [f"--user-data-dir={folder / 'profile'}", "--dump-dom", harness.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, check=True)
    console = re.findall(r':CONSOLE\W+\d+\W*\] "(.*)', done.stderr)
    found = re.search(r"<body>(%7B.*)</body>", done.stdout)
    assert found, console
    return json.loads(unquote(found[1])), console


def test_no_script_fails_and_the_policy_blocks_nothing(browsed):
    assert [line.split('"')[0] for line in browsed[1]] == ["surveyed"]


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("kind", BUILDERS)
def test_a_page_fits_with_its_pictures_and_names_stay_text(browsed, kind, width):
    page = browsed[0][f"{kind} {width}"]
    assert page["overflow"] == 0
    assert page["styled"]
    assert page["pictures"] == [True] * PICTURES.get(kind, 0)
    assert page["titles"] == [TITLE, TITLE]
    assert page["injected"] == 0
    assert page["keyboard"]
    if kind in ("analytic", "simulation", "comparison", "trace", "adequacy", "log", "register"):
        assert {MARKUP, FORMULA} <= set(page["cells"])


@pytest.mark.parametrize("width", WIDTHS)
def test_figures_sort_by_value_and_empty_cells_stay_last(browsed, width):
    figures, names = browsed[0][f"sort {width}"]["sorted"]
    rising = ["-3.00 ± 0.50", "2.000e-9", "9.00 ± 0.50", "10.00 ± 0.50", "1,200 ± 100"]
    assert figures == [["descending", *rising[::-1], ""], ["ascending", *rising, ""]]
    rising = ["a", "line 1", "line 2", "line 10", "Mill"]
    assert names == [["ascending", *rising, ""], ["descending", *rising[::-1], ""]]
