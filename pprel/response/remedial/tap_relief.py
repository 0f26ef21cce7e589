"""Automatic tap changers as a remedy: the fewest further steps that bring voltages back.

    minimise    sum_b over_b,  then  sum_j |n_j|
    subject to  e_b + sum_j g_bj n_j <= over_b,    0 <= over_b <= max(e0_b, 0)

e_b is the excess of voltage limit b, and e0_b that with the taps in their bands. A lever j is the
changers that regulate one node, which move together by n_j whole steps within their ranges. g is
what one step does in the load flow.

1. In each island with a voltage out of limits, try one step of each lever.
2. Choose the steps: by listing for one lever, and by a MILP in HiGHS for several.
3. Confirm them by load flow, and correct from there. Steps that break another limit are not taken.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pprel.solvers.power_flow.taps import Lever

if TYPE_CHECKING:
    from pprel.response.remedial.limit_check import Loaded

_ROUNDS = 4
_STEP_COST_PU = 1e-5  # a step must gain this much
_SIDE_EFFECT_PU = 1e-3  # by which a limit that is broken already may get worse
_LEAST_EFFECT_PU = 1e-4  # of a step on a broken limit; as much is aimed for beyond its cure
_NODES = 200

Solve = Callable[[np.ndarray], "Loaded | None"]  # from the positions by changer


def relieve_by_taps(loaded: "Loaded", ceiling: np.ndarray, solve: Solve) -> "Loaded":
    """The state with its voltage violations as small as the taps can make them."""
    buses = len(loaded.flow.vm_pu)
    out = np.flatnonzero(loaded.quantities[: 2 * buses] > ceiling[: 2 * buses]) % buses
    for levers in loaded.circuit.tap_levers(out) if len(out) else ():
        loaded = _relieve_island(loaded, levers, ceiling, solve)
    return loaded


def _relieve_island(
    start: "Loaded", levers: list[Lever], ceiling: np.ndarray, solve: Solve
) -> "Loaded":
    voltages = 2 * len(start.flow.vm_pu)

    def excess(loaded: "Loaded") -> np.ndarray:
        return np.fmax(loaded.quantities[:voltages] - ceiling[:voltages], -1.0)

    def at(steps: np.ndarray) -> "Loaded | None":
        tap_pos = start.circuit.tap_pos.copy()
        for lever, count in zip(levers, steps.tolist(), strict=True):
            tap_pos[lever.changers] = lever.moved(tap_pos, count)
        return solve(tap_pos)

    first, slopes = excess(start), np.zeros((voltages, len(levers)))
    reach = np.array([lever.reach(start.circuit.tap_pos) for lever in levers]).T
    is_low = first[: voltages // 2].max() > 0
    for k, (down, up) in enumerate(reach.T.tolist()):
        step = 1 if up and (is_low or not down) else -1
        if (down or up) and (tried := at(step * (np.arange(len(levers)) == k))) is not None:
            slopes[:, k] = (excess(tried) - first) * step
    allowed = np.where(first > 0, first + _SIDE_EFFECT_PU, 0.0)
    holds = ~(start.quantities > ceiling)
    best, least, now, steps = start, first.clip(0).sum(), first, np.zeros(len(levers))
    for _ in range(_ROUNDS):
        chosen = _choose(now - slopes @ steps, slopes, allowed, reach)
        if chosen is None or (chosen == steps).all():
            break
        if (tried := at(chosen)) is not None:
            now, steps = excess(tried), chosen
        broken = None if tried is None else holds & (tried.quantities > ceiling)
        if broken is None or broken[voltages:].any():  # go less far
            reach = np.where(reach * chosen > 0, np.trunc(chosen / 2), reach)
        elif tried is not None and not broken.any() and (left := now.clip(0).sum()) < least:
            best, least = tried, left
    return best


def _choose(
    excess: np.ndarray, slopes: np.ndarray, allowed: np.ndarray, reach: np.ndarray
) -> np.ndarray | None:
    """The steps by lever, between the rows of `reach`; None if none keep within `allowed`."""
    is_broken = allowed > 0
    excess = excess + _LEAST_EFFECT_PU * is_broken
    slopes = np.where(is_broken[:, None] & (np.abs(slopes) < _LEAST_EFFECT_PU), 0.0, slopes)
    ends = slopes * reach[:, None]
    if not (ends[:, is_broken] < 0).any():
        return np.zeros(slopes.shape[1])
    rows = slopes.any(axis=1) & (excess + ends.max(axis=0).sum(axis=1) > 0)
    excess, slopes, allowed = excess[rows], slopes[rows], allowed[rows]
    if slopes.shape[1] == 1:
        steps = np.arange(reach[0, 0], reach[1, 0] + 1)
        after = excess[:, None] + slopes * steps
        cost = after.clip(0).sum(axis=0) + _STEP_COST_PU * np.abs(steps)
        cost[(after > allowed[:, None]).any(axis=0)] = np.inf
        return steps[[cost.argmin()]] if np.isfinite(cost.min()) else None
    from scipy.optimize import Bounds, LinearConstraint, milp

    levers, soft = slopes.shape[1], np.flatnonzero(allowed > 0)
    over = np.zeros((len(excess), len(soft)))
    over[soft, np.arange(len(soft))] = -1
    # The columns are the steps up, the steps down, and what is left over, in costs of a step.
    matrix = np.hstack([slopes / _STEP_COST_PU, -slopes / _STEP_COST_PU, over])
    found = milp(
        np.ones(matrix.shape[1]),
        integrality=np.arange(matrix.shape[1]) < 2 * levers,
        bounds=Bounds(0, np.r_[reach[1], -reach[0], allowed[soft] / _STEP_COST_PU]),
        constraints=LinearConstraint(matrix, ub=-excess / _STEP_COST_PU),
        options={"node_limit": _NODES},
    )
    return None if found.x is None else np.round(found.x[:levers] - found.x[levers : 2 * levers])
