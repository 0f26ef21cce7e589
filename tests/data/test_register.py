"""The asset register: its template, and what reading one does to a net."""

import io
import pickle
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import small_nets

import pprel
from pprel.data import guesses
from pprel.data.register import read_data, write_template
from pprel.io import reader, writer

pytestmark = pytest.mark.filterwarnings("error::pprel.DataWarning")
NAMES = ["Câble é", "=SUM(A1)", "007", "twin", "twin", "1"]


@small_nets.built_once
def feeder():
    net = small_nets.new_net(7)
    for bus in range(6):
        small_nets.line(net, bus, bus + 1, km=bus + 0.5)
    net.line["name"] = NAMES
    small_nets.switch(net, 0, 0, "breaker")
    net.switch["name"] = "S1"
    small_nets.load(net, 6)
    net.load["name"] = "<b>A&B</b>"
    return net


@pytest.fixture
def net():
    return feeder()


@pytest.fixture
def read(net, tmp_path):
    def read(content, **options):
        path = tmp_path / "register.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(net, path, **options)

    return read


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def repairs_h(net):
    return net.line["rel_repair_h"].dropna().to_dict()


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_template_carries_data_and_keeps_guesses_as_guesses(net, tmp_path, suffix):
    pprel.add_typical_data(net)
    pprel.set_data(net, "line", [1, 4], failures_per_yr=1 / 3, common_mode="-trench")
    path = write_template(net, tmp_path / f"register.{suffix}")
    assert read_data(net, path).changed == 0
    read_data(fresh := feeder(), path)
    for table in ("line", "switch", "load"):
        ours, theirs = (one[table].filter(regex="^rel_(?!guessed)") for one in (net, fresh))
        pd.testing.assert_frame_equal(ours, theirs, check_like=True)
    assert guesses.guess_notes(fresh) == guesses.guess_notes(net) != []


def test_an_edited_guess_becomes_the_users(net, tmp_path):
    pprel.add_typical_data(net)
    book = openpyxl.load_workbook(path := write_template(net, tmp_path / "r.xlsx", tables="line"))
    sheet = book["line"]
    header = {cell.value: cell for cell in sheet[1]}
    assert (book.sheetnames, sheet.freeze_panes) == (["line", "guide"], "A2")
    assert "Unit: h" in header["rel_repair_h"].comment.text
    assert [(cell.value, cell.data_type) for cell in sheet["B"][1:]] == [(n, "s") for n in NAMES]
    sheet.cell(3, header["rel_repair_h"].column, 99)
    book.save(path)
    assert read_data(net, path).changed == 1
    assert net.line["rel_repair_h"][1] == 99
    assert np.flatnonzero(~guesses.in_force(net, "line", "rel_repair_h")).tolist() == [1]
    assert guesses.in_force(net, "line", "rel_failures_per_km_yr").all()


CLEAN = "name,repair_h,share_1ph,remote\nCâble é,1234.5,0.05,1\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        unicodedata.normalize("NFD", CLEAN),
        "\ufeffAssets\n\n NOM ;Repair (h);REL_share_1ph;Remote;;\n;;\ncâble  É;1 234,5;5 %;oui;;\n",
        'Table\tindex\trel_repair_h [h]\tshare 1ph\tremote\nLines\t0.0\t"1,234.5"\t5e-2\tYES',
        workbook(
            Lines=[["Title"], ["index", *CLEAN.split()[0].split(",")[1:]], [0, 1234.5, 0.05, True]]
        ),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(net, read, content):
    assert read(content).changed == 3
    row = net.line.loc[0, ["rel_repair_h", "rel_share_1ph", "rel_remote", "rel_origin"]]
    assert row.tolist() == [1234.5, 0.05, True, "user"]


def test_what_is_left_aside_is_listed(net, read):
    header = "name,index,repair_h,repiar_law,customers"
    rows = [
        "Cable é,,1",
        "twin,,2",
        "twin,4,3",
        "007,,4",
        "007,,5",
        "1,,6",
        "1,0,7",
        "7,,8",
        ",9,9",
    ]
    with pytest.warns(pprel.DataWarning, match=r"(?s)nothing \(3\).*twice \(4\).*Not used \(2\)"):
        result = read("\n".join([header, *rows, ",1,2,,20\n"]), table="line")
    assert repairs_h(net) == {1: 2, 4: 3, 5: 6}
    assert result.applied["line"].tolist() == [4, 7, 11]
    assert result.unmatched["line"].tolist() == [2, 9, 10]
    assert sorted(result.ambiguous["line"]) == [3, 5, 6, 8]
    assert result.unused["column"].tolist() == ["customers", "repiar_law"]
    for hint in ("mean 'Câble é'", "mean '007'", "mean 'repair_law'", "disagree", "line 3, line 4"):
        assert hint in str(result)


