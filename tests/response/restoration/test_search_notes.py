"""What the result says of a search."""

from small_nets import line, load, new_net

import pprel


def test_a_long_run_of_manual_switches_is_named_as_the_cause_of_a_slow_search():
    net = new_net(8)
    for bus in range(7):
        line(net, bus, bus + 1)
    load(net, 7)
    pprel.set_data(net, "line", device_from="switch", device_to="switch")

    def warned():
        traced = pprel.trace_fault(net, "line", 6, repair_h=4, operator="search", power_flow=False)
        return [text for text in traced.assumptions.text if "search is slow" in text]

    (text,) = warned()
    assert "up to 14 manual switches" in text
    assert "takes 14 h" in text
    pprel.set_data(net, "line", 3, detector=True)
    assert not warned()
