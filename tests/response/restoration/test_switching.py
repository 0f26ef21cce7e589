"""Protection and the textbook operator, against hand calculations."""

import pandapower as pp
import pytest
from pytest import approx
from small_nets import line, load, new_net, one_line, switch, tied_feeder

import pprel


def hours(net, **options):
    return pprel.run_analytic(net, **options).load["outage_h"].tolist()


def test_one_line_failing_twice_a_year_for_two_hours():
    net = one_line()
    pprel.set_data(net, "load", cost_per_kw=2, cost_per_kwh=5)
    result = pprel.run_analytic(net)
    assert result.system.to_dict() == approx(
        {
            "saifi": 2,
            "saidi_h": 4,
            "caidi_h": 2,
            "asai": 1 - 4 / 8760,
            "maifi": 0,
            "ens_mwh": 4,
            "cost": 2 * 2000 + 5 * 4000,
            "asifi": 2,
            "asidi_h": 4,
        }
    )
    assert result.assumptions["text"].str.contains("breaker is assumed").any()


def test_customers_weigh_saifi_and_power_weighs_asifi():
    net = new_net(3)
    line(net, 0, 1, rate=1, repair_h=2, device_from="breaker")
    line(net, 0, 2, rate=3, repair_h=4, device_from="breaker")
    load(net, 1, 1.0, customers=90)
    load(net, 2, 3.0, customers=10)
    result = pprel.run_analytic(net)
    assert result.system[["saifi", "saidi_h", "asifi", "asidi_h"]].tolist() == approx(
        [1.2, 3.0, 2.5, 9.5]
    )
    assert result.feeder["saidi_h"].tolist() == approx([2, 12])
    assert result.element["saidi_h"].tolist() == approx([1.8, 1.2])


def test_a_tie_restores_after_the_slowest_switch():
    net = tied_feeder()
    assert hours(net) == approx([1, 1, 1])
    pprel.set_data(net, "switch", 4, switching_h=2.5)
    assert hours(net) == approx([2.5, 2.5, 2.5])
    pprel.set_data(net, "switch", 4, tie=False)
    assert hours(net) == approx([10, 10, 10])


def test_remote_switches_restore_first_and_manual_ones_narrow_the_outage():
    net = tied_feeder()
    pprel.set_data(net, "switch", [3, 4], remote=True)
    result = pprel.run_analytic(net).load
    assert result["outage_h"].tolist() == approx([1, 1, 0])
    assert result["interruptions"].tolist() == [1, 1, 0]
    assert result["momentary"].tolist() == [0, 0, 1]
    assert hours(net, sustained_after_min=0) == approx([1, 1, 2 / 60])


def test_loads_above_the_fault_wait_for_the_breaker_too():
    net = new_net(3)
    switch(net, 0, line(net, 0, 1), "breaker", switching_h=0.5)
    switch(net, 1, line(net, 1, 2, rate=1), switching_h=0.1)
    load(net, 1)
    load(net, 2)
    assert hours(net) == approx([0.5, 4])


def test_no_switching_where_the_repair_is_quicker():
    assert hours(tied_feeder(repair_h=0.5)) == approx([0.5] * 3)


@pytest.mark.parametrize(
    ("role", "rel", "expected"),
    [
        ("recloser", {}, [[0, 0, 0], [0, 3, 0]]),
        ("breaker", {"auto_reclose": False}, [[0, 0, 0], [3, 0, 3]]),
        ("recloser", {"reclose_s": 360}, [[0, 0, 0], [3, 0, 0.3]]),
        ("fuse", {"switching_h": 2}, [[0, 0, 0], [3, 0, 6]]),
        ("switch", {}, [[0, 3, 0], [0, 3, 0]]),
    ],
)
def test_transient_fault_behind_each_device(role, rel, expected):
    net = new_net(3)
    switch(net, 0, line(net, 0, 1), "breaker")
    switch(net, 1, line(net, 1, 2, km=2, transients_per_km_yr=1.5), role, **rel)
    load(net, 1)
    load(net, 2)
    figures = pprel.run_analytic(net).load[["interruptions", "momentary", "outage_h"]]
    assert figures.to_numpy().tolist() == [approx(row) for row in expected]


