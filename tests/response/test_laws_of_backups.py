"""Ties, timers, batteries and standby units together: none of them raises the energy lost."""

import numpy as np
import pandapower as pp
import pytest
from slow_set import cases
from small_nets import line, new_net, switch

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")


def draw(seed):
    """The backups of a small feeder, by the names of the arguments of `feeder`."""
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    backups = {
        "overload_h": any_of(0.5, 2.0, 5.0),
        "tie": (any_of(0.7, 1.1, 2.0), any_of(0.03, 1.0, 3.0)),
        "switching_h": 0.03,
        "battery": (any_of(1, 2), any_of(0.3, 1.5, 5.0), any_of(0.5, 2.0), any_of(0, 1, 2)),
        "standby": (any_of(1, 2), any_of(0.65, 1.1, 2.0), any_of(0.25, 2.0), any_of(True, False)),
    }
    return {name: value for name, value in backups.items() if rng.random() < 0.65}


def feeder(seed, overload_h=np.nan, tie=None, switching_h=1.0, battery=None, standby=None):
    """Loads of 1 and 0.6 MW lose their only line, or one of two that carry 1.2 MW each."""
    net, circuits = new_net(4), 1 + seed % 2
    cells = {"device_from": "breaker", "device_to": "breaker", "repair_law": "constant"}
    cells |= {"rate": 1.0, "repair_h": 8.0, "overload_h": overload_h}
    line(net, 0, 1, mva=2.4 / circuits, parallel=circuits, **cells)
    line(net, 1, 2, device_from="switch", switching_h=switching_h)
    line(net, 0, 3, mva=tie[0] if tie else 5.0, device_from="breaker")
    pp.create_loads(net, [1, 2], [1.0, 0.6])
    if tie:
        switch(net, 3, 2, et="b", closed=False, switching_h=tie[1])
    if battery:
        bus, mwh, mw, role = battery
        pp.create_storage(net, bus, 0.0, mwh, min_p_mw=-mw, soc_percent=100.0)
        pprel.set_data(net, "storage", islanding=role > 0, dispatchable=role < 2)
    if standby:
        bus, mw, start_h, dispatchable = standby
        pp.create_sgen(net, bus, 0.0, max_p_mw=mw)
        pprel.set_data(net, "sgen", islanding=True, start_h=start_h, dispatchable=dispatchable)
    if seed % 3 == 0:
        pprel.set_data(net, "sgen", pp.create_sgen(net, 2, 0.3), reconnect_h=0.1 + seed % 4)
    return net


@pytest.mark.parametrize("seed", cases(range(200), quick=(0, 1, 3)))
def test_no_backup_raises_ens(seed):
    def ens_mwh(backups):
        operator = "optimal" if seed % 5 == 4 else "textbook"
        return pprel.run_analytic(feeder(seed, **backups), operator=operator).system["ens_mwh"]

    backups = draw(seed)
    with_all_mwh = ens_mwh(backups)
    for name in backups:
        others = {other: value for other, value in backups.items() if other != name}
        assert with_all_mwh <= 1.01 * ens_mwh(others) + 1e-3, name
