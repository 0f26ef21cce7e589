"""Variants of a net, simulated on common random numbers."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, notes_table
from pprel.core.constants import FEWEST_EVENTFUL_YEARS
from pprel.core.result import versions
from pprel.errors import InputError, PrecisionWarning
from pprel.execution.long_run import Task, add_blocks
from pprel.response.incident import Operator
from pprel.response.remedial.rules import SheddingRule
from pprel.sampling.estimators import mean_of, ratio
from pprel.sampling.streams import stream_keys
from pprel.sampling.weather import Weather
from pprel.studies.distribution.indices import index_weights
from pprel.studies.distribution.monte_carlo.comparison import Comparison
from pprel.studies.distribution.monte_carlo.contrast import Contrast
from pprel.studies.distribution.monte_carlo.options import SamplingOptions
from pprel.studies.distribution.monte_carlo.simulator import BLOCK_YEARS, Simulator
from pprel.studies.distribution.monte_carlo.stopping import QUIET_YEARS, years_for_tails
from pprel.studies.distribution.monte_carlo.totals import Figures
from pprel.studies.distribution.options import Method, ProfileSource, StudyOptions
from pprel.studies.distribution.result import Result
from pprel.studies.distribution.study import Study
from pprel.studies.distribution.tables import build_result


def compare(
    variants: Mapping[str, pandapowerNet],
    *,
    years: int | None = None,
    precision: float = 0.05,
    seed: int = 0,
    max_years: int = 5_000_000,
    cemi: Iterable[int] = (2, 3, 4, 5),
    weather: Weather | None = None,
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    taps: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
    progress: bool | None = None,
) -> Comparison:
    """Simulate variants on the same failures, and give each difference with its standard error.

    An element is the same in two variants if it has the same table and index. Each net gains its
    own `res_rel_*` tables.

    Args:
        variants: nets by name. The first is the reference.
        years: how many years to simulate; overrides `precision`.
        precision: stop once the 95 % half-width of each difference in SAIFI, SAIDI and ENS is
            within this share of that difference, or of 1 % of the index if that is larger.
        seed: the same seed gives the same result.
        max_years: where a run for a precision gives up, with a `PrecisionWarning`.
        cemi: each n adds `cemi_n`, the share of customers with n or more interruptions in a year.
        weather: a `pprel.Weather`, whose adverse spells all the variants share.
        operator: who restores supply, as in `run_analytic`.
        shedding: the order in which loads are shed, as in `run_analytic`.
        power_flow: whether each state after a fault must hold the voltage and loading limits.
        engine: `"auto"`, or `"pandapower"` to send every state through `runpp`.
        taps: `"auto"` lets tap changers with a controller or `autoTap` settle in the intact net
            and in each lasting state; `"fixed"` leaves them as they stand.
        profiles: a time series of the loads and units, as in `run_analytic`.
        sustained_after_min: interruptions up to this length are momentary.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        A `Comparison`, with the indices of the `variants`, each one's `difference` from the
        reference, and their own `results`.

    Raises:
        InputError: for bad data or options, naming the place and the remedy.

    Example:
        >>> import pprel
        >>> today, planned = pprel.networks.rbts_bus2(), pprel.networks.rbts_bus2()
        >>> pprel.set_data(planned, "line", repair_h=2.5)
        >>> variants = {"today": today, "planned": planned}
        >>> found = pprel.compare(variants, years=1000, power_flow=False)
        >>> bool(found.difference.loc["planned", "saidi_h"] < 0)
        True
    """
    _check_variants(variants)
    sampling = SamplingOptions(
        years=years, precision=precision, seed=seed, max_years=max_years, cemi=cemi, weather=weather
    )
    settings = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        taps=taps,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    studies = [_study(name, net, settings, sampling.method) for name, net in variants.items()]
    runs = [
        _Variant(study, Simulator(study, **sampling.draws(), drawn_per_yr=per_yr), progress)
        for study, per_yr in zip(studies, _highest_rates(studies), strict=True)
    ]
    paired, names, notes = _Paired(runs, sampling.precision), list(variants), []
    contrasts = paired.contrasts
    add_blocks(
        paired,
        lambda tasks: (paired.block(task) for task in tasks),
        block_years=BLOCK_YEARS,
        most_years=sampling.most_years,
        years_needed=paired.years_needed,
        progress=progress,
    )
    if sampling.precision and paired.years < paired.years_needed():
        text = (
            f"Stopped at max_years={sampling.most_years:,} before the differences reached "
            f"precision={precision:g}. Raise max_years, or ask for less."
        )
        notes.append(Note("warning", "", text))
        warnings.warn(text, PrecisionWarning, stacklevel=2)
    for name, contrast in zip(names[1:], contrasts, strict=True):
        notes += contrast.notes(name)
    facts = {
        "precision": sampling.precision or np.nan,
        "precision_reached": np.fmax.reduce([each.precision_reached() for each in contrasts]),
    }
    shared = {"seed": sampling.seed, "years": runs[0].totals.years, **sampling.weather_facts()}
    return _comparison(dict(zip(names, runs, strict=True)), notes, shared, facts)


class _Variant:
    """One net's simulation."""

    def __init__(self, study: Study, simulator: Simulator, progress: bool | None) -> None:
        self.study, self.simulator, self.totals = study, simulator, simulator.new_totals()
        self._base = index_weights(study.grid.loads, study.feeders.of_load).system_base
        known = simulator.expectation(progress=progress)
        self.known = ratio(known.by_mode.sum(axis=0), self._base)
        self._tail_years = years_for_tails(study.modes, known)

    def add(self, block: Figures) -> np.ndarray:
        """Add the next block, and return its years x summed indices."""
        self.totals.add(block)
        return ratio(block["yearly"][:, : len(self._base)], self._base)

    def years_needed(self) -> float:
        """Before any of its errors can be trusted."""
        eventful = max(self.totals.sums["years_with"][0], 0.5)
        for_events = self.totals.years * FEWEST_EVENTFUL_YEARS / eventful
        return max(min(for_events, QUIET_YEARS), self._tail_years)

    def result(self, facts: dict[str, Any]) -> Result:
        """The result, which is also written to the net."""
        parts = self.simulator.parts(self.totals)
        run = self.study.run_facts("monte_carlo", **facts, precision=np.nan, **parts.pop("facts"))
        return build_result(self.study, **parts, run=run)


