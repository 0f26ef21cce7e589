"""Weigh all the outages of the tree pass at once. Each is a range of loads: sums are prefixes."""

from functools import cache

import numpy as np

from pprel.response.restoration.tree_pass import TreePass
from pprel.sampling.laws import Law
from pprel.studies.distribution.indices import ENS, FIGURE_OF_INDEX, SAIDI, SUMMED, Weights
from pprel.studies.distribution.study import Study


def weigh_ranges(
    study: Study, weights: Weights, quick: TreePass
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of an `Expectation` that are due to the faults that the pass answers."""
    loads, modes, faults = study.grid.loads, study.modes, len(quick.answers)
    kept = quick.answers[quick.fault]
    fault, outages = quick.fault[kept], quick.outages[kept]
    first, last, sustained = outages["first"], outages["last"], outages["sustained"]
    waits = outages["waits"] & sustained
    hours = np.where(waits, quick.repair_h[fault], outages["end_h"]) * sustained
    counts = np.column_stack([sustained, ~sustained, hours])

    # A load's five figures are these multiples of its three counts.
    mean_mw = study.mean_demand_mw()
    multiples = np.zeros((len(loads), 3, 5))
    multiples[:, [0, 1, 2], [0, 1, 2]] = 1
    multiples[:, 2, 3] = mean_mw
    multiples[:, 0, 4], multiples[:, 2, 4] = study.damage.rates(mean_mw)

    per_yr = np.bincount(modes.fault, modes.per_yr, faults)[fault]
    by_count = [_covering(first, last, per_yr * column, len(loads)) for column in counts.T]
    by_load = np.einsum("cl,lcf->lf", by_count, multiples)

    below = np.zeros((len(loads) + 1, 3, len(SUMMED)))
    np.cumsum(multiples[..., FIGURE_OF_INDEX] * weights.by_load[:, None], axis=0, out=below[1:])
    within = below[last] - below[first]
    sums, per_repair_h = np.zeros((2, faults, len(SUMMED)))
    np.add.at(sums, fault, np.einsum("oc,oci->oi", counts, within))
    for index in (SAIDI, ENS):
        per_repair_h[:, index] = np.bincount(fault, within[:, 2, index] * waits, faults)

    shapes = zip(modes.repair_law, np.nan_to_num(modes.repair_shape).tolist(), strict=True)
    spread = cache(lambda law, shape: Law(law, 1.0, shape).mean_square_h2() - 1)
    variance_h2 = modes.repair_h**2 * np.array([spread(*law) for law in shapes])
    squares = sums[modes.fault] ** 2 + per_repair_h[modes.fault] ** 2 * variance_h2[:, None]
    return by_load, modes.per_yr[:, None] * sums[modes.fault], modes.per_yr @ squares


def _covering(first: np.ndarray, last: np.ndarray, value: np.ndarray, size: int) -> np.ndarray:
    """For each position, the sum over the ranges that cover it; exactly 0 where none does."""

    def total(added: np.ndarray) -> np.ndarray:
        steps = np.bincount(first, added, size + 1) - np.bincount(last, added, size + 1)
        return steps.cumsum()[:-1]

    return total(value) * (total(value > 0) > 0)
