"""Means over simulated years, with their standard errors."""

from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """Values and their standard errors."""

    value: np.ndarray
    se: np.ndarray


def ratio(top: np.ndarray, bottom: np.ndarray | float) -> np.ndarray:
    """A quotient that is NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(np.asarray(bottom) > 0, bottom, np.nan))


def mean_of(
    total: np.ndarray, squares: np.ndarray, years: int | np.ndarray, groups: int | None = None
) -> Estimate:
    """From the sum of the yearly values and of their squares.

    Where only `groups` of years are independent, `squares` adds up each group's squared sum over
    its number of years.
    """
    scatter = np.maximum(squares - total**2 / years, 0)
    return Estimate(total / years, np.sqrt(ratio(scatter, years * ((groups or years) - 1))))


def ratio_of(
    totals: tuple[np.ndarray, np.ndarray],
    squares: tuple[np.ndarray, np.ndarray],
    products: np.ndarray,
    years: int,
    groups: int | None = None,
) -> Estimate:
    """The ratio of two means, with its error by the delta method."""
    value = ratio(*totals)
    scatter = np.maximum(squares[0] - 2 * value * products + value**2 * squares[1], 0)
    se = ratio(np.sqrt(ratio(scatter * years, (groups or years) - 1)), totals[1])
    return Estimate(value, se)
