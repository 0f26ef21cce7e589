"""Currents and three-phase voltages against pandapower's calc_sc."""

import copy

import numpy as np
import pandapower as pp
import pytest
from fault_nets import GEN, connect, levels, lines, substation, trafo
from pandapower.shortcircuit import calc_sc

from pprel.solvers.short_circuit import KINDS

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore::FutureWarning")


def assert_currents_match(net, kinds=KINDS, rtol=1e-6):
    solver, circuit = connect(net)
    for kind in kinds:
        reference = copy.deepcopy(net)
        calc_sc(reference, fault=kind)
        found = [circuit.fault(bus=bus, kind=kind).ikss_ka for bus in range(len(net.bus))]
        np.testing.assert_allclose(found, reference.res_bus_sc.ikss_ka, rtol=rtol, atol=1e-6)
    return solver


@pytest.fixture(scope="module")
def feeder():
    """A tree with a double line, a coupler, a generator, converters, a motor and a ward."""
    rng = np.random.default_rng(4)
    net = levels(110, *[20] * 9, 0.4)
    trafo(net, 0, 1, parallel=2)
    trafo(net, 5, 10, sn_mva=0.63)
    pairs = [(1, 2), (2, 3), (4, 3), (2, 5), (6, 7), (7, 8)]
    lines(net, pairs, rng.uniform(0.2, 1, 6) + 1j * rng.uniform(0.2, 1, 6), c0_nf=300.0)
    net.line.loc[1, "parallel"] = 2
    pp.create_switches(net, [1, 8], [6, 9], "b", z_ohm=[0.0, 0.2])
    pp.create_gen(net, 4, 2.0, vn_kv=21.0, **GEN)
    pp.create_sgens(net, [3, 6, 8], 1.0, sn_mva=[1.0, 2.0, 3.0], k=1.3)
    pp.create_motor(
        net, 10, 0.1, 0.9, vn_kv=0.4, lrc_pu=6, rx=0.4, cos_phi_n=0.85, efficiency_n_percent=92
    )
    pp.create_ward(net, 7, 0.0, 0.0, 0.5, 0.2)
    return net


@pytest.fixture(scope="module")
def mesh(feeder):
    net = copy.deepcopy(feeder)
    lines(net, [(4, 8), (5, 7)], c0_nf=200.0)
    return net


def test_radial_currents(feeder):
    assert set(assert_currents_match(feeder).counts) == {"radial"}


def test_meshed_currents(mesh):
    assert set(assert_currents_match(mesh).counts) == {"meshed"}


@pytest.mark.parametrize("name", ["feeder", "mesh"])
def test_three_phase_voltages_and_branch_currents(name, request):
    net = copy.deepcopy(request.getfixturevalue(name))
    fault = connect(net)[1].fault(bus=5)
    calc_sc(net, bus=5, branch_results=True)
    result, parallel = net.res_line_sc, net.line.parallel.to_numpy(int)
    np.testing.assert_allclose(fault.vm_pu[net.line.to_bus], result.vm_to_pu / 1.1, atol=1e-7)
    np.testing.assert_allclose(
        fault.vm_pu[net.trafo.hv_bus], net.res_trafo_sc.vm_hv_pu / 1.1, atol=1e-7
    )
    expected_ka = np.repeat(result.ikss_from_ka / parallel, parallel)
    np.testing.assert_allclose(fault.phase_ka[: 2 * parallel.sum() : 2], expected_ka, atol=1e-7)


def test_hand_calculation():
    fault = connect(substation())[1].fault(bus=3)
    assert fault.ikss_ka == pytest.approx(1.911104, abs=1e-6)
    np.testing.assert_allclose(1.1 * fault.vm_pu, [1.029060, 0.740167, 0.370084, 0], atol=1e-6)


def test_vector_groups_and_neutral_impedances():
    groups = ["Dyn", "YNd", "Yyn", "YNy", "YNyn", "Yzn", "ZNyn", "ZNd", "Yd"]
    net = levels(110, *[20] * (2 * len(groups)))
    for at, group in enumerate(groups):
        # Off its nominal ratio, calc_sc refers these groups' HV earthing to the wrong side.
        turns = 1.0 if group in ("YNyn", "ZNyn", "ZNd") else 1.05
        trafo(net, 0, 1 + 2 * at, group, turns=turns)
    net.trafo["xn_ohm"], net.trafo["rn_ohm"] = 2.0, 5.0
    net.trafo.loc[0, "parallel"] = 2
    lines(net, [(bus, bus + 1) for bus in net.trafo.lv_bus], c0_nf=500.0)
    assert_currents_match(net, ["3ph", "1ph"])


def test_three_windings_impedances_and_induction_generators():
    groups = ["YNynd", "YNdyn", "Dynyn", "YNdd"]
    net = levels(110, *[20, 10] * len(groups), 20)
    for at, group in enumerate(groups):
        pp.create_transformer3w_from_parameters(
            net, 0, 1 + 2 * at, 2 + 2 * at, 115, 21, 10, 40, 25, 15, 10, 7, 12, 0.3, 0.25, 0.35,
            0, 0, vector_group=group, vk0_hv_percent=9, vk0_mv_percent=6, vk0_lv_percent=11,
            vkr0_hv_percent=0.3, vkr0_mv_percent=0.2, vkr0_lv_percent=0.3,
        )  # fmt: skip
    pp.create_impedance(net, 1, 9, 0.02, 0.1, 10, rft0_pu=0.05, xft0_pu=0.3, gf0_pu=0, bf0_pu=0)
    pp.create_sgens(net, [9, 2], 1.0, sn_mva=2.0, rx=0.1, current_source=False)
    net.sgen["generator_type"] = ["async", "async_doubly_fed"]
    net.sgen[["lrc_pu", "max_ik_ka", "kappa"]] = 5.0, 0.4, 1.7
    assert_currents_match(net, ["3ph", "1ph"])


@pytest.mark.parametrize(
    ("place", "opened"),
    [
        ({"bus": 10, "kind": "1ph"}, [0]),
        ({"branch": 1, "position": 0.3, "kind": "3ph"}, [3, 15]),
        ({"branch": 3, "position": 0.6, "kind": "2ph"}, []),
        ({"branch": 11, "position": 1.0, "kind": "3ph"}, [11, 12]),
    ],
)
def test_both_engines_agree(mesh, place, opened):
    solver, circuit = connect(mesh, opened=opened, off=[3], engine="pandapower")
    expected, found = (
        circuit.fault(**place),
        connect(mesh, opened=opened, off=[3])[1].fault(**place),
    )
    assert solver.counts == {"calc_sc": 1}
    assert "res_bus_sc" not in mesh or mesh.res_bus_sc.empty
    for name in ("ikss_ka", "vm_pu", "phase_ka"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-6)
