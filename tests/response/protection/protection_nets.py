"""A synthetic busbar with two feeders. All impedances are reactances, so they add by hand."""

import pandapower as pp
from small_nets import KV, built_once, load, new_net, switch

import pprel

E_KV = 1.1 * KV / 3**0.5  # the source voltage of IEC 60909
GRID_OHM = 2.0


def reactor(net, a, b, x_ohm, **rel):
    index = pp.create_line_from_parameters(
        net,
        a,
        b,
        1.0,
        1e-9,
        x_ohm,
        0,
        10.0,
        r0_ohm_per_km=1e-9,
        x0_ohm_per_km=x_ohm,
        c0_nf_per_km=0,
    )
    if rel:
        pprel.set_data(net, "line", index, **rel)
    return index


@built_once
def two_feeders():
    """Bus 0 feeds 1 and then 2 over 2 and 8 ohm, and bus 3 over 2 ohm. Each has one load.

    Breaker 0 heads the first feeder and breaker 1 the second. Only line 1, from bus 1 to bus 2,
    fails: once a year, for 4 h.
    """
    net = new_net(4, sources=())
    power_mva = 1.1 * KV**2 / GRID_OHM
    pp.create_ext_grid(net, 0, s_sc_max_mva=power_mva, rx_max=0, x0x_max=1, r0x0_max=0)
    reactor(net, 0, 1, 2.0)
    reactor(net, 1, 2, 8.0, failures_per_yr=1.0, repair_h=4.0)
    reactor(net, 0, 3, 2.0)
    switch(net, 0, 0, "breaker")
    switch(net, 0, 2, "breaker")
    for bus in (1, 2, 3):
        load(net, bus)
    return net


def machine(net, bus, x_ohm, *, p_mw=1.0, max_p_mw=10.0, **rel):
    """A generator behind `x_ohm`, the correction factor K_G = 1.1 included."""
    index = pp.create_gen(
        net, bus, p_mw, sn_mva=10.0, vn_kv=KV, xdss_pu=x_ohm / 1.1 * 10.0 / KV**2, rdss_ohm=0.0,
        cos_phi=1.0, max_p_mw=max_p_mw,
    )  # fmt: skip
    if rel:
        pprel.set_data(net, "gen", index, **rel)
    return index


def converter(net, bus, **rel):
    """A unit that adds no fault current."""
    index = pp.create_sgen(net, bus, 0.5, sn_mva=0.5, k=0.0, current_source=False)
    if rel:
        pprel.set_data(net, "sgen", index, **rel)
    return index


def trace(net, table="line", index=1, **options):
    return pprel.trace_fault(net, table, index, power_flow=False, repair_h=4.0, **options)


def trips(traced):
    """The reason of each trip, by table and index."""
    rows = traced.steps[traced.steps.action == "trip"]
    return dict(zip(zip(rows.table, rows["index"], strict=True), rows.reason, strict=True))


def analytic(net):
    return pprel.run_analytic(net, power_flow=False)


def says(result, words):
    return result.assumptions.text.str.contains(words, regex=False).any()
