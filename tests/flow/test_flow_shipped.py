"""pandapower's and SimBench's own networks against plain runpp."""

import importlib
import random

import networkx as nx
import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest
import simbench
from flow_support import Case, assert_matches_runpp, case33bw
from pandapower.topology import create_nxgraph


@pytest.fixture(scope="module", autouse=True)
def quick_loading():
    """Loading is most of the time here: skip the loaders' own load flows and yearly profiles."""
    read_csv, tables = pd.read_csv, {}

    def read(path, **options):
        options["nrows"] = 2 if "Profile" in str(path) else None
        key = path, repr(options)
        if key not in tables:
            tables[key] = read_csv(path, **options)
        return tables[key].copy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pd, "read_csv", read)
        for name in ("mv_oberrhein", "lv_schutterwald", "create_examples"):
            module = importlib.import_module(f"pandapower.networks.{name}")
            patch.setattr(module, "runpp", lambda *_, **__: None)
        yield


def kerber():
    random.seed(0)
    return pn.create_kerber_dorfnetz()


RADIAL = {
    "case33bw": case33bw,
    "oberrhein": pn.mv_oberrhein,
    "oberrhein_generation": lambda: pn.mv_oberrhein("generation", include_substations=True),
    "cigre_mv": lambda: pn.create_cigre_network_mv(with_der="all"),
    "cigre_lv": pn.create_cigre_network_lv,
    "open_ring": pn.simple_mv_open_ring_net,
    "european_lv": pn.ieee_european_lv_asymmetric,
    "kerber": kerber,
}
SIMBENCH = ["1-MV-rural--0-sw", "1-MV-urban--0-sw", "1-MVLV-rural-all-0-sw"]


def check_intact_and_switched(net):
    case = Case(net)
    assert_matches_runpp(case)
    rng = np.random.default_rng(0)
    net.line.loc[rng.choice(net.line.index[len(net.line) // 2 :]), "in_service"] = False
    closed = net.switch.index[net.switch.closed & (net.switch.et == "l")]
    if len(closed):
        net.switch.loc[rng.choice(closed), "closed"] = False
    assert_matches_runpp(case)
    return case.solver.counts


@pytest.mark.parametrize("name", RADIAL)
def test_the_sweep_matches_runpp(name):
    counts = check_intact_and_switched(RADIAL[name]())
    assert (counts["sweep"], counts["pandapower"]) == (2, 0)


@pytest.mark.parametrize("code", SIMBENCH)
def test_the_sweep_matches_runpp_on_simbench(code):
    counts = check_intact_and_switched(simbench.get_simbench_net(code))
    assert (counts["sweep"], counts["pandapower"]) == (2, 0)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "example_multivoltage"])
def test_meshed_networks_match_runpp(name):
    net = getattr(pn, name)()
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
    assert any("loop" in note.text for note in cases[0].solver.notes)


def test_an_unchanged_meshed_island_is_not_solved_again():
    net = pn.lv_schutterwald()
    case = Case(net)
    assert_matches_runpp(case)
    graph = create_nxgraph(net)
    radial = next(
        buses for buses in nx.connected_components(graph) if nx.is_tree(graph.subgraph(buses))
    )
    net.line.loc[net.line.index[net.line.from_bus.isin(radial)][0], "in_service"] = False
    assert_matches_runpp(case)
    assert case.solver.counts == {"sweep": 0, "pandapower": 2, "cached": 1, "diverged": 0}
