"""A simulation whose blocks may come from workers and from an earlier run."""

import copy
from collections import Counter
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pprel._version import __version__
from pprel.core.assumptions import Note
from pprel.core.store import store_tables
from pprel.data.timeseries import read_time_series
from pprel.execution.fingerprint import digest, net_fingerprint
from pprel.execution.workers import Job
from pprel.grid.profiles import Profiles
from pprel.response.findings import Findings
from pprel.studies.distribution.monte_carlo.options import SamplingOptions
from pprel.studies.distribution.monte_carlo.simulator import Simulator
from pprel.studies.distribution.options import StudyOptions
from pprel.studies.distribution.study import Study

# What a copy has met, in a form that JSON keeps: `findings`, `remarks` and `counts`. The findings
# number limits and parts as their `version` did, so another version reads the worded `notes`.
Report = dict[str, Any]
_COUNTS = ("states_", "faults_")


class PooledStudy(Study):
    """A study whose notes and solver counts take in those of its copies elsewhere."""

    def __init__(
        self,
        net: pandapowerNet,
        options: StudyOptions,
        sampling: SamplingOptions,
        variance_reduction: str | tuple[str, ...] | None,
    ) -> None:
        super().__init__(net, options, sampling.method)
        self._draws: dict[str, Any] = sampling.draws() | {"variance_reduction": variance_reduction}
        self.simulator = Simulator(self, **self._draws)
        self.job = Job(_Recipe(net, options, sampling, variance_reduction), self)
        self.earlier: Report | None = None

    def __call__(self, task: tuple[int, int]) -> Any:
        return self.simulator.block(*task)

    def report(self) -> Report:
        """What this study and its copies have met so far."""
        facts = self.run_facts("")
        counts = {name: int(n) for name, n in facts.items() if name.startswith(_COUNTS)}
        found, remarks = self._pooled()
        return {
            "version": __version__,
            "findings": found.packed(),
            "remarks": remarks,
            "notes": self.response_notes(),
            "counts": counts,
        }

    def response_notes(self) -> list[Note]:
        """Of the study and its copies together."""
        found, remarks = self._pooled()
        return list(dict.fromkeys([*remarks, *self.responder.notes(found)]))

    def run_facts(self, method: str, **facts: Any) -> pd.Series:
        """The counts are sums over all processes, each of which solves a state for itself."""
        run, counts = super().run_facts(method, **facts).to_dict(), Counter[str]()
        for report in self._reports():
            counts.update(report["counts"])
        return pd.Series(run | {k: run.get(k, 0) + n for k, n in counts.items()}, dtype=object)

    def fingerprint(self) -> dict[str, str]:
        """Digests of all that a block depends on."""
        rules = {"operator": self.options.operator, "shedding": self.options.shedding}
        given = self.options.facts() | rules | self._draws | {"profiles": _powers(self.profiles)}
        given["cemi"] = given.pop("thresholds")
        named = {name: digest(value) for name, value in given.items()}
        return {"the study": "monte_carlo", **named, **net_fingerprint(self.net)}

    def first_digests(self) -> dict[str, str]:
        """0.1.0 took the times of net.profiles as JSON leaves them, a million times too close."""
        shrunk_h = pd.Timedelta(round(self.profiles.step_h * 3.6e6)) / pd.Timedelta(hours=1)
        return {"profiles": digest(_powers(replace(self.profiles, step_h=shrunk_h)))}

    def _reports(self) -> list[Report]:
        return [report for report in (self.earlier, *self.job.reports.values()) if report]

    def _pooled(self) -> tuple[Findings, list[Note]]:
        found, remarks = self.responder.findings(), self.responder.remarks()
        for report in self._reports():
            if is_alike := report.get("version") == __version__:
                found.merge(report["findings"])
            remarks += map(Note._make, report["remarks" if is_alike else "notes"])
        return found, list(dict.fromkeys(remarks))


def _powers(profiles: Profiles) -> list[Any]:
    """Each injection's power over time, however it is stored: old checkpoints must stay valid."""
    shapes = [digest(column) for column in profiles.factors.T]
    asked = profiles.flow_column if profiles.uncut_column is None else profiles.uncut_column
    sides = (profiles.p_mw, asked), (profiles.q_mvar, profiles.q_column)
    return [
        profiles.step_h,
        *(
            [(power, shapes[column]) if power else 0 for power, column in zip(*side, strict=True)]
            for side in sides
        ),
    ]


@dataclass(eq=False)
class _Recipe:
    """Builds the study on a worker. It is trimmed for the journey only when it is pickled."""

    net: pandapowerNet
    options: StudyOptions
    sampling: SamplingOptions
    variance_reduction: str | tuple[str, ...] | None

    def __call__(self) -> PooledStudy:
        return PooledStudy(**vars(self))

    def __getstate__(self) -> dict[str, Any]:
        net, options = copy.copy(self.net), self.options
        store_tables(net, {})  # a worker needs no earlier results
        if isinstance(options.profiles, str | PathLike):  # a worker may not see the file
            options = replace(options, profiles=read_time_series(options.profiles))
        return vars(self) | {"net": net, "options": options}
