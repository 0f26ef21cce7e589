"""The log reader and the observed indices, against hand calculations."""

import math
import statistics

import numpy as np
import pandas as pd
import pytest

from pprel.errors import DataWarning, InputError
from pprel.incidents import (
    describe_log,
    factor_analysis,
    major_event_days,
    observed_indices,
    read_log,
)
from pprel.io import quick

FRENCH = """Journal des incidents
N° incident;Date de début;Durée (min);Clients coupés;Départ;Cause
7;13/02/2020 10:00;30,0;100;Rhin;Tempête
7;13/02/2020 10:00;90,0;50;Rhin;Tempête
8;01/03/2020 08:00;3;400;Ill;
9;02/03/2022 08:00;120;10;Ill;Tiers
"""
BAD = """start,end,customers
2020-01-01 10:00,2020-01-01 11:00,5
2020-01-02 10:00,2020-01-02 09:00,5

2020-01-01 10:00,2020-01-01 11:00,5
now,2020-01-03 11:00,5
2020-01-04 10:00,2020-01-04 11:00,many
2020-01-05 10:00,,5
2020-01-06 10:00,2020-01-06 11:00,-1
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_text(text, encoding=encoding)
        return tmp_path / "log.csv"

    return save


@pytest.fixture(params=["careful", "quick"])
def either_parser(request, monkeypatch):
    if request.param == "quick":
        monkeypatch.setattr(quick, "QUICK_FROM_CHARACTERS", 0)


def test_criterion_b_of_garcias_example_incident_is_summed_by_steps():
    ends = ["2011-11-22 22:56:35", "2011-11-22 23:18:04"]
    steps = {"incident": 82837, "start": "2011-11-22 22:55:17", "end": ends}
    log = read_log(pd.DataFrame(steps | {"customers": [328, 848]}))
    year = observed_indices(log, customers=510_869, sustained_after_min=0).loc[2011]
    assert year["saidi_h"] * 3600 == pytest.approx(2.3191855, abs=2e-6)
    assert log.incidents.loc[82837, "customers"] == 1176
    assert log.incidents.loc[82837, "duration_h"] * 3600 == pytest.approx(1367)


def test_french_log_by_year_feeder_and_cause(saved, either_parser):
    log = read_log(saved(FRENCH, "cp1252"))
    assert log.steps["line"].tolist() == [3, 4, 5, 6]
    years = observed_indices(log, customers=1000)
    assert years["incidents"].to_dict() == {2020: 2, 2021: 0, 2022: 1}
    assert years["saidi_h"].tolist() == pytest.approx([0.125, 0, 0.02])
    assert years["saifi"].tolist() == pytest.approx([0.15, 0, 0.01])
    assert years["maifi"].tolist() == pytest.approx([0.4, 0, 0])
    assert years.loc[2020, "caidi_h"] == pytest.approx(125 / 150)
    feeders = observed_indices(log, customers={"Rhin": 200, "Ill": 400, "Bruche": 9}, by="feeder")
    assert feeders["saidi_h"].tolist() == pytest.approx([125 / 600, 20 / 1200, 0])
    causes = observed_indices(log, customers=1000, by=["year", "cause"])
    assert causes.loc[(2020, "not recorded"), "maifi"] == 0.4
    with pytest.raises(InputError, match="lacks the feeders Ill"):
        observed_indices(log, customers={"Rhin": 200}, by="feeder")


def test_every_bad_row_is_reported_with_its_line(saved, either_parser):
    with pytest.raises(InputError, match=r"(?s)line 3.*before.*line 5 is a duplicate of line 2"):
        read_log(saved(BAD))
    log = read_log(saved(BAD), on_bad_rows="report")
    assert log.problems["line"].tolist() == [3, 5, 6, 7, 8, 9]
    assert log.steps["line"].tolist() == [2]


def test_a_row_with_too_many_cells_is_refused(saved, either_parser):
    with pytest.raises(InputError, match="line 2"):
        read_log(saved("start,duration_h,customers\n2020-01-01,1,5,7\n"))


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2021-03-28 01:30", "2021-03-28 03:30", 1),
        ("2021-10-31 01:30", "2021-10-31 03:30", 3),
        ("2021-10-31 02:45", "2021-10-31 02:15", 0.5),
        ("2021-10-31T02:15+02:00", "2021-10-31T02:15+01:00", 1),
        ("2021-07-01T10:00Z", "2021-07-01 13:00", 1),
    ],
)
def test_clock_changes(start, end, hours):
    log = read_log(pd.DataFrame({"start": [start], "end": [end]}), timezone="Europe/Paris")
    assert log.steps["duration_h"].tolist() == [hours]


def test_a_skipped_hour_and_open_questions_are_errors():
    with pytest.raises(InputError, match="skipped by the clock change"):
        read_log(pd.DataFrame({"start": ["2021-03-28 02:30"]}), timezone="Europe/Paris")
    with pytest.raises(InputError, match="dayfirst"):
        read_log(pd.DataFrame({"start": ["03/04/2021"]}))
    with pytest.raises(InputError, match="duration_unit"):
        read_log(pd.DataFrame({"start": ["2021-03-04"], "duration": [5]}))


def test_workbook_with_own_headers_and_times_of_day(tmp_path):
    table = {"Jour": pd.to_datetime(["2021-12-31"]), "Heure début": "23:30", "Heure fin": "01:00"}
    pd.DataFrame(table | {"Foyers": 4}).to_excel(tmp_path / "log.xlsx", index=False)
    log = read_log(tmp_path / "log.xlsx", columns={"start": "Jour", "customers": "Foyers"})
    assert log.incidents["customer_h"].tolist() == [6]
    assert (log.years, log.dates_only) == (1, False)


def test_a_window_names_what_it_leaves_out(saved):
    log = read_log(saved(FRENCH), start="2020-01-01", end="2022-01-01")
    assert (log.years, len(log.incidents)) == (2, 2)
    assert "outside the window are left out (line 6)" in " ".join(log.assumptions["text"])


def test_major_event_days_follow_the_beta_method():
    hours = [*np.random.default_rng(1).lognormal(0, 0.4, 99), 500]
    days = pd.date_range("2020-01-01 12:00", periods=100, freq="3D")
    log = read_log(pd.DataFrame({"start": days, "duration_h": hours, "customers": 10}))
    logs = [math.log(hour * 6) for hour in hours]
    major = major_event_days(log, customers=100)
    threshold = math.exp(statistics.mean(logs) + 2.5 * statistics.stdev(logs))
    assert major.attrs["threshold_min"] == pytest.approx(threshold)
    assert major.index.tolist() == [days[-1].normalize()]
    calm = observed_indices(log, customers=100, major_events="exclude").loc[2020]
    assert (calm["incidents"], calm["saidi_h"]) == (99, pytest.approx(sum(hours[:-1]) / 10))


def test_descriptive_tables_count_incidents_not_steps(saved):
    tables = describe_log(saved(FRENCH))
    assert tables.counts.loc["feeder", "incidents"].to_dict() == {"Ill": 2, "Rhin": 1}
    assert tables.summary.loc["customers", "50%"] == 150


def test_factor_coordinates_are_squared_correlations_and_ratios():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"size": rng.integers(4, size=200)})
    table = table.assign(a=table["size"] + rng.normal(size=200), b=rng.normal(size=200))
    result = factor_analysis(table.astype({"size": str}), variables=["a", "b", "size"])
    assert result.eigenvalues["eigenvalue"].sum() == pytest.approx(2 + 3)
    for axis, score in result.scores.items():
        between = score.groupby(table["size"]).transform("mean").var() / score.var()
        expected = [score.corr(table["a"]) ** 2, score.corr(table["b"]) ** 2, between]
        assert result.coordinates[axis].tolist() == pytest.approx(expected, abs=1e-9)


def test_cells_as_spreadsheets_spell_them(saved):
    rows = "4.0,2020-01-01,n/a,Cite\u0301\n5.0,2020-01-02,2,Cit\u00e9\n6.0,2020-01-03,2,CIT\u00c9\n"
    log = read_log(saved(f"incident,date,kVA,feeder\n{rows}"))
    assert log.steps["incident"].tolist() == [4, 5, 6]
    assert log.steps["power_kva"].isna().tolist() == [True, False, False]
    assert log.steps["feeder"].nunique() == 2
    assert log.assumptions["text"].str.contains("differ only in case").any()


def test_incident_numbers_that_restart_each_year_are_new_incidents():
    starts = ["2021-01-07 10:00", "2020-01-05 10:00", "2020-01-05 12:00", "2020-02-01 10:00"]
    rows = {"incident": [1, 1, 1, 2], "start": starts, "duration_h": 1, "customers": [20, 4, 6, -1]}
    log = read_log(pd.DataFrame(rows), on_bad_rows="report")
    indices = observed_indices(log, customers=10)
    assert indices[["incidents", "saidi_h"]].to_numpy().tolist() == [[1, 1], [1, 2]]
    assert log.incidents["reference"].tolist() == [1, 1]


def test_a_log_of_part_years_warns_unless_its_window_is_given(recwarn):
    rows = pd.DataFrame({"start": pd.date_range("2020-07-01", "2021-06-30", freq="5D")})
    assert read_log(rows, start="2020-07-01", end="2021-07-01").years == pytest.approx(1, abs=0.01)
    assert not [one for one in recwarn if one.category is DataWarning]
    with pytest.warns(DataWarning, match="give start= and end="):
        read_log(rows)


def test_doubtful_durations_are_not_taken_silently():
    with pytest.raises(InputError, match="over ten years"):
        read_log(pd.DataFrame({"start": ["2020-01-05 10:00"], "end": "2099-12-31 00:00"}))
    with pytest.warns(DataWarning, match="from midnight"):
        read_log(pd.DataFrame({"start": ["2020-01-05"], "end": "2020-01-05 11:00"}))
