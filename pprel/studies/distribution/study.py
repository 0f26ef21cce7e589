"""Set up a distribution study: check the input, compile the net, and build the response."""

import copy
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, announce
from pprel.core.result import versions
from pprel.data.usage.notes import unused_notes
from pprel.data.validation.checks import require
from pprel.errors import InputError, UnsupportedError
from pprel.grid.devices import Devices
from pprel.grid.failures import compile_parts
from pprel.grid.feeders import find_feeders
from pprel.grid.model import Grid
from pprel.grid.modes import Modes, compile_modes
from pprel.grid.profiles import compile_profiles
from pprel.response.findings import Findings
from pprel.response.model import ResponseModel
from pprel.response.protection.clearing import Clearer
from pprel.response.remedial.limit_check import LimitCheck
from pprel.response.remedial.state_evaluator import StateEvaluator
from pprel.response.responder import Responder
from pprel.response.restoration.search import Search
from pprel.response.restoration.textbook import Textbook
from pprel.studies.distribution.assumptions import model_notes
from pprel.studies.distribution.damage import Damage
from pprel.studies.distribution.options import Method, StudyOptions


class Study:
    """What the analytic study, the simulation and a trace have in common."""

    def __init__(self, net: pandapowerNet, options: StudyOptions, method: Method) -> None:
        self.options, self.method = options, method
        needs_failure_data = method.name != "trace"
        self._data_notes = require(net, needs_failure_data=needs_failure_data, quiet=True)
        self._data_notes += unused_notes(net, "distribution", _features(options, method))

        self.net = net
        grid = self.grid = Grid(net, as_first_read=options.as_first_read)
        _require_supply(grid)
        self.parts = compile_parts(grid)
        self.profiles = compile_profiles(net, grid.elements, options.profiles)
        clearer = Clearer(net, grid, self.parts, self.profiles, options.engine)
        self.modes, faults = compile_modes(net, grid, self.parts, located=clearer.located)
        if needs_failure_data and not faults:
            raise UnsupportedError(
                "No element in service has a failure rate. Set rates with pprel.set_data, or "
                "fill them with pprel.add_typical_data(net)."
            )
        self.feeders = find_feeders(net, grid)
        limits = (
            LimitCheck(net, grid, self.profiles, options.engine, options.taps)
            if options.power_flow
            else None
        )
        evaluator = StateEvaluator(net, grid, self.profiles, options.shedding_rule, limits)
        self.model = ResponseModel(grid, clearer, evaluator, options.operator_rule)
        self.responder = Responder(self.model, faults, self.feeders, options.sustained_after_h)

        loads = grid.loads.injection
        self.load_p_mw = self.profiles.p_mw[loads]
        self.load_column = self.profiles.p_column[loads]
        self.damage = Damage(grid.loads.cost_per_mw, grid.loads.cost_per_mwh)
        # A row's circuits and kinds of failure are reported together.
        rows = pd.MultiIndex.from_arrays([self.modes.table, self.modes.index])
        self.element_of_mode = pd.factorize(rows.to_numpy())[0].astype(np.int64)
        self.first_mode = np.unique(self.element_of_mode, return_index=True)[1]
        searches = isinstance(options.operator_rule, Search)
        self._data_notes += model_notes(net, grid, power_flow=options.power_flow, searches=searches)
        self._data_notes += self.profiles.notes
        self._announced: set[Note] = set()
        self.announce([*self._data_notes, *self.responder.notes(), *self._operator_notes()])

    def announce(self, notes: list[Note]) -> None:
        """Raise those of these warnings that have not been raised yet."""
        announce(note for note in notes if note not in self._announced)
        self._announced.update(notes)

    def require_data(self) -> None:
        """Refuse now what only some faults would come upon."""
        self.model.clearer.require_data()
        if (limits := self.model.evaluator.limits) is not None:
            limits.connect(self.grid.devices.closable)
            for step in self.responder.extreme_steps(list(range(len(self.responder.faults)))):
                limits.at(step)

    def narrowed(self, modes: np.ndarray, devices: Devices) -> "Study":
        """The study of some failure modes, with the devices' operating times changed."""
        faults, number = np.unique(self.modes.fault[modes], return_inverse=True)
        columns = {field.name: getattr(self.modes, field.name)[modes] for field in fields(Modes)}
        narrow, model = copy.copy(self), self.model.with_operating_times(devices)
        narrow.modes = Modes(**columns | {"fault": number})
        narrow.model, narrow.grid = model, model.grid
        narrow.responder = self.responder.afresh(model, faults)
        return narrow

    def demand_mw(self, factors: np.ndarray, loads: slice = slice(None)) -> np.ndarray:
        """By load, the demand at these factors of the profile's columns. Exports count as none."""
        return np.maximum(self.load_p_mw[loads] * factors[self.load_column[loads]], 0)

    def mean_demand_mw(self) -> np.ndarray:
        """The same over the whole profile."""
        return self.demand_mw(self.profiles.factors.mean(axis=0))

    def notes(self) -> list[Note]:
        """Everything that the study has relied on so far."""
        return [*self._data_notes, *self.response_notes(), *self._operator_notes()]

    def _operator_notes(self) -> list[Note]:
        operator = self.model.operator
        return list(operator.notes(self.grid)) if isinstance(operator, Search) else []

    def findings(self) -> Findings:
        """What solving has met so far."""
        return self.responder.findings()

    def response_notes(self) -> list[Note]:
        """Those of the notes that solving adds to."""
        return self.responder.notes()

    def run_facts(self, method: str, **facts: Any) -> pd.Series:
        """The options, the versions, and how many states went through each solver."""
        limits = self.model.evaluator.limits
        counts = {"sweep": 0, "mesh": 0, "pandapower": 0, "diverged": 0}
        counts |= limits.solver.counts if limits else {}
        routes = self.model.clearer.circuits.counts()
        return pd.Series(
            {
                "method": method,
                **self.options.facts(),
                "profile_steps": len(self.profiles.factors),
                **facts,
                **{f"states_{solver}": count for solver, count in counts.items()},
                **{f"faults_{route}": count for route, count in routes.items()},
                **self.findings().proof(),
                **versions(),
            },
            dtype=object,
        )


def _features(options: StudyOptions, method: Method) -> list[str]:
    """What settles which inputs the study uses."""
    has = {
        "trace" if method.name == "trace" else "rates": True,
        "simulation": method.name == "monte_carlo",
        "weather": method.weather,
        "ageing": method.ages,
        "load_flow": options.power_flow,
        "taps": options.taps == "auto",
        "search": not isinstance(options.operator_rule, Textbook),  # or one's own, which may
    }
    return [name for name, holds in has.items() if holds]


def _require_supply(grid: Grid) -> None:
    if not len(grid.elements.sources):
        raise UnsupportedError(
            "The net has no source. Add an ext_grid, a slack gen or a unit with rel_islanding."
        )
    if not len(grid.loads):
        raise InputError(
            "No load in service is connected to a source, so there is nobody to interrupt. "
            "Check load.in_service and the open switches."
        )
    if not grid.loads.customers.sum():
        raise UnsupportedError(
            "rel_customers is 0 on every supplied load. Give the counts, or clear the column."
        )
