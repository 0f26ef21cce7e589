"""The nearest point at which a margin changes sign, in the space of independent normals.

    minimise |u|  such that  offset + sum_i slope_i input_i(z_i) = 0,  with z = mixing u

`input_i` is the tabulated MW or load factor. A search goes along a ray to the sign change, turns
to the gradient there, and repeats. Unlike the HL-RF iteration it always ends on the limit, which
matters where a power curve has a kink or is flat.
"""

import numpy as np

from pprel.core.kernels import kernel
from pprel.studies.short_term.forecast_errors import Z_MOST, Z_STEP

# The z between which each start takes its secant. One more start heads for the extremes.
_SECANTS = np.array([(-0.02, 0.02), (-3.0, 0.0), (0.0, 3.0)])
STARTS = len(_SECANTS) + 1
_FARTHEST, _STRIDE = 9.0, 0.5


@kernel
def _lookup(row: np.ndarray, z: float) -> float:
    place = (min(max(z, -Z_MOST), Z_MOST - 1e-9) + Z_MOST) / Z_STEP
    cell = int(place)
    return row[cell] + (place - cell) * (row[cell + 1] - row[cell])


@kernel
def _margin(table: np.ndarray, offset: float, slope: np.ndarray, z: np.ndarray, r: float) -> float:
    for k in range(len(slope)):
        offset += slope[k] * _lookup(table[k], r * z[k])
    return offset


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0
        for j in range(len(vector)):
            out[i] += matrix[i, j] * vector[j]


@kernel
def _normalise(vector: np.ndarray) -> bool:
    square = 0.0
    for value in vector:
        square += value * value
    if square < 1e-30:
        return False
    for k in range(len(vector)):
        vector[k] /= np.sqrt(square)
    return True


@kernel
def _distance(table: np.ndarray, offset: float, slope: np.ndarray, z: np.ndarray) -> float:
    """How far along z the margin first turns negative; inf if it does not."""
    high = _STRIDE
    while _margin(table, offset, slope, z, high) >= 0:
        high += _STRIDE
        if high > _FARTHEST:
            return np.inf
    low = high - _STRIDE
    for _ in range(20):
        middle = (low + high) / 2
        if _margin(table, offset, slope, z, middle) >= 0:
            low = middle
        else:
            high = middle
    return high


@kernel
def _descend(
    table: np.ndarray, mixing: np.ndarray, offset: float, slope: np.ndarray, best: np.ndarray
) -> float:
    """Improve the unit direction `best` in place, and return the distance along it."""
    size = len(slope)
    trial, z, fall, turn = best.copy(), np.empty(size), np.empty(size), np.empty(size)
    shortest, pace = np.inf, 1.0
    for _ in range(16):
        _times(mixing, trial, z)
        distance = _distance(table, offset, slope, z)
        if abs(distance - shortest) < 1e-6:
            break
        if distance < shortest or shortest == np.inf:
            shortest, r = distance, min(distance, _FARTHEST)
            for k in range(size):
                best[k] = trial[k]
                below = _lookup(table[k], r * z[k] - 0.02)
                above = _lookup(table[k], r * z[k] + 0.02)
                fall[k] = slope[k] * (below - above)
            _times(mixing.T, fall, turn)
            if not _normalise(turn):
                break
            pace *= 1.0 if distance < np.inf else 0.5
        else:
            pace *= 0.5
        for k in range(size):
            trial[k] = (1 - pace) * best[k] + pace * turn[k]
        if pace < 0.1 or not _normalise(trial):
            break
    return shortest


@kernel
def design_points(
    table: np.ndarray,
    extremes: np.ndarray,
    mixing: np.ndarray,
    offsets: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each margin and start: the signed distance, and the unit direction towards failure.

    `extremes[0]` and `extremes[1]` are the z at which each input is lowest and highest. The starts
    are the local gradient, wide secants that see past flat parts, and those extremes.
    """
    count, size = slopes.shape
    beta, alpha = np.empty((count, STARTS)), np.zeros((count, STARTS, size))
    slope, fall = np.empty(size), np.zeros(size)
    for m in range(count):
        sign = 1.0 if _margin(table, offsets[m], slopes[m], fall, 0.0) >= 0 else -1.0
        lowest = sign * offsets[m]
        for k in range(size):
            slope[k] = sign * slopes[m, k]
            lowest += slope[k] * _lookup(table[k], extremes[int(slope[k] < 0), k])
        for start in range(STARTS):
            beta[m, start] = sign * np.inf
            if lowest >= 0:
                continue
            for k in range(size):
                if start < len(_SECANTS):
                    low, high = _SECANTS[start, 0], _SECANTS[start, 1]
                    fall[k] = slope[k] * (_lookup(table[k], low) - _lookup(table[k], high))
                else:
                    fall[k] = extremes[int(slope[k] < 0), k] * (abs(slope[k]) > 1e-12)
            _times(mixing.T, fall, alpha[m, start])
            if _normalise(alpha[m, start]):
                distance = _descend(table, mixing, sign * offsets[m], slope, alpha[m, start])
                beta[m, start] = sign * distance
                for k in range(size):
                    alpha[m, start, k] *= sign
    return beta, alpha
