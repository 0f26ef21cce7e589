"""The RBTS networks against published figures and a slow analysis of failure modes and effects."""

import copy
import tomllib
from functools import cache
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from pprel import check, networks
from pprel.errors import InputError
from pprel.studies.distribution.analytic.run import run_analytic
from pprel.studies.distribution.monte_carlo.run import run_monte_carlo

PUBLISHED = tomllib.loads(Path(__file__).with_name("rbts.toml").read_text())
NAMES = ["rbts_bus2", "rbts_bus4"]
EVERY_CASE = [(name, case) for name in NAMES for case in "ABCDEF"]

# About the last digit that the published figures give.
TOLERANCE = {"saifi": 0.0005, "saidi_h": 0.005, "caidi_h": 0.005, "asai": 1e-6, "ens_mwh": 0.001}
FEEDER_TOLERANCE = {
    "rbts_bus2": TOLERANCE,
    "rbts_bus4": {"saifi": 0.001, "saidi_h": 0.01, "ens_mwh": 0.005},
}
LOAD_TOLERANCE = {"interruptions": 0.0011, "outage_h": 0.01}


@cache
def built(name, case):
    return getattr(networks, name)(case)


def fresh(name, case):
    return copy.deepcopy(built(name, case))


@cache
def analytic(name, case):
    return run_analytic(fresh(name, case), power_flow=False)


def graph_of(net):
    """Buses and branches are nodes. An edge is a connection, with the role of its switch if any."""
    graph = nx.Graph()
    for table, ends in [("line", ["from_bus", "to_bus"]), ("trafo", ["hv_bus", "lv_bus"])]:
        for end in ends:
            for index, bus in net[table][end].items():
                graph.add_edge((table, index), ("bus", bus), role=None, closed=True)
    for row in net.switch.itertuples():
        other = ({"l": "line", "b": "bus"}[row.et], row.element)
        graph.add_edge(("bus", row.bus), other, role=row.rel_role, closed=row.closed)
    for bus in net.ext_grid.bus:
        graph.add_edge("grid", ("bus", bus), role=None, closed=True)
    return graph


def failures_of(net):
    for row in net.line.itertuples():
        yield ("line", row.Index), row.rel_failures_per_km_yr * row.length_km, row.rel_repair_h
    for row in net.trafo.itertuples():
        yield ("trafo", row.Index), row.rel_failures_per_yr, row.rel_repair_h


@cache
def fmea(name, case):
    """Each load point's indices, by taking every failure in turn. Switching takes 1 h."""
    net = built(name, case)
    graph = graph_of(net)
    edges = list(graph.edges(data=True))
    paths = nx.shortest_path(nx.Graph([edge for edge in edges if edge[2]["closed"]]), "grid")
    solid = nx.Graph([edge for edge in edges if edge[2]["role"] is None])
    solid.add_nodes_from(graph)

    def behind(node, role):
        path = paths[node]
        return [b for a, b in pairwise(path) if graph[a][b]["role"] in role]

    points = [("bus", bus) for bus in net.load.bus]
    interruptions, outage_h = np.zeros(len(points)), np.zeros(len(points))
    for element, rate, repair_h in failures_of(net):
        cut = behind(element, ("breaker", "fuse"))[-1]
        section = nx.node_connected_component(solid, element)
        restored = nx.node_connected_component(nx.restricted_view(graph, section, []), "grid")
        for place, point in enumerate(points):
            if cut in paths[point]:
                interruptions[place] += rate
                outage_h[place] += rate * (1.0 if point in restored else repair_h)
    breakers = net.switch[net.switch.rel_role == "breaker"].set_index("element")["name"]
    return pd.DataFrame(
        {
            "feeder": [breakers[behind(point, ("breaker",))[0][1]] for point in points],
            "customers": net.load.rel_customers,
            "interruptions": interruptions,
            "outage_h": outage_h,
            "ens_mwh": outage_h * net.load.p_mw,
        }
    )


def indices_of(loads):
    saifi = np.average(loads.interruptions, weights=loads.customers)
    saidi_h = np.average(loads.outage_h, weights=loads.customers)
    return {
        "saifi": saifi,
        "saidi_h": saidi_h,
        "caidi_h": saidi_h / saifi,
        "asai": 1 - saidi_h / 8760,
        "ens_mwh": loads.ens_mwh.sum(),
    }


