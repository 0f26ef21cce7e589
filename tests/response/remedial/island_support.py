"""Synthetic islands, and direct calls of the state evaluator."""

import numpy as np
import pandapower as pp
from small_nets import built_once, line, load, new_net, switch

import pprel
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.response.remedial.evaluation_cache import SwitchingCase
from pprel.response.remedial.limit_check import LimitCheck
from pprel.response.remedial.rules import RULES
from pprel.response.remedial.state_evaluator import StateEvaluator


def unit(net, bus, max_p_mw, *, table="sgen", p_mw=0.0, columns=None, **rel):
    index = getattr(pp, f"create_{table}")(net, bus, p_mw, max_p_mw=max_p_mw, **(columns or {}))
    pprel.set_data(net, table, index, **(rel or {"islanding": True}))
    return index


@built_once
def spur(loads_mw, *, repair_h=4.0):
    """Source 0 - 1, on a line with two breakers that fails once a year. Priorities count from 1."""
    net = new_net(2)
    line(net, 0, 1, rate=1.0, repair_h=repair_h)
    switch(net, 0, 0, "breaker")
    switch(net, 1, 0, "breaker")
    for priority, p_mw in enumerate(loads_mw, start=1):
        load(net, 1, p_mw, priority=priority)
    return net


class Bench:
    """The judge of a net, asked about its normal switch state with some lines open."""

    def __init__(self, net, engine="auto", *, power_flow=True, shedding="priority"):
        grid = self.grid = Grid(net)
        rows = self.rows = grid.elements.injections
        first = np.zeros(len(rows), int)
        profiles = Profiles(1.0, np.ones((1, 1)), rows.p_mw, rows.q_mvar, first, first, [])
        self.limits = LimitCheck(net, grid, profiles, engine) if power_flow else None
        self.evaluator = StateEvaluator(net, grid, profiles, RULES[shedding], self.limits)

    def switching(self, opened=(), *, may_shed=True, waived=frozenset()):
        devices = self.grid.devices
        closed = devices.normally_closed & ~(
            (devices.table == "switch") & np.isin(devices.index, opened)
        )
        live = self.grid.live(closed)
        wanted, allowed = self.grid.connected(closed, live), ~self.rows.is_load | may_shed
        return SwitchingCase(closed, live, wanted, allowed, np.ones_like(closed), (0,), waived)

    def ask(self, *args, **options):
        return self.evaluator.evaluate(self.switching(*args, **options))

    def shed(self, state):
        return self.rows.index[state.shed & self.rows.is_load].tolist()


def mesh(seed, *, buses=20, loops=6, gens=6, cells=0):
    """A random 20 kV mesh with no grid source, loaded to about 70 % of its gens."""
    rng, net = np.random.default_rng(seed), new_net(buses, sources=())
    pairs = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    pairs += [rng.choice(buses, 2, replace=False) for _ in range(loops)]
    one, other = np.transpose(pairs)
    km = rng.uniform(0.5, 3, len(pairs))
    lines = pp.create_lines_from_parameters(net, one, other, km, 0.6, 0.3, 200, 0.4)
    pp.create_switches(net, one, lines, "l", type="CB")
    size_mw = rng.uniform(1, 3, gens)
    p_mw = rng.dirichlet(np.ones(buses)) * 0.7 * size_mw.sum()
    pp.create_loads(net, range(buses), p_mw, 0.4 * p_mw)
    at = rng.choice(buses, gens, replace=False)
    pp.create_gens(net, at, 0.0, vm_pu=1.02, max_p_mw=size_mw)
    net.gen["rel_islanding"] = True
    if cells:
        pp.create_sgens(net, rng.integers(buses, size=cells), 0.01)
    return net
