"""Automatic taps leave their bands to hold a voltage limit, before anything is switched off."""

import bisect
import copy
import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from slow_set import cases
from small_nets import built_once

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")


@built_once
def feeder(loads_mw, *, trafos=1, max_vm_pu=1.1, continuous=False):
    """A regulated busbar 1, and two circuits to bus 2, of which the first fails for 4 h a year."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 20], min_vm_pu=0.95, max_vm_pu=max_vm_pu)
    pp.create_ext_grid(net, 0)
    for index in range(trafos):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
        if continuous:
            ContinuousTapControl(net, index, 1.0, 1e-4)
    if not continuous:
        DiscreteTapControl(net, list(range(trafos)), 0.99, 1.01)
    pp.create_lines_from_parameters(net, [1, 1], [2, 2], 10, 0.4, 0.3, 0, 1.0)
    pp.create_loads(net, [2] * len(loads_mw), loads_mw)
    pprel.set_data(net, "load", priority=list(range(1, len(loads_mw) + 1)))
    pprel.set_data(net, "line", device_from="breaker", device_to="breaker")
    pprel.set_data(net, "line", failures_per_yr=[1, 0], repair_h=4)
    return net


def holds(net):
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.between(net.bus.min_vm_pu, net.bus.max_vm_pu).all()


def applied(net, **options):
    return pprel.trace_fault(net, "line", 0, **options).apply(net)


@pytest.mark.parametrize(("trafos", "engine"), [(1, "auto"), (2, "auto"), (2, "pandapower")])
def test_the_fewest_steps_that_cure_a_low_voltage_spare_the_load(trafos, engine):
    net = feeder((4.0, 3.5), trafos=trafos)
    assert pprel.run_analytic(net, engine=engine).system["ens_mwh"] == 0
    assert pprel.run_analytic(net, taps="fixed").system["ens_mwh"] == pytest.approx(14)
    after = applied(net, engine=engine)
    assert holds(after)
    assert after.res_bus.vm_pu[1] > 1.02
    assert after.trafo.tap_pos.nunique() == 1
    after.trafo["tap_pos"] += 1
    assert not holds(after)


def test_a_continuous_changer_finds_room_that_whole_steps_would_miss():
    net = feeder((4.0, 3.5), continuous=True, max_vm_pu=1.036)
    after = applied(net)
    assert after.load.in_service.all()
    assert holds(after)


def test_no_unit_is_curtailed_for_a_voltage_that_the_taps_can_lower():
    net = feeder((0.1,), max_vm_pu=1.05)
    pp.create_sgen(net, 2, 8.0)
    after = applied(net)
    assert after.sgen.in_service.all()
    assert holds(after)
    assert not applied(net, taps="fixed").sgen.in_service.any()


@pytest.mark.parametrize("seed", cases(range(6), quick=[0]))
def test_the_least_shedding_is_that_of_a_listing_of_loads_and_positions(seed):
    rng = np.random.default_rng(seed)
    net = feeder(tuple(rng.uniform(2, 3.2, 4)), max_vm_pu=rng.uniform(1.02, 1.05))
    net.load["rel_priority"] = 1
    net.bus.loc[2, "min_vm_pu"] = 0.93
    found_mw = pprel.run_analytic(net, shedding="least").system["ens_mwh"] / 4
    assert holds(applied(net, shedding="least"))

    def fits(on):
        for net.trafo["tap_pos"] in range(-4, 0):
            net.load["in_service"] = on
            if holds(net):
                return True
        return False

    def off_mw(on):
        return net.load.p_mw[~np.array(on)].sum()

    net.line.loc[0, "in_service"] = False
    sets = sorted(itertools.product([True, False], repeat=4), key=off_mw)
    assert found_mw == pytest.approx(off_mw(next(filter(fits, sets))))


def test_a_changer_further_down_makes_room_for_the_main_one():
    """Raising the busbar alone would take bus 3 past its limit."""
    net = feeder((4.0, 3.5))
    low = pp.create_bus(net, 0.4, min_vm_pu=0.95, max_vm_pu=1.015)
    index = pp.create_transformer(net, 1, low, "0.63 MVA 20/0.4 kV")
    DiscreteTapControl(net, index, 0.985, 1.015)
    after = applied(net)
    assert after.load.in_service.all()
    assert holds(after)
    assert after.trafo.tap_pos[0] < 0 < after.trafo.tap_pos[1]


@pytest.mark.parametrize("steps", cases([300, 2000], quick=[300]))
def test_the_taps_count_at_every_start_of_a_long_profile(steps):
    """The load holds up to the MW that `runpp` carries at some position."""
    net = feeder((1.0,), max_vm_pu=1.03)

    def carried(p_mw):
        after = copy.deepcopy(net)
        after.line.loc[0, "in_service"], after.load["p_mw"] = False, p_mw
        for position in range(-9, 0):
            after.trafo["tap_pos"] = position
            if holds(after):
                return True
        return False

    load_mw = np.sort(np.random.default_rng(steps).uniform(5, 8, steps))
    first_lost = bisect.bisect(load_mw, False, key=lambda p_mw: not carried(p_mw))
    assert 0.2 < first_lost / steps < 0.8
    result = pprel.run_analytic(net, profiles=pd.DataFrame({"load.0.p_mw": load_mw}))
    # A window of 4 h reaches four steps on.
    assert result.load["outage_h"][0] == pytest.approx(4 * (steps - first_lost + 4) / steps, 2e-3)
