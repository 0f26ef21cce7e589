"""Which steps of a profile a switching plan has to withstand.

A plan must fit the peak over a window that opens with the fault. Each step is cut into start slots:
two at least, because a late start makes the window reach one step further. Slots that are planned
alike form a case.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from pprel.grid.probes import ALL_PROBED, Probes
from pprel.grid.profiles import Profiles

# Up to this many distinct steps, every step in a window that could be the worst is checked.
FEW_STEPS = 48
# Where a battery's energy depends on the start, a short profile is cut into about this many slots.
_FINE_SLOTS = 96
_SAMPLED_SLOTS = 4096

Case = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Windows:
    """The cases of one window length. Slots are numbered step by step."""

    cuts: np.ndarray  # the edges of a step's slots, from 0 to 1
    case_of_slot: np.ndarray
    steps: np.ndarray  # a row a case, padded with -1
    ordered: bool  # each case is harder than the one before

    def case(self, number: int) -> Case:
        """The steps to check in a case."""
        return tuple(sorted(set(self.steps[number].tolist()) - {-1}))

    @cached_property
    def slot_share(self) -> np.ndarray:
        """The probability that a fault starts in each slot."""
        steps = len(self.case_of_slot) // (len(self.cuts) - 1)
        return np.tile(np.diff(self.cuts), steps) / steps

    @cached_property
    def share_below(self) -> np.ndarray:
        """The probability of all the cases before each one, and then 1."""
        below = np.r_[0, np.cumsum(np.bincount(self.case_of_slot, self.slot_share))]
        return below / below[-1]

    def case_at(self, time_steps: np.ndarray) -> np.ndarray:
        """The case of each start time, given in steps."""
        return self.case_of_slot[_slot_at(self.cuts, time_steps) % len(self.case_of_slot)]


ONE_CASE = Windows(np.arange(2.0), np.zeros(1, np.int64), np.zeros((1, 1), np.int64), ordered=True)


def _slot_at(cuts: np.ndarray, time_steps: np.ndarray) -> np.ndarray:
    step = time_steps.astype(np.int64)
    return step * (len(cuts) - 1) + np.searchsorted(cuts, time_steps - step, "right") - 1


class Slots:
    """The starts within the first `steps` of a profile, which it then repeats `repeats` times."""

    def __init__(
        self,
        cuts: np.ndarray,
        steps: int,
        repeats: int = 1,
        *,
        step_h: float = 1.0,
        window_steps: float = 0.0,
    ) -> None:
        self.cuts, self._steps, self._repeats = cuts, steps, repeats
        within = (cuts[1:] + cuts[:-1]) / 2
        self._lengths = ((within + window_steps).astype(int) + 1).tolist()
        self.middle = (np.arange(steps)[:, None] + within).ravel()  # in steps
        self.step, self.start_h = self.middle.astype(int), self.middle * step_h
        self.share = np.tile(np.diff(cuts), steps) / steps

    def __len__(self) -> int:
        return len(self.middle)

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Slots that stand for all, and their shares. An irrational stride follows no cycle."""
        chosen = np.arange(len(self))
        if len(self) > _SAMPLED_SLOTS:
            chosen = np.unique((chosen[:_SAMPLED_SLOTS] * 2**0.5 % 1 * len(self)).astype(int))
        return chosen, self.share[chosen] / self.share[chosen].sum()

    def at(self, time_steps: float) -> int:
        """The slot of a start time."""
        return int(_slot_at(self.cuts, np.array(time_steps))) % len(self)

    def peak(self, by_step: np.ndarray) -> np.ndarray:
        """By slot, the highest value in its window."""
        peaks = {n: _sliding_max(by_step[: self._steps], n) for n in set(self._lengths)}
        return np.column_stack([peaks[n] for n in self._lengths]).ravel()

    def peak_between(self, by_step: np.ndarray, from_steps: float, to_steps: float) -> np.ndarray:
        """By slot, the highest value between two times after its start."""
        within = self.middle[: len(self._lengths)]
        spans = zip((within + from_steps).astype(int), (within + to_steps).astype(int), strict=True)
        series = by_step[: self._steps]
        peaks = [np.roll(_sliding_max(series, last - first + 1), -first) for first, last in spans]
        return np.column_stack(peaks).ravel()

    def met_by(self, slot: int) -> np.ndarray:
        """The steps in the window of one slot."""
        length = min(self._lengths[slot % len(self._lengths)], self._steps)
        return (self.step[slot] + np.arange(length)) % self._steps

    def met(self, chosen: np.ndarray) -> np.ndarray:
        """The steps in the windows of a mask of slots."""
        backwards = chosen.reshape(self._steps, -1).T[:, ::-1].astype(np.uint8)
        return np.flatnonzero(np.max([*map(_sliding_max, backwards, self._lengths)], axis=0)[::-1])

    def windows(self, case_of_slot: np.ndarray, cases: list[Case]) -> Windows:
        """These slots, grouped into cases."""
        steps = np.full((len(cases), max(map(len, cases))), -1)
        for row, case in zip(steps, cases, strict=True):
            row[: len(case)] = case
        numbers = np.tile(case_of_slot.astype(np.int32), self._repeats)
        return Windows(self.cuts, numbers, steps, ordered=False)


