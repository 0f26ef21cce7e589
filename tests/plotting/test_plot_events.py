"""What the pictures of a trace, the protection, short-term risk and a log's fit hold."""

import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from small_nets import KV, line, load, new_net, switch

import pprel
from pprel.incidents import fit_arrivals
from pprel.plotting.dips import plot_dips
from pprel.plotting.log_fit import plot_log_fit
from pprel.plotting.protection import plot_relay_curves
from pprel.plotting.risk import plot_day_ahead, plot_sensitivities
from pprel.plotting.timeline import plot_timeline

ODD = r"$\x$ <b>A&B</b>"
FAULT_KA = 1.1 * KV / 3**0.5 / 8  # behind 2 ohm of grid, 2 of line 0 and half of line 1's 8
OUT = 0.001 * 4 * (1 - np.exp(-1 / 4))  # after 1 h, at 0.001 failures an hour and 4 h to repair


def blank():
    return Figure(figsize=(7, 5)).subplots()


def drawn(ax, start):
    (found,) = (a for a in [*ax.lines, *ax.collections] if a.get_label().startswith(start))
    return found


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def time_at(curve, current_ka):
    return np.exp(np.interp(np.log(current_ka), *np.log(curve.get_data())))


@pytest.fixture(scope="module")
def net():
    """Breaker 0 feeds bus 1, and breaker 1 bus 2 behind it. Each bus has 1 MW and a unit."""
    net = new_net(3, sources=())
    pp.create_ext_grid(net, 0, s_sc_max_mva=1.1 * KV**2 / 2, rx_max=0)
    for bus, x_ohm, customers in ((1, 2.0, 10), (2, 8.0, 30)):
        pp.create_line_from_parameters(net, bus - 1, bus, 1.0, 1e-9, x_ohm, 0, 10.0, name=ODD)
        load(net, bus, customers=customers)
    pp.create_sgens(net, [0, 1, 2], 0.1, sn_mva=0.5, k=0.0, current_source=False)
    pprel.add_gabarit(net, "code", [0.3, 0.7], [0.2, 2.5])
    pprel.set_data(net, "sgen", [0, 1], gabarit="code")
    inverse = {"pickup_ka": 0.4, "relay_curve": "very_inverse", "tms": 0.2}
    switch(net, 0, 0, "breaker", instant_ka=2.5, instant_s=0.05, **inverse)
    switch(net, 1, 1, "breaker", pickup_ka=0.3, clearing_s=0.4)
    return net


@pytest.fixture(scope="module")
def trace(net):
    return pprel.trace_fault(net, "line", 1, repair_h=4, power_flow=False)


@pytest.fixture(scope="module")
def day():
    """Two lines in parallel carry 6 MW each: the second step needs both, the third neither."""
    net = new_net(2)
    for rate in (8.76, 26.28):
        line(net, 0, 1, rate=rate, mva=6.0)
    net.line["name"], net.ext_grid["min_p_mw"] = ODD, 0.0
    load(net, 1, 10.0)
    times = pd.date_range("2030-01-01", periods=3, freq="h", tz="Europe/Paris")
    forecast = pd.DataFrame({"time": times, "load_pu": [0.5, 1.0, 0.0]})
    return pprel.run_day_ahead(
        net, forecast, model="dc", load_sigma=0, gap=1e-12, pgc_threshold=0.01
    )


def test_a_trace_adds_up_and_tabulates(trace):
    expected = [30, 30 * 4, 1 * 4, 4, FAULT_KA, 0.4, 2]
    assert trace.system.tolist() == pytest.approx(expected)
    assert trace.devices.phase_ka.tolist() == pytest.approx([FAULT_KA] * 2)
    assert trace.devices.opened_s.tolist() == pytest.approx([np.nan, 0.4], nan_ok=True)
    by_bus = trace.tables()["vm_pu"].set_index("bus").vm_pu
    assert by_bus.tolist() == pytest.approx([6 / 8, 4 / 8, 0], abs=1e-6)
    assert trace.summary().startswith(f"Permanent fault of line 1 ({ODD}), three-phase")