class _Paired:
    """The variants' simulations, which go through the same blocks. The first is the reference."""

    def __init__(self, runs: list[_Variant], precision: float | None) -> None:
        self._runs, self._precision = runs, precision
        self.contrasts = [Contrast(runs[0].known, run.known) for run in runs[1:]]

    @property
    def years(self) -> int:
        return self._runs[0].totals.years

    def block(self, task: Task) -> list[Figures]:
        return [run.simulator.block(*task) for run in self._runs]

    def add(self, block: list[Figures]) -> None:
        reference, *others = (run.add(own) for run, own in zip(self._runs, block, strict=True))
        for contrast, other in zip(self.contrasts, others, strict=True):
            contrast.add(reference, other)

    def years_needed(self) -> float:
        if self._precision is None:
            return np.inf
        needs = [contrast.years_needed(self._precision) for contrast in self.contrasts]
        return max(*needs, *(run.years_needed() for run in self._runs))


def _check_variants(variants: object) -> None:
    if (
        not isinstance(variants, Mapping)
        or isinstance(variants, pandapowerNet)
        or len(variants) < 2
    ):
        raise InputError(
            "compare needs two or more nets by name, the reference first: "
            "compare({'today': net, 'planned': other})."
        )
    for name, net in variants.items():
        if not isinstance(net, pandapowerNet):
            raise InputError(f"Variant {name!r} is a {type(net).__name__}. Give a pandapower net.")


def _study(name: str, net: pandapowerNet, settings: StudyOptions, method: Method) -> Study:
    try:
        return Study(net, settings, method)
    except InputError as error:
        raise InputError(f"Variant {name!r}: {error}") from error


def _highest_rates(studies: list[Study]) -> list[np.ndarray]:
    """For each study's modes, the highest rate that any variant gives them."""
    keys = [stream_keys(study.modes, 0) for study in studies]
    rates = pd.Series(np.concatenate([study.modes.per_yr for study in studies]))
    highest = rates.groupby(np.concatenate(keys)).transform("max").to_numpy(copy=True)
    return np.split(highest, np.cumsum([len(own) for own in keys])[:-1])


def _comparison(
    runs: dict[str, _Variant], notes: list[Note], shared: dict[str, Any], facts: dict[str, Any]
) -> Comparison:
    results = {name: run.result(shared) for name, run in runs.items()}
    names = pd.Index(list(runs), name="variant", tupleize_cols=False)
    table = pd.DataFrame([result.system for result in results.values()], index=names)
    reference, *others = runs.values()
    difference = table.iloc[1:] - table.iloc[0]
    own_terms = reference.totals.yearly_terms()
    errors = [_errors(own_terms, other.totals.yearly_terms()) for other in others]
    difference[list(errors[0])] = pd.DataFrame(errors).to_numpy()
    run = {"method": "compare", "reference": names[0], **reference.study.options.facts()}
    return Comparison(
        system=results[names[0]].system,
        variants=table,
        difference=difference,
        results=results,
        assumptions=notes_table([*_merged_notes(results), *notes]),
        run=pd.Series(run | shared | facts | versions(), dtype=object),
    )


def _errors(reference: dict[str, np.ndarray], variant: dict[str, np.ndarray]) -> dict[str, float]:
    errors = {}
    for name, terms in variant.items():
        gaps = terms - reference[name]
        errors[f"{name}_se"] = float(mean_of(gaps.sum(), (gaps**2).sum(), len(gaps)).se)
    return errors


def _merged_notes(results: dict[str, Result]) -> list[Note]:
    holders = defaultdict(list)
    for name, result in results.items():
        for row in result.assumptions.itertuples(index=False):
            holders[Note(*row)].append(str(name))
    return [
        note
        if len(names) == len(results)
        else note._replace(text=f"{', '.join(names)}: {note.text}")
        for note, names in holders.items()
    ]
