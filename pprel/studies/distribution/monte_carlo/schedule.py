"""From a history of failures to the outages that they cause.

Each failure replays its timeline. One that meets earlier outages nearby gets a timeline worked
out on the grid as they left it, and changes to another whenever one of them is repaired.
"""

import zlib
from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.elements import unit_values
from pprel.grid.failures import NOTHING, Fault
from pprel.grid.feeders import EVERYWHERE, find_areas
from pprel.grid.load_levels import Windows
from pprel.response.features import Feature
from pprel.response.overlap_outcomes import OverlapOutcomes
from pprel.response.timeline import OUTAGE, Timeline
from pprel.sampling.streams import History
from pprel.studies.distribution.study import Study

_NOWHERE = -2
_CASES = 1 << 32
_MOST_DRAW = 1 - 1e-9  # keeps a fault's number plus its branch draw below the next number

# Loads first..last - 1 are off from start_h to end_h of the block.
SPELL = np.dtype(
    [
        ("first", np.int64),
        ("last", np.int64),
        ("start_h", np.float64),
        ("end_h", np.float64),
        ("mode", np.int64),
        ("sustained", np.bool_),
        ("role", np.int8),
    ],
    align=True,
)
# A spell's failure came alone, or met an earlier one; or it is a first-order spell, which is
# counted as if no other existed, and subtracted.
ALONE, MET, FIRST_ORDER = range(3)


class Replays(NamedTuple):
    """Timelines in force from `from_h` to `until_h`, each for one failure of the history."""

    failure: np.ndarray
    timeline: np.ndarray
    from_h: np.ndarray
    until_h: np.ndarray


class OutageSchedule(NamedTuple):
    """What came of one block's arrivals."""

    spells: np.ndarray  # in the order of their start
    failures: History
    overlaps: int  # how many of them met an earlier one
    displaced: np.ndarray  # if asked for: first-order spells of those, and of dropped arrivals


class _Shelf:
    """Timelines packed into one array for the kernel."""

    def __init__(self, timelines: list[Timeline]) -> None:
        # Joining bytes is far quicker than numpy's concatenation of structured arrays.
        packed = bytearray().join([timeline.outages.data for timeline in timelines])
        self.outages = np.frombuffer(packed, OUTAGE)
        self.first = np.cumsum([0, *(len(timeline.outages) for timeline in timelines)])
        self.repair_start_h = np.array([timeline.repair_start_h for timeline in timelines])
        self.empty_h = np.array([timeline.empty_h for timeline in timelines])


