"""In an island of units, only the slack holds a voltage."""

import pandapower as pp
import pytest
from small_nets import line, load, new_net

import pprel


@pytest.mark.parametrize(("bus", "engine"), [(1, "auto"), (2, "auto"), (2, "pandapower")])
def test_a_gen_that_cannot_island_does_not_fight_the_slack(bus, engine):
    net = new_net(3)
    net.ext_grid["vm_pu"] = 1.02
    line(net, 0, 1, device_from="breaker", device_to="breaker")
    line(net, 1, 2, mva=5.0)
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] = 0.2
    load(net, 1, 0.6)
    load(net, 2, 0.6)
    pprel.set_data(net, "sgen", pp.create_sgen(net, 2, 0.1, max_p_mw=1.0), islanding=True)
    pp.create_gen(net, bus, 0.3, vm_pu=1.02)
    traced = pprel.trace_fault(net, "line", 0, repair_h=4, engine=engine)
    assert traced.system.ens_mwh == 0
