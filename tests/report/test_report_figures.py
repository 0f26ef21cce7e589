import re

import numpy as np
import pandas as pd
import pytest

from pprel.core.formatting import between, figure, named_figure, risk
from pprel.core.summary import notes_text, summary_html, summary_text


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (1.23456, 0.0234, "1.235 ± 0.023"),
        (123456, 2345, "123,500 ± 2,300"),
        (1.23456, 0.0999, "1.23 ± 0.10"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (0.99999, np.nan, "1.000"),
        (0.00012346, np.nan, "0.0001235"),
        (-3.21987e-12, 0, "-3.220e-12"),
        (9.99999e-9, np.nan, "1.000e-8"),
        (2.345678e-7, 1.2e-9, "(2.346 ± 0.012)e-7"),
        (0, 3e-8, "(0.0 ± 3.0)e-8"),
        (2, np.inf, "2.000"),
        (np.nan, 1, "-"),
    ],
)
def test_a_figure_has_its_significant_digits(value, se, text):
    assert figure(value, se) == text


def test_a_printed_estimate_is_within_a_tenth_of_its_error():
    rng = np.random.default_rng(0)
    for size, share in 10.0 ** rng.uniform([-40, -6], [20, 1], (500, 2)):
        pair, _, power = figure(size, size * share).replace(",", "").partition("e")
        value, se = (float(f"{part}e{power or 0}") for part in pair.strip("()").split(" ± "))
        assert max(abs(value - size), abs(se - size * share)) <= 0.1 * size * share


def test_an_availability_is_not_rounded_to_one():
    assert named_figure("asai", 0.99991234) == "0.9999123"
    assert named_figure("availability", 1 - 1.2e-9) == "0.9999999988"


def test_bounds_are_rounded_outwards_and_told_apart():
    assert between(0.001906, 0.002001) == "between 0.00190 and 0.00201"
    assert between(0.990012, 0.990022) == "between 0.99001 and 0.99003"
    assert between(4e-17, 9.408e-6) == "between 0 and 9.41e-6"
    assert [risk(p) for p in (0, 4.53e-17, 4.01e-5)] == ["0", "<1e-12", "4.01e-5"]


def test_a_notebook_has_text_left_and_figures_right():
    table = pd.DataFrame({"law": ["a", "b"], "shape": [np.nan, 1.094811], "cost": [2.0, 8000.0]})
    headline, notes = [("SAIDI", "1.41 ± 0.07", "hours")], pd.DataFrame({"kind": [], "text": []})
    lines = summary_text("", headline, {"Laws": table}, notes).splitlines()
    assert [line.split() for line in lines[-2:]] == [["a", "-", "2"], ["b", "1.095", "8,000"]]
    page = summary_html("", headline, {"Laws": table}, notes)
    left = re.findall(r'text-align:left">([^<]*)', page)
    assert left == ["SAIDI", "hours", "law", "a", "b"]


def test_a_summary_counts_the_later_guesses_and_keeps_the_rest():
    kinds = ["guess"] * 40 + ["default", "warning", "limit", "excluded"]
    notes = pd.DataFrame({"kind": kinds, "text": [f"Note {n}." for n in range(len(kinds))]})
    *lines, rest = notes_text(notes).splitlines()[1:]
    assert [line.split()[-1] for line in lines] == ["0.", "1.", "2.", "42.", "43."]
    assert "37 more guesses and 1 defaults" in rest
