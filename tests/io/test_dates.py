"""Time series and outage logs read a date alike, by the quick way and by the general one."""

import numpy as np
import pandas as pd
import pytest

from pprel import InputError
from pprel.incidents import read_log
from pprel.io.dates import read_dates
from pprel.io.reader import read_table

FORMS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M:%S"]
FORMS += ["%m/%d/%Y %H:%M", "%m-%d-%Y %H:%M", "%d %b %Y %H:%M", "%m/%d/%y %I:%M %p"]


def in_a_series(cells):
    frame = pd.DataFrame({"time": cells})
    table = read_table(frame, known=lambda header: True, expected="", title="The series")
    return read_dates(table, "time", None)


def in_a_log(cells):
    frame = pd.DataFrame({"start": cells, "duration_h": 1, "customers": range(len(cells))})
    return pd.DatetimeIndex(read_log(frame, start=1990, end=2060).steps["start"])


@pytest.mark.parametrize("read", [in_a_series, in_a_log])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", [None, "Asia/Kolkata", "Europe/Paris"])
def test_written_times_come_back(read, form, zone):
    minutes = np.sort(np.random.default_rng(0).integers(0, 20_000_000, 30))
    times = pd.Timestamp("2000-01-01", tz=zone) + pd.to_timedelta(minutes, "min")
    cells = list(times.strftime(form + "%z" * bool(zone)))
    cells[7] = times[7].isoformat()  # one that is not written like the first
    found = read(cells)
    assert list(found) == list(times)
    if zone == "Asia/Kolkata":  # one offset is kept
        assert list(found.hour) == list(times.hour)


def test_differing_offsets_give_a_series_in_utc():
    times = in_a_series(["2030-03-31 01:00+01:00", "2030-03-31 03:00+02:00"])
    assert list(times.hour) == [0, 1]


@pytest.mark.parametrize("read", [in_a_series, in_a_log])
@pytest.mark.parametrize("form", FORMS[:4])
@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("25", "32"),
        ("2030", "1830"),
        ("2030", "9999"),
        ("10:", "25:"),
        (":45", ":61"),
        (":58", ":61"),
    ],
)
def test_an_impossible_time_among_good_ones_is_refused(read, form, good, bad):
    cell = f"{pd.Timestamp('2030-03-25 10:45:58'):{form}}"
    wrong = cell.replace(good, bad) if good in cell else "now"
    with pytest.raises(InputError, match=r"is not a date|is outside 1900"):
        read([cell, wrong])
