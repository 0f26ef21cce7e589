"""Which steps of a profile a switching plan has to withstand.

A plan must fit the peak over a window that opens with the fault. Each step is cut into two start
slots, because a late start makes the window reach one step further. Slots with the same peak form
a case.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from pprel.grid.profiles import Profiles

# Up to this many distinct steps, every step in a window that could be the worst is checked.
FEW_STEPS = 48

Case = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Windows:
    """The cases of one window length. Slot `2 * step + 1` is the late part of a step."""

    early_share: float
    case_of_slot: np.ndarray
    steps: np.ndarray  # a row a case, padded with -1
    ordered: bool  # each case is harder than the one before

    def case(self, number: int) -> Case:
        """The steps to check in a case."""
        return tuple(sorted(set(self.steps[number].tolist()) - {-1}))

    @cached_property
    def slot_share(self) -> np.ndarray:
        """The probability that a fault starts in each slot."""
        steps = len(self.case_of_slot) // 2
        return np.tile([self.early_share, 1 - self.early_share], steps) / steps

    @cached_property
    def share_below(self) -> np.ndarray:
        """The probability of all the cases before each one, and then 1."""
        below = np.r_[0, np.cumsum(np.bincount(self.case_of_slot, self.slot_share))]
        return below / below[-1]

    def case_at(self, time_steps: np.ndarray) -> np.ndarray:
        """The case of each start time, given in steps."""
        step = time_steps.astype(np.int64)
        late = time_steps - step >= self.early_share
        return self.case_of_slot[(2 * step + late) % len(self.case_of_slot)]


ONE_CASE = Windows(1.0, np.zeros(2, np.int64), np.zeros((1, 1), np.int64), ordered=True)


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
        kept = max(8, 4_000_000 // len(self._kind))
        self.windows = lru_cache(maxsize=kept)(self._windows)
        self._sorted = lru_cache(maxsize=kept)(self._sort)

    def heaviest_step(self) -> int:
        """The step with the highest net load."""
        return int(self._distinct[np.argmax(self._system_mw)])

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

        def peak(by_kind: np.ndarray) -> np.ndarray:
            by_step = by_kind[self._kind]
            return np.column_stack([_sliding_max(by_step, n) for n in lengths]).ravel()

        kinds = len(self._distinct)
        if self._harder is not None and self._harder.sum() < kinds * (kinds - 1) // 2:
            present = np.column_stack([peak(row) for row in np.eye(kinds, dtype=np.uint8)]) > 0
            worst = present & ~(present @ self._harder)
            cases, case_of_slot = np.unique(worst, axis=0, return_inverse=True)
            steps = np.where(cases, self._distinct, -1)
            return Windows(1 - part, case_of_slot, steps, ordered=False)

        by_local, by_system = self._sorted(feeder)
        pair = peak(_ranks(by_local)) * kinds + peak(_ranks(by_system))
        pairs, case_of_slot = np.unique(pair, return_inverse=True)
        worst = np.column_stack([by_local[pairs // kinds], by_system[pairs % kinds]])
        return Windows(1 - part, case_of_slot, self._distinct[worst], ordered=True)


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
