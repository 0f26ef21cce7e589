"""No input is left without an answer, and what can flatter a result is a warning."""

import inspect
import warnings

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from test_walk import STUDIES, figures, same, short_of_power
from usage_nets import strained

import pprel
from pprel.data import schema
from pprel.data.usage import native
from pprel.data.usage.answers import FEATURES, Use
from pprel.data.usage.conditions import CONDITIONS

NOT_COLUMNS = {"net", "index", "kwargs", "geodata", "coords"}
CREATE = {
    "line": pp.create_line_from_parameters,
    "trafo": pp.create_transformer_from_parameters,
    "trafo3w": pp.create_transformer3w_from_parameters,
}


def test_every_table_and_column_of_pandapower_is_declared():
    net = pp.create_empty_network()
    tables = [n for n, t in net.items() if isinstance(t, pd.DataFrame) and n[0] != "_"]
    tables = {name for name in tables if not name.startswith("res_")}
    assert tables <= {*native.COLUMNS, *native.TABLES, *native.INERT_TABLES, "controller"}
    for table, declared in native.COLUMNS.items():
        create = CREATE.get(table) or getattr(pp, f"create_{table}")
        names = {*net[table].columns, *inspect.signature(create).parameters} - NOT_COLUMNS
        assert (table, names - declared.keys() - native.INERT) == (table, set())


def test_a_rel_column_cannot_be_added_without_an_answer_for_each_study():
    with pytest.raises(TypeError):
        schema.Column("rel_new", ("line",), "number", meaning="Something")
    assert all(isinstance(column.use, Use) for column in schema.COLUMNS.values())


def test_every_gap_ends_on_something_known():
    uses = [column.use for column in schema.COLUMNS.values()] + list(native.TABLES.values())
    uses += [column.use for table in native.COLUMNS.values() for column in table.values()]
    gaps = [gap for use in uses for answer in use for gap in answer if gap.unless]
    words = {word for gap in gaps for word in gap.unless.split(" or ")}
    assert words - FEATURES == set(CONDITIONS)


def dc_grid(net):
    one, other = pp.create_buses_dc(net, 2, 20)
    pp.create_line_dc_from_parameters(net, one, other, 1, 0.1, 1)
    pp.create_source_dc(net, one, 1.0)
    pp.create_load_dc(net, other, 1.0)


def stored_profiles(net):
    net.load["profile"] = "day"
    net["profiles"] = {"load": pd.DataFrame({"day_pload": [0.2, 0.6], "day_qload": 1.0})}


def foreign(net):
    net["electrolyser"] = pd.DataFrame({"bus": [2], "p_mw": 5.0, "in_service": True})


def relay(net):
    from pandapower.protection.protection_devices.fuse import Fuse

    Fuse(net, pp.create_switch(net, 2, 1, "l"), fuse_type="HV 10A")


def converter(table):
    def add(net):
        dc_grid(net)
        net.source_dc["in_service"] = False
        control = {"control_mode_ac": "q_mvar", "control_value_ac": 2.0}
        control |= {"control_mode_dc": "vm_pu", "control_value_dc": 1.0}
        if table == "vsc":
            pp.create_vsc(net, 2, 0, 0.1, 1.0, 0.1, **control)
        elif table == "vsc_stacked":
            pp.create_vsc_stacked(net, 2, 0, pp.create_bus_dc(net, 20), 0.1, 1.0, 0.1, **control)
        else:
            pp.create_vsc_bipolar(net, 2, 0, 1, 0.1, 1.0, 0.1)

    return add


TABLES = {
    "tcsc": lambda net: pp.create_tcsc(net, 3, 2, 1, -10, 3, 140, controllable=False),
    "dcline": lambda net: pp.create_dcline(net, 3, 2, 3.0, 0, 0, 1.0, 0.98),
    "svc": lambda net: pp.create_svc(net, 2, 10, -50, 0.98, 140),
    "ssc": lambda net: pp.create_ssc(net, 2, 0, 5, 0.98),
    **{table: converter(table) for table in ("vsc", "vsc_stacked", "vsc_bipolar")},
    **dict.fromkeys(("bus_dc", "line_dc", "source_dc", "load_dc"), dc_grid),
    "poly_cost": lambda net: pp.create_poly_cost(net, 0, "ext_grid", 5),
    "pwl_cost": lambda net: pp.create_pwl_cost(net, 0, "ext_grid", [[0, 9, 5]]),
    "protection": relay,
    "controller": lambda net: DiscreteTapControl(net, 0, 0.99, 1.01),
    "profiles": stored_profiles,
    "electrolyser": foreign,
}


def test_the_walk_has_every_table():
    assert TABLES.keys() >= native.TABLES.keys()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pprel.DataWarning")
@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("study", STUDIES)
def test_every_other_table_changes_the_result_or_is_named_or_refused(study, table):
    nets = [strained("trafo"), strained("trafo")]
    for net in nets if "plate" in study else ():
        short_of_power(net)
    TABLES[table](nets[1])
    try:
        result = STUDIES[study](nets[1])
    except pprel.InputError:
        assert table.startswith("vsc") or table in ("tcsc", "svc", "ssc")
        return
    is_named = result.assumptions["text"].str.contains(rf"net\.{table}\b").any()
    assert is_named or not same(figures(STUDIES[study](nets[0])), figures(result))


def warned(study, net):
    with warnings.catch_warnings(record=True, action="always") as caught:
        notes = STUDIES[study](net).assumptions
    texts = [str(each.message) for each in caught if "may be too good" in str(each.message)]
    assert set(texts) <= set(notes["text"][notes["kind"] == "warning"])
    return " ".join(texts)


def test_a_controller_that_may_raise_a_load_is_a_warning_and_a_tap_changer_is_not():
    net = strained("trafo")
    DiscreteTapControl(net, 0, 0.99, 1.01)
    assert warned("analytic", net) == ""
    ConstControl(net, "load", "p_mw", 0)
    assert "net.controller 1." in warned("analytic", net)


def test_a_warning_names_only_the_values_that_can_flatter():
    net = strained("line")
    assert warned("short_term_dc", net) == ""
    pprel.set_data(net, "line", 2, device_to="switch")
    assert "rel_device_to of line 2." in warned("short_term_dc", net)


def test_what_an_option_leaves_out_or_is_out_of_service_is_no_warning():
    net = strained("gen")
    net.gen["max_vm_pu"] = 1.01
    assert "max_vm_pu of gen 0" in warned("analytic", net)
    assert warned("no_load_flow", net) == ""
    net.gen["in_service"] = False
    assert warned("analytic", net) == ""
