"""The optimal operator against a listing of all radial states and all sets of loads."""

import itertools

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pytest import approx
from slow_set import cases
from small_nets import KV, MVA_PER_KA, built_once, line, load, new_net, switch, tied_feeder

import pprel
from pprel.response.restoration.stage import Stage

REPAIR_H = 6.0
BEST = {"operator": "optimal", "shedding": "least"}


@built_once
def weak_feeders(seed):
    """Three feeders, nine loads and three ties, with a switch at each end of every line."""
    rng = np.random.default_rng(seed)
    net = new_net(10)
    net.bus["min_vm_pu"] = 0.93
    ends = [
        (0, 1),
        (0, 2),
        (0, 3),
        *((int(rng.integers(bus - 3, bus)), bus) for bus in range(4, 10)),
    ]
    others = [pair for pair in itertools.combinations(range(1, 10), 2) if pair not in ends]
    ends += [others[k] for k in rng.choice(len(others), 3, replace=False)]
    km, p_mw = rng.uniform(2, 7, 12), rng.uniform(0.2, 1.2, 9).round(3)
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), km, 0.4, 0.35, 0, 1.0)
    pp.create_loads(net, range(1, 10), p_mw, p_mw * rng.uniform(0.1, 0.5, 9))
    below_mw = np.r_[0, p_mw]
    for above, bus in ends[8::-1]:
        below_mw[above] += below_mw[bus]
    mva = np.r_[below_mw[1:] * 1.2 + rng.uniform(0.3, 2, 9), rng.uniform(1, 3, 3)]
    net.line["max_i_ka"], net.line["in_service"] = mva / MVA_PER_KA, np.arange(12) < 9
    pprel.set_data(net, "line", device_from="switch", device_to="switch", switching_h=1.0)
    pprel.set_data(net, "line", [0, 1, 2], device_from="breaker")
    pprel.set_data(net, "line", [9, 10, 11], tie=True)
    pprel.set_data(net, "line", list(range(9)), failures_per_yr=1.0, repair_h=REPAIR_H)
    if seed % 3 == 2:
        pprel.set_data(net, "load", priority=rng.integers(1, 3, 9))
    return net


def sweep(net, tree, on):
    """Voltages by bus and loadings by line, with a column for each set of loads."""
    order = list(nx.bfs_edges(tree, 0))
    drawn = np.r_[0, net.load.p_mw + 1j * net.load.q_mvar][:, None] * np.vstack([on[:1], on])
    z = (net.line.length_km * (0.4 + 0.35j) / KV**2).to_numpy()
    v, loading = np.ones(drawn.shape, complex), np.zeros((len(z), on.shape[1]))
    for _ in range(15):
        current = np.conj(drawn / v)
        for above, bus in order[::-1]:
            current[above] += current[bus]
        for above, bus in order:
            row = tree[above][bus]["row"]
            v[bus] = v[above] - z[row] * current[bus]
            loading[row] = abs(current[bus])
    v[current == 0] = 1  # a bus with no load behind it can be left dark
    return abs(v), loading / net.line.max_i_ka.to_numpy()[:, None] / MVA_PER_KA


def listed_ens_mwh(net):
    """The feeder of the fault is off for 1 h, and the least that must stay off for the rest."""
    whole = nx.Graph()
    whole.add_edges_from((r.from_bus, r.to_bus, {"row": r.Index}) for r in net.line.itertuples())
    edges, p_mw = list(whole.edges), net.load.p_mw.to_numpy()
    normal = whole.edge_subgraph([e for e in edges if whole.edges[e]["row"] < 9])
    vm_pu, loading = sweep(net, normal, np.ones((9, 1)))
    least_pu, most = np.fmin(vm_pu, 0.93) - 1e-5, np.fmax(loading, 1) + 1e-5
    priority = net.load.get("rel_priority", 0 * net.load.p_mw).to_numpy(float)
    by_priority = (np.unique(priority)[:, None] == priority) * p_mw
    total_mwh = 0.0
    for fault in normal.edges:
        head = nx.shortest_path(normal, 0, max(fault))[1]
        off = np.array([head in nx.shortest_path(normal, 0, bus) for bus in range(1, 10)])
        on = np.ones((9, 2 ** off.sum()), bool)
        on[off] = np.array(list(itertools.product([True, False], repeat=off.sum()))).T
        left = nx.restricted_view(whole, [], [fault])
        left = nx.Graph(left.subgraph(nx.node_connected_component(left, 0)))
        fed = on & np.isin(range(1, 10), left.nodes)[:, None]
        options = []
        for tree in nx.SpanningTreeIterator(left):
            vm_pu, loading = sweep(net, tree, fed)
            holds = (vm_pu >= least_pu).all(axis=0) & (loading <= most).all(axis=0)
            options += (by_priority @ ~fed[:, holds]).T.round(9).tolist()
        total_mwh += p_mw @ off + sum(min(options)) * (REPAIR_H - 1)
    return total_mwh


