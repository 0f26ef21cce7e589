"""Unbalanced faults against a solution in phase coordinates, with the windings drawn as coils."""

import numpy as np
import pytest
from fault_nets import connect, levels, lines, trafo

PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
NEXT = np.roll(np.eye(3), 1, axis=1)
# The sums of phase voltages that a bolted fault holds at zero.
FAULTS = {"3ph": np.eye(3), "2ph": np.array([[0, 1, -1]]), "1ph": np.array([[1, 0, 0]])}
KV = np.array([110.0, 20, 20, 20, 0.4])
# By clock number: the HV coil voltages from the phase voltages, signed as the LV coils see them.
COILS = {
    ("Dyn", 11): (np.eye(3) - NEXT) / 3**0.5,
    ("Dyn", 1): (np.eye(3) - NEXT.T) / 3**0.5,
    ("Dyn", 5): (NEXT - np.eye(3)) / 3**0.5,
    ("YNyn", 0): np.eye(3),
    ("YNyn", 6): -np.eye(3),
}


def coupled(z1_ohm, z0_ohm):
    """The admittance of three transposed conductors."""
    return np.linalg.inv(z1_ohm * np.eye(3) + (z0_ohm - z1_ohm) / 3)


def bank(hv_kv, lv_kv, sn_mva, coils):
    """Three single-phase transformers, with their leakage on the LV side."""
    z_pu = 0.003 + 1j * (0.12**2 - 0.003**2) ** 0.5
    z_ohm = z_pu * 0.95 * 1.1 / (1 + 0.6 * z_pu.imag) * lv_kv**2 / sn_mva
    across = np.hstack([coils * lv_kv / hv_kv, -np.eye(3)])
    return across.T @ across / z_ohm


def in_phases(coils, bus, kind):
    """Bus voltages per unit, and each terminal's phase currents in kA."""
    line = np.kron([[1, -1], [-1, 1]], coupled(1 + 2j, 3 + 7j))
    branches = [
        ((1, 2), line),
        ((2, 3), line),
        ((0, 1), bank(110, 1.05 * 20, 25, coils)),
        ((2, 4), bank(20, 0.4, 0.63, COILS["Dyn", 11])),
    ]
    branches = [((3 * np.array(ends)[:, None] + np.arange(3)).ravel(), y) for ends, y in branches]
    y_s, source_ka = np.zeros((15, 15), complex), np.zeros(15, complex)
    for at, y in branches:
        y_s[np.ix_(at, at)] += y
    z_grid_ohm = 1.1 * 110**2 / 1000 * (0.1 + 1j) / 1.01**0.5
    y_s[:3, :3] += np.eye(3) / z_grid_ohm
    source_ka[:3] = PHASES / z_grid_ohm
    before_kv = np.linalg.solve(y_s, source_ka)
    scale = 1.1 * KV[bus] / 3**0.5 / abs(before_kv[3 * bus])
    held = np.kron(np.eye(5)[bus], FAULTS[kind])
    system = np.block([[y_s, held.T], [held, np.zeros((len(held), len(held)))]])
    during_kv = np.linalg.solve(system, np.r_[source_ka, np.zeros(len(held))])[:15]
    terminal_ka = np.concatenate([y @ during_kv[at] for at, y in branches]).reshape(-1, 3)
    return np.abs(during_kv / before_kv).reshape(5, 3), scale * terminal_ka


@pytest.fixture(scope="module")
def net():
    net = levels(*KV)
    lines(net, [(1, 2), (2, 3)])
    trafo(net, 0, 1, turns=1.05)
    trafo(net, 2, 4, shift=330.0, sn_mva=0.63)
    net.trafo["mag0_percent"] = 1e11  # a bank of single-phase units
    return net


@pytest.mark.parametrize(("group", "clock"), COILS)
def test_voltages_and_currents_of_every_fault(net, group, clock):
    net.trafo.loc[0, ["vector_group", "shift_degree"]] = group, 30.0 * clock
    circuit = connect(net)[1]
    for bus in range(5):
        for kind in FAULTS:
            fault = circuit.fault(bus=bus, kind=kind)
            vm_pu, terminal_ka = in_phases(COILS[group, clock], bus, kind)
            np.testing.assert_allclose(fault.phase_vm_pu, vm_pu, atol=1e-6)
            np.testing.assert_allclose(fault.vm_pu, vm_pu.min(axis=1), atol=1e-6)
            np.testing.assert_allclose(fault.phase_ka[:8], abs(terminal_ka).max(axis=1), atol=1e-5)
            np.testing.assert_allclose(
                fault.residual_ka[:8], abs(terminal_ka.sum(axis=1)), atol=1e-5
            )


def test_the_clock_number_comes_from_the_vector_group_if_the_shift_is_missing(net):
    net.trafo.loc[0, ["vector_group", "shift_degree"]] = "Dyn1", 0.0
    found = connect(net)[1].fault(bus=3, kind="1ph").phase_vm_pu
    np.testing.assert_allclose(found, in_phases(COILS["Dyn", 1], 3, "1ph")[0], atol=1e-6)
