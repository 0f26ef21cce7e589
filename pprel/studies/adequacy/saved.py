"""The checkpoint of an adequacy study, and what it takes to go on from one of pprel 0.1.0."""

from contextlib import suppress
from functools import cached_property
from os import PathLike

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data import schema
from pprel.data.columns import in_service, native
from pprel.errors import InputError
from pprel.execution.checkpoint import FIRST_RELEASE, Checkpoint, State
from pprel.execution.fingerprint import digest, net_fingerprint
from pprel.grid.set_points import ProfileSource
from pprel.solvers.power_flow.prepare import copy_tables
from pprel.studies.adequacy.notes import CONSTANT_AS_SAVED
from pprel.studies.adequacy.problem import AdequacyProblem, compile_problem

_STEPS = "the loads and capacities by step"
# What the adequacy study of 0.1.0 did not read.
_UNREAD = (
    *("rel_common_mode", "rel_common_per_yr", "rel_short_outages_per_yr"),
    *("rel_dispatchable", "rel_islanding"),
)


class SavedYears:
    """The file of one call. `profiles` is as the caller gave it."""

    def __init__(
        self,
        path: str | PathLike[str],
        net: pandapowerNet,
        profiles: ProfileSource,
        problem: AdequacyProblem,
        seed: int,
    ) -> None:
        self._net, self._problem = net, problem
        self._profiles = profiles
        inputs = {
            "the study": "adequacy",
            "model": problem.schedule.system.model,
            "seed": str(seed),
            _STEPS: _steps_digest(problem),
        }
        self.checkpoint = Checkpoint(path, inputs | net_fingerprint(net), self._first_digests)

    def began_in_first_release(self) -> bool:
        """Whether the file is there, suits these inputs, and has years of 0.1.0."""
        try:
            saved = self.checkpoint.load()
        except InputError:
            return False
        if saved is None:
            return False
        return not saved.years_by_version or saved.years_by_version[0][0] == FIRST_RELEASE

    def upgrade(self, state: State) -> State:
        """Add to the sums of 0.1.0 the exact indices that went with them, and match the buses."""
        then, now = self._as_first_read, self._problem
        control = then.control()
        if state["bus"].shape[1] != len(then.buses):
            raise self.checkpoint.refusal("is of an earlier version, which supplied other loads")
        bus = np.zeros((len(state["bus"]), len(now.buses), 3))
        bus[:, np.isin(now.buses, then.buses)] = state["bus"][:, np.isin(then.buses, now.buses)]
        return state | {"bus": bus, "control": np.full(3, np.nan) if control is None else control}

    def _first_digests(self) -> dict[str, str]:
        if self._problem.schedule.set_points.stored:
            return {}  # its years are of another length than those of net.profiles
        try:
            return {_STEPS: _steps_digest(self._as_first_read)}
        except InputError:  # then 0.1.0 refused these inputs too
            return {}

    @cached_property
    def _as_first_read(self) -> AdequacyProblem:
        return _first_problem(self._net, self._profiles, self._problem.schedule.system.model)


def resumable_problem(
    net: pandapowerNet, profiles: ProfileSource, model: str, path: str | PathLike[str], seed: int
) -> tuple[AdequacyProblem, list[Note]]:
    """Today's reading of the net, as far as a checkpoint of 0.1.0 at `path` allows it."""

    def is_saved(problem: AdequacyProblem) -> bool:
        return SavedYears(path, net, profiles, problem, seed).began_in_first_release()

    try:
        problem = compile_problem(net, profiles, model)
    except InputError as error:
        with suppress(InputError):
            if is_saved(first := _first_problem(net, profiles, model)):
                text = (
                    "The checkpoint is of pprel 0.1.0, and the run goes on with that release's "
                    f"reading of the net. A new run is refused: {error}"
                )
                return first, [Note("warning", "", text)]
        raise
    if problem.schedule.set_points.stored and is_saved(flat := compile_problem(net, False, model)):
        return flat, [Note("warning", "profiles", CONSTANT_AS_SAVED)]
    return problem, []


def _first_problem(net: pandapowerNet, profiles: ProfileSource, model: str) -> AdequacyProblem:
    net = copy_tables(net)
    for table in schema.FAILING_TABLES:
        unread = [*_UNREAD, *["type"] * (table in schema.UNIT_TABLES)]
        net[table] = net[table].drop(columns=unread, errors="ignore")
    # A storage without a negative minimum gave up to its max_p_mw.
    low_mw, high_mw = native(net.storage, "min_p_mw"), native(net.storage, "max_p_mw")
    net.storage["min_p_mw"] = np.where(low_mw < 0, low_mw, np.nan)
    net.storage["max_p_mw"] = np.where(low_mw < 0, high_mw, np.maximum(high_mw, 0))
    # A trafo3w went with any of its buses.
    ends = net.trafo3w[["hv_bus", "mv_bus", "lv_bus"]]
    whole = ends.isin(net.bus.index[in_service(net.bus)]).all(axis=1)
    net.trafo3w["in_service"] = in_service(net.trafo3w) & whole
    return compile_problem(net, False if profiles is None else profiles, model)


def _steps_digest(problem: AdequacyProblem) -> str:
    schedule, points = problem.schedule, problem.schedule.set_points
    if points.stored:  # a table of all its loads may not fit in memory
        return digest((points.step_h, points.series))
    steps = (schedule.load_p_mw, schedule.available_mw, schedule.minimum_mw, schedule.planned)
    return digest((problem.plate.step_h, *steps))
