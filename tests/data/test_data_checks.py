import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pprel import check
from pprel.data import schema
from pprel.data.edit import set_data
from pprel.data.validation.checks import require
from pprel.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::pprel.errors.DataWarning", "error::RuntimeWarning")


def put(net, table, row, name, value):
    cells = net[table].get(name, pd.Series(None, index=net[table].index)).astype(object)
    cells.at[row] = value
    net[table][name] = cells


def test_a_clean_net_gives_an_empty_table(rated_feeder):
    found = check(rated_feeder)
    assert found.empty
    assert " ".join(found) == "severity table column rows value problem remedy"


@pytest.mark.parametrize(
    ("table", "row", "name", "value", "words"),
    [
        ("line", 3, "rel_failures_per_km_yr", -0.1, "-0.1: negative. Write a number of 0 or more"),
        ("line", 3, "rel_failures_per_km_yr", "0,1", "'0,1': not a number"),
        ("line", 3, "rel_failures_per_km_yr", np.inf, "inf: infinite"),
        ("line", 3, "rel_repair_h", None, "no repair time.*set_data"),
        ("line", 3, "rel_repair_h", 0, "above 0 h"),
        ("line", 3, "rel_repair_h", [1, 2], "not a number"),
        ("line", 3, "rel_repair_law", "gauss", "'gauss': unknown repair law.*exponential"),
        ("line", 3, "rel_repair_shape", 0, "above 0"),
        ("line", 3, "rel_failure_per_yr", 1, "nearest is rel_failures_per_yr"),
        ("line", 3, "Rel_Repair_H", 1, "nearest is rel_repair_h"),
        ("load", 1, "rel_failures_per_yr", 1, "no meaning on load"),
        ("sgen", 0, "rel_gabarit", "VDE", "'VDE': unknown gabarit"),
        ("load", 1, "bus", 99, "99: there is no such bus"),
        ("line", 3, "to_bus", None, "no such bus"),
        ("load", 1, "p_mw", np.nan, "not a finite number"),
        ("line", 3, "parallel", 0, "1 or more"),
        ("line", 3, "length_km", -1, "length in km"),
        ("switch", 0, "element", 99, "no such line"),
        ("switch", 0, "bus", 13, "does not end at this bus"),
        ("switch", 0, "et", "x", "b, l, t or t3"),
    ],
)
def test_an_error_names_place_value_and_remedy(rated_feeder, table, row, name, value, words):
    put(rated_feeder, table, row, name, value)
    assert check(rated_feeder).iloc[:, :4].to_numpy().tolist() == [["error", table, name, [row]]]
    with pytest.raises(InputError, match=f"{table} row {row}, column {name}, value .*{words}"):
        require(rated_feeder)


def test_all_errors_come_at_once(rated_feeder):
    rated_feeder.line["rel_failures_per_km_yr"] = [-1, "x", -2]
    rated_feeder.load.index = [0, 0, 1]
    with pytest.raises(InputError, match=r"(?s)3 errors.*load row 0.*repeated.*rows 7, 5.*-1, -2"):
        require(rated_feeder)


def test_broken_tables_are_reported(rated_feeder):
    rated_feeder.line = pd.concat([rated_feeder.line, rated_feeder.line.rel_repair_h], axis=1)
    del rated_feeder.load["bus"]
    assert check(rated_feeder).column.tolist() == ["rel_repair_h", "bus"]
    with pytest.raises(InputError, match="pandapower net"):
        check("net.json")


def test_no_failure_data_points_to_typical_data(bare_feeder):
    def refused():
        with pytest.raises(InputError, match="add_typical_data"):
            require(bare_feeder)

    refused()
    set_data(bare_feeder, "line", failures_per_yr=0)
    refused()
    set_data(bare_feeder, "line", 5, failures_per_yr=1)
    bare_feeder.line.loc[5, "in_service"] = False
    refused()
    assert require(bare_feeder, needs_failure_data=False)
    set_data(bare_feeder, "line", 3, transients_per_km_yr=0.2)
    assert check(bare_feeder).empty


