"""The exact search: list each subsystem's useful groups, then join the subsystems one by one.

With n_sv units of version v at the cost c_sv in subsystem s, whose capacities add up to G_s, and
demands d_k that last the shares w_k of the time:

    cost = sum_sv c_sv n_sv,    availability = sum_k w_k product_s P(G_s >= d_k).

A group is left out if another costs no more, and does as well at every demand.
"""

import numpy as np

from pprel.planning.redundancy.choices import (
    Box,
    Choices,
    SearchBudget,
    TooLargeError,
    groups,
    stack,
    undominated,
    useful,
)
from pprel.planning.redundancy.goal import DesignGoal
from pprel.planning.redundancy.joining import exact_chain, quick_chain
from pprel.planning.redundancy.problem import RedundancyProblem, Subsystem

_GROWTH = 1.15
_MOST_HELD = 2.5e7  # numbers in the listed groups: 200 MB, and sifting them takes four times that
_QUICK_EFFORT = 100  # of a quick join, for each group


def solve(problem: RedundancyProblem, goal: DesignGoal, effort: SearchBudget) -> Choices:
    """The proven answer, which may be empty. Raises `TooLargeError` once the effort is spent.

    Groups are listed up to a cost cap. All dearer ones have one stand-in, which costs just more
    than the cap, never fails and has no units. None of them can beat it, so an answer that does
    without the stand-ins is the true one. Where one is used, its cap rises.
    """
    share, subsystems = problem.share, problem.subsystems
    plain = [_unmixed(subsystem, effort).within(goal.box, share) for subsystem in subsystems]
    known = goal.answer(quick_chain(plain, share, goal.box), share)
    caps = _first_caps(problem, plain, known)
    lists, widen = list(plain), np.ones(len(subsystems), bool)
    while True:
        box = goal.narrowed(known, share)
        for place in np.flatnonzero(widen):
            caps[place] = min(int(caps[place] * _GROWTH) + 1, box.cost)
            lists[place] = _capped(subsystems[place], share, box, caps[place], effort)
        effort.spend(_QUICK_EFFORT * sum(len(part.cost) for part in lists))
        found = goal.answer(stack([known, quick_chain(lists, share, box)]), share)
        if not _stand_ins(problem, found).any():
            known = found
            proven = exact_chain(lists, share, goal.narrowed(known, share), known, effort)
            found = goal.answer(stack([known, proven]), share)
        if not (widen := _stand_ins(problem, found)).any():
            return found


def _first_caps(problem: RedundancyProblem, plain: list[Choices], known: Choices) -> list[int]:
    """What each subsystem costs in a design with no mixed group, if there is one."""
    if len(known.cost):
        pairs = zip(problem.split(known.counts), problem.subsystems, strict=True)
        return [int((counts @ subsystem.cost).max()) for counts, subsystem in pairs]
    pairs = zip((part.cost for part in plain), problem.subsystems, strict=True)
    return [int(cost.min(initial=subsystem.dearest)) for cost, subsystem in pairs]


def _stand_ins(problem: RedundancyProblem, designs: Choices) -> np.ndarray:
    """Whether any of the designs uses each subsystem's stand-in."""
    return np.array([not part.any(axis=1).all() for part in problem.split(designs.counts)])


def _capped(
    subsystem: Subsystem, share: np.ndarray, box: Box, cap: int, effort: SearchBudget
) -> Choices:
    listed = _listed(subsystem, share, Box(cap, box.lolp), effort)
    if cap >= min(subsystem.dearest, box.cost):
        return listed
    no_units = np.zeros((1, len(subsystem.cost)), np.int16)
    return stack([listed, Choices(np.array([cap + 1]), np.zeros((1, len(share))), no_units)])


def _unmixed(subsystem: Subsystem, effort: SearchBudget) -> Choices:
    """The groups that hold one version only."""
    versions = np.arange(len(subsystem.cost))
    one = np.eye(len(versions), dtype=np.int16)
    cdf, found = subsystem.empty(len(versions)), list[Choices]()
    while len(versions):
        effort.spend(cdf.size)
        cdf, counts = subsystem.add(cdf, versions), one[versions] * (len(found) + 1)
        found.append(groups(subsystem, counts, cdf))
        growing = subsystem.can_gain(cdf, counts)
        cdf, versions = cdf[growing], versions[growing]
    return stack(found)


def _listed(subsystem: Subsystem, share: np.ndarray, box: Box, effort: SearchBudget) -> Choices:
    """Every useful group in a box. Versions are added one after another, in every number."""
    one = np.eye(len(subsystem.cost), dtype=np.int16)
    counts, cdf = np.zeros_like(one[:1]), subsystem.empty()
    # The best value comes first, as its groups dominate most of those that follow.
    for version in np.argsort(subsystem.cost / subsystem.capacity).tolist():
        layers, held = [(counts, cdf)], cdf.size
        while len(counts):
            affordable = counts @ subsystem.cost <= box.cost - subsystem.cost[version]
            growing = affordable & subsystem.can_gain(cdf, counts)
            effort.spend(int(growing.sum()) * 2 * (cdf.shape[1] + len(one)))
            counts, cdf = counts[growing] + one[version], subsystem.add(cdf[growing], version)
            layers.append((counts, cdf))
            if (held := held + cdf.size) > _MOST_HELD:
                raise TooLargeError
        counts, cdf = (np.concatenate(column) for column in zip(*layers, strict=True))
        kept = undominated(counts @ subsystem.cost, _scores(subsystem, counts, cdf), effort)
        counts, cdf = counts[kept], cdf[kept]
    return useful(groups(subsystem, counts, cdf).within(box, share), share, effort)


def _scores(subsystem: Subsystem, counts: np.ndarray, cdf: np.ndarray) -> np.ndarray:
    """All in which a group must match another, to be as good whatever units are added to both."""
    lacking = np.maximum(subsystem.needed - counts @ subsystem.capacity, 0)
    units = counts.sum(axis=1) * subsystem.limited
    return np.column_stack([cdf[:, 1:-1], lacking, units, cdf[:, -1]])