class LoadLevels:
    """Finds the cases of a profile, by feeder and window length."""

    def __init__(self, profiles: Profiles, feeder_of_injection: np.ndarray) -> None:
        self._profiles, self._feeder = profiles, feeder_of_injection
        _, self._distinct, self._kind = np.unique(
            profiles.factors, axis=0, return_index=True, return_inverse=True
        )
        self._system_mw = self._net_load_mw(np.ones(len(feeder_of_injection), bool))
        self.system_mw = self._system_mw[self._kind]  # the net load, by step
        self._harder = self._compare_steps() if len(self._distinct) <= FEW_STEPS else None
        self.is_long = self._harder is None
        self.is_interpolated = len(self._distinct) > ALL_PROBED
        kept = max(8, 4_000_000 // len(self._kind))
        self.windows = lru_cache(maxsize=kept)(self._windows)
        self.slots = lru_cache(maxsize=kept // 4)(self._slots)
        self._sorted = lru_cache(maxsize=kept)(self._sort)

    def heaviest_step(self) -> int:
        """The step with the highest net load."""
        return int(self._distinct[np.argmax(self._system_mw)])

    def peak_steps(self, feeder: int = -1) -> list[int]:
        """The extremes of a feeder, or of the system: in net load, load, generation and Q."""
        profiles = self._profiles
        chosen = (self._feeder == feeder) | (feeder < 0)
        drawn_mw, given_mw = (
            by_step(profiles, profiles.p_mw * (chosen & kind), profiles.flow_column)
            for kind in (profiles.is_load, np.logical_not(profiles.is_load))
        )
        q_mvar = by_step(profiles, profiles.q_mvar * chosen, profiles.q_column)
        net_mw = drawn_mw + given_mw
        series = net_mw, -net_mw, drawn_mw, -given_mw, q_mvar, -q_mvar
        return [int(self._distinct[self._kind[np.argmax(s)]]) for s in series if np.ptp(s)]

    @cached_property
    def probes(self) -> Probes:
        """The steps at which a state is solved, to know it at all."""
        return Probes(self._profiles, self._feeder, self._distinct, self._kind, self.peak_steps())

    @cached_property
    def _period(self) -> int:
        """The fewest steps after which the profile repeats."""
        kind, steps = self._kind, len(self._kind)
        divisors = np.flatnonzero(steps % np.arange(1, steps + 1) == 0) + 1
        return next(int(n) for n in divisors if np.array_equal(kind[n:], kind[: steps - n]))

    def _slots(self, window_h: float, fine: bool, delays_h: tuple[float, ...] = ()) -> Slots:
        step_h, steps = self._profiles.step_h, self._period
        window_steps = round(window_h / step_h, 9)
        even = np.linspace(0, 1, max(_FINE_SLOTS // steps * fine, 1) + 1)
        ends = np.r_[window_steps, np.array(delays_h) / step_h].round(9)
        cuts = np.unique(np.r_[even, 1 - ends % 1].round(9))
        repeats = len(self._kind) // steps
        return Slots(cuts, steps, repeats, step_h=step_h, window_steps=window_steps)

    def window_from(self, time_steps: float, window_h: float) -> Case:
        """Every distinct step that a window meets, from a start given in steps; heaviest last."""
        last = int(time_steps + round(window_h / self._profiles.step_h, 9))
        met = np.arange(int(time_steps), last + 1)[: len(self._kind)] % len(self._kind)
        kinds = np.unique(self._kind[met])
        if self._harder is not None:
            kinds = kinds[~self._harder[np.ix_(kinds, kinds)].any(axis=0)]
        return tuple(self._distinct[kinds[np.argsort(self._system_mw[kinds])]].tolist())

    def _net_load_mw(self, chosen: np.ndarray) -> np.ndarray:
        profiles = self._profiles
        columns = profiles.factors.shape[1]
        weight_mw = np.bincount(profiles.flow_column[chosen], profiles.p_mw[chosen], columns)
        return profiles.factors[self._distinct] @ weight_mw

    def _compare_steps(self) -> np.ndarray:
        """`[a, b]`: in step a no load is lower and no output higher than in b, and one differs.

        Reactive power that follows a course of its own must be no lower either. No step covers
        one in which a load exports: unlike a unit, it cannot be curtailed without an interruption.
        """
        profiles = self._profiles
        p_mw, q_mvar = np.stack([profiles.at(step) for step in self._distinct], axis=1)
        at_least = np.array([(row >= p_mw).all(axis=1) for row in p_mw])
        own = q_mvar[:, (profiles.q_column != profiles.flow_column) | (profiles.p_mw == 0)]
        covers = np.array([((row == own) | (row > own) & (own >= 0)).all(axis=1) for row in own])
        return at_least & ~at_least.T & covers & ~((p_mw < 0) & profiles.is_load).any(axis=1)

    def _sort(self, feeder: int) -> tuple[np.ndarray, np.ndarray]:
        # The feeder's own peak decides most transfers; the system's loads what it shares.
        local_mw = self._net_load_mw(self._feeder == feeder) if feeder >= 0 else self._system_mw
        return np.lexsort((self._system_mw, local_mw)), np.lexsort((local_mw, self._system_mw))

    def _windows(self, feeder: int, window_h: float) -> Windows:
        whole, part = divmod(round(window_h / self._profiles.step_h, 9), 1)
        lengths = int(whole) + 1, int(whole) + 1 + (part > 0)
        cuts = np.array([0, 1 - part, 1])

        def peak(by_kind: np.ndarray) -> np.ndarray:
            by_step = by_kind[self._kind]
            return np.column_stack([_sliding_max(by_step, n) for n in lengths]).ravel()

        kinds = len(self._distinct)
        if self._harder is not None and self._harder.sum() < kinds * (kinds - 1) // 2:
            present = np.column_stack([peak(row) for row in np.eye(kinds, dtype=np.uint8)]) > 0
            worst = present & ~(present @ self._harder)
            cases, case_of_slot = np.unique(worst, axis=0, return_inverse=True)
            steps = np.where(cases, self._distinct, -1)
            return Windows(cuts, case_of_slot, steps, ordered=False)

        by_local, by_system = self._sorted(feeder)
        pair = peak(_ranks(by_local)) * kinds + peak(_ranks(by_system))
        pairs, case_of_slot = np.unique(pair, return_inverse=True)
        worst = np.column_stack([by_local[pairs // kinds], by_system[pairs % kinds]])
        return Windows(cuts, case_of_slot, self._distinct[worst], ordered=True)


def crossed(parts: list[tuple[Windows, np.ndarray]]) -> tuple[Windows, np.ndarray]:
    """The cases that several groupings of the starts make together.

    Each part has its number for each of its cases. The rows give these for each new case.
    """
    varied = [windows.cuts for windows, numbers in parts if numbers.any()]
    cuts = np.unique(np.concatenate(varied).round(9))
    steps = max(len(windows.case_of_slot) // (len(windows.cuts) - 1) for windows, _ in parts)
    within, sizes = (cuts[1:] + cuts[:-1]) / 2, [int(numbers.max()) + 1 for _, numbers in parts]
    code = np.zeros((steps, len(within)), np.int64)
    for (windows, numbers), size in zip(parts, sizes, strict=True):
        code *= size
        if size > 1:
            cases = windows.case_of_slot.reshape(steps, -1)[:, _slot_at(windows.cuts, within)]
            code += numbers[cases]
    found, case_of_slot = np.unique(code.ravel(), return_inverse=True)
    rows = np.column_stack(np.unravel_index(found, sizes))
    return Windows(cuts, case_of_slot, np.zeros((len(found), 0), int), ordered=False), rows


def by_step(profiles: Profiles, power: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The sum of the injections' powers at each step, each following its column."""
    return profiles.factors @ np.bincount(column, power, profiles.factors.shape[1])


def _ranks(order: np.ndarray) -> np.ndarray:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _sliding_max(series: np.ndarray, length: int) -> np.ndarray:
    """The maximum over `length` steps from each step on, as the series repeats."""
    length = min(length, len(series))
    centred = maximum_filter1d(series, length, mode="wrap")
    return np.roll(centred, -(length // 2))