def test_a_timeline_has_the_customers_and_a_row_an_action(trace):
    held = trace.steps.assign(customers_off=[0, 0, 30, 0])  # as if the unit held an island at first
    ax = plot_timeline(replace(trace, steps=held), ax=blank())
    assert drawn(ax, "Customers").get_xydata()[[0, 1, -2]].tolist() == [[0, 0], [0, 30], [4, 0]]
    assert [row.split(" (")[0] for row in rows(ax)[2:]] == [
        "fault: line 1", "trip: switch 1", "trip: sgen 1", "repair: line 1",
    ]  # fmt: skip
    assert [text.get_text() for text in ax.texts] == ["0 s", *["0 s: 30 off"] * 2, "4 h: 0 off"]
    ax.figure.draw_without_rendering()  # the odd name is no formula


def test_a_crowded_timeline_keeps_every_action_and_its_rows_apart(trace):
    steps = trace.steps.iloc[[0, *[1] * 98, -1]]
    steps = steps.assign(time_h=np.r_[0, np.geomspace(1e-6, 4, 99)])
    ax = plot_timeline(replace(trace, steps=steps), ax=blank())
    assert drawn(ax, "trip").get_offsets()[:, 0].tolist() == steps.time_h.iloc[1:-1].tolist()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
    assert rows(ax)[-1].startswith("repair")


def test_dips_lie_against_the_gabarit(net, trace):
    ax = plot_dips(net, trace, ax=blank())
    assert drawn(ax, "Gabarit").get_xydata()[:3].tolist() == [[0, 0.3], [0.2, 0.7], [2.5, 0.9]]
    for fate, vm_pu in {"rides": 0.75, "tripped by": 0.5, "tripped for": 0}.items():
        (point,) = drawn(ax, f"Unit {fate}").get_offsets().tolist()
        assert point == pytest.approx([0.4, vm_pu], abs=1e-6)
    endless = drawn(plot_dips(net, trace, gabarit="lv_cogeneration", ax=blank()), "Gabarit")
    assert set(endless.get_ydata()) == {0.15}


def test_relay_curves_follow_iec_60255_and_mark_the_fault(net, trace):
    before = copy.deepcopy(net.switch)
    ax = plot_relay_curves(net, trace=trace, ax=blank())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    inverse = time_at(drawn(ax, "switch 0"), [0.8, 2.4, 2.6])
    assert inverse == pytest.approx([0.2 * 13.5 / 1, 0.2 * 13.5 / 5, 0.05], rel=1e-3)
    assert time_at(drawn(ax, "switch 1"), 0.301) == pytest.approx(0.4)
    assert time_at(drawn(ax, "switch 1"), 0.299) > ax.get_ylim()[1]
    marks = [[FAULT_KA, 0.2 * 13.5 / (FAULT_KA / 0.4 - 1)], [FAULT_KA, 0.4]]
    assert drawn(ax, "Fault current").get_xydata() == pytest.approx(np.array(marks))
    pd.testing.assert_frame_equal(net.switch, before)


def test_equal_fuses_share_a_line_and_currents_are_referred(net):
    net = copy.deepcopy(net)
    far = pp.create_buses(net, 3, 0.4)
    pp.create_transformer(net, 2, far[0], "0.4 MVA 20/0.4 kV")
    fuse = {"fuse_type": "own", "i_rated_a": 50, "t_avg": [10, 0.1], "x_avg": [100, 1000]}
    net.std_types.setdefault("fuse", {})["own"] = fuse
    for bus in far[1:]:
        switch(net, far[0], line(net, far[0], bus), "fuse", fuse_type="own")
    ax = plot_relay_curves(net, [0, 2, 3], ax=blank())
    assert len(ax.lines) == 2
    assert "20 kV" in ax.get_xlabel()
    assert time_at(drawn(ax, "switch 2 and switch 3"), 1.0 * 0.4 / 20) == pytest.approx(0.1, 1e-3)