class Scheduler:
    """Asks the responder for the timelines that the histories need, and replays them."""

    def __init__(self, study: Study) -> None:
        self._study, self._responder = study, study.responder
        faults = study.responder.faults
        self._refusals = OverlapOutcomes(study.responder)
        self._area = areas_of(study)
        self._slowest_h = float(study.grid.devices.switching_h.max())
        self._windows: dict[Windows, int] = {}
        self._windows_of: dict[int, int] = {}  # by variant that has several plans
        self._known = np.zeros(len(faults), bool)
        self._alone: dict[int, Timeline] = {}  # by variant and first case of the level
        self._draws: dict[float, int] = {}  # variants, by fault plus the draw from which they hold
        self._branch_draw, self._variant = np.zeros(0), np.zeros(0, np.int64)
        self._keys, self._shelf = np.zeros(0, np.int64), _Shelf([])

    def spells(self, history: History, *, displaced: bool = False) -> OutageSchedule:
        """The failures of a history, and their outages."""
        fault = self._study.modes.fault[history.mode]
        self._learn(fault)
        variant = fault
        if len(self._responder.variants) > len(self._known):
            branch_draw = fault + np.minimum(history.branch_draw, _MOST_DRAW)
            variant = self._variant[np.searchsorted(self._branch_draw, branch_draw, "right") - 1]
        case = self._cases(variant, history.time_h)
        timeline = np.searchsorted(self._keys, variant * _CASES + case, "right") - 1
        repaired_h = history.time_h + self._shelf.repair_start_h[timeline] + history.repair_h
        kept = _while_working(history.time_h, history.mode, repaired_h, len(self._study.modes))
        arrivals, own_timeline = history, timeline
        if not kept.all():
            history = History(*(column[kept] for column in history))
            fault, variant, timeline, repaired_h = (
                column[kept] for column in (fault, variant, timeline, repaired_h)
            )

        earlier = defaultdict(list)
        for later, before in _meetings(history.time_h, repaired_h, self._area[fault]):
            earlier[later].append(before)
        alone = np.ones(len(fault), bool)
        alone[list(earlier)] = False
        spells = self._first_order(history, timeline, alone, ALONE)
        if earlier:
            empty_h = self._shelf.empty_h[timeline]
            replays, shelf = self._overlapping(
                earlier, history, repaired_h, variant.copy(), empty_h
            )
            spells = joined(spells, _replay(history, replays, shelf.first, shelf.outages, MET))
        others = spells[:0]
        if displaced:
            kept[kept] = alone
            others = self._first_order(arrivals, own_timeline, ~kept, FIRST_ORDER)
        return OutageSchedule(by_start(spells), history, len(earlier), others)

    def _first_order(
        self, history: History, timeline: np.ndarray, chosen: np.ndarray, role: int
    ) -> np.ndarray:
        failure = np.flatnonzero(chosen)
        always = np.full(len(failure), np.inf)
        replays = Replays(failure, timeline[failure], history.time_h[failure], always)
        return _replay(history, replays, self._shelf.first, self._shelf.outages, role)

    def _cases(self, variant: np.ndarray, time_h: np.ndarray) -> np.ndarray:
        case = np.zeros(len(variant), np.int64)
        if self._windows and len(variant):
            number = np.full(len(self._responder.variants), -1)
            number[list(self._windows_of)] = list(self._windows_of.values())
            like, windows = number[variant], list(self._windows)
            order = np.argsort(like)
            for group in np.split(order, np.flatnonzero(np.diff(like[order])) + 1):
                if (own := like[group[0]]) >= 0:
                    case[group] = windows[own].case_at(time_h[group] / self._study.profiles.step_h)
        return case

    def _learn(self, fault: np.ndarray) -> None:
        new = fault[~self._known[fault]]
        if not len(new):
            return
        for number in np.unique(new).tolist():
            branch_draw = 0.0
            for variant, share in zip(*self._responder.branches(number), strict=True):
                plans = self._responder.plans(variant)
                keys = (variant * _CASES + plans.edges[:-1]).tolist()
                self._alone.update(zip(keys, plans.timelines, strict=True))
                if len(keys) > 1:
                    known = self._windows
                    self._windows_of[variant] = known.setdefault(plans.windows, len(known))
                if branch_draw < _MOST_DRAW:
                    self._draws[number + branch_draw] = variant
                branch_draw += share
        self._known[new] = True
        self._branch_draw = np.array(sorted(self._draws))
        self._variant = np.array(
            [self._draws[branch_draw] for branch_draw in self._branch_draw.tolist()]
        )
        self._keys = np.array(sorted(self._alone))
        self._shelf = _Shelf([self._alone[key] for key in self._keys.tolist()])

    def _overlapping(
        self,
        earlier: dict[int, list[int]],
        history: History,
        repaired_h: np.ndarray,
        variant: np.ndarray,
        empty_h: np.ndarray,
    ) -> tuple[Replays, _Shelf]:
        """`variant` and `empty_h` are corrected as each overlap is worked out."""
        time_h = history.time_h
        places: dict[Timeline, int] = {}
        rows = []
        for failure, others in sorted(earlier.items()):
            from_h = start_h = time_h.item(failure)
            end_h, draw = repaired_h.item(failure), partial(_draw, history.branch_draw[failure])
            while True:
                variants = [
                    ~variant.item(k)
                    if start_h - time_h.item(k) < empty_h.item(k)
                    else variant.item(k)
                    for k in others
                ]
                variant[failure], timeline = self._refusals.drawn(
                    (*variants, variant.item(failure)), start_h, draw
                )
                if from_h == start_h:
                    empty_h[failure] = timeline.empty_h
                until_h = min(map(repaired_h.item, others), default=np.inf)
                # Switching can outlast a short repair, and then holds for loads that come back.
                switching = until_h < start_h + self._slowest_h
                if until_h >= end_h and not (
                    switching and timeline.switched.size + len(timeline.outages)
                ):
                    until_h = np.inf
                rows.append((failure, places.setdefault(timeline, len(places)), from_h, until_h))
                if until_h == np.inf:
                    break
                from_h = until_h
                others = [other for other in others if repaired_h.item(other) > from_h]
        return Replays(*map(np.array, zip(*rows, strict=True))), _Shelf(list(places))


def _draw(branch_draw: np.float64, key: Hashable) -> float:
    """A failure's own draw for one more branch point. It takes nothing from the streams."""
    entropy = [int(branch_draw.view(np.uint64)), zlib.crc32(repr(key).encode())]
    return float(np.random.SeedSequence(entropy).generate_state(1)[0]) / 2**32


