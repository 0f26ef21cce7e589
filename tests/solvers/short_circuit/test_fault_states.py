"""Places, switch states, couplers, islands and missing data."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pytest
from fault_nets import GEN, connect, levels, lines, substation, trafo
from small_nets import line, load, new_net

import pprel
from pprel.errors import InputError
from pprel.solvers.short_circuit import KINDS


@pytest.mark.parametrize("seed", range(4))
def test_a_fault_in_a_line_is_one_at_the_bus_that_splits_it(seed):
    rng = np.random.default_rng(seed)
    pairs = [(rng.integers(bus), bus) for bus in range(1, 7)] + [(1, 6), (2, 5)][: seed % 3]
    z_ohm = rng.uniform(0.1, 2, len(pairs)) + 1j * rng.uniform(0.1, 2, len(pairs))
    share, (start, end) = rng.uniform(), pairs[0]
    whole = levels(*[20] * 8, sources=(0, 4))
    pp.create_sgen(whole, 3, 1.0, sn_mva=2.0, k=1.2)
    split = copy.deepcopy(whole)
    lines(whole, pairs, z_ohm)
    lines(
        split,
        [(start, 7), *pairs[1:], (7, end)],
        [share * z_ohm[0], *z_ohm[1:], (1 - share) * z_ohm[0]],
    )
    terminals = np.r_[0, 2 * len(pairs) + 1, 2 : 2 * len(pairs)]
    for opened in ([], [1]):
        one, other = connect(whole, opened=opened)[1], connect(split, opened=terminals[opened])[1]
        for kind in KINDS:
            found = one.fault(branch=0, position=share, kind=kind)
            expected = other.fault(bus=7, kind=kind)
            assert found.ikss_ka == pytest.approx(expected.ikss_ka)
            np.testing.assert_allclose(found.phase_vm_pu[:7], expected.phase_vm_pu[:7], atol=1e-8)
            for name in ("phase_ka", "residual_ka", "forward"):
                values = getattr(found, name)[:-2], getattr(expected, name)[terminals]
                np.testing.assert_allclose(*np.array(values, float), atol=1e-7)


@pytest.mark.parametrize("place", [{"bus": 2}, {"bus": 5}, {"branch": 0, "position": 0.0}])
def test_couplers_carry_what_tiny_impedances_would(place):
    net = levels(*[20] * 6)
    pp.create_switches(net, [0, 1, 2, 2, 5], [1, 2, 0, 3, 4], "b", z_ohm=[0, 0, 0, 0, 0.5])
    lines(net, [(3, 4)], c0_nf=300.0)
    pp.create_gen(net, 4, 1.0, vn_kv=20.0, **GEN)
    pp.create_sgen(net, 1, 1.0, sn_mva=2.0, k=1.2)
    ideal = connect(net)[1]
    tiny = copy.deepcopy(net)
    tiny.switch.loc[:3, "z_ohm"] = 1e-6
    for kind in KINDS:
        found, expected = (each.fault(kind=kind, **place) for each in (ideal, connect(tiny)[1]))
        np.testing.assert_allclose(found.phase_ka, expected.phase_ka, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(found.residual_ka, expected.residual_ka, rtol=1e-4, atol=1e-4)


def test_direction_and_open_switches():
    net = substation()
    pp.create_gen(net, 3, 1.0, vn_kv=20.0, **GEN)
    circuit = connect(net)[1]
    for kind in KINDS:
        forward = circuit.fault(branch=0, kind=kind).forward
        assert forward.tolist() == [True, True, False, True, True, False, False]
    dead = connect(net, opened=[0], off=[0])[1].fault(bus=2)
    assert dead.ikss_ka == 0
    assert not dead.phase_ka.any()
    np.testing.assert_array_equal(dead.vm_pu, [1, 1, np.nan, np.nan])

    z_gen_ohm = 1.1 / (1 + 0.2 * 0.6) * (0.9 + 16j)
    alone = connect(net, opened=[0])[1]
    assert alone.thevenin_ohm(2) == pytest.approx(abs(z_gen_ohm + 1 + 2j))
    assert alone.thevenin_ohm(2, without=0) == np.inf
    assert circuit.thevenin_ohm(3, without=0) == pytest.approx(22 / 3**0.5 / 1.911104)


@pytest.mark.parametrize("c0_nf", [0.0, 300.0])
def test_an_isolated_neutral_gives_the_capacitive_current(c0_nf):
    net = levels(110, 20, 20, 20)
    trafo(net, 0, 1, "YNd5")
    lines(net, [(1, 2), (1, 3)], c0_nf=c0_nf)
    pp.create_sgen(net, 3, 0.01, sn_mva=0.01, k=1.2)
    fault = connect(net)[1].fault(bus=2, kind="1ph")
    expected_ka = 3**0.5 * 22 * 100 * np.pi * 2 * c0_nf * 1e-9
    assert fault.ikss_ka == pytest.approx(expected_ka, rel=0.005, abs=1e-8)
    np.testing.assert_allclose(fault.phase_vm_pu[3], [0, 3**0.5, 3**0.5], atol=0.005)
    if c0_nf:
        assert fault.residual_ka[[0, 2]] == pytest.approx(expected_ka / 2, rel=0.005)
        assert fault.forward[[0, 2]].tolist() == [True, False]


def test_islanding_units():
    net = levels(20, 20, sources=())
    lines(net, [(0, 1)])
    pp.create_gen(net, 0, 1.0, vn_kv=20.0, rel_r0_ohm=6.0, rel_x0_ohm=4.0, **GEN)
    pp.create_sgen(net, 1, 0.0, sn_mva=2.0, k=1.5, rel_islanding=True)
    converter = connect(net, off=[0])[1].fault(bus=1)
    assert converter.ikss_ka == pytest.approx(1.5 * 2 / (3**0.5 * 20))
    assert converter.phase_ka[-1] == pytest.approx(converter.ikss_ka)

    solver, circuit = connect(net, off=[1], engine="pandapower")
    loop_ohm = 2 * (1.1 / 1.12 * (0.9 + 16j) + 1 + 2j) + 6 + 4j + 3 + 7j
    assert circuit.fault(bus=1, kind="1ph").ikss_ka == pytest.approx(3**0.5 * 22 / abs(loop_ohm))
    assert solver.counts == {"sequence impedances": 1}


def test_a_meshed_circuit_survives_pickling():
    net = levels(20, 20, 20)
    lines(net, [(0, 1), (1, 2), (2, 0)])
    circuit = connect(net)[1]
    before_ka = circuit.fault(bus=1).ikss_ka
    assert pickle.loads(pickle.dumps(circuit)).fault(bus=1).ikss_ka == before_ka


@pytest.fixture
def bare():
    net = new_net(3)
    net.bus.loc[2, "vn_kv"] = 0.4
    line(net, 0, 1, r_ohm=1.0)
    pp.create_transformer_from_parameters(net, 1, 2, 0.63, 20, 0.4, 1.0, 4.0, 0.0, 0.0)
    load(net, 2, 0.2)
    pp.create_gen(net, 1, 0.5)
    pp.create_sgens(net, [1, 1], [0.3, 0.0])
    pp.create_motor(net, 2, 0.05, 0.9)
    return net


def test_missing_data_is_one_error(bare):
    with pytest.raises(InputError, match="add_typical_data") as caught:
        connect(bare)
    for place in (
        "ext_grid 0: s_sc_max_mva, rx_max",
        "gen 0: vn_kv",
        "sgen 0: sn_mva, k",
        "motor 0",
    ):
        assert place in str(caught.value)


def test_zero_sequence_data_is_needed_for_earth_faults_only():
    net = substation()
    net.line.loc[1, "r0_ohm_per_km"] = np.nan
    net.trafo["vector_group"] = None
    circuit = connect(net)[1]
    assert circuit.fault(bus=3, kind="2ph").ikss_ka == pytest.approx(1.911104 * 3**0.5 / 2)
    with pytest.raises(InputError, match="line 1: r0_ohm_per_km missing; trafo 0: vector_group"):
        circuit.fault(bus=3, kind="1ph")


@pytest.mark.parametrize(
    "place", [{}, {"bus": 9}, {"bus": 1, "branch": 0}, {"branch": 0, "position": 2}, {"kind": "4"}]
)
def test_bad_faults_are_refused(place):
    with pytest.raises(InputError):
        connect(substation())[1].fault(**place)


def test_typical_data_fills_gaps_as_guesses_and_leaves_the_load_flow(bare):
    bare.ext_grid["rx_max"] = 0.3
    before = copy.deepcopy(bare)
    assumed = pprel.add_typical_data(bare).text
    assert bare.ext_grid.rx_max[0] == 0.3
    assert bare.ext_grid.s_sc_max_mva[0] == pytest.approx(3**0.5 * 20 * 10, rel=1e-5)
    bare.gen["xdss_pu"] = 0.15
    solver, circuit = connect(bare)
    assert not any("r0_ohm" in note.text for note in solver.notes)
    assert circuit.fault(bus=2, kind="1ph").ikss_ka > 10
    guessed = " ".join(note.text for note in solver.notes if note.kind == "guess")
    for name in ("s_sc_max_mva", "r0_ohm_per_km", "vector_group", "rdss_ohm", "lrc_pu"):
        assert name in guessed
        assert assumed.str.contains(name).any()
    assert "xdss_pu" not in guessed
    assert "rx_max" not in guessed
    for net in (before, bare):
        pp.runpp(net, numba=False, lightsim2grid=False)
    assert bare.res_bus.equals(before.res_bus)
