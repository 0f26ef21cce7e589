"""Set up and run the steps of a short-term or day-ahead study."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, announce, notes_table
from pprel.core.result import versions
from pprel.data.timeseries import Source
from pprel.data.usage.notes import MODEL_FEATURES, unused_notes
from pprel.data.validation.checks import require
from pprel.errors import InputError, PrecisionWarning
from pprel.execution.workers import Workers
from pprel.solvers.dispatch import Dispatcher, Point
from pprel.solvers.dispatch.schedule import Schedule, compile_schedule
from pprel.studies.short_term.causes import Causes
from pprel.studies.short_term.enumeration import Effort, Enumeration
from pprel.studies.short_term.forecast_errors import Correlation, Margins, compile_errors
from pprel.studies.short_term.margins import INDICES
from pprel.studies.short_term.merit_order import MeritOrder
from pprel.studies.short_term.outage_sets import outage_probability
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.reserve import Commitment, ReserveRule, pro_rata
from pprel.studies.short_term.state_sampling import sample_states
from pprel.studies.short_term.tables import Breakdown, Estimates

MODELS = ("ac", "dc", "copper_plate")
_NOT_IN_RUN = ("progress", "n_jobs", "executor", "correlation", "margins", "reserve_rule")


@dataclass(frozen=True, kw_only=True)
class ShortTermOptions:
    """The options that `run_short_term` and `run_day_ahead` share; the former explains them."""

    model: str
    method: str
    lead_time_h: float
    load_sigma: float
    gap: float
    modes: int | None
    commitment: str
    reserve: float | None
    reserve_rule: ReserveRule | None
    wind_in_reserve: bool
    correlation: Correlation
    margins: Margins
    precision: float
    importance: bool
    max_sets: int
    max_samples: int | None
    seed: int
    engine: str
    n_jobs: int
    executor: Any
    progress: bool | None

    def __post_init__(self) -> None:
        options.choice("model", self.model, MODELS)
        options.choice("method", self.method, ("form", "monte_carlo"))
        options.choice("engine", self.engine, ("auto", "pandapower"))
        options.choice("commitment", self.commitment, ("all", "merit_order"))
        options.number("lead_time_h", self.lead_time_h, 0)
        options.number("load_sigma", self.load_sigma, 0, 1)
        options.flag("wind_in_reserve", self.wind_in_reserve)
        options.flag("importance", self.importance)
        if self.modes is not None:
            options.whole("modes", self.modes, 1)
        by_merit = self.commitment == "merit_order"
        if by_merit and self.reserve_rule is not None:
            raise InputError("reserve_rule and commitment='merit_order' both pick units. Give one.")
        if self.reserve is not None:
            if options.number("reserve", self.reserve, 0) > 5:
                raise InputError(f"reserve={self.reserve!r} must be a share, such as 0.2.")
        elif self.reserve_rule is not None or (self.wind_in_reserve and not by_merit):
            example = options.spelt("reserve", 0.2)
            raise InputError(f"A rule, or wind in the reserve, need a reserve, such as {example}.")
        if self.reserve_rule is not None and not callable(self.reserve_rule):
            raise InputError("reserve_rule must be a function of the units and the MW required.")

    def effort(self) -> Effort:
        """The options that say when to stop."""
        samples = self.max_samples
        if samples is None:
            samples = 10_000 if self.method == "form" else 200_000
        return Effort(
            gap=options.number("gap", self.gap, 0, 1),
            precision=options.number("precision", self.precision, 0, 1),
            max_sets=options.whole("max_sets", self.max_sets, 1),
            max_samples=options.whole("max_samples", samples, 2),
            seed=options.whole("seed", self.seed, 0),
            progress=self.progress,
            workers=Workers(self.n_jobs, self.executor),
        )


class ShortTermStudy:
    """One or more steps, each a static problem of its own."""

    def __init__(
        self,
        net: pandapowerNet,
        forecast: Source | None,
        settings: ShortTermOptions,
        *,
        growing: bool,
    ) -> None:
        self.net, self.settings, self._effort = net, settings, settings.effort()
        self.notes = require(
            net, needs_repair_h=False, needs_failure_data=False, distribution=False, quiet=True
        )
        schedule = self.schedule = compile_schedule(
            net, False if forecast is None else forecast, model=settings.model, needs_repair_h=False
        )
        errors = self._errors = compile_errors(
            net,
            schedule,
            load_sigma=settings.load_sigma,
            correlation=settings.correlation,
            margins=settings.margins,
        )
        components = schedule.system.components
        if not components.failures_per_yr.any() and not len(errors.unit):
            require(net, needs_repair_h=False, distribution=False)  # raises: no failure data
        self.notes += [*schedule.notes, *errors.notes]
        features = list(MODEL_FEATURES[settings.model])
        self._merit: MeritOrder | None = None
        if settings.commitment == "merit_order":
            self._merit = MeritOrder(net, schedule, wind_in_reserve=settings.wind_in_reserve)
            self.notes += self._merit.notes
            features.append("merit_order")
        self.notes += [*self._operating_notes(), *unused_notes(net, "short_term", features)]
        self._solver = Dispatcher(schedule.system, engine=settings.engine)
        top = int(schedule.load_totals_mw()[0].argmax())
        limits_mw = schedule.available_mw[top], schedule.minimum_mw[top]
        peak = Point(*limits_mw, schedule.load_p_mw[top], schedule.load_q_mvar[top])
        self.notes += self._solver.intact_notes(peak)
        announce(self.notes)

        elapsed_h = schedule.step_h * np.arange(len(schedule))
        self.lead_time_h = settings.lead_time_h + growing * elapsed_h
        rule = settings.reserve_rule or pro_rata
        self.commitment = Commitment(schedule, rule, wind_in_reserve=settings.wind_in_reserve)
        self.problem = self._problem(self._running(settings.reserve or 0.0))

    def _running(self, reserve: np.ndarray | float) -> Schedule:
        """The schedule, with the units that the merit order stops as planned outages."""
        if self._merit is None:
            return self.schedule
        by_step = np.broadcast_to(reserve, len(self.schedule))
        return replace(self.schedule, planned=self._merit.planned(by_step))

    def _problem(self, schedule: Schedule) -> ShortTermProblem:
        components = schedule.system.components
        probability = outage_probability(
            components.failures_per_yr, components.repair_h, self.lead_time_h
        )
        for step, planned in enumerate(schedule.planned):
            probability[step, list(planned)] = 0
        return ShortTermProblem(
            schedule,
            self._errors,
            probability,
            self._solver,
            ac=self.settings.model == "ac",
            merge_units=self.settings.reserve_rule is None,  # a user's rule may tell twins apart
        )

    @cached_property
    def enumeration(self) -> Enumeration:
        """The FORM method, with what it has learnt."""
        return Enumeration(self.problem, self._effort, self.settings.modes)

    def commit(self, reserve: np.ndarray | float | None) -> None:
        """Set the units' limits for a reserve, which may differ by step."""
        by_step = None if reserve is None else np.broadcast_to(reserve, len(self.schedule))
        self.problem.commit(*self.commitment.limits_mw(None if self._merit else by_step))

    def with_reserve(self, reserve: np.ndarray) -> Enumeration:
        """The FORM method for another reserve by step."""
        if self._merit is None:
            self.commit(reserve)
            return self.enumeration
        # Other units run, so nothing that was learnt holds.
        return Enumeration(self._problem(self._running(reserve)), self._effort, self.settings.modes)

    def most_reserve(self) -> np.ndarray:
        """By step, a share at which all the capacity is committed."""
        return self._merit.most_reserve() if self._merit else self.commitment.most_reserve()

    def estimate(self) -> Estimates:
        """Both indices at every step."""
        self.commit(self.settings.reserve)
        if self.settings.method == "form":
            every = np.ones(len(self.schedule), bool)
            return {index: self.enumeration.estimate(index, every) for index in INDICES}
        return sample_states(self.problem, self._effort, importance=self.settings.importance)

    def breakdown(self) -> Breakdown:
        """The same, ready to be laid out and explained."""
        return Breakdown(self.net, self.problem, self.estimate())

    def parts(self, found: Breakdown, **facts: Any) -> dict[str, Any]:
        """The attributes of a result."""
        estimates = found.estimates
        settings, counts = self.settings, self.problem.solver.counts
        plain = {
            name: np.nan if value is None else value
            for name, value in vars(settings).items()
            if name not in _NOT_IN_RUN
        }
        for estimate in estimates.values():
            facts |= estimate.counts
        if settings.method == "form":
            facts["unvisited"] = float(self.enumeration.tail.max())
        facts |= {name if name == "solves" else f"solves_{name}": n for name, n in counts.items()}
        return {
            **found.tables(),
            "assumptions": notes_table(
                [
                    *self.notes,
                    *self._method_notes(estimates),
                    *self._doubts(estimates),
                    *self._held_up(found),
                ]
            ),
            "run": pd.Series(plain | facts | versions(), dtype=object),
        }

    def _operating_notes(self) -> list[Note]:
        settings, texts = self.settings, []
        if settings.model != "copper_plate":
            texts.append("Open switches and ties stay open: no load is resupplied by switching.")
        if self._merit is not None and settings.reserve is None:
            wind = ", less the renewables' forecast" * settings.wind_in_reserve
            texts.append(f"With no reserve given, units start only for the forecast load{wind}.")
        return [Note("method", "", text) for text in texts]

    def _held_up(self, found: Breakdown) -> list[Note]:
        """Say so where the highest PGC comes of running units that nobody would run."""
        pgc = found.estimates["pgc"].shares.value
        step = int(pgc.argmax())
        if self._merit or pgc[step] <= self._effort.gap:
            return []
        if not Causes(found).spills_for_minimum_outputs(step):
            return []
        text = (
            f"The {'highest ' * (len(pgc) > 1)}PGC is caused by minimum outputs, as every unit is "
            f"kept running. {options.spelt('commitment', 'merit_order')} runs only those needed."
        )
        return [Note("warning", "", text)]

    def _method_notes(self, estimates: Estimates) -> list[Note]:
        settings = self.settings
        texts = [
            "Everything in service works now, and each failure mode may strike within the lead "
            "time. "
            "Redispatch is free and instant; minimum outputs can curtail renewables, never load."
        ]
        if settings.method == "form":
            texts.append(
                "The bounds cover the outage sets not visited (at 95 % where they are sampled), "
                "and FORM's own error as a sample of true states shows it. MW and figures by bus "
                "and farm come from that sample, and have no bounds."
            )
        for index, estimate in estimates.items():
            if (sampled := estimate.shares.resampled).any():
                texts.append(
                    f"{index.upper()}: FORM and the true states disagreed at "
                    f"{np.count_nonzero(sampled)} of {len(sampled)} steps, so those outage sets "
                    f"were sampled. They hold {sampled.sum() / estimate.shares.value.sum():.0%} "
                    "of the index, and their sampling error is in the bounds."
                )
        if settings.reserve is not None:
            rule = "pro rata" if settings.reserve_rule is None else "by the given rule"
            rule = "by merit order" if self._merit else rule
            wind = ", less the renewables' forecast" if settings.wind_in_reserve else ""
            texts.append(
                f"Units of finite capacity are committed {rule} to {1 + settings.reserve:.0%} of "
                f"the forecast load{wind}."
            )
        return [Note("method", "", text) for text in texts]

    def _doubts(self, estimates: Estimates) -> list[Note]:
        counts, effort, texts = self.problem.solver.counts, self._effort, []
        if counts["failed"]:
            texts.append(
                f"The solver failed {counts['failed']} times in {counts['solves']}. A state that "
                "it could not judge counts as curtailing, except in the lower bounds."
            )
        if counts.get("unconfirmed"):
            texts.append(f"runpp did not confirm {counts['unconfirmed']} AC solutions.")
        if counts["infeasible"]:
            texts.append(
                f"{counts['infeasible']} solves found no operating point even with load shed. "
                "Where that holds for a step's forecast, all is counted as curtailed."
            )
        for index, estimate in estimates.items():
            samples = estimate.counts.get(f"{index}_samples", 0)
            width = (estimate.upper - estimate.lower) / (1 if samples else 2)
            allowed = np.maximum(effort.precision * estimate.shares.value, effort.gap)
            ran_out = max(samples, estimate.counts.get("samples", 0)) >= effort.max_samples
            if ran_out and (width > allowed).any():
                text = f"{index.upper()} has not reached its precision. Raise max_samples."
                texts.append(text)
                if self.settings.max_samples is None:
                    warnings.warn(text, PrecisionWarning, stacklevel=4)
        return [Note("warning", "", text) for text in texts]