def test_day_ahead_shows_zeros_thresholds_and_verdicts(day):
    ax = plot_day_ahead(day, ["plc", "pgc"], ax=blank())
    x, plc = ax.lines[0].get_data()
    assert plc == pytest.approx([OUT * 3 * OUT, OUT + 3 * OUT, 0], rel=0.01)
    assert dates.num2date(x[0]) == pd.Timestamp("2029-12-31 23:00", tz="UTC")
    assert ax.get_ylim()[0] < 0 < 0.01 < ax.get_ylim()[1]
    limits = [drawn(ax, f"{name} threshold").get_ydata()[0] for name in ("PLC", "PGC")]
    assert limits == [0.002, 0.01]
    assert drawn(ax, "step fails").get_xdata().tolist() == [x[1]]
    assert drawn(ax, "step passes").get_xdata().tolist() == [x[0], x[2]]


def test_day_ahead_shows_bounds_and_errors_on_plain_steps(day):
    steps = day.steps.drop(columns="time").assign(
        plc=0.2, plc_se=0.05, plc_lower=0.1, plc_upper=0.3
    )
    ax = plot_day_ahead(replace(day, steps=steps), ax=blank())
    whisker = drawn(ax, "PLC, 95 % interval").get_segments()[2]
    assert whisker == pytest.approx(np.array([[2, 0.102], [2, 0.298]]), abs=1e-5)
    assert set(drawn(ax, "PLC bounds").get_paths()[0].vertices[:, 1]) == {0.1, 0.3}


def test_sensitivities_rank_the_results_tables(day):
    ax = plot_sensitivities(day, ax=blank())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([OUT, OUT / 3], rel=0.01)
    assert [row[:6] for row in rows(ax)] == ["line 1", "line 0"]
    ax = plot_sensitivities(day, table="outage_set", top=2, ax=blank())
    assert [bar.get_width() for bar in ax.patches] == day.outage_set.plc[:2].tolist()
    assert "2 largest of 3" in ax.get_title()
    ax.figure.draw_without_rendering()
    assert rows(plot_sensitivities(day, "edns_mw", table="bus", ax=blank())) == ["bus 1"]
    empty = plot_sensitivities(day, "pgc", table="farm", ax=blank())
    assert "No renewable unit" in empty.texts[0].get_text()


def test_a_log_is_counted_against_its_models():
    days = np.array([10.2, 50.5, 50.7, 90.1])
    ax = plot_log_fit(fit_arrivals(days, window_days=100), ax=blank())
    counted = [[0, 0], [11, 1], [51, 3], [91, 4], [100, 4]]
    assert drawn(ax, "Logged").get_xydata().tolist() == counted
    shape = 4 / np.log(100 / days).sum()
    for model, half_way in {"Homogeneous": 2, "Power law": 4 * 0.5**shape}.items():
        assert np.interp(50, *drawn(ax, model).get_data()) == pytest.approx(half_way)


def test_wrong_input_says_what_can_be_drawn(net, trace, day):
    no_voltages = replace(trace, vm_pu=trace.vm_pu * np.nan)
    for plot, given, options, words in [
        (plot_timeline, [day], {}, "trace_fault, not DayAheadResult"),
        (plot_dips, [trace, net], {}, "a net and the result"),
        (plot_dips, [net, trace], {"gabarit": "cod"}, "'code'"),
        (plot_dips, [net, no_voltages], {}, "no voltages"),
        (plot_relay_curves, [net, ("line", 1)], {}, r"such as \('switch', 0\)"),
        (plot_relay_curves, [new_net(2)], {}, "rel_pickup_ka"),
        (plot_day_ahead, [trace], {}, "run_day_ahead, not Trace"),
        (plot_day_ahead, [day, "saidi_h"], {}, "'pgc'"),
        (plot_sensitivities, [trace], {}, "run_short_term"),
        (plot_sensitivities, [day, "pgc"], {"table": "bus"}, "'edns_mw'"),
        (plot_log_fit, [[1, 2, 3]], {}, "fit_arrivals"),
    ]:
        with pytest.raises(pprel.InputError, match=words):
            plot(*given, **options)