def test_parallel_circuits_each_fail_and_each_have_the_switches():
    net = one_line(parallel=2)
    assert hours(net) == approx([8])
    switch(net, 0, 0, "breaker")
    far = switch(net, 1, 0)
    assert hours(net) == approx([4])
    pprel.set_data(net, "switch", far, role="breaker")
    assert hours(net) == [0]


def test_a_closed_ring_loses_only_the_faulted_zone():
    net = new_net(4)
    line(net, 0, 1, device_from="breaker")
    line(net, 1, 2, rate=1, device_from="switch", device_to="breaker")
    line(net, 2, 3)
    line(net, 3, 0, device_to="breaker")
    for bus in (1, 2, 3):
        load(net, bus)
    assert hours(net) == approx([1, 0, 0])


def test_a_tie_written_as_an_out_of_service_line():
    net = tied_feeder()
    net.switch = net.switch.drop(4)
    net.line.loc[3, "in_service"] = False
    assert hours(net) == approx([10] * 3)
    pprel.set_data(net, "line", 3, tie=True, switching_h=1.5)
    assert hours(net) == approx([1.5] * 3)


def test_failures_of_a_source_a_bus_and_a_switch():
    def failing(table, index):
        net = tied_feeder()
        pprel.set_data(net, "line", 0, failures_per_yr=0)
        pprel.set_data(net, table, index, failures_per_yr=1, repair_h=6)
        return hours(net)

    assert failing("ext_grid", 0) == approx([1, 1, 1])
    assert failing("bus", 2) == approx([1, 6, 1])
    assert failing("switch", 3) == approx([1, 6, 6])


def test_transformer_and_coupler_switches():
    net = new_net(0, sources=())
    hv, mv, lv, other_mv, backup = (pp.create_bus(net, kv) for kv in (110, 20, 10, 20, 110))
    pp.create_ext_grid(net, hv)
    pp.create_ext_grid(net, backup)
    three = pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    two = pp.create_transformer(net, backup, other_mv, "25 MVA 110/20 kV")
    switch(net, hv, three, "breaker", et="t3")
    switch(net, mv, three, et="t3", switching_h=2)
    switch(net, other_mv, two, "breaker", et="t")
    switch(net, mv, other_mv, "breaker", et="b", closed=False)
    for bus in (mv, lv, other_mv):
        load(net, bus)
    pprel.set_data(net, "trafo3w", failures_per_yr=0.1, repair_h=100)
    pprel.set_data(net, "trafo", failures_per_yr=0.01, repair_h=100)
    assert hours(net) == approx([0.2, 10, 0.01])


def test_supply_passes_through_one_dark_part_to_the_next():
    net = new_net(5, sources=(0, 4))
    line(net, 0, 1, rate=1, device_from="breaker")
    line(net, 1, 2, device_from="switch")
    line(net, 1, 3, device_from="switch")
    switch(net, 2, 3, et="b", closed=False, switching_h=2)
    switch(net, 3, 4, et="b", closed=False)
    load(net, 2)
    load(net, 3)
    assert hours(net) == approx([2, 1])


def test_an_operator_of_ones_own():
    class TrialAndError:
        """Restores the far end, cuts it again for a trial, then has the repair start."""

        def restore(self, incident):
            if not incident.tripped.any():
                return
            devices, closed = incident.grid.devices, incident.state.closed.copy()
            for time_h, index in [(0.5, 3), (0.5, 4), (1.0, 4), (1.25, 4)]:
                closed[(devices.table == "switch") & (devices.index == index)] ^= True
                incident.apply(incident.trial(closed, time_h), time_h)
            incident.repair_start_h = 2

    net = tied_feeder()
    result = pprel.run_analytic(net, operator=TrialAndError())
    assert result.load["outage_h"].tolist() == approx([12, 12, 0.75])
    assert result.load["interruptions"].tolist() == [1, 1, 2]
    sampled = pprel.run_monte_carlo(net, operator=TrialAndError(), years=20_000).load
    assert sampled["outage_h"].tolist() == approx([12, 12, 0.75], rel=0.03)
    assert sampled["interruptions"].tolist() == approx([1, 1, 2], rel=0.03)


def test_an_operator_may_not_close_onto_the_fault():
    class Reckless:
        def restore(self, incident):
            incident.trial(incident.closed_before, 1.0)

    with pytest.raises(pprel.InputError, match="Reckless energises a faulted section"):
        pprel.run_analytic(tied_feeder(), operator=Reckless())
