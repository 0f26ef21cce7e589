import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

from pprel import check
from pprel.data import reference
from pprel.data.columns import failures_per_yr, given, values
from pprel.data.edit import set_data
from pprel.data.typical.fill import add_typical_data
from pprel.errors import InputError

NAN = np.nan


@pytest.mark.parametrize(
    ("index", "value", "expected"),
    [
        (None, 4, [4, 4, 4]),
        (3, 4, [NAN, 4, NAN]),
        ([5, 7], [1, 2], [2, NAN, 1]),
        (pd.Index([5]), np.array([2.5]), [NAN, NAN, 2.5]),
        ([True, False, True], [1, 2], [1, NAN, 2]),
        (pd.Series([True, False, False], index=[3, 5, 7]), 9, [NAN, 9, NAN]),
        (pd.Series([True, None, False], index=[7, 3, 5], dtype="boolean"), 9, [9, NAN, NAN]),
        (None, pd.Series({3: 1, 5: 2, 7: 3}), [3, 1, 2]),
        (None, {5: 2}, [NAN, NAN, 2]),
        ([3], pd.Series({3: 1, 5: 2}), [NAN, 1, NAN]),
        (None, [1, None, pd.NA], [1, NAN, NAN]),
        ([], 4, [NAN, NAN, NAN]),
    ],
)
def test_values_reach_the_rows_named(bare_feeder, index, value, expected):
    set_data(bare_feeder, "line", index, repair_h=value)
    np.testing.assert_array_equal(bare_feeder.line.rel_repair_h, expected)


@pytest.mark.parametrize(
    ("table", "index", "data", "message"),
    [
        ("line", 3, {"repair_h": 2, "failures_per_yr": -1}, "row 3.*failures_per_yr.*-1: negative"),
        ("line", 3, {"failures_per_yr": "often"}, "'often': not a number"),
        ("line", 3, {"failures_per_yr": True}, "not a number"),
        ("line", 3, {"repair_h": np.inf}, "infinite"),
        ("line", 3, {"repair_law": "weibul"}, "unknown repair law.*nearest is weibull"),
        ("line", 3, {"repair_hr": 2}, "nearest is rel_repair_h"),
        ("line", 3, {"customers": 2}, "belongs on load"),
        ("switch", 0, {"p_refuse": 5}, "from 0 to 1"),
        ("switch", 0, {"remote": 2}, "True or False"),
        ("lines", 3, {"repair_h": 2}, "nearest is line"),
        ("line", [3, 99], {"repair_h": 2}, "no row 99"),
        ("line", [3, 3], {"repair_h": 2}, "more than once"),
        ("line", [True, False], {"repair_h": 2}, "mask"),
        ("line", [3, 5], {"repair_h": [1, 2, 3]}, "3 values for 2 rows"),
        ("line", [3, 5], {"repair_h": pd.Series([1, 2])}, "no value for row 3, 5"),
        ("line", None, {"repair_h": {99: 1}}, "missing row 99"),
        ("line", None, {}, "nothing to write"),
    ],
)
def test_a_refused_write_changes_nothing(bare_feeder, table, index, data, message):
    before = {name: bare_feeder[name].copy() for name in ("line", "switch")}
    with pytest.raises(InputError, match=message):
        set_data(bare_feeder, table, index, **data)
    assert all(bare_feeder[name].equals(frame) for name, frame in before.items())
    assert "rel_format_version" not in bare_feeder


def test_origin_follows_the_failure_data(bare_feeder):
    set_data(bare_feeder, "line", [7, 3], failures_per_yr=1)
    set_data(bare_feeder, "line", 3, failures_per_yr=None)
    set_data(bare_feeder, "line", 5, tie=True)
    assert list(values(bare_feeder, "line", "rel_origin")) == ["user", "", ""]
    set_data(bare_feeder, "line", 5, failures_per_yr=1, origin="log")
    assert bare_feeder.line.rel_origin[5] == "log"


def test_a_bad_cell_elsewhere_is_kept_for_check(rated_feeder):
    rated_feeder.line["rel_repair_h"] = ["4 h", 4, 4]
    set_data(rated_feeder, "line", 3, repair_h=8)
    assert rated_feeder.line.rel_repair_h.tolist() == ["4 h", 8, 4]
    assert check(rated_feeder).rows.tolist() == [[7]]


def test_an_own_rate_replaces_a_guessed_one_but_adds_to_an_own_one(bare_feeder):
    add_typical_data(bare_feeder)
    set_data(bare_feeder, "line", 3, failures_per_km_yr=0.1)
    set_data(bare_feeder, "line", [7, 3], failures_per_yr=2)
    assert failures_per_yr(bare_feeder, "line") == pytest.approx([2, 2 + 0.1 * 3, 0.015 * 0.5])


def test_rows_can_be_added_afterwards(rated_feeder):
    set_data(rated_feeder, "line", tie=True, device_to="Fuse")
    pp.create_lines(rated_feeder, [10], [13], 1.5, rated_feeder.line.std_type[3])
    assert list(values(rated_feeder, "line", "rel_tie")) == [True, True, True, False]
    assert list(values(rated_feeder, "line", "rel_device_to")) == ["fuse", "fuse", "fuse", ""]


def test_a_newer_format_is_refused(rated_feeder):
    rated_feeder["rel_format_version"] = 2
    before = copy.deepcopy(rated_feeder)
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        set_data(rated_feeder, "line", repair_h=1)
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        add_typical_data(rated_feeder)
    assert check(rated_feeder).remedy.tolist() == ["Upgrade pprel"]
    assert nets_equal(before, rated_feeder)


@pytest.mark.parametrize(
    "cells",
    [
        [True, False, None],
        [1.0, 0.0, NAN],
        ["True", " false", ""],
        pd.array([True, False, None], dtype="boolean"),
        pd.Categorical(["yes", "no", None]),
    ],
)
def test_switching_time_follows_remote_in_any_dtype(bare_feeder, cells):
    bare_feeder.line["rel_remote"] = cells
    assert values(bare_feeder, "line", "rel_switching_h") == pytest.approx([2 / 60, 1, 1])
    assert list(given(bare_feeder, "line", "rel_remote")) == [True, True, False]


def test_dependent_defaults(bare_feeder):
    pp.create_switch(bare_feeder, 11, 3, "l", type="LBS")
    bare_feeder.line["rel_repair_law"] = [" Weibull", "lognormal", None]
    assert list(values(bare_feeder, "switch", "rel_role")) == ["breaker", "switch"]
    assert values(bare_feeder, "switch", "rel_tie").all()
    np.testing.assert_array_equal(values(bare_feeder, "line", "rel_repair_shape"), [2, 0.5, NAN])


@pytest.mark.parametrize(
    ("page", "tables"),
    [("data.md", reference.column_reference), ("typical-data.md", reference.catalogue_reference)],
)
def test_the_manual_is_current(page, tables):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    assert tables() in text, f"Paste pprel.data.reference.{tables.__name__}() into docs/{page}"
