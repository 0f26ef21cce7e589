"""A history cut into spans of time over which the same components are out."""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.studies.adequacy.history import StateChanges


class OutageIntervals(NamedTuple):
    """In the order of time, each with the steps of the profile that it touches.

    A year begins with a span of no length that holds its first outages against the profile's last
    step. It tells whether a loss at time 0 is new or goes on.
    """

    year: np.ndarray
    start_h: np.ndarray
    end_h: np.ndarray
    first_step: np.ndarray
    end_step: np.ndarray
    out: np.ndarray  # a row of failed components each, padded with -1


def cut_spans(history: StateChanges, step_h: float, steps: int) -> OutageIntervals:
    """The spans of a block."""
    years = len(history.first) - 1
    start_h = np.insert(history.time_h, history.first[:-1], 0.0)
    end_h = np.insert(history.time_h, history.first[1:], step_h * steps)
    year = np.repeat(np.arange(years), np.diff(history.first) + 1)
    width = 8
    while not _fill_outages(history, out := np.full((len(year), width), -1, np.int32)):
        width *= 2

    lasts = end_h > start_h
    kept = np.repeat(np.arange(len(year)), lasts.astype(int) + (lasts & (start_h == 0)))
    leads = np.diff(kept, append=-1) == 0
    start_h, end_h = start_h[kept], np.where(leads, 0.0, end_h[kept])
    first_step = np.where(leads, steps - 1, (start_h / step_h).astype(np.int64))
    end_step = np.where(leads, steps, np.minimum(np.ceil(end_h / step_h), steps).astype(np.int64))
    return OutageIntervals(year[kept], start_h, end_h, first_step, end_step, out[kept])


@kernel
def _fill_outages(history: StateChanges, out: np.ndarray) -> bool:
    """A row for each year's start and for each change; False if the rows are too short."""
    first, _, component = history
    for year in range(len(first) - 1):
        for k in range(first[year], first[year + 1]):
            before, after = out[k + year], out[k + year + 1]
            count, repaired = 0, False
            for c in before:
                if c == component[k]:
                    repaired = True
                elif c >= 0:
                    after[count] = c
                    count += 1
            if not repaired:
                if count == len(after):
                    return False
                after[count] = component[k]
    return True