def assert_near(found, published, tolerance):
    for index, value in published.items():
        assert found[index] == pytest.approx(value, abs=tolerance[index]), index


@pytest.mark.parametrize(
    ("name", "points", "customers", "average_mw", "peak_mw", "length_km"),
    [("rbts_bus2", 22, 1908, 12.291, 20, 26.15), ("rbts_bus4", 38, 4779, 24.58, 40, 48.2)],
)
def test_totals_are_the_papers(name, points, customers, average_mw, peak_mw, length_km):
    net = built(name, "A")
    assert list(net.load.name) == [f"LP{number + 1}" for number in range(points)]
    assert net.load.rel_customers.sum() == customers
    assert net.load.p_mw.sum() == pytest.approx(average_mw)
    assert net.load.peak_mw.sum() == pytest.approx(peak_mw, abs=0.001)
    assert net.line.length_km.sum() == pytest.approx(length_km)
    assert check(net).empty


def test_an_unknown_case_lists_the_cases():
    with pytest.raises(InputError, match=r"'G'.*A, B, C, D, E, F"):
        networks.rbts_bus2("G")


def test_builds_share_nothing():
    edited = networks.rbts_bus2()
    edited.std_types["line"].clear()
    edited.line["rel_repair_h"] = 99.0
    again = networks.rbts_bus2("a")
    assert again.std_types["line"]
    assert (again.line.rel_repair_h == 5).all()


@pytest.mark.parametrize(("name", "case"), EVERY_CASE)
def test_system_meets_the_published_figures(name, case):
    system = analytic(name, case).system
    assert_near(system, PUBLISHED[name]["system"].get(case, {}), TOLERANCE)
    assert system["ens_mwh"] == pytest.approx(PUBLISHED[name]["peer_ens_mwh"][case], abs=0.005)


@pytest.mark.parametrize("name", NAMES)
def test_feeders_meet_the_published_figures(name):
    feeders = analytic(name, "A").feeder.set_index("name")
    assert sorted(feeders.index) == list(PUBLISHED[name]["feeders_case_a"])
    for feeder, published in PUBLISHED[name]["feeders_case_a"].items():
        assert_near(feeders.loc[feeder], published, FEEDER_TOLERANCE[name])


def test_load_points_meet_the_published_figures():
    loads = analytic("rbts_bus2", "A").load.set_axis(built("rbts_bus2", "A").load.name)
    for point, published in PUBLISHED["rbts_bus2"]["loads_case_a"].items():
        assert_near(loads.loc[point], published, LOAD_TOLERANCE)


@pytest.mark.parametrize(("name", "case"), EVERY_CASE)
def test_every_level_equals_the_slow_analysis(name, case):
    result, expected = analytic(name, case), fmea(name, case)
    for index in ("interruptions", "outage_h", "ens_mwh"):
        np.testing.assert_allclose(result.load[index], expected[index], rtol=1e-9, err_msg=index)
    feeders = result.feeder.set_index("name")
    scopes = [(feeders.loc[feeder], loads) for feeder, loads in expected.groupby("feeder")]
    for found, loads in [(result.system, expected), *scopes]:
        indices = indices_of(loads)
        assert {index: found[index] for index in indices} == pytest.approx(indices, rel=1e-9)


@pytest.mark.parametrize(("name", "case"), EVERY_CASE)
def test_the_load_flow_limits_no_restoration(name, case):
    result = run_analytic(fresh(name, case))
    np.testing.assert_allclose(result.load.outage_h, fmea(name, case).outage_h, rtol=1e-9)


@pytest.mark.parametrize(("name", "case"), EVERY_CASE)
def test_the_simulation_agrees(name, case):
    system = run_monte_carlo(fresh(name, case), years=20_000, seed=0, power_flow=False).system
    expected = indices_of(fmea(name, case))
    for index in ("saifi", "saidi_h", "ens_mwh"):
        error = system[f"{index}_se"]
        assert 0 < error < 0.05 * expected[index]
        # The analysis leaves out overlapping outages, for which 0.5 % is allowed.
        assert abs(system[index] - expected[index]) <= 3 * error + 0.005 * expected[index], index
