"""What the pictures of indices and decisions draw, against the tables of their results."""

import copy
import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.spatial import KDTree
from small_nets import line, load, new_net, switch

import pprel
from pprel import planning
from pprel.core.quantities import quantity
from pprel.plotting.comparison import plot_comparison
from pprel.plotting.contributors import plot_contributors
from pprel.plotting.costs import plot_ageing, plot_cost_curve
from pprel.plotting.layout import lay_out, span
from pprel.plotting.network import plot_network
from pprel.plotting.years import plot_convergence, plot_distribution

QUICK = {"power_flow": False}
PLACES = np.array([[0, 0], [1, 1], [2, 1], [1, -1], [3, 3]], float)
ODD_NAMES = ["<b>A&B</b>", r"$\nosuch$", "A very long name " * 9, None]


def blank(size_in=(7, 4.2), **options):
    figure = Figure(size_in, dpi=50, **options)
    FigureCanvasAgg(figure)
    return figure.subplots()


def drawn(ax, gid):
    (artist,) = [child for child in ax.get_children() if child.get_gid() == gid]
    return artist


def rows_of(*columns):
    return sorted(map(tuple, np.column_stack(columns).tolist()))


def points(ax):
    dots = drawn(ax, "points")
    return rows_of(dots.get_offsets(), dots.get_array())


def placed(net, buses=5):
    net = copy.deepcopy(net)
    cells = [json.dumps({"coordinates": list(xy), "type": "Point"}) for xy in PLACES[:buses]]
    net.bus["geo"] = cells + [None] * (5 - buses)
    return net


@pytest.fixture(scope="module")
def net():
    """Feeders 0-1-2 and 0-3, tied from 2 to 3. Bus 4 has a load and no supply."""
    net = new_net(5)
    for a, b, rate, repair_h in [(0, 1, 1.0, 4), (1, 2, 0.5, 10), (0, 3, 2.0, 3)]:
        switch(net, a, line(net, a, b, rate=rate, repair_h=repair_h), "switch" if a else "breaker")
    switch(net, 3, line(net, 2, 3), closed=False)
    for bus in (1, 2, 3, 4):
        load(net, bus, cost_per_kwh=1.0)
    net.line["name"] = ODD_NAMES
    return net


@pytest.fixture(scope="module")
def exact(net):
    return pprel.run_analytic(net, **QUICK)


@pytest.fixture(scope="module")
def sampled(net):
    return pprel.run_monte_carlo(copy.deepcopy(net), years=1000, **QUICK)


def test_loads_have_their_hours_at_their_coordinates(net, exact):
    net = placed(net)
    before = copy.deepcopy(net)
    ax = plot_network(net, ax=blank())
    # By hand: the repair time in a load's own section, and 1 h of switching elsewhere.
    assert np.allclose(points(ax), rows_of(PLACES[1:4], [4 + 0.5, 1 + 5, 6]))
    assert drawn(ax, "Load with no figure").get_offsets().tolist() == [[3, 3]]
    assert drawn(ax, "Source").get_offsets().tolist() == [[0, 0]]
    assert np.allclose(drawn(ax, "Open switch").get_offsets(), [[1.4, -0.2]])
    assert ax.figure.axes[1].get_ylabel() == "Outage time (h per year)"
    assert net.keys() == before.keys()
    assert all(net[table].equals(before[table]) for table in ("bus", "line", "res_rel_load"))


def test_elements_and_feeders_colour_the_lines(net, exact):
    net = placed(net)
    net.line["geo"] = [None, '{"coordinates": [[1, 1], [1, 5], [2, 1]]}', "", "null"]
    for table, figures in [
        ("element", exact.element.set_index("index")["saidi_h"][[0, 1, 2]]),
        ("feeder", [5.25, 5.25, 6]),
    ]:
        lines = drawn(plot_network(net, "saidi_h", table=table, ax=blank()), "coloured branches")
        ends = [path[-1] for path in lines.get_segments()]
        assert np.allclose(rows_of(ends, lines.get_array()), rows_of(PLACES[1:4], figures))
        assert sorted(map(len, lines.get_segments())) == [2, 2, 3]


