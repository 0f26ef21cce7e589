import copy
import functools

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower import toolbox

from pprel import check
from pprel.data import schema
from pprel.data.columns import failures_per_yr, given, values
from pprel.data.edit import set_data
from pprel.data.typical.fill import add_typical_data
from pprel.data.validation.checks import require
from pprel.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::pprel.errors.DataWarning")


@functools.cache
def _shipped(name):
    return getattr(pn, name)()


def typical(name, **options):
    net = copy.deepcopy(_shipped(name))
    add_typical_data(net, **options)
    return net


def devices(net, table):
    return list(
        zip(*(values(net, table, f"rel_device_{end}") for end in ("from", "to")), strict=True)
    )


def guesses(net):
    return [note.text for note in require(net) if note.kind == "guess"]


def data(net):
    return {
        (table, name): [str(cell) for cell in values(net, table, name)]
        for table in schema.TABLES
        for name in schema.columns_of(table)
    }


@pytest.mark.parametrize(
    "name",
    [
        "create_cigre_network_mv",
        "create_cigre_network_lv",
        "case33bw",
        "simple_mv_open_ring_net",
        "case14",
        "case24_ieee_rts",
    ],
)
def test_shipped_nets_become_clean_and_stay_as_they_were(name):
    net = copy.deepcopy(_shipped(name))
    assumed = add_typical_data(net)
    assert check(net).empty
    assert (failures_per_yr(net, "line") > 0).all()
    for_faults = assumed.text.str.startswith("For short circuits")  # shown only when read
    assert guesses(net) == assumed.text[(assumed.kind == "guess") & ~for_faults].tolist()
    for table in schema.TABLES:
        original = _shipped(name)[table]
        kept = (net[table][original.columns] == original) | original.isna()
        assert kept.all(axis=None)
    once = data(net)
    assert add_typical_data(net).equals(assumed)
    assert data(net) == once


@pytest.mark.parametrize(
    ("catalogue", "per_km_yr", "repair_h"),
    [(None, 0.015, 15.75), ("RBTS", 0.04, 30), ("rts", 0.015, 15.75)],
)
def test_published_cable_figures(bare_feeder, catalogue, per_km_yr, repair_h):
    assumed = add_typical_data(bare_feeder, catalogue)
    assert failures_per_yr(bare_feeder, "line") == pytest.approx(per_km_yr * np.array([2, 3, 0.5]))
    assert (bare_feeder.line.rel_repair_h == repair_h).all()
    assert assumed.text.str.contains("has no mv_cable").any() == (catalogue == "rts")
    never_fail = assumed.table[assumed.text.str.contains("never fail")]
    assert set(never_fail) == {"bus", "switch", "ext_grid", "sgen"}
    assert bare_feeder.load.rel_customers.tolist() == [100, 20, 1]


def test_bad_input_leaves_the_net_alone(bare_feeder):
    with pytest.raises(InputError, match="megdiche, rbts, rts"):
        add_typical_data(bare_feeder, "cigre")
    bare_feeder.load.loc[0, "bus"] = 99
    with pytest.raises(InputError, match="no such bus"):
        add_typical_data(bare_feeder)
    assert bare_feeder.line.filter(like="rel_").columns.empty


def test_own_data_is_kept(bare_feeder):
    bare_feeder.line["type"] = "ol"
    set_data(bare_feeder, "line", [7, 3], failures_per_yr=[2, 0], device_to="none")
    set_data(bare_feeder, "line", 5, repair_h=9)
    set_data(bare_feeder, "switch", switching_h=0.5)
    add_typical_data(bare_feeder)
    assert failures_per_yr(bare_feeder, "line") == pytest.approx([2, 0, 0.045 * 0.5])
    assert list(values(bare_feeder, "line", "rel_transients_per_km_yr")) == [0, 0, 0.18]
    np.testing.assert_array_equal(bare_feeder.line.rel_repair_h, [3, np.nan, 9])
    assert devices(bare_feeder, "line") == [("", ""), ("switch", ""), ("switch", "switch")]
    assert not given(bare_feeder, "switch", "rel_remote").any()


