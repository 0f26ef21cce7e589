"""Files as people save them give the values that were typed, or one line that says why not."""

import random
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from small_nets import new_net

from pprel.data.timeseries import read_time_series, resolve
from pprel.errors import DataWarning, InputError
from pprel.io import reader

HEADER = ["time", "load_pu", "sgen.Éole n.2.p_mw", "sgen.0.in_service"]
CLEAN = ",".join(HEADER) + "\n2026-03-14 23:00,0.5,1234.5,1\n2026-03-15 00:00,1.25,-2,0\n"
FRENCH = (
    "Prévision, mars;;;;\r\n\r\n Time ; LOAD_PU ;SGEN. Éole n.2 .P_MW;sgen.0.In_Service;\r\n"
    "14/03/2026 23h00;50 %;1\u00a0234,5;Oui;\r\n;;;;\r\n15/03/2026 00h00; 1,25 ;-2;NON;\r\n;;;;\r\n"
)
AMERICAN = ",".join(HEADER) + '\n3/14/26 11:00 PM,.5,"1,234.5",TRUE\n3/15/26 12:00 AM,1.25,-2E0,no'
SERIAL = ";".join(HEADER) + "\n46095,9583;0,5;1.234,5;1,0\n46096;1,25;\u22122;0,0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_time_series(path, **options)

    return read


def assert_typed_values(frame):
    assert list(frame) == HEADER[1:]
    assert list(frame.index) == [datetime(2026, 3, 14, 23), datetime(2026, 3, 15)]
    assert frame.to_numpy().tolist() == [[0.5, 1234.5, True], [1.25, -2, False]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN, AMERICAN, SERIAL, "sep=,\n" + CLEAN),
        *(CLEAN.replace(",", "\t"), CLEAN.replace("\n", "\r"), CLEAN.replace("15 00", "14 24")),
        *(FRENCH.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("2026-03-14", "14 Mar 2026").replace("2026-03-15", "15-mars-26"),
    ],
    ids=lambda content: str(len(content)),
)
def test_spellings(read, content):
    assert_typed_values(read(content))


def test_workbook_with_a_title_and_mixed_cells(tmp_path):
    rows = [
        ["Forecast"],
        [],
        [None, *HEADER],
        [None, datetime(2026, 3, 14, 22, 59, 59, 997000), 0.5, "1 234,5", True],
        [],
        [None, 46096, 1.25, -2, "non"],
    ]
    assert_typed_values(read_time_series(workbook(tmp_path / "a.xlsx", data=rows)))


def test_workbook_with_two_series_needs_a_sheet(tmp_path):
    winter = [["time", "load_pu"], [time(0), 1], [time(0, 30), 2]]
    path = workbook(tmp_path / "a.xlsx", summer=[["load_pu"], [0.5]], winter=winter)
    with pytest.raises(InputError, match=r"summer.*winter.*sheet="):
        read_time_series(path)
    assert read_time_series(path, sheet="Winter").load_pu.to_dict() == {
        pd.Timedelta(0): 1,
        pd.Timedelta(minutes=30): 2,
    }


def test_options_settle_ambiguity(read):
    assert read("load_pu\n1,234\n", decimal=",").load_pu[0] == 1.234
    assert read("load_pu\n1,234\n", decimal=".").load_pu[0] == 1234
    assert read("load_pu\n1,234\n0,500\n").load_pu[0] == 1.234
    assert read("hour,load_pu\n0,1.234\n").load_pu[0] == 1.234
    assert read("time,load_pu\n03/04/2026,1\n", dayfirst=True).index[0].month == 4
    assert read("time,load_pu\n03/04/2026,1\n", dayfirst=False).index[0].month == 3
    assert list(read("sgen.Łódź.p_mw\n1\n".encode("cp1250"), encoding="cp1250")) == [
        "sgen.Łódź.p_mw"
    ]


@pytest.mark.parametrize(("next_day", "month"), [("04/04", 4), ("03/05", 3)])
def test_midnight_settles_the_order_of_dates(read, next_day, month):
    frame = read(f"time,load_pu\n03/04/2026 22:00,1\n03/04/2026 23:00,1\n{next_day}/2026 0:00,1\n")
    assert frame.index[0].month == month


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_clock_changes(read, day, hours, per_hour):
    times = pd.date_range(
        day, periods=hours * per_hour, freq=f"{60 // per_hour}min", tz="Europe/Paris"
    )
    series = pd.Series(1.0, times, name="load_pu")
    assert list(read(series.to_csv()).index) == list(times)
    local = series.tz_localize(None).to_csv()
    assert list(read(local, timezone="Europe/Paris").index) == list(times)
    with pytest.raises(InputError, match="timezone="):
        read(local)


def test_utc_header_is_converted_not_relabelled(read):
    frame = read("Time (UTC),load_pu\n2026-01-01 00:00,1\n", timezone="Europe/Paris")
    assert frame.index[0].isoformat() == "2026-01-01T01:00:00+01:00"


@pytest.mark.parametrize("spell", [lambda hour: hour, lambda hour: hour + 1, "{}:00".format])
def test_date_and_hour_in_two_columns(read, spell):
    rows = [f"2026-01-0{day};{spell(hour)};1" for day in (1, 2) for hour in range(24)]
    frame = read("\n".join(["Date;Heure;load_pu", *rows]))
    assert list(frame.index) == list(pd.date_range("2026-01-01", periods=48, freq="h"))


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_market_hours_count_from_one(read, day, hours):
    rows = [f"{day},{hour + 1},1,checked" for hour in range(hours)]
    frame = read("\n".join(["date,hour,load_pu,Remarks", *rows]), timezone="Europe/Paris")
    assert list(frame) == ["load_pu"]
    assert list(frame.index) == list(pd.date_range(day, periods=hours, freq="h", tz="Europe/Paris"))


