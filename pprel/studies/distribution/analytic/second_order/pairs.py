"""The ordered pairs of failures whose overlap changes anything."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pprel.errors import InputError
from pprel.sampling.laws import Law
from pprel.studies.distribution.analytic.expectation import alike_modes
from pprel.studies.distribution.monte_carlo.schedule import areas_of, can_meet
from pprel.studies.distribution.study import Study

MOST_PAIRS = 100_000
# Two outcomes less likely than this together, given their faults, are left out.
UNLIKELY = 1e-7
_ROWS_AT_ONCE = 256


class Event(NamedTuple):
    """One outcome of the failure modes that share a fault and a repair law."""

    variant: int
    share: float
    law: Law
    modes: np.ndarray
    group: int


class Pairs(NamedTuple):
    """Rows of an earlier event, a later one, and whether the first changes the second's grid."""

    events: list[Event]
    rows: list[list[int]]
    left_out: float  # the largest probability that a pair of faults loses to UNLIKELY


def refuse_if_many(study: Study) -> None:
    """Count the pairs of faults, which needs no timeline; then of their outcomes, as they come."""
    area_of_fault = areas_of(study)
    area, faults = np.unique(area_of_fault, return_counts=True)
    pairs = sum(
        int(count * faults[can_meet.py_func(one, area)].sum())
        for one, count in zip(area, faults, strict=True)
    )
    _require_few(pairs)
    pairs, shares_in = 0, defaultdict[int, list[float]](list)
    for fault, own in enumerate(area_of_fault.tolist()):
        if can_meet.py_func(own, own):
            shares = study.responder.branches(fault)[1]
            pairs += 2 * int((np.outer(shares, shares_in[own]) >= UNLIKELY).sum())
            _require_few(pairs)
            shares_in[own] += shares


def find_pairs(study: Study) -> Pairs:
    """Events that can meet on the grid, or that merely interrupt the same loads."""
    events = _events(study)
    area = areas_of(study)[[study.responder.variants[event.variant][0] for event in events]]
    share = np.array([event.share for event in events])
    group = np.array([event.group for event in events])
    single = np.array([len(event.modes) == 1 for event in events])
    covers = sparse.vstack([_covered(study, event.variant) for event in events], format="csr")
    rows: list[list[int]] = []
    lost = np.zeros((group[-1] + 1, group[-1] + 1), np.float32)
    for first in range(0, len(events), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        meets = can_meet.py_func(area[part, None], area)
        matters = meets | (covers[part] @ covers.T).toarray()
        matters &= ~(single & (group[part, None] == group))
        earlier, later = np.nonzero(matters)
        both = share[first + earlier] * share[later]
        kept = both >= UNLIKELY
        np.add.at(lost, (group[first + earlier[~kept]], group[later[~kept]]), both[~kept])
        _require_few(len(rows) + int(kept.sum()))
        rows += np.c_[first + earlier, later, meets[earlier, later]][kept].tolist()
    return Pairs(events, rows, float(lost.max()))


def _events(study: Study) -> list[Event]:
    alike = alike_modes(study.modes, np.arange(len(study.modes)))
    return [
        Event(variant, share, law, np.array(members), group)
        for group, ((fault, law), members) in enumerate(alike.items())
        for variant, share in zip(*study.responder.branches(fault), strict=True)
    ]


def _covered(study: Study, variant: int) -> sparse.csr_matrix:
    covered = np.zeros((1, len(study.grid.loads)), bool)
    for timeline in study.responder.plans(variant).timelines:
        for first, last, *_ in timeline.outages.tolist():
            covered[0, first:last] = True
    return sparse.csr_matrix(covered)


def _require_few(pairs: int) -> None:
    if pairs > MOST_PAIRS:
        raise InputError(
            f"order=2 would go through {pairs:,} pairs of failures or more, and stops at "
            f"{MOST_PAIRS:,}. Use run_monte_carlo, which includes overlaps on a net of any size."
        )
