import io
import json
import os
import re
from dataclasses import replace
from html.parser import HTMLParser
from inspect import signature

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal
from report_results import BUILDERS, FORMULA, MARKUP, NETS, PICTURES, odd_net, result

import pprel
from pprel import plotting
from pprel.core.result import StudyResult
from pprel.report import SUFFIXES, files, page, write_report
from pprel.report.contents import contents_of
from pprel.report.pictures import Drawn
from pprel.report.tables import MOST_ROWS


class Page(HTMLParser):
    """A page's tags, its text, and the cells of each table by the heading above it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.tables, self._inside = [], [], {}, None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self._rows.append([])
        if tag in ("td", "th"):
            self._rows[-1].append("")
        if tag in ("td", "th", "h2"):
            self._inside = tag

    def handle_endtag(self, tag):
        if tag == self._inside:
            self._inside = None

    def handle_data(self, data):
        self.text.append(data)
        if self._inside == "h2":
            self._rows = self.tables[data] = []
        elif self._inside:
            self._rows[-1][-1] += data

    def column(self, title, header):
        headers, *rows = self.tables[title]
        return [row[headers.index(header)] for row in rows]


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Pages without their pictures, which take most of the time."""
    monkeypatch.setattr(page, "drawn", lambda picture: Drawn(picture.caption, ""))
    return lambda given, **options: Page(write_report(given, tmp_path / "a.html", **options))


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_result_asks_for_pictures_that_can_be_drawn(kind):
    net = NETS.get(kind, odd_net)()
    pictures = list(contents_of(result(kind), net).pictures(net))
    assert len(pictures) == PICTURES.get(kind, 0)
    for picture in pictures:
        signature(getattr(plotting, picture.plot)).bind(*picture.arguments, **picture.options)


def read_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def test_every_kind_of_study_result_is_among_the_examples():
    def kinds(base):
        for kind in base.__subclasses__():
            yield kind
            yield from kinds(kind)

    for name in pprel.__all__:
        getattr(pprel, name)  # defines its classes
    ours = {kind for kind in kinds(StudyResult) if kind.__module__.startswith("pprel.")}
    shown = {base for name in BUILDERS for base in type(result(name)).__mro__}
    assert len(ours) > 10
    assert ours - shown == set()


@pytest.mark.parametrize("kind", BUILDERS)
def test_every_format_has_every_row(kind, tmp_path, page_of):
    given = result(kind)
    whole = read_json(write_report(given, tmp_path / "a.json"))
    assert (whole["format_version"], whole["kind"]) == (1, type(given).__name__)
    rows = {k: len(v) if isinstance(v, list) else 1 for k, v in whole.items() if is_part(v)}
    if isinstance(given, StudyResult):
        assert rows.items() >= {name: len(part) for name, part in given.tables().items()}.items()

    flat = pd.read_csv(write_report(given, tmp_path / "a.csv"), dtype=str)
    counts = flat["part"].value_counts().to_dict() if "part" in flat else {"table": len(flat)}
    assert counts == {name: count for name, count in rows.items() if count}

    book = openpyxl.load_workbook(write_report(given, tmp_path / "a.xlsx"), read_only=True)
    cells = {sheet.title: list(sheet.rows) for sheet in book}
    book.close()
    assert {name: len(cells[name]) - 1 for name in rows} == rows
    assert "f" not in {cell.data_type for part in cells.values() for row in part for cell in row}

    shown = page_of(given)
    assert [tag for tag, _ in shown.tags if tag in ("b", "script")] == ["script"]
    assert any(len(table) > 1 for table in shown.tables.values())
    assert {note["text"] for note in whole.get("assumptions", [])} <= set(shown.text)
    assert not {"nan", "None", "<NA>", "NaT"} & set(shown.text)


def is_part(value):
    return isinstance(value, list | dict)


def test_files_keep_every_digit_with_the_index_and_name_of_each_load(tmp_path):
    given, net = result("simulation"), odd_net()
    whole = read_json(write_report(given, tmp_path / "a.json", net=net))
    assert whole["system"]["saidi_h_se"] == given.system["saidi_h_se"]
    assert [row["feeder"] for row in whole["feeder"]] == [whole["load"][0]["feeder"]]
    assert whole["run"]["years"] == 100
    assert [row["outage_h"] for row in whole["load"]] == given.load["outage_h"].tolist()
    assert {row["index"]: row["name"] for row in whole["load"]} == net.load["name"].to_dict()

    path = write_report(given, tmp_path / "a.csv", net=net)
    parts = dict(iter(pd.read_csv(path, float_precision="round_trip").groupby("part")))
    assert parts["load"]["name"].tolist() == [MARKUP, f"'{FORMULA}", "Mill"]
    assert parts["load"]["index"].tolist() == [7, 3, 12]
    assert parts["years"]["saidi_h"].tolist() == given.years["saidi_h"].tolist()


def test_a_workbook_keeps_formulas_as_text_and_says_what_it_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MOST_SHEET_YEARS", 5)
    given = replace(result("simulation"), log=None)
    path = write_report(given, tmp_path / "a.XLSX", net=odd_net(), title=FORMULA)
    book = openpyxl.load_workbook(path)
    for cell in (book["report"]["B2"], book["load"]["B3"]):
        assert (cell.value, cell.data_type) == (FORMULA, "s")
    assert book["years"].max_row == 6
    assert "the first 5 of 100 simulated years" in list(book["report"].values)[-1][2]


