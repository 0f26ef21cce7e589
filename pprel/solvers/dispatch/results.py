"""What a state evaluation takes and gives."""

from typing import Literal, NamedTuple

import numpy as np

Status = Literal["solved", "infeasible", "failed"]

LARGE = 1000.0  # the cap on a margin
THRESHOLD_MW = 1e-3
TOO_LIGHT = 1e-4  # a least factor on the loads above this is no noise


class Point(NamedTuple):
    """An operating point. A negative minimum is power that the unit can take in."""

    available_mw: np.ndarray  # by unit
    minimum_mw: np.ndarray  # by unit
    load_p_mw: np.ndarray  # by load
    load_q_mvar: np.ndarray  # by load


class Margin(NamedTuple):
    """A margin and its derivatives. Unless solved, the value is on the unsafe side."""

    status: Status
    value: float
    by_available: np.ndarray
    by_minimum: np.ndarray
    by_load: float  # by a common factor on the point's loads, at 1


class Curtailment(NamedTuple):
    """What is lost. An island that is not solved loses all its load and renewable power."""

    status: Status
    shed_mw: np.ndarray  # by load
    spilled_mw: np.ndarray  # by unit


def flat(value: float, units: int, *, by_load: float = 0.0, status: Status = "solved") -> Margin:
    """A margin that no unit moves."""
    return Margin(status, value, np.zeros(units), np.zeros(units), by_load)


def threshold_mw(load_p_mw: np.ndarray) -> float:
    """The least curtailment that counts. On a low-voltage net, a kilowatt is a household."""
    return min(THRESHOLD_MW, max(1e-4 * float(np.abs(load_p_mw).sum()), 1e-6))


def significant(lost_mw: np.ndarray, size_mw: np.ndarray, least_mw: float) -> np.ndarray:
    """Drop solver noise and a total below the threshold, but not the shares of small loads."""
    lost_mw = np.where(lost_mw < np.minimum(THRESHOLD_MW, 1e-4 * np.abs(size_mw)), 0.0, lost_mw)
    return lost_mw if lost_mw.sum() >= least_mw else np.zeros(len(lost_mw))
