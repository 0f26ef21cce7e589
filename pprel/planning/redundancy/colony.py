"""The ant colony: a max-min ant system, with local search and recombination after each cycle."""

import numpy as np

from pprel.planning.redundancy.choices import (
    Box,
    Choices,
    SearchBudget,
    allowed_groups,
    front_rows,
    groups,
    spread,
    stack,
    useful,
)
from pprel.planning.redundancy.goal import DesignGoal
from pprel.planning.redundancy.joining import quick_chain
from pprel.planning.redundancy.problem import SATURATED, RedundancyProblem, Subsystem

EVAPORATION = 0.2
_FAINTEST = 0.1  # of a full trail, shared among the versions: no choice is ever ruled out
# Each ant draws its own character, up to these.
_TRUST = 2.0  # the exponent of the pheromone
_GREED = 4.0  # the exponent of capacity per cost
_HABIT = 100.0  # the factor for a version that it already holds
_REMEMBERED = 60  # groups for each subsystem
_RIVALS = 12
_PATIENCE = 20  # cycles without a gain


class _Trail:
    """One subsystem's pheromone, by version and by how many of it a group already holds."""

    def __init__(self, subsystem: Subsystem, start: np.ndarray) -> None:
        self.subsystem = subsystem
        self.pheromone = np.ones((len(subsystem.cost), subsystem.limit + 1))
        value = subsystem.capacity * subsystem.availability / subsystem.cost
        self.appeal = value / value.max()
        self.memory = groups(subsystem, start[None])

    def walk(self, ants: int, enough_lolp: float, rng: np.random.Generator) -> Choices:
        """Each ant adds unit after unit. Every group that it passes through is a candidate."""
        subsystem, versions = self.subsystem, np.arange(len(self.appeal))
        appeal = self.appeal ** rng.uniform(0, _GREED, (ants, 1))
        trust, habit = rng.uniform(0, _TRUST, (ants, 1)), _HABIT ** rng.random((ants, 1))
        counts, cdf = np.zeros(appeal.shape, np.int16), subsystem.empty(ants)
        steps = []
        while subsystem.can_gain(cdf, counts, enough_lolp).any():
            weight = self.pheromone[versions, counts] ** trust * appeal
            wheel = np.cumsum(np.where(counts > 0, habit * weight, weight), axis=1)
            chosen = (wheel < rng.random((ants, 1)) * wheel[:, -1:]).sum(axis=1)
            counts, cdf = counts + (chosen[:, None] == versions), subsystem.add(cdf, chosen)
            steps.append((counts, cdf[:, subsystem.levels]))
        return allowed_groups(subsystem, *map(np.concatenate, zip(*steps, strict=True)))

    def around(self, counts: np.ndarray) -> Choices:
        """A group, and those with one unit more, less or exchanged."""
        one = np.eye(len(counts), dtype=np.int16)
        fewer = np.vstack([counts, counts - one[counts > 0]])
        cdf = self.subsystem.cdf(fewer)
        base, added = np.divmod(np.arange(len(fewer) * len(one)), len(one))
        more, more_cdf = fewer[base] + one[added], self.subsystem.add(cdf[base], added)
        return groups(self.subsystem, np.vstack([fewer, more]), np.vstack([cdf, more_cdf]))

    def rival(self, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One of the remembered groups that are nearest in cost to a given one."""
        nearest = np.argsort(np.abs(self.memory.cost - counts @ self.subsystem.cost), kind="stable")
        return self.memory.counts[nearest[rng.integers(min(len(nearest), _RIVALS))]]

    def remember(self, found: list[Choices], share: np.ndarray, box: Box) -> Choices:
        """Keep the best of the old and new groups."""
        known = useful(stack([self.memory, *found]).within(box, share), share, SearchBudget())
        if len(known.cost) > _REMEMBERED:
            known = known.take(spread(front_rows(known.cost, known.loss @ share), _REMEMBERED))
        self.memory = known
        return known

    def reinforce(self, counts: np.ndarray) -> None:
        """Evaporate, and lay pheromone on the units of a good group."""
        used = np.arange(self.pheromone.shape[1]) < counts[:, None]
        renewed = (1 - EVAPORATION) * self.pheromone + EVAPORATION * used
        self.pheromone = np.maximum(renewed, _FAINTEST / len(counts))


def solve(
    problem: RedundancyProblem,
    goal: DesignGoal,
    starts: list[np.ndarray],
    *,
    seed: int,
    ants: int,
    cycles: int,
) -> tuple[Choices, int]:
    """Good designs by rising cost, and the cycles run.

    `starts` are groups that together keep to the budget and the capacity. If the target is not
    reached, the result is the most available design found within the budget.
    """
    share, rng = problem.share, np.random.default_rng(seed)
    trails = [_Trail(*pair) for pair in zip(problem.subsystems, starts, strict=True)]
    box = Box(goal.box.cost)
    best = quick_chain([trail.memory for trail in trails], share, box)
    cycle = idle = 0
    while cycle < cycles and idle < _PATIENCE:
        # On a front, each cycle follows another of its designs.
        leader = problem.split(best.counts[rng.integers(len(best.cost))])
        enough_lolp = _enough_for_a_group(goal, box)
        lists = []
        for trail, counts in zip(trails, leader, strict=True):
            if cycle:
                trail.reinforce(counts)
            found = [trail.walk(ants, enough_lolp, rng), trail.around(counts)]
            found.append(trail.around(trail.rival(counts, rng)))
            lists.append(trail.remember(found, share, box))
        designs = stack([best, quick_chain(lists, share, box)])
        before, best = best, goal.answer(designs, share)
        if len(best.cost):
            box = goal.narrowed(best, share)
        else:
            best = designs.take(front_rows(designs.cost, designs.loss @ share)[-1:])
        cycle, idle = cycle + 1, idle + 1 if np.array_equal(before.counts, best.counts) else 0
    return best, cycle


def _enough_for_a_group(goal: DesignGoal, box: Box) -> float:
    """Ants stop once a group's loss is a small part of the whole design's."""
    return max(1e-3 * (goal.enough_lolp if goal.whole or box.lolp > 1 else box.lolp), SATURATED)