def test_names_settle_the_table_and_empty_cells_change_nothing(net):
    pprel.set_data(net, "line", 2, repair_h=8)
    frame = pd.DataFrame(
        {"MTTR": [None, 2, None], "customers": [None, None, 40], "role": [None, "Fuse", None]},
        pd.Index(["007", "s1", "<b>A&B</b>"], name="Asset"),
    ).assign(origin="France")
    with pytest.warns(pprel.DataWarning, match="origin"):
        result = read_data(
            net, frame, columns={"name": "Asset", "repair_h": "mttr", "origin": None}
        )
    assert result.applied["table"].tolist() == ["switch", "load"]
    assert (repairs_h(net), net.load["rel_customers"][0]) == ({2: 8}, 40)
    assert net.switch.loc[0, ["rel_repair_h", "rel_role"]].tolist() == [2, "fuse"]


def test_row_labels_and_names_that_lost_their_zeros(net):
    read_data(net, pd.DataFrame({"repair_h": [5.0]}, [1]), table="line")
    read_data(net, pd.DataFrame({"name": [7.0], "index": [2], "repair_h": [6]}))
    assert repairs_h(net) == {1: 5, 2: 6}


def test_other_sheets_are_listed_and_text_stays_text(read):
    content = workbook(
        load=[["name", "customers"], ["<i>", 3]], notes=[["Ask"]], gen=[["name", "repair_h"]]
    )
    with pytest.warns(pprel.DataWarning, match="sheet 'notes'"):
        page = read(content)._repr_html_()
    assert "&lt;i&gt;" in page
    assert "<i>" not in page


def zipped():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("register.csv", CLEAN)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "name,repair_h\n007,4\n1,-4\n",
            "register.csv, line 3, column 'repair_h': '-4' is negative",
        ),
        ("name,repair_h\n007,4 h\n", "line 2.*not a number"),
        ("name,role\nS1,braker\n", "nearest is breaker"),
        ("name,repair_h,customers\n007,4,\n<b>A&B</b>,1,2\n", "line 3.*no meaning on a load"),
        ("name;repair_h\n007;1,234\n", "1234 or 1.234. Pass decimal="),
        ("index,repair_h\n0,4\n", "pass table='line'"),
        ("asset,repair_h\n007,4\n", "neither name nor index"),
        ("name,p_refuse (%)\nS1,0.5\n", "no reliability data"),
        ("name,repair_h,rel_repair_h\n007,4,5\n", "both give rel_repair_h"),
        (workbook(line=[["index", "repair_h"], [0, "=2*2"]]), r"row 2.*'=2\*2' is not a number"),
        (workbook(line=[["index", "repair_h"], [0, 4]])[:-200], "cut short"),
        (CLEAN.encode()[:-16], "cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected"),
        (pickle.dumps({"name": 1}), "a pickle"),
        (zipped(), "no xlsx"),
        ('[{"name": "007", "repair_h": 4}]', "JSON"),
        ("<!DOCTYPE html><p>name", "web page"),
        ("name,repair_h\n" + "007,4\n" * 20, "over .* rows"),
    ],
    ids=range(18),
)
def test_a_refusal_takes_one_line_and_writes_nothing(net, read, monkeypatch, content, message):
    monkeypatch.setattr(reader, "MAX_ROWS", 10)
    with pytest.raises(pprel.InputError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)
    assert "rel_repair_h" not in net.line


def test_options_settle_a_file(net, read):
    net.line.loc[0, "name"] = "Łódź"
    content = "name;repair_h\nŁódź;1,234\n".encode("cp1250")
    with pytest.warns(pprel.DataWarning, match="Windows-1252.*encoding="):
        read(content, decimal=",")
    read(content, decimal=",", encoding="cp1250")
    assert repairs_h(net) == {0: 1.234}


def test_written_cells_are_no_formulas(monkeypatch):
    times = pd.date_range("2026-03-04", periods=3, tz="UTC", name="time")
    frame = pd.DataFrame({"=a": ["@x", "'=y", "b\x01"], "n": [-1.5, np.inf, np.nan]}, times)
    assert writer.csv_bytes(frame).decode("utf-8-sig").splitlines() == [
        "time,'=a,n",
        "2026-03-04T00:00:00+00:00,'@x,-1.5",
        "2026-03-05T00:00:00+00:00,''=y,inf",
        "2026-03-06T00:00:00+00:00,b ,",
    ]
    monkeypatch.setattr(writer, "SHEET_ROWS", 3)
    book = openpyxl.load_workbook(io.BytesIO(writer.xlsx_bytes({"a/b": frame})))
    assert book.sheetnames == ["a b", "a b (2)"]
    assert [cell.value for cell in book["a b"]["C"]] == ["n", -1.5, "inf"]
    assert [cell.data_type for cell in book["a b"]["B"]] == ["s"] * 3
