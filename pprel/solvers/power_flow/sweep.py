"""The backward-forward sweep over the factors of `topology`.

It solves Y v = i(v) on a tree whose root holds its voltage, in per unit of 1 MVA:

    i_k = -conj(s_k / v_k),   s_k = s0_k (1 + a_k (|v_k| - 1) + b_k (|v_k|^2 - 1))

v_k is the voltage of node k, i_k the current injected there and s0_k its demand at 1 pu. a_k and
b_k are its shares of constant current and constant impedance, for P and Q apart. With p the parent
of k, and Y'_kk the diagonal once the children of k are eliminated, the factors are

    z_k = 1 / Y'_kk,   up_k = -Y_pk z_k,   down_k = -Y_kp z_k

Steps, from the no-load voltages:

1. Take i from the last v. In an island with loops, `mesh` adds their currents.
2. Backward, from the leaves: i_p += up_k i_k.
3. Forward, from the root: v_k = z_k i_k + down_k v_p.
4. Repeat until no voltage moves by TOLERANCE_PU.
"""

from functools import cache

import numpy as np
from numba import from_dtype, types

from pprel.core.kernels import kernel
from pprel.solvers.power_flow.mesh import CHORD, add_loop_currents
from pprel.solvers.power_flow.model import END, MESH
from pprel.solvers.power_flow.topology import ISLAND, LINK, NODE, inverse

TOLERANCE_PU = 1e-8  # on the last step; a sweep that meets it in time is within 1e-7 pu
MOST_SWEEPS = 100
WRONG_LENGTH, COLLAPSED = -1, -2
_SETTLED, _UNSETTLED = 0, 1


@kernel(error_model="numpy", fastmath={"contract"})
def sweep(
    islands: np.ndarray,
    nodes: np.ndarray,
    links: np.ndarray,
    chords: np.ndarray,
    coupling: np.ndarray,
    bus_node: np.ndarray,
    ends: np.ndarray,
    injection_bus: np.ndarray,
    shares: np.ndarray,
    p_mw: np.ndarray,
    q_mvar: np.ndarray,
    on: np.ndarray,
    collapse_pu: float,
    slots: np.ndarray,
) -> int:
    """Solve the islands that have one source and no gen into `slots`, which come zeroed.

    Returns how many islands are left, each marked by NaN in the slot of its first source, or
    WRONG_LENGTH, or COLLAPSED as soon as a voltage falls below `collapse_pu`.
    """
    if not len(p_mw) == len(q_mvar) == len(on) == len(injection_bus):
        return WRONG_LENGTH
    work = np.empty((5, len(nodes)), np.complex128)
    demand, v, current = work[0], work[1], work[2]
    for k in range(len(nodes)):
        demand[k], v[k] = nodes[k]["demand"], nodes[k]["v_start"]
    for k in range(len(on)):
        if on[k]:
            demand[bus_node[injection_bus[k]]] += complex(p_mw[k], q_mvar[k])
    left = 0
    for island in islands:
        outcome = _UNSETTLED
        if island["solver"] <= MESH:
            outcome = _iterate(island, nodes, chords, coupling, shares, work, collapse_pu)
        if outcome == COLLAPSED:
            return COLLAPSED
        if outcome == _SETTLED:
            root = island["root"]
            fed = v[root] * (island["y"] * v[root] - current[root]).conjugate()
            slots[island["slot"]] = fed.real + demand[root].real
            slots[island["q_slot"]] = fed.imag + demand[root].imag
            _measure(island, links, ends, v, slots)
        else:
            slots[island["slot"]] = np.nan
            left += 1
    for bus in range(len(bus_node)):
        slots[bus] = np.sqrt(_square(v[bus_node[bus]])) if bus_node[bus] else np.nan
    return left


@kernel
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel(error_model="numpy", fastmath={"contract"})
def _iterate(
    island: np.void,
    nodes: np.ndarray,
    chords: np.ndarray,
    coupling: np.ndarray,
    shares: np.ndarray,
    work: np.ndarray,
    collapse_pu: float,
) -> int:
    """Sweep currents inwards and voltages outwards until they settle."""
    demand, v, current = work[0], work[1], work[2]
    # Unsigned indices spare numba its checks for negative ones.
    root, stop, one = np.uint64(island["root"]), np.uint64(island["stop_node"]), np.uint64(1)
    for _ in range(MOST_SWEEPS):
        for k in range(root + one, stop):
            drawn = demand[k]
            if len(shares):
                vm = np.sqrt(_square(v[k]))
                linear, square = vm - 1, vm * vm - 1
                drawn = complex(
                    drawn.real * (1 + shares[k, 0] * linear + shares[k, 1] * square),
                    drawn.imag * (1 + shares[k, 2] * linear + shares[k, 3] * square),
                )
            current[k] = -(drawn * inverse(v[k])).conjugate()
        current[root] = 0
        if island["solver"] == MESH:
            add_loop_currents(island, nodes, chords, coupling, current, work[3], work[4])
        for back in range(one, stop - root):
            node = nodes[stop - back]
            current[np.uint64(node["parent"])] += node["up"] * current[stop - back]
        settled, collapsed = True, False
        for k in range(root + one, stop):
            node = nodes[k]
            new = node["z"] * current[k] + node["down"] * v[np.uint64(node["parent"])]
            settled &= _square(new - v[k]) < TOLERANCE_PU**2
            collapsed |= _square(new) < collapse_pu * collapse_pu
            v[k] = new
        if collapsed or settled:
            return COLLAPSED if collapsed else _SETTLED
    return _UNSETTLED


@kernel(error_model="numpy", fastmath={"contract"})
def _measure(
    island: np.void, links: np.ndarray, ends: np.ndarray, v: np.ndarray, slots: np.ndarray
) -> None:
    """Give each branch the loading of its worst end."""
    for k in range(island["first_link"], island["stop_link"]):
        link = links[k]
        end, near = ends[link["end"]], v[link["node"]]
        if link["far_node"]:
            flow = end["y_self"] * near + end["y_mutual"] * v[link["far_node"]]
        else:
            flow = end["y_open"] * near
        if end["by_power"]:
            flow *= near
        slots[end["slot"]] = max(slots[end["slot"]], end["percent"] * np.sqrt(_square(flow)))


@kernel
def zip_shares(loads: np.ndarray, bus_node: np.ndarray, on: np.ndarray, shares: np.ndarray) -> None:
    """Give each node the mean shares of the connected loads on its last bus, as `runpp` does."""
    bus, count = -1, 0
    for load in loads:
        if on[load["injection"]]:
            count = count + 1 if load["bus"] == bus else 1
            bus = load["bus"]
            for k in range(4):
                mean = shares[bus_node[bus], k]
                shares[bus_node[bus], k] = (mean * (count - 1) + load["shares"][k]) / count


@cache
def load_sweep() -> None:
    """Compile once for all callers: numba would compile again for read-only or strided arrays."""
    power = types.Array(types.float64, 1, "A", readonly=True)
    mask = types.Array(types.boolean, 1, "A", readonly=True)
    islands, nodes, links, ends = (from_dtype(kind)[::1] for kind in (ISLAND, NODE, LINK, END))
    index, real = types.int32[::1], types.float64
    sweep.compile(
        (
            islands,
            nodes,
            links,
            from_dtype(CHORD)[::1],
            types.complex128[:, ::1],
            index,
            ends,
            index,
            real[:, ::1],
            power,
            power,
            mask,
            real,
            real[::1],
        )
    )
    sweep.disable_compile()
