"""The reactive limits of the units that are the slacks of islands.

    beyond = (q - max) - room above,  and  (min - q) - room below

q is what the slack gives, and the room is what the units that share Mvar with it have left. Where
other gens hold voltages in its island, a slack beyond a limit lets its own voltage go, as they do:

1. Share the demand with the slack at its set point.
2. Move its voltage until `beyond` is 0, by secants. The other gens take over, up to their limits.
3. Share the new losses, and repeat until the slack stays at its limit.

If they have no room either, the voltage stays where `beyond` is least. That is then a broken limit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pprel.grid.ratings import MAX_MVAR, MAX_MW, MIN_MVAR
from pprel.solvers.power_flow.sharing import Sharing
from pprel.solvers.power_flow.solver import Circuit, Flow

_ROUNDS, _MOST_SECANTS = 4, 14
_FIRST_STEP_PU, _LONGEST_STEP_PU, _FAR_PU = 0.002, 0.03, 0.2


class Shared(NamedTuple):
    """A load flow with islands of units."""

    circuit: Circuit  # with each slack at the voltage that it ends on
    flow: Flow
    power: np.ndarray  # the rows P and Q, by injection
    beyond_mvar: np.ndarray  # the rows least and most, by island; negative where there is room


def solve_within_limits(
    circuit: Circuit,
    sharing: Sharing,
    on: np.ndarray,
    conditions: tuple[float, np.ndarray | None],
    allowed_mvar: np.ndarray,
    error_mvar: np.ndarray,
) -> Shared:
    """`Circuit.solve_shared`, whose last arguments are the `conditions`.

    `allowed_mvar` is as `beyond_mvar`. A slack that lets go ends within `error_mvar` inside it.
    """

    def share(circuit: Circuit, start: np.ndarray | None = None) -> Shared:
        flow, power = circuit.solve_shared(sharing, on, *conditions, start)
        return Shared(circuit, flow, power, _beyond(circuit, sharing, on, power, conditions[1]))

    def has_room(flow: Flow, power: np.ndarray, side: int, island: int) -> bool:
        gens, limits_mvar = circuit.gen_limits_mvar(power[0], conditions[1])
        others = (circuit.holding(on) & (sharing.island == island))[gens]
        room_mvar = (2 * side - 1) * (limits_mvar[side] - flow.gen_q_mvar)[others].sum()
        return bool(room_mvar > error_mvar[island])

    def let_go(now: Shared, side: int, island: int) -> Shared:
        source, sign = sharing.slack.item(island), 2 * side - 1
        held, half_mvar = now.circuit, error_mvar[island] / 2
        aim_mvar, secants = allowed_mvar[side, island] - half_mvar, _Secants(half_mvar / 2)

        def at(moved_pu: float, *, free: bool = True) -> Circuit:
            return held.at_voltage(source, held.source_vm_pu(source) - sign * moved_pu, free=free)

        def off_mvar(moved_pu: float) -> tuple[float, bool]:
            flow = at(moved_pu).solve(now.power[0], now.power[1], on, *conditions)
            beyond_mvar = now.beyond_mvar[side, island] + sign * flow.source_q_mvar[source]
            return float(beyond_mvar - aim_mvar), has_room(flow, now.power, side, island)

        moved_pu, found = 0.0, True
        for _ in range(_ROUNDS):
            if not found or abs(off := now.beyond_mvar[side, island] - aim_mvar) <= half_mvar:
                break
            moved_pu, found = secants.root(off_mvar, moved_pu, off)
            if not (tried := share(at(moved_pu, free=found), now.power)).flow.converged:
                break
            now = tried
        return now

    shared = share(circuit)
    for side, island in np.argwhere(shared.beyond_mvar > allowed_mvar + error_mvar / 4).tolist():
        if has_room(shared.flow, shared.power, side, island):
            shared = let_go(shared, side, island)
    return shared


def _beyond(
    circuit: Circuit,
    sharing: Sharing,
    on: np.ndarray,
    power: np.ndarray,
    needed_mvar: np.ndarray | None,
) -> np.ndarray:
    bounds, slacks = circuit.shared_bounds(sharing), sharing.unit[sharing.slack]
    limits_mvar = bounds[MIN_MVAR : MAX_MVAR + 1].copy()
    gens, own_mvar = circuit.gen_limits_mvar(power[0], needed_mvar)
    is_slack = np.zeros(len(on), bool)
    is_slack[slacks] = True
    limits_mvar[:, gens[is_slack[gens]]] = own_mvar[:, is_slack[gens]]
    units = np.flatnonzero(is_slack | (on & sharing.forms & (bounds[MAX_MW] > 0)))
    beyond_mvar = (limits_mvar[:, units] + power[1, units]) * [[1], [-1]]
    return np.array([np.bincount(sharing.island[units], row) for row in beyond_mvar])


class _Secants:
    """Roots of falling functions that differ little. Each search starts on the last one's slope."""

    def __init__(self, error: float) -> None:
        self._error, self._slope = error, np.nan

    def root(
        self, function: Callable[[float], tuple[float, bool]], x: float, y: float
    ) -> tuple[float, bool]:
        """From the point (x, y), the x from 0 on that comes nearest; and whether it is a root.

        `function` also tells whether it can fall any further.
        """
        best, low, high = (abs(y), x), -np.inf, np.inf
        for _ in range(_MOST_SECANTS):
            low, high = (x, high) if y > 0 else (low, x)
            step = _FIRST_STEP_PU if np.isnan(self._slope) else abs(y) / max(-self._slope, 1e-9)
            tried = x + np.copysign(min(step, _LONGEST_STEP_PU), y)
            tried = float(np.clip(tried if low < tried < high else (low + high) / 2, 0, _FAR_PU))
            if tried == x:
                break
            value, can_fall = function(tried)
            if abs(value) <= self._error:
                return tried, True
            if np.isnan(value):
                break
            best = min(best, (abs(value), tried))
            if value > 0 and not can_fall:
                break
            x, y, self._slope = tried, value, (value - y) / (tried - x)
        return best[1], False
