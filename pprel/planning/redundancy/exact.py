"""The exact search: list each subsystem's useful groups, then join the subsystems one by one."""

import numpy as np

from pprel.planning.redundancy.choices import (
    Box,
    Choices,
    Effort,
    chain,
    groups,
    stack,
    undominated,
    useful,
)
from pprel.planning.redundancy.goal import Goal
from pprel.planning.redundancy.problem import Problem, Subsystem

_FIRST_WIDTH = 300


def solve(problem: Problem, goal: Goal, effort: Effort) -> Choices:
    """The proven answer, which may be empty. Raises `TooLargeError` once the effort is spent."""
    share, subsystems = problem.share, problem.subsystems
    # A quick design with one version to a subsystem bounds the search.
    plain = [_unmixed(subsystem, effort).within(goal.box, share) for subsystem in subsystems]
    known = goal.answer(chain(plain, share, goal.box, effort, _FIRST_WIDTH), share)
    box = goal.narrowed(known, share)

    least = []
    for subsystem, choices in zip(subsystems, plain, strict=True):
        bound = int(choices.within(box, share).cost.min(initial=box.cost))
        cheapest = _listed(subsystem, share, Box(bound, box.lolp), effort)
        least.append(int(cheapest.cost.min(initial=bound)))
    spare = max(box.cost - sum(least), 0)
    lists = [
        _listed(subsystem, share, Box(cost + spare, box.lolp), effort)
        for subsystem, cost in zip(subsystems, least, strict=True)
    ]
    return goal.answer(stack([known, chain(lists, share, box, effort)]), share)


def _unmixed(subsystem: Subsystem, effort: Effort) -> Choices:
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


def _listed(subsystem: Subsystem, share: np.ndarray, box: Box, effort: Effort) -> Choices:
    """Every useful group in a box. Versions are added one after another, in every number."""
    one = np.eye(len(subsystem.cost), dtype=np.int16)
    counts, cdf = np.zeros_like(one[:1]), subsystem.empty()
    # The best value comes first, as its groups dominate most of those that follow.
    for version in np.argsort(subsystem.cost / subsystem.capacity).tolist():
        layers = [(counts, cdf)]
        while len(counts):
            affordable = counts @ subsystem.cost <= box.cost - subsystem.cost[version]
            growing = affordable & subsystem.can_gain(cdf, counts)
            effort.spend(int(growing.sum()) * 2 * (cdf.shape[1] + len(one)))
            counts, cdf = counts[growing] + one[version], subsystem.add(cdf[growing], version)
            layers.append((counts, cdf))
        counts, cdf = (np.concatenate(column) for column in zip(*layers, strict=True))
        kept = undominated(counts @ subsystem.cost, _scores(subsystem, counts, cdf), effort)
        counts, cdf = counts[kept], cdf[kept]
    return useful(groups(subsystem, counts, cdf).within(box, share), share, effort)


def _scores(subsystem: Subsystem, counts: np.ndarray, cdf: np.ndarray) -> np.ndarray:
    """All in which a group must match another, to be as good whatever units are added to both."""
    lacking = np.maximum(subsystem.needed - counts @ subsystem.capacity, 0)
    units = counts.sum(axis=1) * subsystem.limited
    return np.column_stack([cdf[:, 1:-1], lacking, units, cdf[:, -1]])