def by_start(spells: np.ndarray) -> np.ndarray:
    """Spells in the order of their start."""
    return spells.take(np.argsort(spells["start_h"], kind="stable"))


def joined(*parts: np.ndarray) -> np.ndarray:
    """Arrays of spells as one."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(SPELL)


def areas_of(study: Study) -> np.ndarray:
    """By fault, where it can affect another one."""
    by_section = find_areas(study.grid, power_flow=study.options.power_flow)
    profiles, injections = study.profiles, study.grid.elements.injections
    acts = (profiles.p_mw != 0) | (profiles.q_mvar != 0) | (injections.table == "gen")
    acts |= unit_values(study.net, injections, "rel_dispatchable") > 0
    shares_frequency = Feature.FREQUENCY_CRITERION in study.model.features
    acts &= study.model.evaluator.depends_on_load or shares_frequency
    sources = study.grid.elements.sources
    if shares_frequency and ((sources.table == "gen") & (sources.unit < 0)).any():
        by_section[:] = EVERYWHERE  # a slack gen's frequency is that of all its feeders
    by_unit = np.where(acts, by_section[study.grid.injection_section], _NOWHERE)

    def area(fault: Fault) -> int:
        opened = [] if fault.opens == NOTHING else study.grid.graph.ends[fault.opens].tolist()
        found = {
            *by_section[[*fault.sections, *opened]].tolist(),
            *by_unit[list(fault.units)].tolist(),
        }
        found = found - {_NOWHERE} or {_NOWHERE}
        return found.pop() if len(found) == 1 else EVERYWHERE

    return np.array([area(fault) for fault in study.responder.faults])


@kernel
def can_meet(one: Any, other: Any) -> Any:
    """Whether faults in these areas can affect each other. `py_func` takes arrays."""
    lower = np.minimum(one, other)
    return (lower == EVERYWHERE) | ((lower != _NOWHERE) & (one == other))


@kernel
def _while_working(
    time_h: np.ndarray, mode: np.ndarray, repaired_h: np.ndarray, modes: int
) -> np.ndarray:
    """A mode cannot fail until it is repaired. Dropping those arrivals moves no other."""
    kept, back_h = np.empty(len(mode), np.bool_), np.zeros(modes)
    for k in range(len(mode)):
        kept[k] = time_h[k] >= back_h[mode[k]]
        if kept[k]:
            back_h[mode[k]] = repaired_h[k]
    return kept


@kernel
def _meetings(
    time_h: np.ndarray, repaired_h: np.ndarray, area: np.ndarray
) -> list[tuple[int, int]]:
    """Pairs of a failure and an earlier one, still under repair, that can affect it."""
    pairs = []
    for before in range(len(time_h)):
        later = before + 1
        while later < len(time_h) and time_h[later] < repaired_h[before]:
            if can_meet(area[before], area[later]):
                pairs.append((later, before))
            later += 1
    return pairs


@kernel(inline="always")
def clipped(
    outage: Any, time_h: float, repair_h: float, from_h: float, until_h: float
) -> tuple[float, float, bool]:
    """An outage's start and end while its timeline is in force, and whether it occurs then."""
    start_h, end_h = time_h + outage["start_h"], time_h + outage["end_h"]
    if outage["waits"]:
        end_h += repair_h
    if outage["on_return"]:
        start_h += repair_h
    missed = (
        start_h >= until_h
        or start_h > end_h
        or (start_h < from_h and (end_h <= from_h or not outage["sustained"]))
    )
    return max(start_h, from_h), min(end_h, until_h), not missed


@kernel
def _replay(
    history: History, replays: Replays, first: np.ndarray, outages: np.ndarray, role: int
) -> np.ndarray:
    room = 0
    for timeline in replays.timeline:
        room += first[timeline + 1] - first[timeline]
    spells = np.empty(room, SPELL)
    count = 0
    for k, failure in enumerate(replays.failure):
        time_h, repair_h = history.time_h[failure], history.repair_h[failure]
        from_h, until_h = replays.from_h[k], replays.until_h[k]
        for outage in outages[first[replays.timeline[k]] : first[replays.timeline[k] + 1]]:
            start_h, end_h, occurs = clipped(outage, time_h, repair_h, from_h, until_h)
            if not occurs:
                continue
            spell = spells[count]
            spell["first"], spell["last"] = outage["first"], outage["last"]
            spell["start_h"], spell["end_h"] = start_h, end_h
            spell["mode"], spell["sustained"] = history.mode[failure], outage["sustained"]
            spell["role"] = role
            count += 1
    return spells[:count]
