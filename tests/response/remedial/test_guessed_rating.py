"""The `sn_mva` that is guessed for short circuits gives an island no power."""

import pandapower as pp
import pytest
from small_nets import line, load, new_net

import pprel


def test_only_a_rating_of_the_user_is_a_capacity():
    net = new_net(2)
    line(net, 0, 1, device_from="breaker", device_to="breaker")
    load(net, 1, 0.6, priority=1)
    load(net, 1, 0.6, priority=2)
    pprel.set_data(net, "gen", pp.create_gen(net, 1, 1.0), islanding=True)
    pprel.add_typical_data(net)
    assert net.gen.sn_mva[0] == 1.25

    def lost_mwh():
        return pprel.trace_fault(net, "line", 0, repair_h=4, power_flow=False).system.ens_mwh

    assert lost_mwh() == pytest.approx(0.6 * 4)
    net.gen["sn_mva"] = 1.3
    assert lost_mwh() == 0
