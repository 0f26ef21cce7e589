"""The loops of one fault. Sequence arrays have the columns zero, positive and negative.

The networks are solved without the transformers' phase shifts, which are put back by turning
each place's sequences by its lag behind the fault.
"""

import numpy as np

from pprel.core.kernels import kernel

_A = np.exp(2j * np.pi / 3)
_HOURS = np.arange(12)
# Seen from the positive sequence, the negative one turns twice as far. Reversed windings, at
# 2, 6 and 10 o'clock, reverse the zero sequence.
_NEGATIVE_TURN = np.exp(2j * _HOURS * np.pi / 6)
_ZERO_TURN = np.where(_HOURS % 4 == 2, -1, 1) * np.exp(1j * _HOURS * np.pi / 6)
_NOISE = 1e-9


@kernel
def no_load_state(
    order: np.ndarray, via: np.ndarray, ends: np.ndarray, ratio: np.ndarray, lag: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's voltage (NaN where dead) and clock hour, down a spanning tree."""
    level, clock = np.full(len(via), np.nan), np.zeros(len(via), np.int64)
    for point in order:
        edge = via[point]
        if edge < 0:
            level[point] = 1.0
        elif ends[edge, 1] == point:
            level[point] = level[ends[edge, 0]] * ratio[edge]
            clock[point] = (clock[ends[edge, 0]] + lag[edge]) % 12
        else:
            level[point] = level[ends[edge, 1]] / ratio[edge]
            clock[point] = (clock[ends[edge, 1]] - lag[edge]) % 12
    return level, clock


@kernel
def superpose(z0: np.ndarray, z1: np.ndarray, lift: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The change of each node's voltages: the converters' lift, less the fault's drop."""
    change = np.empty((len(z1), 3), np.complex128)
    for node in range(len(z1)):
        change[node, 0] = -z0[node] * drawn[0]
        change[node, 1] = lift[node] - z1[node] * drawn[1]
        change[node, 2] = -z1[node] * drawn[2]
    return change


@kernel
def edge_currents(
    ends: np.ndarray,
    link: np.ndarray,
    ports0: np.ndarray,
    ports1: np.ndarray,
    change: np.ndarray,
    links: int,
) -> np.ndarray:
    """By link, the currents into the two-ports."""
    current = np.zeros((links, 3), np.complex128)
    for edge in range(len(ends)):
        one, other = ends[edge, 0], ends[edge, 1]
        for side in range(2):
            at = link[edge, side]
            if at >= 0:
                near, far = ports0[edge, side, 0], ports0[edge, side, 1]
                current[at, 0] = near * change[one, 0] + far * change[other, 0]
                near, far = ports1[edge, side, 0], ports1[edge, side, 1]
                current[at, 1] = near * change[one, 1] + far * change[other, 1]
                current[at, 2] = near * change[one, 2] + far * change[other, 2]
    return current


@kernel
def add_fault_current(
    current: np.ndarray, terminal: int, share: float, drawn: np.ndarray, closed: np.ndarray
) -> None:
    """Add what a fault inside a branch draws through a terminal and, in a line, the next."""
    for at, part in ((terminal, 1 - share), (terminal + 1, share)):
        if part and closed[at]:
            for sequence in range(3):
                current[at, sequence] += part * drawn[sequence]


@kernel
def add_shunt_currents(
    current: np.ndarray,
    at: np.ndarray,
    node: np.ndarray,
    y0: np.ndarray,
    y1: np.ndarray,
    injected: np.ndarray,
    change: np.ndarray,
) -> None:
    """Add the currents into machines to the rows `at`."""
    for each in range(len(at)):
        current[at[each], 0] += y0[each] * change[node[each], 0]
        current[at[each], 1] += y1[each] * change[node[each], 1] - injected[each]
        current[at[each], 2] += y1[each] * change[node[each], 2]


@kernel(inline="always")
def _squares(zero: complex, positive: complex, negative: complex, lag: int) -> tuple[float, ...]:
    """The squared magnitudes of phases a, b and c."""
    hour = lag + 12 if lag < 0 else lag
    zero, negative = zero * _ZERO_TURN[hour], negative * _NEGATIVE_TURN[hour]
    a = zero + positive + negative
    b = zero + _A.conjugate() * positive + _A * negative
    c = 3 * zero - a - b
    return a.real**2 + a.imag**2, b.real**2 + b.imag**2, c.real**2 + c.imag**2


@kernel
def bus_voltages(
    change: np.ndarray,
    node: np.ndarray,
    level: np.ndarray,
    clock: np.ndarray,
    scale: float,
    fault_clock: int,
) -> tuple[np.ndarray, np.ndarray]:
    """By bus, the three phase voltages and the lowest, per unit of `level * scale`."""
    phases, lowest = np.full((len(node), 3), np.nan), np.full(len(node), np.nan)
    for bus in range(len(node)):
        before, at = level[bus] * scale, node[bus]
        if before > 0:
            squares = _squares(
                change[at, 0], before + change[at, 1], change[at, 2], clock[bus] - fault_clock
            )
            for phase in range(3):
                phases[bus, phase] = np.sqrt(squares[phase]) / before
            lowest[bus] = min(phases[bus, 0], phases[bus, 1], phases[bus, 2])
    return phases, lowest


@kernel
def link_readings(
    current: np.ndarray, base_ka: np.ndarray, clock: np.ndarray, drawn: np.ndarray, fault_clock: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By link: the highest phase current, the residual current, and the direction."""
    phase_ka, residual_ka = np.empty(len(current)), np.empty(len(current))
    forward = np.empty(len(current), np.bool_)
    # Unbalanced faults are told by the sequences that converters do not feed.
    by = 1 if drawn[2] == 0 else 2
    floor = _NOISE * abs(drawn[1]) ** 2
    for link in range(len(current)):
        zero = current[link, 0]
        a, b, c = _squares(zero, current[link, 1], current[link, 2], clock[link] - fault_clock)
        phase_ka[link] = np.sqrt(max(a, b, c)) * base_ka[link]
        residual_ka[link] = 3 * np.sqrt(zero.real**2 + zero.imag**2) * base_ka[link]
        along = current[link, by] * drawn[by].conjugate() + zero * drawn[0].conjugate()
        forward[link] = along.real > floor
    return phase_ka, residual_ka, forward