@pytest.mark.parametrize("known", [0, 4])
def test_buses_without_coordinates_get_places_of_their_own(net, sampled, known):
    net = placed(net, known)
    ax = plot_network(net, result=sampled, ax=blank())
    places = np.vstack([drawn(ax, gid).get_offsets() for gid in ("points", "Load with no figure")])
    assert len(np.unique(places, axis=0)) == 4
    assert np.isfinite(places).all()
    assert net.bus["geo"].count() == known
    assert not known or rows_of(places[:3]) == rows_of(PLACES[1:4])
    notes = drawn(ax, "notes").get_text()
    assert f"up to {sampled.load['outage_h_se'].max():.2g}" in notes
    assert ("guessed" if known else "Schematic") in notes


def test_zeros_stay_visible_on_a_log_scale(net, exact):
    result = replace(exact, load=exact.load.assign(outage_h=[0, 1, 10, np.nan]))
    dots = drawn(plot_network(net, result=result, norm=LogNorm(), ax=blank()), "points")
    assert dots.to_rgba(dots.get_array())[:, 3].tolist() == [1, 1, 1]


def tree(kind, size):
    child, draw = np.arange(1, size), np.random.default_rng(1)
    parent = {
        "chain": child - 1,
        "star": 0 * child,
        "comb": np.maximum((child - 1) // 2 * 2, 0),
        "bushy": (child * draw.random(size - 1)).astype(int),
        "rural": np.where(draw.random(size - 1) < 0.9, child - 1, child * draw.random(size - 1)),
    }[kind]
    return np.column_stack([parent, child]).astype(int)


@pytest.mark.parametrize("size", [2, 40, 600])
@pytest.mark.parametrize("kind", ["chain", "star", "comb", "bushy", "rural"])
def test_a_tree_is_compact_and_no_way_runs_through_another_bus(kind, size):
    ends = tree(kind, size)
    layout = lay_out(span(size, ends, np.array([0])), ends)
    buses = KDTree(layout.xy)
    assert not buses.query_pairs(0.99)
    assert np.ptp(layout.xy, axis=0).max() <= 110
    for parent, child in ends[:: size // 20 + 1]:
        way = layout.ways[child]
        assert np.array_equal(way[[0, -1]], layout.xy[[parent, child]])
        run = np.append(0, np.abs(np.diff(way, axis=0)).sum(axis=1).cumsum())
        steps = np.arange(0, run[-1], 0.3)
        passed = np.column_stack([np.interp(steps, run, way[:, axis]) for axis in (0, 1)])
        gap, nearest = buses.query(passed)
        assert set(nearest[gap < 0.45]) <= {parent, child}


@pytest.mark.parametrize("side", [8, 20])
def test_a_mesh_keeps_its_neighbours_near(side):
    node, size = np.arange(side**2).reshape(side, side), side**2 + 3  # three buses are cut off
    ends = np.vstack([np.column_stack([n[:-1].ravel(), n[1:].ravel()]) for n in (node, node.T)])
    xy = lay_out(span(size, ends, np.array([0])), ends).xy
    lengths = np.hypot(*(xy[ends[:, 0]] - xy[ends[:, 1]]).T)
    assert len(np.unique(xy, axis=0)) == size
    assert lengths.max() < np.ptp(xy, axis=0).max() / 4


def test_no_two_points_touch_at_5000_buses():
    net, ends = new_net(5000), tree("rural", 5000)
    net.line = net.line.reindex(range(4999)).assign(
        from_bus=ends[:, 0], to_bus=ends[:, 1], in_service=True
    )
    net.load = net.load.reindex(range(5000)).assign(bus=range(5000))
    net["res_rel_load"] = pd.DataFrame({"outage_h": np.arange(5000.0)})
    ax = plot_network(net, ax=blank((10, 10), layout="constrained"))
    ax.figure.get_layout_engine().execute(ax.figure)
    dots = drawn(ax, "points")
    on_paper_pt = ax.transData.transform(dots.get_offsets()) * 72 / ax.figure.dpi
    assert len(on_paper_pt) == 5000
    assert (
        KDTree(on_paper_pt).query(on_paper_pt, 2)[0][:, 1].min() > dots.get_sizes()[0] ** 0.5 > 1.5
    )


def test_contributors_are_ranked_with_whiskers_and_names_stay_text(sampled):
    ax = plot_contributors(sampled, "ens_mwh", ax=blank(layout="constrained"))
    worst = sampled.element.nlargest(3, "ens_mwh")
    assert [bar.get_width() for bar in ax.patches] == worst["ens_mwh"].tolist()
    halves = [np.ptp(whisker[:, 0]) / 2 for whisker in ax.collections[0].get_segments()]
    assert np.allclose(halves, 1.96 * worst["ens_mwh_se"], rtol=1e-4)
    assert "line 0 (<b>A&B</b>)" in [text.get_text() for text in ax.get_yticklabels()]
    assert "100.0 %" in drawn(ax, "notes").get_text()
    ax.figure.draw_without_rendering()
    texts = [*ax.get_yticklabels(), *ax.child_axes[0].get_yticklabels(), ax.xaxis.label]
    boxes = [text.get_window_extent() for text in [*texts, drawn(ax, "notes")]]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_the_lowest_availability_is_the_worst_and_zeros_get_no_bar(exact):
    ax = plot_contributors(exact, "asai", top=1, ax=blank())
    assert [bar.get_width() for bar in ax.patches] == [pytest.approx(1 - 6 / 8760)]
    ax = plot_contributors(exact, "maifi", ax=blank())
    assert not ax.patches
    assert "No elements" in drawn(ax, "notes").get_text()


@pytest.mark.parametrize("column", ["saidi_h", "asai", "maifi", "caidi_h"])
def test_the_histogram_holds_every_year(sampled, column):
    ax, years = plot_distribution(sampled, column, ax=blank()), sampled.years[column]
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(100 * years.notna().mean())
    mean, _, bad = (mark.get_xdata()[0] for mark in ax.lines)
    assert mean == sampled.system[column]
    worse = years.dropna() < bad if column == "asai" else years.dropna() > bad
    assert worse.mean() == pytest.approx(0.05 * years.any(), abs=0.002)


def test_counts_get_a_bar_each():
    feeder = pd.DataFrame({"customers": [1], "faults_per_yr": [2.0], "duration_h": [0.7]})
    forecast = pprel.incidents.forecast(feeder, years=100_000)
    bars = plot_distribution(forecast, ax=blank()).patches[:4]
    assert np.allclose([bar.get_center()[0] for bar in bars], 0.7 * np.arange(4))
    poisson = 100 * np.exp(-2) * np.array([1, 2, 2, 4 / 3])
    assert np.allclose([bar.get_height() for bar in bars], poisson, atol=0.5)


@pytest.mark.parametrize("method", [None, "stratified", "control"])
def test_convergence_ends_on_the_error_of_its_own_estimator(net, method):
    result = pprel.run_monte_carlo(
        copy.deepcopy(net), years=1130, variance_reduction=method, **QUICK
    )
    ax, years = plot_convergence(result, "saifi", ax=blank()), result.years["saifi"]
    count, mean = ax.lines[0].get_data()
    assert np.allclose(mean, years.expanding().mean()[count - 1])
    band = ax.collections[0].get_paths()[0].vertices
    se = years.sem() if method == "control" else result.system["saifi_se"]
    assert np.ptp(band[band[:, 0] == 1130, 1]) / 2 == pytest.approx(1.96 * se, rel=1e-4)
    assert ax.lines[1].get_ydata()[0] == result.system["saifi"]
    assert ax.lines[0].get_label().startswith("Plain") == (method == "control")


def test_adequacy_has_its_own_columns_and_period():
    net = new_net(1)
    net.ext_grid["max_p_mw"] = 2.0
    pprel.set_data(net, "ext_grid", failures_per_yr=2.0, repair_h=10.0)
    pp.create_load(net, 0, 1.0)
    result = pprel.run_adequacy(net, model="copper_plate", method="monte_carlo", years=200)
    assert plot_distribution(result, ax=blank()).get_xlabel() == "EENS (MWh in 8,760 h)"
    mean = plot_convergence(result, "plc", ax=blank()).lines[0].get_ydata()
    assert mean[-1] == pytest.approx(result.years["lole_h"].mean() / 8760)
    buses = pd.DataFrame({"eens_mwh": [3.0]})
    assert points(plot_network(net, result=replace(result, bus=buses), ax=blank()))[0][2] == 3


def test_variants_show_their_differences(net):
    variants = {name: copy.deepcopy(net) for name in ("today", "quick", "same")}
    pprel.set_data(variants["quick"], "line", 2, repair_h=1.0)
    comparison = pprel.compare(variants, years=200, **QUICK)
    ax = plot_comparison(comparison, ax=blank())
    assert [bar.get_width() for bar in ax.patches] == comparison.difference["saidi_h"].tolist()
    assert [text.get_text() for text in ax.get_legend().texts] == ["Better", "Not told apart"]
    half = np.ptp(ax.collections[0].get_segments()[0][:, 0]) / 2
    assert half == pytest.approx(1.96 * comparison.difference["saidi_h_se"]["quick"], rel=1e-4)


def test_cost_curves_mark_the_chosen_plan(net):
    candidates = planning.switch_candidates(net, automate_cost=100)
    plan = planning.plan_switches(net, candidates, budget=200, **QUICK)
    design = planning.design_redundancy(*pprel.networks.redundancy_catalogue(), availability=0.9)
    for decision, table, column in [(plan, plan.curve, "saidi_h"), (design, design.front, "lolp")]:
        curve, chosen = plot_cost_curve(decision, ax=blank()).lines
        assert np.array_equal(curve.get_xydata(), table[["cost", column]])
        assert np.array_equal(chosen.get_xydata()[0], decision.system[["cost", column]])


def test_maintenance_is_set_against_no_action(net):
    net = copy.deepcopy(net)
    wear = {"age_yr": 24, "life_yr": 30, "hazard": "ocnasu_line", "replacement_cost": 1000}
    pprel.set_data(net, "line", [0, 1], **wear)
    plan = planning.plan_maintenance(net, horizon_yr=4, **QUICK)
    planned, idle, work = plot_ageing(plan, "ens_mwh", ax=blank()).lines
    assert np.array_equal(planned.get_ydata(), plan.years["ens_mwh"])
    assert np.array_equal(idle.get_ydata(), plan.baseline["ens_mwh"])
    assert set(work.get_xdata()) == set(plan.schedule["year"])
    end = plot_cost_curve(plan, ax=blank()).lines[-1].get_xydata()[0]
    assert np.allclose(end, [plan.schedule["cost"].sum(), plan.system["saidi_h"]])


def test_every_column_has_a_unit(sampled):
    columns = {*sampled.system.index, *sampled.load, *sampled.element}
    plain = {column for column in columns if not quantity(column).unit}
    assert plain == {"table", "index", "name", "feeder", "customers"}


def test_refusals_name_what_can_be_drawn(net, exact, sampled):
    smaller = copy.deepcopy(net)
    smaller.load = smaller.load.iloc[1:]
    for picture, given, options, words in [
        (plot_network, new_net(1), {}, "First call run_analytic"),
        (plot_network, exact, {}, "Expected a pandapower net"),
        (plot_network, net, {"column": "outage"}, "Did you mean 'outage_h'"),
        (plot_network, net, {"table": "bus"}, "'load', 'feeder', 'element'"),
        (plot_network, net, {"result": exact.load}, "result of run_analytic.*got DataFrame"),
        (plot_network, net, {"cmap": "nice"}, "not a matplotlib colour map"),
        (plot_network, smaller, {}, "load 0, which is not in the net"),
        (plot_contributors, net, {}, "result of run_analytic"),
        (plot_contributors, exact, {"top": 0}, "top=0"),
        (plot_distribution, exact, {}, "run_monte_carlo"),
        (plot_convergence, sampled, {"column": "caidi_h"}, "Use 'saifi', 'saidi_h', 'asai'"),
        (plot_cost_curve, exact, {}, "plan_switches"),
        (plot_ageing, sampled, {}, "run_ageing"),
        (plot_comparison, sampled, {}, "pprel.compare"),
    ]:
        with pytest.raises(pprel.InputError, match=words):
            picture(given, **options)
