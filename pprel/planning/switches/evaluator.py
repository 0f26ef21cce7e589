"""The full model: `run_analytic`, for only the failures that a change can affect."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pprel.errors import DataWarning
from pprel.grid.devices import Devices
from pprel.planning.switches.changes import changed
from pprel.planning.switches.layout import CandidateGrid, Group, devices_by_row, members
from pprel.planning.switches.surrogate import FIGURES
from pprel.response.features import ANY_LOAD_FLOW, ANY_SHEDDING, Feature
from pprel.studies.distribution.analytic.expectation import expect
from pprel.studies.distribution.analytic.run import analyse
from pprel.studies.distribution.indices import SUMMED, index_weights
from pprel.studies.distribution.result import Result
from pprel.studies.distribution.study import Study

_COLUMNS = [SUMMED.index(name) for name in FIGURES]
# Compiling a net takes about as long as the response to this many faults.
COMPILE_WORK = 40
# With these alone, the protection and the operator act only on the part that a fault darkens.
LOCAL_SUPPORTS = (
    Feature.SEARCH | Feature.PROFILE | Feature.SPURIOUS_OPENING | ANY_LOAD_FLOW | ANY_SHEDDING
)
# With these alone, automation needs no new compilation: a user's rule could look at its devices.
AUTOMATION_SUPPORTS = (
    Feature.SEARCH
    | Feature.PROFILE
    | Feature.SPURIOUS_OPENING
    | ANY_LOAD_FLOW
    | Feature.SECTION_SHEDDING
)
# With these alone, what is shed in a switch state does not depend on which devices are remote.
KEPT_STATES_SUPPORT = Feature.SEARCH | Feature.PROFILE | Feature.SPURIOUS_OPENING | ANY_LOAD_FLOW
_AUTOMATED = ("switching_h", "operation_h", "reclose_h", "remote", "operated_remotely", "detector")


class Evaluator:
    """Keeps each group's indices by the chosen candidates that the group feels."""

    def __init__(self, study: Study, layout: CandidateGrid, groups: list[Group]) -> None:
        self._study, self._layout, self._groups = study, layout, groups
        self._order = study.method.order
        self.evaluations = self.faults = self.compiled = 0
        self._compile = lru_cache(maxsize=8)(self._compile_anew)
        self.kept: list[dict[int, np.ndarray]] = [{} for _ in groups]
        self.sizes = [len(np.unique(study.modes.fault[group.modes])) for group in groups]
        everything = (1 << len(layout.candidates)) - 1
        self.felt = [everything] * len(groups)
        self.rebuilds = everything
        if self._order == 2:
            self.sizes = [size * (size + 3) // 2 for size in self.sizes]
            return
        _keep_states(study)
        by_mode = _by_mode(study)
        for kept, group in zip(self.kept, groups, strict=True):
            kept[0] = by_mode[group.modes].sum(axis=0)
        if study.model.features in LOCAL_SUPPORTS:
            self.felt = [everything if self._spreads(group) else group.near for group in groups]
        if study.model.features in AUTOMATION_SUPPORTS:
            self.rebuilds = sum(1 << at for at in members(everything) if self._reshapes(at))

    @property
    def work(self) -> int:
        """The effort so far, in responses to a fault."""
        return self.faults + COMPILE_WORK * self.compiled

    def is_known(self, chosen: int) -> bool:
        """Whether a set's indices need no more work."""
        return all(chosen & felt in kept for felt, kept in zip(self.felt, self.kept, strict=True))

    def figures(self, chosen: int) -> np.ndarray:
        """The system's `FIGURES` with these candidates."""
        keys = [chosen & felt for felt in self.felt]
        if new := [at for at, key in enumerate(keys) if key not in self.kept[at]]:
            for at, figures in zip(new, self._evaluate(chosen, new), strict=True):
                self.kept[at][keys[at]] = figures
            self.evaluations += len(new)
            self.faults += sum(self.sizes[at] for at in new)
        return np.sum([kept[key] for kept, key in zip(self.kept, keys, strict=True)], axis=0)

    def run(self, chosen: int) -> Result:
        """The whole study of the changed net, with nothing kept from other sets."""
        with _without_repeated_warnings():
            return analyse(self._study_of(chosen), progress=False)

    def _study_of(self, chosen: int) -> Study:
        net, _ = changed(self._study.net, [self._layout.candidates[at] for at in members(chosen)])
        return Study(net, self._study.options, self._study.method)

    def _evaluate(self, chosen: int, groups: list[int]) -> list[np.ndarray]:
        if self._order == 2:
            return [self.run(chosen).system[list(FIGURES)].to_numpy(float)]
        study = self._compile(chosen & self.rebuilds)
        modes = [self._groups[at].modes for at in groups]
        devices = self._automated(study, chosen & ~self.rebuilds)
        by_mode = _by_mode(study.narrowed(np.concatenate(modes), devices))
        edges = np.cumsum([len(own) for own in modes])[:-1]
        return [part.sum(axis=0) for part in np.split(by_mode, edges)]

    def _compile_anew(self, chosen: int) -> Study:
        if not chosen:
            return self._study
        self.compiled += 1
        with _without_repeated_warnings():
            study = self._study_of(chosen)
        _keep_states(study)
        return study

    def _automated(self, study: Study, chosen: int) -> Devices:
        """Automation leaves the sections as they are, so the compiled net serves again."""
        before, by_row = study.grid.devices, devices_by_row(study.grid)
        new = {name: getattr(before, name).copy() for name in _AUTOMATED}
        for at in members(chosen):
            one = self._layout.candidates[at]
            own = np.array(by_row[one.table, one.element])
            new["switching_h"][own] = new["operation_h"][own] = one.time_h
            new["reclose_h"][own[self._layout.by_hand[at]]] = one.time_h
            new["remote"][own] = new["operated_remotely"][own] = True
            new["detector"][own] |= one.detector
        return replace(before, **new)

    def _reshapes(self, at: int) -> bool:
        """Whether a candidate changes the sections or the failures, and not only times."""
        one, devices = self._layout.candidates[at], self._layout.grid.devices
        own = self._layout.devices[at]
        # A tie line that is given a time gets a device at both ends.
        half_tie = one.table == "line" and len(own) % 2 and not devices.normally_closed[own].any()
        return bool(one.adds or half_tie or devices.spurious_per_yr[own].any())

    def _spreads(self, group: Group) -> bool:
        """Whether the limits carry the effects of these failures beyond their region."""
        study, responder = self._study, self._study.responder
        if not study.options.power_flow:
            return False
        beyond = ~group.region[self._layout.grid.injection_section]
        for fault in np.unique(study.modes.fault[group.modes]).tolist():
            if responder.quick is not None and responder.quick.answers[fault]:
                continue
            for timeline in responder.plans(fault).timelines:
                spans = timeline.outages[["first", "last"]].tolist()
                loads = [study.grid.loads.injection[first:last] for first, last in spans]
                if timeline.breaches or beyond[np.concatenate([timeline.shed, *loads])].any():
                    return True
        return False


def _keep_states(study: Study) -> None:
    """Most switch states recur from set to set."""
    if study.model.features in KEPT_STATES_SUPPORT:
        study.model.evaluator.keep_states()


def _by_mode(study: Study) -> np.ndarray:
    weights = index_weights(study.grid.loads, study.feeders.of_load)
    by_mode = expect(study, weights, progress=False).by_mode
    return by_mode[:, _COLUMNS] / weights.system_base[_COLUMNS]


@contextmanager
def _without_repeated_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield
