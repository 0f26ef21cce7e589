"""pandapower's and SimBench's own networks against plain runpp."""

import networkx as nx
import numpy as np
from flow_support import Case, assert_matches_runpp, case33bw
from pandapower.topology import create_nxgraph
from shipped_nets import each, sharing, shipped


def check_intact_and_switched(net):
    net.line["max_i_ka"] = net.line.max_i_ka.clip(upper=10)  # 99999 kA would be no rating
    case = Case(net)
    assert_matches_runpp(case)
    rng = np.random.default_rng(0)
    net.line.loc[rng.choice(net.line.index[len(net.line) // 2 :]), "in_service"] = False
    closed = net.switch.index[net.switch.closed & (net.switch.et == "l")]
    if len(closed):
        net.switch.loc[rng.choice(closed), "closed"] = False
    assert_matches_runpp(case)
    return case.solver.counts


@each(
    *("case33bw", "oberrhein", "oberrhein_generation", "cigre_mv", "cigre_lv", "open_ring"),
    *("european_lv", "kerber", "simbench_rural", "simbench_urban", "simbench_mvlv"),
)
def test_the_sweep_matches_runpp(name):
    counts = check_intact_and_switched(shipped(name))
    assert (counts["sweep"], counts["pandapower"]) == (2, 0)


@each("case24_ieee_rts", "multivoltage")
def test_meshed_networks_match_runpp(name):
    net = shipped(name)
    cases = Case(net), Case(net, "pandapower")
    assert_matches_runpp(*cases)
    net.line.loc[net.line.index[3], "in_service"] = False
    net.gen.loc[net.gen.index[0], "in_service"] = False
    assert_matches_runpp(*cases)


def test_a_tie_out_of_service_restores_and_then_closes_a_loop():
    net = case33bw()
    cases = Case(net), Case(net, "pandapower")
    net.line.loc[[15, 35], "in_service"] = [False, True]
    assert_matches_runpp(*cases)
    assert cases[0].solver.counts["sweep"] == 1
    net.line["in_service"] = True
    assert_matches_runpp(*cases)
    assert cases[0].solver.counts["mesh"] == 1


@sharing("schutterwald")
def test_a_loop_goes_to_the_mesh_solver():
    case = Case(shipped("schutterwald"))
    assert_matches_runpp(case)
    assert (case.solver.counts["mesh"], case.solver.counts["pandapower"]) == (1, 0)


@sharing("schutterwald")
def test_an_unchanged_meshed_island_is_not_solved_again(monkeypatch):
    monkeypatch.setattr("pprel.solvers.power_flow.mesh.MOST_LOOPS", 0)
    net = shipped("schutterwald")
    case = Case(net)
    assert_matches_runpp(case)
    graph = create_nxgraph(net)
    radial = next(
        buses for buses in nx.connected_components(graph) if nx.is_tree(graph.subgraph(buses))
    )
    net.line.loc[net.line.index[net.line.from_bus.isin(radial)][0], "in_service"] = False
    assert_matches_runpp(case)
    assert case.solver.counts == dict.fromkeys(case.solver.counts, 0) | {
        "pandapower": 2,
        "cached": 1,
    }
    assert any("loop" in note.text for note in case.solver.notes)
