"""Series bound to a net, against hand values, ConstControl and SimBench's own expansion."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pprel.data.timeseries import read_time_series, resolve
from pprel.errors import InputError
from pprel.grid.elements import compile_elements
from pprel.grid.profiles import compile_profiles


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network()
    a, b = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, a)
    pp.create_line(net, a, b, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, b, 2, 1, scaling=0.5, index=7, name="St. Mary 2.a")
    pp.create_load(net, b, 3, 0.6, index=2, name="twin")
    pp.create_load(net, b, 9, index=4, name="twin", in_service=False)
    pp.create_asymmetric_load(net, b, 0.1, 0.2, 0.3)
    pp.create_motor(net, b, 0.4, 0.8)
    pp.create_sgen(net, b, 4, 0.2, scaling=0.25, name="North farm")
    pp.create_sgen(net, b, 1, scaling=0, name="0")
    pp.create_storage(net, b, 0.5, 1)
    pp.create_gen(net, a, 0, slack=True)
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def compiled(net, profiles):
    source = pd.DataFrame(profiles) if isinstance(profiles, dict) else profiles
    return compile_profiles(net, compile_elements(net), source)


@pytest.mark.parametrize("profiles", [None, False])
def test_constant(net, profiles):
    result = compiled(net, profiles)
    assert result.factors.tolist() == [[1]]
    assert result.at(5)[0] == pytest.approx([1, 3, 0.6, 0.4, -1, 0, 0.5])


def test_load_pu_multiplies_every_load_on_top_of_its_columns(net):
    result = compiled(net, {"load_pu": [1, 2], "load.7.p_mw": [6, 8], "load.2.in_service": [1, 0]})
    p_mw, q_mvar = result.at(1)
    assert p_mw == pytest.approx([8, 0, 1.2, 0.8, -1, 0, 0.5])
    assert q_mvar == pytest.approx([1, 0, 0, 0.6, -0.05, 0, 0])
    assert result.at(2)[0] == pytest.approx([3, 3, 0.6, 0.4, -1, 0, 0.5])
    assert result.factors.flags.c_contiguous
    assert any("sgen 0, 1" in note.text for note in result.notes)


def test_equal_shapes_share_a_column(net):
    result = compiled(net, {"load.7.p_mw": [1, 2], "load.2.p_mw": [2, 4]})
    assert result.factors.shape == (2, 2)


def test_columns_act_as_under_const_control(net):
    names = ["load.7.p_mw", "load.2.q_mvar", "load.2.scaling", "sgen.1.scaling", "sgen.1.p_mw"]
    names += ["storage.0.p_mw", "motor.0.scaling"]
    frame = pd.DataFrame(np.random.default_rng(1).random((3, len(names))), columns=names)
    frame["storage.0.p_mw"] -= 0.5
    result, injections = compiled(net, frame), compile_elements(net).injections
    net.gen["in_service"] = False
    for name in names:
        table, label, column = name.split(".")
        control = ConstControl(net, table, column, int(label), name, DFData(frame))
        control.time_step(net, 2)
    pp.runpp(net, numba=False, lightsim2grid=False)
    for values, column in zip(result.at(2), ("p_mw", "q_mvar"), strict=True):
        expected = [
            net[f"res_{table}"].at[label, column] * (-1 if table == "sgen" else 1)
            for table, label in zip(injections.table, injections.index, strict=True)
        ]
        assert values == pytest.approx(expected)


def test_profiles_with_no_effect_are_reported(net):
    result = compiled(net, {"sgen.1.p_mw": [1], "load.4.p_mw": [1]})
    assert any("sgen 1 has no effect, as scaling is 0" in note.text for note in result.notes)
    assert {("warning", "sgen"), ("excluded", "load")} <= {note[:2] for note in result.notes}


def test_names_and_indices(net):
    headers = ["load.st. mary  2.A.p_mw", "sgen.North farm.wind_m_per_s", "sgen.#0.max_p_mw"]
    series = resolve(net, pd.DataFrame(1, range(2), [*headers, "line.0.in_service"]))
    assert list(series.columns) == [
        ("load", 7, "p_mw"),
        ("sgen", 0, "wind_m_per_s"),
        ("sgen", 0, "max_p_mw"),
        ("line", 0, "in_service"),
    ]
    assert (series.step_h, series.times, series.load_pu) == (1, None, None)


@pytest.mark.parametrize(
    ("index", "step_h"),
    [
        (pd.RangeIndex(1, 4), 1),
        (pd.Index([0, 0.5, 1], name="hour"), 0.5),
        (pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Paris"), 1),
        (pd.period_range("2026", periods=3, freq="15min"), 0.25),
        (pd.timedelta_range(0, periods=3, freq="2h"), 2),
        (pd.Index(["2026-01-01", "2026-01-02", "2026-01-03"]), 24),
    ],
)
def test_step_from_index_column_or_file(template, tmp_path, index, step_h):
    series = pd.Series([1, 2, 3], index, name="load_pu", dtype="Int64")
    series.to_csv(path := tmp_path / "a.csv")
    for source in (series, series.reset_index(), path, read_time_series(path)):
        result = resolve(template, source)
        assert (result.step_h, result.load_pu.tolist()) == (step_h, [1, 2, 3])


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ({"sgen.Nort farm.p_mw": [1]}, "Did you mean 'North farm'"),
        ({"sgne.1.p_mw": [1]}, "Did you mean 'sgen'"),
        ({"sgen.1.p_mv": [1]}, "Did you mean 'p_mw'"),
        ({"load.3.p_mw": [1]}, "indices are: 7, 2, 4"),
        ({"load.twin.p_mw": [1]}, "more than one load: 2, 4"),
        ({"sgen.0.p_mw": [1]}, "more than one sgen.*#0"),
        ({"load.7.p_mw": [1], "load.St. Mary 2.a.p_mw": [1]}, "second time"),
        ({"line.0.in_service": [1]}, "cannot follow.*one study for each state"),
        ({"ext_grid.0.in_service": [1]}, "cannot follow"),
        ({"gen.0.in_service": [1]}, "is a source"),
        ({"load.4.in_service": [0, 1]}, "out of service in the net"),
        ({"sgen.1.wind_m_per_s": [1]}, "Convert the wind speed"),
        ({"sgen.1.max_p_mw": [1]}, "give one of p_mw"),
        ({"load_pu": ["1,234"]}, "read_time_series"),
        (pd.Series([1, None], dtype="Float64"), "row 1.*empty"),
        (pd.Series([1, np.inf]), "not finite"),
        (pd.Series([1, np.nan, 1]).dropna(), "should be 1"),
        (pd.Series([1], pd.DatetimeIndex([None])), "empty"),
        (pd.Series([1], name="p_mw"), "unknown"),
        (pd.DataFrame(), "no rows"),
        (True, "not bool"),
    ],
)
def test_refusals(template, profiles, message):
    with pytest.raises(InputError, match=message):
        compiled(template, profiles)


@pytest.fixture(scope="module")
def simbench_template(template):
    """SimBench's own profiles for the year, on a net that is quick to build."""
    folder = Path(simbench.complete_data_path(1))

    def read(name, *columns):
        return pd.read_csv(folder / f"{name}Profile.csv", sep=";", usecols=["time", *columns])

    net = copy.deepcopy(template)
    pp.create_gen(net, 1, 2)
    net.gen = net.gen.iloc[1:].copy()
    net.profiles = {
        "load": read("Load", "G0-A_pload", "G0-A_qload", "BL-H_pload"),
        "renewables": read("RES", "WP1", "PV1"),
        "powerplants": read("PowerPlant", "pp_1"),
    }
    net.profiles["storage"] = net.profiles["renewables"].assign(cycle=lambda f: f.WP1 - 0.5)
    for table, name in {"load": "G0-A", "sgen": "WP1", "gen": "pp_1", "storage": "cycle"}.items():
        net[table]["profile"] = name
    return net


