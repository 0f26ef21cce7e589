"""The copper plate: all units and loads at one node, and its simulation."""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.studies.adequacy.history import StateChanges

# Load is lost where it exceeds the capacity by more than this, which is no more than noise.
TOLERANCE_MW = 1e-6
INDICES = ("lole_h", "eens_mwh", "lolf")
LOLE, EENS, LOLF = range(3)


class CopperPlate(NamedTuple):
    """The balance of the whole system, step by step."""

    step_h: float
    margin_mw: np.ndarray  # capacity less load, with nothing failed
    loss_mw: np.ndarray  # by component and step: the capacity that its failure takes away

    @property
    def year_h(self) -> float:
        """The profile's length, which the study calls a year."""
        return self.step_h * len(self.margin_mw)


def plate_years(plate: CopperPlate, history: StateChanges) -> np.ndarray:
    """The three indices of each year."""
    most_mw = plate.loss_mw.max(axis=1)
    varies = bool((plate.loss_mw.min(axis=1) < most_mw).any())
    return _replay(plate, most_mw, varies, history)


@kernel(inline="always")
def _shortfall_mw(plate: CopperPlate, down: np.ndarray, step: int) -> float:
    short_mw = -plate.margin_mw[step]
    for c in range(len(down)):
        if down[c]:
            short_mw += plate.loss_mw[c, step]
    return short_mw


@kernel
def _replay(
    plate: CopperPlate, most_mw: np.ndarray, varies: bool, history: StateChanges
) -> np.ndarray:
    first, time_h, component = history
    step_h, margin_mw, steps = plate.step_h, plate.margin_mw, len(plate.margin_mw)
    least_margin_mw = margin_mw.min()
    indices = np.zeros((len(first) - 1, 3))
    down = np.zeros(len(most_mw), np.int64)
    for year in range(len(indices)):
        down[:] = 0
        out_mw, start_h, lost_until_h = 0.0, 0.0, -1.0  # out_mw is an upper bound if `varies`
        for k in range(first[year], first[year + 1] + 1):
            is_last = k == first[year + 1]
            end_h = steps * step_h if is_last else time_h[k]
            # The profile repeats, so a loss at the start may go on from its last step.
            if start_h == 0 < end_h and _shortfall_mw(plate, down, steps - 1) > TOLERANCE_MW:
                lost_until_h = 0.0
            if out_mw > least_margin_mw:
                for step in range(int(start_h / step_h), min(int(end_h / step_h) + 1, steps)):
                    short_mw = out_mw - margin_mw[step]
                    if varies and short_mw > TOLERANCE_MW:
                        short_mw = _shortfall_mw(plate, down, step)
                    if short_mw <= TOLERANCE_MW:
                        continue
                    from_h, to_h = max(start_h, step * step_h), min(end_h, (step + 1) * step_h)
                    if to_h > from_h:
                        indices[year, LOLE] += to_h - from_h
                        indices[year, EENS] += (to_h - from_h) * short_mw
                        indices[year, LOLF] += from_h != lost_until_h
                        lost_until_h = to_h
            if not is_last:
                c = component[k]
                out_mw += most_mw[c] * (1 - 2 * down[c])
                down[c], start_h = 1 - down[c], end_h
    return indices
