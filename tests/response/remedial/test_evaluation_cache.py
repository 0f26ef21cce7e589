"""A kept state, and one borrowed from identical units, equals a new one."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from island_support import Bench, spur, unit
from small_nets import line, load, new_net

from pprel.grid.profiles import Profiles
from pprel.response.remedial.rules import ByPriority
from pprel.response.remedial.state_evaluator import StateEvaluator


class OwnRule(ByPriority):
    """The same order, but a user's rule is never taken to treat units alike."""


def island(load_mw):
    net = spur([load_mw] * 3)
    unit(net, 1, 1.0)
    return net, [0, 1]


def exporting():
    """With line 1 open, the cells overload line 0."""
    net = new_net(2)
    line(net, 0, 1, rate=1.0, mva=0.8, overload_h=1.0)
    line(net, 0, 1, mva=0.8)
    pp.create_switch(net, 0, 1, "l")
    load(net, 1, 0.1)
    return net, [0]


@pytest.mark.parametrize("build", [lambda: island(0.7), lambda: island(0.1), exporting])
def test_states_do_not_depend_on_earlier_ones(build):
    net, opened = build()
    pp.create_sgens(net, [1] * 4, [0.4, 0.4, 0.4, 0.3])
    bench = Bench(net)
    rows, first = bench.rows, np.zeros(len(bench.rows), int)
    profiles = Profiles(1.0, np.ones((1, 1)), rows.p_mw, rows.q_mvar, first, first, [])
    different = set()
    for *cells, may_shed in itertools.product([True, False], repeat=5):
        switching = bench.switching(opened, may_shed=may_shed)
        switching.wanted[-4:] = cells
        kept = bench.evaluator.evaluate(switching)
        new = StateEvaluator(net, bench.grid, profiles, OwnRule(), bench.limits).evaluate(switching)
        assert kept.shed.tolist() == new.shed.tolist()
        assert kept.breaches == new.breaches
        assert kept.output_mw == pytest.approx(new.output_mw)
        different.add((kept.shed.tobytes(), *kept.output_mw))
    assert len(different) > 2