@pytest.fixture
def spring(simbench_template):
    net = copy.deepcopy(simbench_template)
    net.profiles = {name: frame.iloc[8256:8300].copy() for name, frame in net.profiles.items()}
    return net


def test_simbench_year(simbench_template):
    net = simbench_template
    result, injections = compiled(net, None), compile_elements(net).injections
    assert (result.step_h, result.factors.shape) == (0.25, (35136, 6))
    ours = {
        "p_mw": result.p_mw * result.factors[:, result.p_column],
        "q_mvar": result.q_mvar * result.factors[:, result.q_column],
    }
    for (table, column), frame in simbench.get_absolute_values(net, True).items():
        at = injections.by_table[table]
        expected = (frame * net[table].scaling)[injections.index[at]]
        sign = -1 if table.endswith("gen") else 1
        np.testing.assert_allclose(ours[column][:, at], sign * expected, atol=1e-12)


def test_simbench_after_json_and_across_the_clock_change(spring):
    before, after = compiled(spring, None), compiled(pp.from_json_string(pp.to_json(spring)), None)
    assert before.step_h == after.step_h == 0.25
    np.testing.assert_allclose(after.factors, before.factors)
    assert compiled(spring, False).factors.shape == (1, 1)


def test_simbench_faults_are_named(spring):
    spring.profiles = {name: frame.drop(8260) for name, frame in spring.profiles.items()}
    with pytest.raises(InputError, match="gap"):
        compiled(spring, None)
    spring.profiles["storage"] = spring.profiles["storage"].iloc[1:]
    with pytest.raises(InputError, match="differ in their times"):
        compiled(spring, None)
    spring.profiles["renewables"].loc[8261, "WP1"] = np.nan
    with pytest.raises(InputError, match=r"WP1.*8261"):
        compiled(spring, None)
    spring.load.loc[2, "profile"] = "absent"
    with pytest.raises(InputError, match="load 2 needs the profile 'absent_pload'"):
        compiled(spring, None)
