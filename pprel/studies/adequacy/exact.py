"""The copper plate's indices by convolution.

    LOLE = h sum_t P(X > m_t)
    EENS = h sum_t E max(X - m_t, 0)
    LOLF = h sum_t F(X > m_t) + sum_t P(X > m_t, but not at step t - 1)

X is the capacity that is out, m_t the margin at step t with nothing out, and h a step's length. P
is a probability, and F how often failures bring the event about. Independent parts a and b combine
as p = p_a * p_b and f = f_a * p_b + p_a * f_b, where * is convolution and f the incremental
frequency. A common mode that is out with probability q, and begins with frequency g, turns its
members' table into (1 - q) p and (1 - q) f - g p, plus the state with all of them out, at q and g.

1. Join each unit's own modes, such as a supply's failures and short outages, into one.
2. Put the units whose capacity holds from one step to the next into one outage table.
3. List the states of the others, such as wind farms that can fail, one by one: the chance that a
   step begins a loss depends on a unit's capacity both before and after it.
4. Read the table at each listed state's margin.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pprel.sampling.convolution import Distribution, distribution, total
from pprel.studies.adequacy.copper_plate import TOLERANCE_MW, CopperPlate
from pprel.studies.adequacy.history import Chains

# A unit with more changes of capacity is listed at every step, which saves making many tables.
_FEW_CHANGES = 24
_MOST_LISTED, _MOST_WORK, _CHUNK = 2**20, 10**8, 2**19
_ALONE = -1


class Exact(NamedTuple):
    """LOLE, EENS and LOLF. If capacities had to be rounded, the first two lie within bounds."""

    indices: np.ndarray
    rounding_mw: float
    lower: np.ndarray
    upper: np.ndarray


class _Outages(NamedTuple):
    """By element, but for `chains`."""

    unavailability: np.ndarray  # by its own modes
    per_h: np.ndarray
    group: np.ndarray  # the chain that takes it out along with others, or _ALONE
    chains: Chains


class _Stretch(NamedTuple):
    """Steps that share an outage table."""

    steps: np.ndarray
    steady: np.ndarray
    alike: list[np.ndarray]  # the other elements, in sets with the same capacities, group by group


class _States(NamedTuple):
    counts: np.ndarray  # by state and set: how many are out, as a negative number
    probability: np.ndarray
    frequency: np.ndarray


def exact_indices(plate: CopperPlate, chains: Chains, hits: list[tuple[int, ...]]) -> Exact | None:
    """None where too many units that can fail change their capacity at once.

    `hits` gives the elements of each chain. No element is in two chains that have several.
    """
    outages = _outages(chains, hits, len(plate.loss_mw))
    stretches = list(_stretches(plate.loss_mw, outages.group))
    states = np.array([_count_states(outages, stretch) for stretch in stretches])
    if states @ [len(s.steps) for s in stretches] > _MOST_WORK or states.max() > _MOST_LISTED:
        return None
    sums, rounding_mw = np.zeros((3, 3)), 0.0
    for stretch in stretches:
        table = _outage_table(outages, stretch.steady, plate.loss_mw[:, stretch.steps[0]])
        rounding_mw = max(rounding_mw, table.rounding)
        listed = _listed(outages, stretch)
        shifts_mw = (0.0, table.rounding, -table.rounding) if table.rounding else (0.0,)
        sums += [_indices(plate, listed, stretch, table, shift_mw) for shift_mw in shifts_mw]
    return Exact(sums[0], rounding_mw, sums[1, :2], sums[2, :2])


def _outages(chains: Chains, hits: list[tuple[int, ...]], elements: int) -> _Outages:
    (q, per_h), group = np.zeros((2, elements)), np.full(elements, _ALONE)
    modes = zip(hits, chains.unavailability, chains.failures_per_h, strict=True)
    for chain, (own, more_q, more_per_h) in enumerate(modes):
        if len(own) > 1:
            group[list(own)] = chain
        else:
            per_h[own] = per_h[own] * (1 - more_q) + more_per_h * (1 - q[own])
            q[own] += more_q * (1 - q[own])
    return _Outages(q, per_h, group, chains)


def _stretches(loss_mw: np.ndarray, group: np.ndarray) -> Iterator[_Stretch]:
    failing = np.flatnonzero(loss_mw.any(axis=1))
    failing = failing[np.argsort(group[failing], kind="stable")]
    changes = (loss_mw != np.roll(loss_mw, 1, axis=1))[failing]
    restless = changes.sum(axis=1) > _FEW_CHANGES
    # A rare change is a stretch of its own, and the steps up to the next one are another.
    rare = changes[~restless].any(axis=0)
    starts = np.flatnonzero(rare | np.roll(rare, 1))
    for steps in np.split(np.arange(loss_mw.shape[1]), starts[starts > 0]):
        listed = changes[:, steps].any(axis=1)
        # The table has to be independent of the listed states, so a group stays together.
        listed |= np.isin(group[failing], group[failing[listed]]) & (group[failing] != _ALONE)
        alike = defaultdict(list)
        for c in failing[listed]:
            alike[group[c], loss_mw[c, np.append(steps[0] - 1, steps)].tobytes()].append(c)
        yield _Stretch(steps, failing[~listed], [np.array(members) for members in alike.values()])


def _by_group(outages: _Outages, sets: list[np.ndarray]) -> Iterator[tuple[int, list[np.ndarray]]]:
    for chain, own in groupby(sets, key=lambda members: outages.group.item(members[0])):
        yield chain, list(own)


def _count_states(outages: _Outages, stretch: _Stretch) -> float:
    states = 1.0
    for chain, sets in _by_group(outages, stretch.alike):
        own = np.prod([np.count_nonzero(outages.unavailability[m]) + 1.0 for m in sets])
        states *= own + (chain != _ALONE)
    return states


def _own_parts(outages: _Outages, members: np.ndarray, size: np.ndarray) -> Iterator[Distribution]:
    for c in members.tolist():
        q, per_h = outages.unavailability[c], outages.per_h[c]
        yield distribution([-size[c], 0], [q, 1 - q], [per_h, -per_h])


def _with_common_mode(
    chains: Chains, chain: int, probability: np.ndarray, frequency: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same states, and as the last, the one with the whole group out."""
    q, per_h = chains.unavailability[chain], chains.failures_per_h[chain]
    frequency = (1 - q) * frequency - per_h * probability
    return np.append((1 - q) * probability, q), np.append(frequency, per_h)


