"""The copper plate's indices by convolution.

Units whose capacity holds from one step to the next go into one outage table. The states of the
others, such as wind farms that can fail, are listed one by one: the chance that a step begins a
loss depends on a unit's capacity both before and after it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pprel.sampling.convolution import Distribution, distribution, total
from pprel.studies.adequacy.copper_plate import TOLERANCE_MW, CopperPlate
from pprel.studies.adequacy.history import Chains

# A unit with more changes of capacity is listed at every step, which saves making many tables.
_FEW_CHANGES = 24
_MOST_LISTED, _MOST_WORK, _CHUNK = 2**20, 10**8, 2**19


class Exact(NamedTuple):
    """LOLE, EENS and LOLF. If capacities had to be rounded, the first two lie within bounds."""

    indices: np.ndarray
    rounding_mw: float
    lower: np.ndarray
    upper: np.ndarray


class _Stretch(NamedTuple):
    """Steps that share an outage table."""

    steps: np.ndarray
    steady: np.ndarray
    alike: list[np.ndarray]  # the other components, in sets with the same capacities

    @property
    def states(self) -> float:
        return float(np.prod([len(members) + 1.0 for members in self.alike]))


def exact_indices(plate: CopperPlate, chains: Chains) -> Exact | None:
    """None where too many units that can fail change their capacity at once."""
    stretches = list(_stretches(plate.loss_mw))
    work = sum(stretch.states * len(stretch.steps) for stretch in stretches)
    if work > _MOST_WORK or max(stretch.states for stretch in stretches) > _MOST_LISTED:
        return None
    sums, rounding_mw = np.zeros((3, 3)), 0.0
    for stretch in stretches:
        steady_mw = plate.loss_mw[stretch.steady, stretch.steps[0]]
        table = _outage_table(chains, stretch.steady, steady_mw)
        rounding_mw = max(rounding_mw, table.rounding)
        if table.rounding:
            shifts_mw = (0.0, table.rounding, -table.rounding)
            sums += [_indices(plate, chains, stretch, table, shift_mw) for shift_mw in shifts_mw]
        else:
            sums += _indices(plate, chains, stretch, table, 0.0)
    return Exact(sums[0], rounding_mw, sums[1, :2], sums[2, :2])


def _stretches(loss_mw: np.ndarray) -> Iterator[_Stretch]:
    failing = np.flatnonzero(loss_mw.any(axis=1))
    changes = (loss_mw != np.roll(loss_mw, 1, axis=1))[failing]
    restless = changes.sum(axis=1) > _FEW_CHANGES
    # A rare change is a stretch of its own, and the steps up to the next one are another.
    rare = changes[~restless].any(axis=0)
    starts = np.flatnonzero(rare | np.roll(rare, 1))
    for steps in np.split(np.arange(loss_mw.shape[1]), starts[starts > 0]):
        listed = changes[:, steps].any(axis=1)
        alike: dict[bytes, list[int]] = {}
        for c in failing[listed]:
            alike.setdefault(loss_mw[c, np.append(steps[0] - 1, steps)].tobytes(), []).append(c)
        yield _Stretch(steps, failing[~listed], [np.array(members) for members in alike.values()])


def _outage_table(chains: Chains, members: np.ndarray, capacity_mw: np.ndarray) -> Distribution:
    """The change of capacity by failures, which is 0 or less."""
    parts = zip(
        capacity_mw, chains.unavailability[members], chains.failures_per_h[members], strict=True
    )
    return total(distribution([-mw, 0], [q, 1 - q], [per_h, -per_h]) for mw, q, per_h in parts)


def _listed(chains: Chains, stretch: _Stretch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each state's count of failed units by set (negative), its probability and its frequency."""
    counts, probability, frequency = np.zeros((1, 0)), np.ones(1), np.zeros(1)
    for members in stretch.alike:
        own = _outage_table(chains, members, np.ones(len(members)))
        counts = np.column_stack(
            [np.repeat(counts, len(own.values), axis=0), np.tile(own.values, len(counts))]
        )
        frequency = np.kron(frequency, own.probability) + np.kron(probability, own.frequency)
        probability = np.kron(probability, own.probability)
    return counts, probability, frequency


def _indices(
    plate: CopperPlate, chains: Chains, stretch: _Stretch, table: Distribution, shift_mw: float
) -> np.ndarray:
    counts, probability, frequency = _listed(chains, stretch)
    leaders = [members[0] for members in stretch.alike]
    chunks = int(np.ceil(len(stretch.steps) / max(_CHUNK // len(counts), 1)))
    indices = np.zeros(3)
    for chunk in np.array_split(stretch.steps, chunks):
        steps = np.append(chunk[0] - 1, chunk)
        margin_mw = plate.margin_mw[steps] + counts @ plate.loss_mw[leaders][:, steps] + shift_mw
        lost, short_mw, per_h = table.below(-margin_mw, tolerance=TOLERANCE_MW)
        by_failures = probability @ per_h[:, 1:] + frequency @ lost[:, 1:]
        by_steps = probability @ np.maximum(np.diff(lost), 0)
        indices += [
            plate.step_h * (probability @ lost[:, 1:]).sum(),
            plate.step_h * (probability @ short_mw[:, 1:]).sum(),
            max(plate.step_h * by_failures.sum(), 0) + by_steps.sum(),
        ]
    return indices
