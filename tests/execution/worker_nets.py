"""Synthetic nets and comparisons for the tests of workers and checkpoints."""

import pandapower as pp
import pandas as pd
from small_nets import built_once, line, load, new_net, tied_feeder

import pprel

DAY = pd.DataFrame({"load_pu": [0.6, 0.8, 1.0]})


@built_once
def feeder():
    """The tie cannot carry all the load, so the plans depend on the load flow."""
    net = tied_feeder(tie_mva=2.5)
    pprel.set_data(net, "line", [1, 2], failures_per_yr=0.5, repair_h=30.0)
    return net


@built_once
def ring():
    net = new_net(4, sources=())
    for bus in range(4):
        line(net, bus, (bus + 1) % 4, rate=3.0 + bus, repair_h=20.0, mva=25.0)
    net.line["x_ohm_per_km"] = 0.1
    for unit, max_p_mw in enumerate([20.0, 15.0, 12.0, 10.0]):
        pp.create_gen(net, unit % 2, 5.0, min_p_mw=0.0, max_p_mw=max_p_mw, slack=not unit)
        pprel.set_data(net, "gen", unit, failures_per_yr=5.0 + unit, repair_h=40.0)
    load(net, 2, 20.0)
    load(net, 3, 18.0)
    return net


def assert_identical(one, other):
    """Bit for bit. Only the number of load flows depends on who solved them."""
    assert one.tables().keys() == other.tables().keys()
    for name, table in one.tables().items():
        twin = other.tables()[name]
        if name == "run" and "power_flow" in table:
            kept = "^(?!states_|faults_|.*gain|.*cpu)"
            table, twin = table.filter(regex=kept), twin.filter(regex=kept)
        pd.testing.assert_frame_equal(table, twin, check_exact=True, obj=name)
