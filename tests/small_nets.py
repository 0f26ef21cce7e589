"""Synthetic networks small enough to work out by hand."""

import copy
import functools
import pickle

import pandapower as pp

import pprel

KV = 20.0
MVA_PER_KA = 3**0.5 * KV


def built_once(build):
    """Build a net once for each set of arguments, and hand out copies."""
    nets = {}

    @functools.wraps(build)
    def copied(*args, **options):
        key = pickle.dumps((args, options))
        if key not in nets:  # a copy's columns lie in fewer blocks, so it is quicker to copy
            nets[key] = copy.deepcopy(build(*args, **options))
        return copy.deepcopy(nets[key])

    return copied


@built_once
def new_net(buses, sources=(0,)):
    net = pp.create_empty_network()
    pp.create_buses(net, buses, KV)
    for bus in sources:
        pp.create_ext_grid(net, bus)
    return net


def line(net, a, b, *, rate=None, repair_h=4.0, mva=100.0, r_ohm=0.001, km=1.0, parallel=1, **rel):
    index = pp.create_line_from_parameters(
        net, a, b, km, r_ohm / km, 1e-6, 0, mva / MVA_PER_KA, parallel=parallel
    )
    if rate is not None:
        rel |= {"failures_per_yr": rate, "repair_h": repair_h}
    if rel:
        pprel.set_data(net, "line", index, **rel)
    return index


def switch(net, bus, element, role="switch", *, closed=True, et="l", **rel):
    index = pp.create_switch(net, bus, element, et, closed=closed)
    pprel.set_data(net, "switch", index, role=role, **rel)
    return index


def load(net, bus, p_mw=1.0, **rel):
    index = pp.create_load(net, bus, p_mw)
    if rel:
        pprel.set_data(net, "load", index, **rel)
    return index


@built_once
def one_line(rate=2.0, repair_h=2.0, **rel):
    net = new_net(2)
    line(net, 0, 1, rate=rate, repair_h=repair_h, **rel)
    load(net, 1)
    return net


@built_once
def tied_feeder(*, tie_mva=100.0, tie_r_ohm=0.001, repair_h=10.0):
    """Source 0 - 1 - 2 - 3 - tie - source 4, with 1 MW at buses 1, 2 and 3.

    Only line 0 fails, once a year. Switch 0 is its breaker, switches 1 to 3 stand at its far end
    and at the start of lines 1 and 2, and switch 4 is the open tie on line 3.
    """
    net = new_net(5, sources=(0, 4))
    line(net, 0, 1, rate=1.0, repair_h=repair_h)
    line(net, 1, 2)
    line(net, 2, 3)
    line(net, 3, 4, mva=tie_mva, r_ohm=tie_r_ohm)
    switch(net, 0, 0, "breaker")
    switch(net, 1, 0)
    switch(net, 1, 1)
    switch(net, 2, 2)
    switch(net, 3, 3, closed=False)
    for bus in (1, 2, 3):
        load(net, bus)
    return net


def agrees(sampled, name, expected, *, errors=3.5):
    """Whether a sampled figure, or each of a column, is within its error of the expected one."""
    gap = abs(sampled[name] - expected) - errors * sampled[f"{name}_se"] - 1e-12
    return bool((gap <= 0).all())