def test_a_net_with_no_switchgear_and_placeholder_lengths():
    net = typical("case33bw")
    expected = [("breaker", "")] + [("switch", "switch")] * 31 + [("", "")] * 5
    assert devices(net, "line") == expected
    assert list(np.flatnonzero(values(net, "line", "rel_remote"))) == [0]
    assert list(np.flatnonzero(values(net, "line", "rel_tie"))) == [32, 33, 34, 35, 36]
    assert net.line.rel_failures_per_yr.to_numpy() == pytest.approx(0.045 * 0.73)
    assert not failures_per_yr(net, "ext_grid").any()  # it has a max_p_mw, but is no unit


def test_switches_on_ties_alone_do_not_count_as_sectionalisers():
    net = typical("create_cigre_network_mv")
    heads = net.line.from_bus.isin([1, 12])
    expected = [("breaker", "") if head else ("switch", "switch") for head in heads[:12]]
    assert devices(net, "line") == expected + [("", "")] * 3
    assert devices(net, "trafo") == [("", "breaker")] * 2


def test_untyped_head_switches_become_remote_breakers():
    net = typical("simple_mv_open_ring_net")
    at_busbar = list(net.switch.bus == 1)
    assert list(values(net, "switch", "rel_role") == "breaker") == at_busbar
    assert list(values(net, "switch", "rel_remote")) == at_busbar
    assert set(devices(net, "line")) == {("", "")}


def test_a_plain_device_does_not_become_remote_with_the_head_breaker(bare_feeder):
    bare_feeder.switch = bare_feeder.switch.iloc[:0]
    set_data(bare_feeder, "line", 7, device_to="switch")
    add_typical_data(bare_feeder)
    assert devices(bare_feeder, "line")[0] == ("breaker", "switch")
    assert not values(bare_feeder, "line", "rel_remote").any()


def test_lv_heads_get_fuses_and_bus_bus_breakers_count():
    net = typical("create_cigre_network_lv")
    heads = net.line.from_bus.isin(net.trafo.lv_bus)
    assert devices(net, "line") == [("fuse" if head else "", "") for head in heads]
    assert devices(net, "trafo") == [("", "")] * 3
    net = copy.deepcopy(_shipped("create_cigre_network_lv"))
    net.switch["type"] = "LBS"
    add_typical_data(net)
    assert devices(net, "trafo") == [("fuse", "")] * 3


def test_a_three_winding_substation_behind_an_upstream_grid(bare_feeder):
    net = bare_feeder
    grid, high, low = pp.create_buses(net, 3, [110, 110, 10])
    net.ext_grid["bus"], net.ext_grid["max_p_mw"] = grid, 200.0
    pp.create_line(net, grid, high, 20, "149-AL1/24-ST1A 110.0", index=9)
    pp.create_transformer3w(net, high, 10, low, "63/25/38 MVA 110/20/10 kV")
    switch = pp.create_switch(net, high, 0, "t3", type="DS")
    add_typical_data(net)
    assert devices(net, "trafo3w") == [("", "breaker")]
    assert net.switch.rel_role[switch] == "breaker"
    assert net.switch.rel_remote.tolist() == [True, True]
    assert devices(net, "line")[-1] == ("breaker", "breaker")
    assert failures_per_yr(net, "trafo3w") == pytest.approx([0.064])
    assert not failures_per_yr(net, "ext_grid").any()
    assert not failures_per_yr(net, "sgen").any()


def test_rts_units_get_their_published_forced_outage_rates():
    published = {12: 0.02, 20: 0.1, 50: 0.01, 76: 0.02, 100: 0.04, 155: 0.04, 197: 0.05}
    published |= {350: 0.08, 400: 0.12, 0: 0}
    net = typical("case24_ieee_rts")
    for table in ("gen", "sgen", "ext_grid"):
        down_h = np.nan_to_num(failures_per_yr(net, table) * values(net, table, "rel_repair_h"))
        expected = net[table].max_p_mw.round().map(published).to_numpy()
        assert down_h / (8760 + down_h) == pytest.approx(expected, rel=1e-5)
    assert failures_per_yr(net, "line").sum() == pytest.approx(12.82, rel=0.03)  # the RTS's total


