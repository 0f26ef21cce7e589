"""Whose supply an operator may take back, to give it to others.

A load is *displaced* if the protection has cut it off from the grid, and it is not back on its
normal supply. What it has, it owes to the response, so it may have to give way. Nobody else does.
"""

import numpy as np

from pprel.response.model import ResponseModel
from pprel.response.state import Background, State

_WORTH_A_CUT = 0.5  # within a priority, the net gain that it takes, as a share of the MW cut


class Claims:
    """The loads' claims during one incident. Masks are over `grid.loads`."""

    def __init__(self, model: ResponseModel, background: Background, tripped: np.ndarray) -> None:
        self._model, self._closed_before = model, background.closed
        self._tripped, self._was_live = tripped, background.live[model.grid.loads.section]
        # Those that give way for any gain, since a loss has put their supply to the choice again.
        self.open = np.zeros(len(model.grid.loads), bool)

    def displaced(self, state: State) -> np.ndarray:
        """Whether on or off."""
        grid, before = self._model.grid, self._closed_before
        fed = grid.graph.reach(grid.main_section, state.closed & before)
        fed |= grid.graph.reach(grid.main_section, before & ~self._tripped)
        return ~fed[grid.loads.section] & self._was_live

    def gives_way(self, now: State, cut: np.ndarray, gain: np.ndarray) -> bool:
        """Whether loads may be `cut`, so that those of `gain` get supply.

        That is a second interruption, so it takes a more important load, or clearly more MW.
        """
        if (cut > self.displaced(now)).any():
            return False
        priority, load_mw = self._model.priority_class, self._model.load_mw
        for cut_mw, gain_mw in zip(
            *(np.bincount(priority, load_mw * m) for m in (cut, gain)), strict=True
        ):
            if cut_mw or gain_mw:
                return bool(gain_mw > (1 + _WORTH_A_CUT) * cut_mw)
        return False
