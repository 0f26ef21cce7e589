"""What an operator tries where a state has no AC solution: shunts first, then taps as well.

1. Solve with the settings free to move by any part of a step, at a small cost for each step.
2. Round the moves to the nearest steps, and away from the start. Solve with each, keep the better.
3. If neither has a solution, find the least moves that give one, and round those away.
"""

from collections.abc import Callable

import numpy as np

from pprel.solvers.dispatch.equations import Iterate
from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.settings import Setting

# Takes the least and the greatest move of each setting, and the cost of a step in per unit.
Attempt = Callable[[np.ndarray, np.ndarray, float], Iterate]

_CHEAP, _DEAR = 1e-3, 100.0
_NOISE = 1e-2  # of a step


def remedy(settings: list[Setting], island: Island, attempt: Attempt) -> Iterate | None:
    """A solution at whole steps, or None."""
    acts = np.array([setting.acts_in(island) for setting in settings], bool)
    shunts = acts & np.array([setting.table == "shunt" for setting in settings], bool)
    down = np.ceil([setting.low - setting.start for setting in settings])
    up = np.floor([setting.high - setting.start for setting in settings])
    for free in [shunts] * bool(shunts.any()) + [acts] * bool((acts & ~shunts).any()):
        for cost in (_CHEAP, _DEAR):
            loose = attempt(down * free, up * free, cost)
            if loose.status != "solved":
                break
            away = np.sign(loose.moves) * np.ceil(np.abs(loose.moves) - _NOISE)
            trials = np.unique([loose.moves.round() + 0.0, away + 0.0], axis=0)
            found = [attempt(moves, moves, 0.0) for moves in trials if moves.any()]
            if solved := [one for one in found if one.status == "solved"]:
                return min(solved, key=lambda one: float(one.f[0]))
    return None