def test_a_page_is_self_contained_and_changes_nothing(tmp_path):
    net = odd_net()
    path = write_report(result("analytic"), str(tmp_path / "a.html"), net=net, title=MARKUP)
    shown = Page(path)
    links = [value for _, tag in shown.tags for key, value in tag.items() if key in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\(|@import|https?:", path.read_text(encoding="utf-8"))
    pictures = [tag for name, tag in shown.tags if name == "img"]
    assert [bool(tag["alt"]) for tag in pictures] == [True, True]
    assert shown.text.count(MARKUP) >= 4  # the title twice, a line and a load
    assert nets_equal(net, odd_net())
    assert os.listdir(tmp_path) == ["a.html"]


def test_a_page_has_the_worst_first_under_headers_with_units(page_of):
    shown = page_of(result("analytic"), net=odd_net())
    # 1 h for each of 1.23 faults, and 3 h more for the 0.2 or 0.03 of them in the load's section.
    assert shown.column("Loads", "Outage time h per year") == ["1.830", "1.320", "1.230"]
    assert shown.column("Loads", "Name") == [FORMULA, "Mill", MARKUP]


def test_an_estimate_shares_its_cell_with_its_error(page_of):
    table = pd.DataFrame({"plc": [0.123456, 1.23456e-9], "plc_se": [0.00432, 5.67e-11]})
    assert page_of(table).tables["Rows"] == [
        ["PLC probability"], ["0.1235 ± 0.0043"], ["(1.235 ± 0.057)e-9"],
    ]  # fmt: skip


def test_warnings_come_before_the_figures(page_of):
    notes = pd.DataFrame({"kind": ["guess", "warning"], "table": "", "text": ["Guess", MARKUP]})
    text = page_of(replace(result("analytic"), assumptions=notes)).text
    assert text.index(MARKUP) < text.index("SAIFI") < text.index("Guess")


def test_a_long_result_keeps_its_worst_rows_and_stays_small(page_of, tmp_path):
    given = result("simulation")
    load = pd.DataFrame({"outage_h": np.random.default_rng(0).permutation(5000)})
    years = pd.DataFrame({"saidi_h": np.arange(1_000_001.0)})
    shown = page_of(replace(given, load=load, years=years, log=None))
    worst = [f"{hours:,}" for hours in range(4999, 4999 - MOST_ROWS, -1)]
    assert shown.column("Loads", "Outage time h per year") == worst
    assert any("of 5,000 rows" in text and ".xlsx" in text for text in shown.text)
    assert shown.tables["Simulated years"][3] == ["Median", "500,000"]
    assert (tmp_path / "a.html").stat().st_size < 60_000


def test_a_cut_keeps_errors_ahead_of_warnings(page_of):
    table = pd.DataFrame({"severity": ["warning"] * 300 + ["error"]})
    assert page_of(table).column("Rows", "Severity")[:2] == ["error", "warning"]


def test_any_table_keeps_its_index_and_odd_cells(tmp_path, page_of):
    index = pd.Index([MARKUP, FORMULA], name="a")
    cells = [[np.inf, pd.NaT, [1, 2]], [np.nan, pd.Timestamp(2020, 1, 2), "\0"]]
    table = pd.DataFrame(cells, index)
    table.columns = ["a", MARKUP, MARKUP]
    assert read_json(write_report(table, tmp_path / "a.json"))["table"] == [
        {"a": MARKUP, "a_": None, MARKUP: None, f"{MARKUP}_": [1, 2]},
        {"a": FORMULA, "a_": None, MARKUP: "2020-01-02T00:00:00", f"{MARKUP}_": "\0"},
    ]
    assert page_of(table).tables["Rows"][1] == [MARKUP, "∞", "", "1, 2"]
    text = write_report(table, tmp_path / "a.csv").read_text(encoding="utf-8-sig")
    assert pd.read_csv(io.StringIO(text))["a"].tolist() == [MARKUP, f"'{FORMULA}"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_leaves_the_old_file(suffix, tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = write_report(pprel.check(odd_net()).head(0), tmp_path / f"a{suffix}")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(pprel.InputError, match="No space left"):
        write_report(result("check"), path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_bad_input_names_the_remedy_and_writes_nothing(tmp_path):
    given, path, other = result("analytic"), tmp_path / "a.html", odd_net()
    other.load = other.load.drop(12)
    for arguments, options, message in [
        ((given, tmp_path / "a.pdf"), {}, r"End it in \.html"),
        ((given, tmp_path / "no" / "a.csv"), {}, "there is no folder"),
        ((given, None), {}, "path must be"),
        ((other, path), {}, "cannot be made of a pandapowerNet"),
        ((given, path), {"net": other}, "net has no load 12"),
        ((given, path), {"net": "net.json"}, "net"),
        ((given, path), {"title": 3}, "title must be text"),
    ]:
        with pytest.raises(pprel.InputError, match=message):
            write_report(*arguments, **options)
    assert not list(tmp_path.iterdir())
