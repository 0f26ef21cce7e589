"""Every warning stands under the title, whole and once, wherever a result is shown."""

import re
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest
from report_results import BUILDERS, result

import pprel
from pprel.core.assumptions import Note, notes_table

NO_NOTES = ("description", "factors", "observed", "check")
WARNINGS = [f"Farm <{n}> is " + "far-too-" * 14 + "hopeful, " * 9 + "alas." for n in range(12)]
NOTES = [Note("guess", "line", "A first guess."), *(Note("warning", "", w) for w in WARNINGS)]


def warned(kind):
    notes = {"notes": NOTES} if kind == "log" else {"assumptions": notes_table(NOTES)}
    return replace(result(kind), **notes)


def assert_follow(title, text, mark):
    words = " ".join(text.split())
    assert " ".join([title, *(f"{mark}{warning}" for warning in WARNINGS)]) in words
    assert words.count("Farm") == len(WARNINGS)


def plain(html):
    return unescape(re.sub("<[^>]*>", " ", html))


@pytest.mark.parametrize("kind", [kind for kind in BUILDERS if kind not in NO_NOTES])
def test_warnings_follow_the_title_in_text_and_in_a_notebook(kind):
    shown = warned(kind)
    title = repr(shown).splitlines()[0]
    assert_follow(title, repr(shown), "[warning] ")
    assert_follow(title, plain(shown._repr_html_()), "Warning: ")
    if hasattr(shown, "summary"):
        assert_follow(title, shown.summary(rows=1), "[warning] ")


def test_warnings_follow_the_title_of_a_page(tmp_path):
    tables = {name: pd.DataFrame({"a": [1]}) for name in ("one", "two")}
    tables["assumptions"] = notes_table(NOTES)
    page = pprel.write_report(tables, tmp_path / "page.html").read_text("utf-8")
    assert_follow("Tables Warnings", plain(page.partition("<body>")[2]), "")