def _outage_table(outages: _Outages, members: np.ndarray, capacity_mw: np.ndarray) -> Distribution:
    """The change of capacity by failures, which is 0 or less."""
    group = outages.group[members]
    parts = list(_own_parts(outages, members[group == _ALONE], capacity_mw))
    for chain in np.unique(group[group != _ALONE]).tolist():
        together = members[group == chain]
        own = total(_own_parts(outages, together, capacity_mw))
        shares = _with_common_mode(outages.chains, chain, own.probability, own.frequency)
        values_mw = np.append(own.values, -capacity_mw[together].sum())
        parts.append(distribution(values_mw, *shares, rounding=own.rounding))
    return total(parts)


def _product(parts: list[_States]) -> _States:
    """Every combination of the states of independent parts."""
    counts, probability, frequency = np.zeros((1, 0)), np.ones(1), np.zeros(1)
    for own in parts:
        counts = np.column_stack(
            [np.repeat(counts, len(own.counts), axis=0), np.tile(own.counts, (len(counts), 1))]
        )
        frequency = np.kron(frequency, own.probability) + np.kron(probability, own.frequency)
        probability = np.kron(probability, own.probability)
    return _States(counts, probability, frequency)


def _listed(outages: _Outages, stretch: _Stretch) -> _States:
    groups, ones = [], np.ones(len(outages.group))
    for chain, sets in _by_group(outages, stretch.alike):
        tables = [total(_own_parts(outages, members, ones)) for members in sets]
        own = _product([_States(t.values[:, None], t.probability, t.frequency) for t in tables])
        if chain != _ALONE:
            counts = np.vstack([own.counts, [-len(members) for members in sets]])
            own = _States(counts, *_with_common_mode(outages.chains, chain, *own[1:]))
        groups.append(own)
    return _product(groups)


def _indices(
    plate: CopperPlate, listed: _States, stretch: _Stretch, table: Distribution, shift_mw: float
) -> np.ndarray:
    counts, probability, frequency = listed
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
