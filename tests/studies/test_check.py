"""`check` finds whatever a study would refuse for its data."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from small_nets import tied_feeder

import pprel

STUDIES = (
    pprel.run_analytic,
    lambda net: pprel.run_adequacy(net, years=2),
    lambda net: pprel.run_short_term(net, model="dc"),
    pprel.run_short_term,
)


def sound():
    net = tied_feeder()
    pprel.set_data(net, "line", [1, 2, 3], failures_per_yr=0)
    net.ext_grid[["s_sc_max_mva", "rx_max"]] = 200.0, 0.1
    pp.create_sgen(net, 2, 0.2, sn_mva=0.3, k=1.2)
    return net


def cell(table, name, value):
    def write(net):
        net[table].loc[0, name] = value

    return write


def data(table, **values):
    return lambda net: pprel.set_data(net, table, 0, **values)


def tie_line(net):
    index = pp.create_line_from_parameters(net, 0, 3, 1, np.nan, 0.1, 0, 1, in_service=False)
    pprel.set_data(net, "line", index, tie=True, failures_per_yr=0)
    pprel.set_data(net, "switch", 4, tie=False)


def profiles(*factors, name="day"):
    def add(net):
        net.load["profile"] = name
        net["profiles"] = {"load": pd.DataFrame({"day_pload": factors, "day_qload": factors})}

    return add


GABARIT = data("sgen", gabarit="order2003_island")
REFUSED = {
    "k missing": (GABARIT, cell("sgen", "k", np.nan)),
    "x0x_max": (GABARIT, data("line", share_1ph=0.5)),
    "s_sc_max_mva": (data("switch", pickup_ka=0.4), cell("ext_grid", "s_sc_max_mva", np.nan)),
    "rel_short_outage_h": (data("ext_grid", short_outages_per_yr=2),),
    "rel_common_per_yr": (data("line", common_mode="trench"),),
    "rel_common_mode": (data("line", common_per_yr=1),),
    "rel_f_trip_hz": (data("sgen", f_trip_hz=59),),
    "power curve": (data("sgen", renewable=True, power_curve="flat"), cell("sgen", "max_p_mw", 1)),
    "min_p_mw": (cell("sgen", "min_p_mw", 2.0), cell("sgen", "max_p_mw", 1.0)),
    "min_q_mvar": (cell("ext_grid", "min_q_mvar", 2.0), cell("ext_grid", "max_q_mvar", 1.0)),
    "min_vm_pu": (cell("bus", "min_vm_pu", 1.2), cell("bus", "max_vm_pu", 1.1)),
    "x_ohm_per_km": (cell("line", "x_ohm_per_km", np.nan),),
    "r_ohm_per_km": (tie_line,),
    "const_z": (cell("load", "const_z_p_percent", 150.0),),
    "does not converge": (cell("line", "r_ohm_per_km", 900.0),),
    "cos_phi": (lambda net: pp.create_motor(net, 1, 0.1, 0.0),),
    "night_pload": (profiles(1.0, 0.5, name="night"),),
    "no finite number": (profiles(1.0, np.nan),),
}


def refusals(net):
    for study in STUDIES:
        try:
            study(copy.deepcopy(net))
        except pprel.InputError as error:
            yield str(error)


def said(found):
    return " ".join(found["problem"] + found["remedy"])


@pytest.mark.filterwarnings("ignore::pprel.DataWarning")
@pytest.mark.parametrize("words", REFUSED)
def test_what_a_study_refuses_is_an_error(words):
    net = sound()
    for spoil in REFUSED[words]:
        spoil(net)
    assert words in next(refusals(net))
    found = pprel.check(net)
    assert words in said(found[found["severity"] == "error"])


def test_a_sound_net_has_no_problem_and_is_left_alone():
    net = sound()
    before = pp.to_json(net)
    assert pprel.check(net).empty
    assert pp.to_json(net) == before


def test_a_refusal_is_filed_under_its_table_and_column():
    net = sound()
    net.sgen["k"] = np.nan
    GABARIT(net)
    assert pprel.check(net)[["table", "column"]].to_numpy().tolist() == [["sgen", "k"]]


def test_a_net_that_only_some_studies_can_model_gets_a_warning():
    net = sound()
    pp.create_xward(net, 1, 0.1, 0, 0, 0, 1, 20, 1.0)
    found = pprel.check(net)
    assert found["severity"].tolist() == ["warning"]
    assert "AC model" in said(found)


@pytest.mark.parametrize("study", STUDIES[:3])
def test_a_line_with_no_rate_among_rated_ones_is_a_warning(study):
    net = sound()
    pprel.set_data(net, "line", 2, failures_per_yr=None)
    assert pprel.check(net)[["severity", "rows"]].to_numpy().tolist() == [["warning", [2]]]
    with pytest.warns(pprel.DataWarning, match="line 2 can never fail") as caught:
        summary = study(net).summary()
    assert {warning.filename for warning in caught} == {__file__}
    assert "line 2 can never fail" in " ".join(" ".join(summary.splitlines()[:6]).split())


@pytest.mark.parametrize(
    ("table", "name", "text"),
    [("ext_grid", "max_p_mw", "8,5"), ("line", "max_loading_percent", "50%")],
)
def test_text_where_pandapower_has_a_number_is_an_error(table, name, text):
    net = sound()
    net[table][name] = text
    assert pprel.check(net)[["severity", "column"]].to_numpy().tolist() == [["error", name]]
    net[table][name] = "85"
    assert pprel.check(net).empty


def test_a_default_voltage_limit_gives_way_to_a_stated_one():
    net = sound()
    net.bus.loc[1, "min_vm_pu"] = 1.12
    assert pprel.check(net).empty


def test_a_net_with_large_shunt_loads_converges_as_in_runpp():
    net = pp.networks.case145()
    pprel.add_typical_data(net)
    assert "error" not in set(pprel.check(net)["severity"])
