"""The bounds on all states after a fault, against `runpp` in some of those states."""

import copy

import numpy as np
import pandapower as pp
import pytest
from slow_set import cases
from small_nets import new_net

from pprel.grid.model import Grid
from pprel.solvers.power_flow import FlowSolver
from pprel.solvers.power_flow.enclosure import Enclosure, Transfer
from pprel.solvers.power_flow.state import FlowState

HEAD, TIES = 0, (12, 13)


def two_chains(rng):
    """Two transformers feed buses 1 to 7 and, from bus 0 too, 8 to 12. Switch k is on line k."""
    net = new_net(13, sources=())
    pp.create_ext_grid(net, high := pp.create_bus(net, 110), vm_pu=1.02)
    for kind in ("25 MVA 110/20 kV", "40 MVA 110/20 kV"):
        pp.create_transformer(net, high, 0, kind, tap_pos=-1)
    near, far = [*range(7), 0, *range(8, 12), 7, 5], [*range(1, 13), 12, 10]
    x_ohm = rng.uniform(-0.1, 0.5, 14)
    lines = pp.create_lines_from_parameters(net, near, far, 1.5, 0.2, x_ohm, 500, 0.3)
    pp.create_switches(net, near, lines, "l", lines < 12)
    powers = rng.uniform(-0.4, 0.8, (2, 12))
    pp.create_loads(net, range(1, 13), *powers, const_z_p_percent=rng.choice([0, 0, 60], 12))
    pp.create_shunt(net, rng.integers(1, 8), rng.uniform(-2, 2))
    pp.create_ward(net, rng.integers(1, 8), *rng.uniform(-1, 1, 4))
    return net


def enclose(net):
    grid = Grid(net)
    model, devices = FlowSolver(net, grid.elements).model, grid.devices

    def state(*moved):
        closed = devices.normally_closed ^ (np.isin(devices.index, moved) & ~devices.at_source)
        return FlowState(model, np.concatenate([*grid.connections(closed), [True]]))

    transfers = [Transfer(state(HEAD), state(HEAD, tie)) for tie in TIES]
    drawn = grid.elements.injections
    power = drawn.p_mw + 1j * drawn.q_mvar
    return Enclosure(state(), state(HEAD), transfers).bounds(power, power)


@pytest.mark.parametrize("seed", cases(range(10), quick=[0]))
def test_every_state_lies_within_the_bounds(seed):
    net = two_chains(np.random.default_rng(seed))
    low, high = enclose(net)
    assert (high.vm_pu - low.vm_pu).max() < 0.2
    states = [], [0], [3], [6], [0, 12], [0, 13], [2, 3, 12], [1, 2, 6, 12, 13], [4, 5, 6, 12]
    for moved in states:
        after = copy.deepcopy(net)
        after.switch.loc[moved, "closed"] ^= True
        pp.runpp(after, numba=False, max_iteration=50)
        vm_pu = after.res_bus.vm_pu.to_numpy()
        assert not ((vm_pu < low.vm_pu - 1e-8) | (vm_pu > high.vm_pu + 1e-8)).any()
        loading = np.r_[after.res_line.loading_percent, after.res_trafo.loading_percent]
        assert not (loading > high.loading_percent + 1e-6).any()
        assert low.source_p_mw[0] <= after.res_ext_grid.p_mw[0] <= high.source_p_mw[0]


@pytest.mark.parametrize("what", ["gen", "loop", "two ratios", "collapse"])
def test_there_are_none_where_the_equations_do_not_hold(what):
    net = two_chains(np.random.default_rng(0))
    if what == "gen":
        pp.create_gen(net, 9, 1.0)
    elif what == "loop":
        pp.create_line_from_parameters(net, 8, 11, 1.0, 0.2, 0.2, 0, 0.3)
    elif what == "two ratios":
        net.trafo.loc[0, "tap_pos"] = 1
    else:
        net.load["p_mw"] = 20.0
    assert enclose(net) is None
