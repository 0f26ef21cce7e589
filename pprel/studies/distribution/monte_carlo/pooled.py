"""A simulation whose blocks may come from workers and from an earlier run."""

import copy
from collections import Counter
from os import PathLike
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.timeseries import read_time_series
from pprel.execution.fingerprint import digest, net_fingerprint
from pprel.execution.workers import Job
from pprel.grid.profiles import Profiles
from pprel.studies.distribution.monte_carlo.simulator import Simulator
from pprel.studies.distribution.study import Study

# The responder's notes and the solvers' counts, in a form that JSON keeps.
Report = dict[str, Any]


class PooledStudy(Study):
    """A study whose notes and solver counts take in those of its copies elsewhere."""

    def __init__(self, net: pandapowerNet, model: dict[str, Any], sampling: dict[str, Any]) -> None:
        """`model` holds the options of `Study`, and `sampling` those of `Simulator`."""
        super().__init__(net, **model)
        self._model, self._sampling = model, sampling
        self._first_notes = self.responder.notes()
        self.simulator = Simulator(self, **sampling)
        self.job = Job(_Recipe(net, model, sampling), self)
        self.earlier: Report | None = None

    def __call__(self, task: tuple[int, int]) -> Any:
        return self.simulator.block(*task)

    def report(self) -> Report:
        """What this study and its copies have met so far."""
        facts = self.run_facts("")
        counts = {name: int(n) for name, n in facts.items() if name.startswith(_COUNTS)}
        return {"notes": self._pooled(self.responder.notes()), "counts": counts}

    def notes(self) -> list[Note]:
        """Everything that the study and its copies have relied on."""
        return self._pooled(super().notes())

    def run_facts(self, method: str, **facts: Any) -> pd.Series:
        """The counts are sums over all processes, each of which solves a state for itself."""
        run, counts = super().run_facts(method, **facts).to_dict(), Counter[str]()
        for report in self._reports():
            counts.update(report["counts"])
        return pd.Series(run | {k: run.get(k, 0) + n for k, n in counts.items()}, dtype=object)

    def fingerprint(self) -> dict[str, str]:
        """Digests of all that a block depends on."""
        options = {**self._model, **self._sampling, "profiles": _powers(self.profiles)}
        options["cemi"] = options.pop("thresholds")
        named = {name: digest(value) for name, value in options.items()}
        return {"the study": "monte_carlo", **named, **net_fingerprint(self.net)}

    def _reports(self) -> list[Report]:
        return [report for report in (self.earlier, *self.job.reports.values()) if report]

    def _pooled(self, own: list[Note]) -> list[Note]:
        """A note from before the first fault is out of date once any copy has reworded it."""
        lists = [own, *([Note(*note) for note in report["notes"]] for report in self._reports())]
        stale = {note for note in self._first_notes if any(note not in some for some in lists)}
        return list(dict.fromkeys(note for some in lists for note in some if note not in stale))


_COUNTS = ("states_", "faults_")


def _powers(profiles: Profiles) -> list[Any]:
    """Each injection's power over time, however it is stored: old checkpoints must stay valid."""
    shapes = [digest(column) for column in profiles.factors.T]
    sides = (profiles.p_mw, profiles.flow_column), (profiles.q_mvar, profiles.q_column)
    return [
        profiles.step_h,
        *(
            [(power, shapes[column]) if power else 0 for power, column in zip(*side, strict=True)]
            for side in sides
        ),
    ]


class _Recipe:
    """Builds the study on a worker. It is trimmed for the journey only when it is pickled."""

    def __init__(self, net: pandapowerNet, model: dict[str, Any], sampling: dict[str, Any]) -> None:
        self._net, self._model, self._sampling = net, model, sampling

    def __call__(self) -> PooledStudy:
        return PooledStudy(self._net, self._model, self._sampling)

    def __getstate__(self) -> dict[str, Any]:
        net, model = copy.copy(self._net), dict(self._model)
        for name in [name for name in net if name.startswith("res_rel_")]:
            del net[name]
        if isinstance(model["profiles"], str | PathLike):  # a worker may not see the file
            model["profiles"] = read_time_series(model["profiles"])
        return vars(self) | {"_net": net, "_model": model}
