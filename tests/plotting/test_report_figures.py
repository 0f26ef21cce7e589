import numpy as np
import pandas as pd
import pytest

from pprel.studies.formatting import figure, named_figure, notes_text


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


def test_a_summary_counts_the_later_guesses_and_keeps_the_rest():
    kinds = ["guess"] * 40 + ["default", "warning", "limit", "excluded"]
    notes = pd.DataFrame({"kind": kinds, "text": [f"Note {n}." for n in range(len(kinds))]})
    *lines, rest = notes_text(notes).splitlines()[1:]
    assert [line.split()[-1] for line in lines] == ["0.", "1.", "2.", "41.", "42.", "43."]
    assert "37 more guesses and 1 defaults" in rest
