"""A few steps of a long profile, from which a smooth quantity is told for all the others.

The steps are points x in the space of the profile's columns. With the kernel
k(x, y) = 1 + x . y + a (1 + r) exp(-r), r = |x - y| / l, a quantity that has the values v at the
probes P is k(x, P) k(P, P)^-1 v at x: its linear trend, and a smooth remainder.
"""

import numpy as np
from scipy.spatial.distance import cdist

from pprel.grid.profiles import Profiles

# Up to this many distinct steps, each is a probe and nothing is interpolated.
ALL_PROBED = 128
_MOST_PROBES, _PROBES_A_COLUMN = 64, 12
_REMAINDER, _REACH, _NUGGET = 0.3, 2.0, 1e-9
_RIDGE = 1e-6


class Probes:
    """`steps` are the profile's extremes, then each time the step that is least like the others.

    That is, in turn, the one that a linear trend through them tells worst, and the farthest.
    """

    def __init__(
        self,
        profiles: Profiles,
        feeder_of_injection: np.ndarray,
        distinct: np.ndarray,
        kind: np.ndarray,
        extremes: list[int],
    ) -> None:
        self.exact = len(distinct) <= ALL_PROBED
        points = _points(profiles, feeder_of_injection, distinct)
        self.columns = int(np.count_nonzero(np.ptp(profiles.factors, axis=0)))  # those that vary
        count = len(distinct) if self.exact else min(_MOST_PROBES, _PROBES_A_COLUMN * self.columns)
        chosen = _far_apart(points, list(dict.fromkeys(kind[extremes].tolist())), count)
        self.steps: list[int] = distinct[chosen].tolist()
        if self.columns == 1 and not self.exact:
            level = profiles.factors[distinct, np.ptp(profiles.factors, axis=0).argmax()]
            # The distinct steps by the one column's value, and each step's place among them.
            self.rising, self.place = distinct[level.argsort()], level.argsort().argsort()[kind]
        if self.exact:
            self._probe_of_step = np.argsort(chosen)[kind]
            return
        reach = cdist(points, points[chosen]) / _REACH
        alike = 1 + points @ points[chosen].T + _REMAINDER * (1 + reach) * np.exp(-reach)
        weights = np.linalg.solve(alike[chosen] + _NUGGET * np.eye(count), alike.T)
        self._weights = np.ascontiguousarray(weights[:, kind], np.float32)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Rows of values at the probes, as rows of values at every step."""
        if self.exact:
            return values[:, self._probe_of_step]
        return values.astype(np.float32) @ self._weights


def _points(profiles: Profiles, feeder: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """Distance counts the columns, and as much the feeders' sums, which load what they share."""
    factors = profiles.factors[distinct]
    factors = factors - factors.mean(axis=0)
    columns = factors.shape[1]
    sums = np.zeros((2, columns, feeder.max() + 2))
    np.add.at(sums[0], (profiles.flow_column, feeder), profiles.p_mw)
    np.add.at(sums[1], (profiles.q_column, feeder), profiles.q_mvar)
    sums /= np.abs(sums).sum(axis=(0, 1)).clip(1e-12)
    by_feeder = np.hstack(list(sums))
    metric = np.eye(columns) / columns + by_feeder @ by_feeder.T / sums.shape[2]
    points = factors @ np.linalg.cholesky(metric)
    return points / (np.linalg.norm(points, axis=1).max() or 1)


def _far_apart(points: np.ndarray, first: list[int], count: int) -> list[int]:
    chosen: list[int] = []
    squares, nearest = (points**2).sum(axis=1), np.full(len(points), np.inf)
    # The variance of a fitted trend at each point, and its covariance matrix.
    trend = np.column_stack([points, np.ones(len(points))])
    variance, covariance = (squares + 1) / _RIDGE, np.eye(trend.shape[1]) / _RIDGE
    for place in range(count):
        by_trend = place % 2 == 0
        score = np.where(nearest > -np.inf, variance, -np.inf) if by_trend else nearest
        point = first[place] if place < len(first) else int(np.argmax(score))
        chosen.append(point)
        nearest = np.minimum(nearest, squares + squares[point] - 2 * points @ points[point])
        nearest[point] = -np.inf
        gain = covariance @ trend[point]
        gain /= np.sqrt(1 + trend[point] @ gain)
        variance, covariance = variance - (trend @ gain) ** 2, covariance - np.outer(gain, gain)
    return chosen
