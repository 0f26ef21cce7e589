"""A synthetic feeder for the search, with its steps in minutes."""

from small_nets import built_once, line, load, new_net, switch

import pprel

BREAKER, A, B, C, D, LATERAL, TIE = range(7)


@built_once
def feeder(*, tie_mva=100.0, repair_h=10.0):
    """Source 0 -BREAKER- 1 -A- 2 -B- 3 -C- 4 -D- 5 -TIE- source 7, and 3 -LATERAL- 6.

    Line n and switch n lead to bus n + 1, which has 1 MW. A is remote with a detector, and the tie
    is remote. A remote operation takes 2 min, and a manual one 25 min.
    """
    net = new_net(8, sources=(0, 7))
    for index, start in enumerate([0, 1, 2, 3, 4, 3]):
        line(net, start, index + 1, rate=0.2, repair_h=repair_h)
        timed = {"switching_h": 25 / 60} if index > A else {}
        switch(net, start, index, "breaker" if index == BREAKER else "switch", **timed)
        load(net, index + 1)
    line(net, 5, 7, mva=tie_mva)
    switch(net, 5, 6, closed=False, remote=True)
    pprel.set_data(net, "switch", A, remote=True, detector=True)
    return net


def steps(net, index, table="line", *, operator="search", power_flow=False, **options):
    """The minute, the action and the index of each step from the trip to the repair."""
    found = pprel.trace_fault(
        net, table, index, operator=operator, power_flow=power_flow, **options
    ).steps
    assert found["reason"].str.len().all()
    rows = found.query("action != 'return'")[["time_h", "action", "index"]].to_numpy()[1:]
    return [(round(60 * time_h, 6), action, row) for time_h, action, row in rows]