def stamped(*clocks):
    return "time,load_pu\n" + "".join(f"2026-01-01 {clock},1\n" for clock in clocks)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("load_pu\n1\n1,234\n", r"line 3.*'1,234' may be 1234 or 1.234.*decimal="),
        ("hour;load_pu\n0;0,5\n1;0.6\n", r"line 3.*'0.6' does not fit"),
        ("time,load_pu\n03/04/2026,1\n", r"line 2.*03/04/2026.*dayfirst="),
        ("time,load_pu\n01/01/2026,1\n02/01/2026,1\n03/01/2026,1\n", "dayfirst="),
        ("time,load_pu\n2026-02-30,1\n", r"line 2.*not a date"),
        ("time,load_pu\n0026-02-03,1\n", "1900 to 2200"),
        (stamped("0:00", "1:00", "4:00"), r"line 4.*gap of 2 step\(s\) from 2026-01-01 02:00"),
        (stamped("0:00", "1:00", "1:00"), "line 4.*duplicate of line 3"),
        (stamped("0:00", "2:00", "1:00"), "line 4.*Sort"),
        (stamped("0:00", "1:00", "2:00", "2:20"), "line 5.*uneven"),
        (stamped("0:00", "1:00+01:00"), "line 2.*no UTC offset"),
        ("step,load_pu\n1,1\n3,1\n", "line 3.*should be 2"),
        ("hour,load_pu\n1,1\n2,1\n4,1\n", "line 4.*gap.*hour 3"),
        ("hour,load_pu\n1,1\n,1\n", "line 3.*empty"),
        ("hour,load_pu\n1,\n2,1\n", "line 2.*empty"),
        ("load_pu\n1\n\n2\n", "line 3.*empty"),
        ("load_pu\n\n1\n2\n", "line 2.*empty"),
        ("load_pu\n1e999\n", "not finite"),
        ("load_pu\n#N/A\n", "'#N/A' is not a number"),
        ("sgen.0.p_mw\n50%\n", "not a number"),
        ("load_pu\n1\n-0.1\n", "line 3.*negative"),
        ("sgen.0.in_service\n2\n", "neither yes nor no"),
        ("hour,load_pu\n0,0,5\n", "line 2: '5' has no header"),
        ("hour,load_pu,Load_PU\n0,1,2\n", "twice"),
        ("hour,laod_pu\n0,1\n", "Did you mean 'load_pu'"),
        ("hour,load_pu\n0,1\n\nhour,load_pu,sgen.0.p_mw\n0,1,1\n", "line 4"),
        ("hour\n0\n", "no values"),
        ("hour,load_pu\n", "no rows"),
        ("", "empty"),
        (CLEAN[:-6], "line 3.*cut short"),
        ('hour,load_pu\n0,"0.5', "line 2.*cut short"),
        (CLEAN.encode("utf-16")[:-3], "cut short"),
        ('{"load_pu": [1, 2]}', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04abc", "no xlsx"),
        (bytes(range(128)), "not text"),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_refusals_take_one_line(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("option", ["decimal", "encoding", "timezone"])
def test_unknown_option_values(read, option):
    with pytest.raises(InputError, match=f"{option}='odd' is unknown"):
        read(CLEAN, **{option: "odd"})


def test_empty_row_without_times_warns(read):
    with pytest.warns(DataWarning, match="line 3"):
        assert len(read("load_pu,sgen.0.p_mw\n1,2\n,\n3,4\n")) == 2


@pytest.mark.parametrize("limit", ["MAX_FILE_MB", "MAX_ROWS", "MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(reader, limit, 0)
    with pytest.raises(InputError, match="Split it"):
        read(CLEAN)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read.*absent"):
        read_time_series(tmp_path / "absent.csv")


@pytest.mark.parametrize("seed", range(12))
def test_what_pandas_saves_comes_back(read, seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2026-05-17", periods=30, freq=f"{rng.choice([5, 15, 60])}min")
    frame = pd.DataFrame({"load.a, b; c.p_mw": rng.normal(size=30) * 10.0 ** (seed - 8)}, times)
    text = frame.to_csv(
        sep=",;\t"[seed % 3],
        decimal=".,"[seed % 2],
        date_format=rng.choice(["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%dT%H%M%S"]),
    )
    pd.testing.assert_frame_equal(
        read(text), frame, check_exact=True, check_names=False, check_freq=False
    )


@pytest.mark.filterwarnings("ignore::pprel.errors.DataWarning")
def test_damage_never_gives_another_kind_of_error(read, tmp_path):
    rng = random.Random(0)
    book = workbook(tmp_path / "a.xlsx", data=[["load_pu"], [1]]).read_bytes()
    refused = 0
    for raw in [CLEAN.encode(), FRENCH.encode(), SERIAL.encode()] * 60 + [book] * 20:
        at = rng.randrange(len(raw))
        try:
            read(raw[:at] + rng.choice([b"", bytes([rng.choice(b'09,;"-:e\n')]) + raw[at + 1 :]]))
        except InputError:
            refused += 1
    assert refused > 100


def test_a_guessed_code_page_reaches_the_assumptions(tmp_path):
    (path := tmp_path / "hiver.csv").write_bytes("hour,load_pu,notes\n0,1,été\n".encode("cp1252"))
    notes = resolve(new_net(1), read_time_series(path)).notes
    assert "Windows-1252" in notes[0].text