def test_made_up_voltages_count_as_hv():
    net = typical("case14")
    assert set(devices(net, "line") + devices(net, "trafo")) == {("breaker", "breaker")}
    assert (net.trafo.rel_repair_h == 768).all()
    assert failures_per_yr(net, "gen").all()


def test_an_overwritten_cell_is_no_guess(bare_feeder):
    add_typical_data(bare_feeder)
    bare_feeder.load.loc[0, "rel_customers"] = 7
    set_data(bare_feeder, "load", 1, customers=20)  # the value that was guessed
    assert [text for text in guesses(bare_feeder) if "rel_customers of load 2 is" in text]
    set_data(bare_feeder, "load", 2, customers=None)
    assert "rel_customers" not in str(guesses(bare_feeder))


@pytest.mark.parametrize(
    ("route", "name"),
    [("json", "n.json"), ("excel", "n.xlsx"), ("sqlite", "n.db"), ("pickle", "n.p")],
)
def test_data_and_guesses_survive_saving(bare_feeder, tmp_path, route, name):
    net = bare_feeder
    net.line.loc[5, "in_service"] = False
    set_data(net, "line", 3, repair_law="weibull", auto_reclose=False, device_to="none")
    add_typical_data(net)
    getattr(pp, f"to_{route}")(net, str(tmp_path / name))
    loaded = getattr(pp, f"from_{route}")(str(tmp_path / name))
    assert loaded.rel_format_version == 1
    for each in (net, loaded):
        each.line = each.line.sort_index()
    assert data(loaded) == data(net)
    assert require(loaded) == require(net)
    set_data(loaded, "line", 3, tie=True)
    pp.create_lines(loaded, [10], [13], 2.0, net.line.std_type[3])
    assert list(values(loaded, "line", "rel_tie")) == [True, True, False, False]


def test_data_and_guesses_survive_reindexing(bare_feeder):
    add_typical_data(bare_feeder)
    set_data(bare_feeder, "line", 3, repair_h=99)
    toolbox.reindex_buses(bare_feeder, {10: 3, 11: 2, 12: 1, 13: 0})
    toolbox.reindex_elements(bare_feeder, "line", lookup={7: 20, 3: 21, 5: 22})
    assert bare_feeder.line.rel_repair_h[21] == 99
    assert "rel_repair_h of line 20, 22 is a guess" in str(guesses(bare_feeder))


@pytest.mark.parametrize("bare_first", [True, False])
def test_data_and_guesses_survive_merging(bare_feeder, bare_first):
    nets = [bare_feeder, copy.deepcopy(bare_feeder)]
    nets[1].line.loc[5, "in_service"] = False
    add_typical_data(nets[1], "rbts")
    expected = failures_per_yr(nets[1], "line").sum()
    merged = toolbox.merge_nets(
        *(nets if bare_first else nets[::-1]), validate=False, net2_reindex_log_level=None
    )
    assert failures_per_yr(merged, "line").sum() == pytest.approx(expected)
    assert values(merged, "line", "rel_tie").sum() == 1
    with pytest.warns(DataWarning, match="can never fail"):
        assert len(guesses(merged)) == len(guesses(nets[1]))
    add_typical_data(merged)
    assert failures_per_yr(merged, "line").sum() == pytest.approx(expected + 0.015 * 5.5)


@pytest.mark.filterwarnings("error::pandas.errors.SettingWithCopyWarning")
def test_data_and_guesses_survive_in_a_subnet(bare_feeder):
    add_typical_data(bare_feeder)
    part = toolbox.select_subnet(bare_feeder, [10, 11, 12])
    set_data(part, "line", 3, repair_h=1)
    assert "rel_repair_h of line 7 is a guess, 15.75" in str(guesses(part))
    assert bare_feeder.line.rel_repair_h[3] == 15.75