def test_who_needs_a_repair_time(rated_feeder):
    set_data(rated_feeder, "line", 5, repair_h=None)
    assert require(rated_feeder, needs_repair_h=False)
    rated_feeder.line.loc[5, "in_service"] = False
    assert check(rated_feeder).empty
    set_data(rated_feeder, "line", 5, tie=True)
    assert check(rated_feeder).rows.tolist() == [[5]]


@pytest.mark.parametrize(
    ("table", "data", "words"),
    [
        ("line", {"failures_per_km_yr": 0.065 / 8760}, "per hour"),
        ("line", {"failures_per_yr": 2 / 8760}, "per hour"),
        ("sgen", {"failures_per_yr": 1 / 450, "repair_h": 50}, "per hour"),
        ("sgen", {"failures_per_yr": 450, "repair_h": 50}, "most of the time"),
        ("load", {"customers": 0}, "undefined"),
        ("line", {"remote": True}, "no effect"),
    ],
)
def test_doubtful_data_warns_and_is_noted(rated_feeder, table, data, words):
    set_data(rated_feeder, table, **data)
    with pytest.warns(DataWarning, match=words):
        notes = require(rated_feeder)
    assert [note.table for note in notes if note.kind == "warning"] == [table]


def test_placeholder_lengths_warn_only_with_per_km_rates(rated_feeder):
    rated_feeder.line["length_km"] = 1.0
    with pytest.warns(DataWarning, match="1 km"):
        require(rated_feeder)
    set_data(rated_feeder, "line", failures_per_km_yr=None, failures_per_yr=0.1)
    assert check(rated_feeder).empty


def test_small_but_ordinary_rates_do_not_warn(rated_feeder):
    rated_feeder.line.loc[5, "length_km"] = 3e-5
    set_data(rated_feeder, "line", failures_per_km_yr=0.004)
    set_data(rated_feeder, "line", 5, failures_per_yr=0.004 * 3e-5)
    set_data(rated_feeder, "switch", failures_per_yr=8.8e-5, repair_h=2.6)
    assert check(rated_feeder).empty


def test_gabarits_are_checked(rated_feeder):
    set_data(rated_feeder, "sgen", gabarit="VDE")
    rated_feeder["rel_gabarit"] = pd.DataFrame({"name": ["VDE"], "vm_pu": 0.3, "duration_s": None})
    rated_feeder.ext_grid[["s_sc_max_mva", "rx_max"]] = 200.0, 0.1
    rated_feeder.sgen[["sn_mva", "k"]] = 0.3, 1.2
    assert check(rated_feeder).empty
    rated_feeder.rel_gabarit["vm_pu"] = np.nan
    assert check(rated_feeder).column.tolist() == ["vm_pu"]


def test_only_defaults_relied_on_are_noted(rated_feeder):
    set_data(rated_feeder, "load", [0, 2], customers=[0, 2.5])
    set_data(rated_feeder, "load", cost_per_kwh=3)
    set_data(rated_feeder, "line", 3, repair_law="weibull")
    text = "\n".join(note.text for note in require(rated_feeder))
    assert "rel_customers is given for load 1:" in text
    assert "line 7, 5: repair times are exponential" in text
    assert "line 3: the weibull law takes 2" in text
    assert "rel_cost_per_kw " in text
    assert "rel_cost_per_kwh" not in text
    assert "rel_customers" not in str(require(rated_feeder, distribution=False))


def test_check_never_raises_on_junk(rated_feeder):
    pp.create_switch(rated_feeder, 11, 12, "b")
    junk = [None, pd.NA, "", "x", -1, 0, 1.5, np.inf, -np.inf, True, [1], pd.Timestamp(0), 1e308]
    own = {"line": ["from_bus", "length_km", "parallel", "in_service"], "bus": ["vn_kv"]}
    own |= {"switch": ["bus", "element", "et", "closed", "type"], "load": ["bus", "p_mw"]}
    rng = np.random.default_rng(0)
    clean = {table: rated_feeder[table] for table in own}
    errors = 0
    for _ in range(60):
        for table, names in own.items():
            rated_feeder[table] = clean[table].copy()
            for name in (rng.choice(names), rng.choice(list(schema.columns_of(table)))):
                row = rng.choice(clean[table].index)
                put(rated_feeder, table, row, str(name), junk[rng.integers(len(junk))])
        errors += (check(rated_feeder).severity == "error").any()
    assert errors == 60