@pytest.mark.parametrize("seed", cases(range(8), quick=[2]))
def test_it_equals_a_listing_of_all_states_and_sets_of_loads(seed):
    net = weak_feeders(seed)
    result = pprel.run_analytic(net, **BEST)
    assert result.system["ens_mwh"] == approx(listed_ens_mwh(net))
    assert result.run[["proven_faults", "unproven_faults", "gap_mw"]].tolist() == [9, 0, 0]
    assert result.assumptions["text"].str.contains("For 9 of 9 faults it is proven").any()


@pytest.mark.parametrize("seed", cases([2, 3, 5, 6], quick=[3]))
def test_the_program_finds_it_with_no_help_from_the_local_search(seed, monkeypatch):
    net = weak_feeders(seed)
    monkeypatch.setattr(Stage, "_explore", lambda *_: None)
    monkeypatch.setattr(Stage, "_relaxes_fully", lambda *_: False)
    listed_mwh = listed_ens_mwh(net)
    assert pprel.run_analytic(net, shedding="least").system["ens_mwh"] > 1.01 * listed_mwh
    assert pprel.run_analytic(net, **BEST).system["ens_mwh"] == approx(listed_mwh)


@built_once
def feeder_33():
    net = pn.case33bw()
    pprel.set_data(net, "line", device_from="switch", device_to="switch", switching_h=1.0)
    pprel.set_data(net, "line", 0, device_from="breaker")
    pprel.set_data(net, "line", ~net.line.in_service, tie=True)
    pprel.set_data(net, "line", list(range(2, 32)), failures_per_yr=1.0, repair_h=5.0)
    return net


@pytest.mark.parametrize("options", cases([{}, BEST], quick=[{}]))
def test_the_33_bus_feeder_is_restored_in_full_after_every_fault_but_one(options):
    # A listing of its 50,751 radial states leaves 200 kW off after line 28, and nothing else.
    net = feeder_33()
    result = pprel.run_analytic(net, **options)
    assert result.system["ens_mwh"] == approx(30 * net.load.p_mw.sum() + 4 * 0.2)


def test_a_net_that_the_program_cannot_model_is_not_called_proven():
    net = tied_feeder(tie_mva=1.2)
    switch(net, 1, line(net, 1, 4, mva=1.2), closed=False)
    assert pprel.run_analytic(net, **BEST).run["unproven_faults"] == 0
    net.load["const_z_p_percent"] = 10.0
    result = pprel.run_analytic(net, **BEST)
    assert result.run[["unproven_faults", "gap_mw"]].tolist() == approx([1, 1.0])
    assert result.assumptions["text"].str.contains("at most 1 MW could be saved").any()


@pytest.mark.parametrize("power_flow", [True, False])
def test_an_island_is_proven_with_its_unit(power_flow):
    net = new_net(3)
    line(net, 0, 1, rate=1, repair_h=8, device_from="breaker", device_to="switch")
    line(net, 1, 2, device_from="switch")
    for bus, p_mw, priority in ((1, 0.7, 2), (1, 0.5, 1), (2, 0.4, 2)):
        load(net, bus, p_mw, priority=priority)
    pp.create_sgens(net, [1, 2], 0.1, max_p_mw=[0.6, 0.35])
    pprel.set_data(net, "sgen", islanding=True, start_h=0.5)
    result = pprel.run_analytic(net, power_flow=power_flow, **BEST)
    assert result.load["outage_h"].tolist() == approx([8, 1, 1])
    assert result.run["unproven_faults"] == 0
