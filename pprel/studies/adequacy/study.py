"""`run_adequacy`: the choice of method, the stopping rule and the result's tables."""

import warnings
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, announce, notes_table
from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.result import versions
from pprel.core.store import store_tables
from pprel.data.timeseries import Source
from pprel.data.usage.notes import MODEL_FEATURES, unused_notes
from pprel.data.validation.checks import require
from pprel.errors import InputError, PrecisionWarning
from pprel.execution.long_run import LongRun, partial_note
from pprel.execution.workers import Job, Workers
from pprel.sampling.estimators import Estimate
from pprel.studies.adequacy import notes
from pprel.studies.adequacy.blocks import NetworkBlocks, PlateBlocks
from pprel.studies.adequacy.copper_plate import INDICES, LOLE
from pprel.studies.adequacy.exact import Exact
from pprel.studies.adequacy.long_profiles import ProfileBlocks
from pprel.studies.adequacy.problem import AdequacyProblem, compile_problem
from pprel.studies.adequacy.result import AdequacyResult
from pprel.studies.adequacy.sample import Block, Sample
from pprel.studies.adequacy.saved import SavedYears, resumable_problem

_MOST_YEARS = 20_000_000
_DEFAULT_MAX_YEARS = {"dc": 100_000, "copper_plate": 2_000_000}  # of 8760 h
_QUIET_SHARE = 0.1  # of the default max_years, after which a run with no loss ends


class _Length(NamedTuple):
    """How long to simulate."""

    most_years: int
    precision: float | None = None
    quiet_years: float = np.inf


class _Means(NamedTuple):
    """What to simulate with."""

    seed: int
    workers: Workers
    progress: bool | None


@dataclass(frozen=True)
class _Seeded:
    """Turns a block's number and length into the block."""

    blocks: NetworkBlocks | PlateBlocks
    seed: int

    def __call__(self, task: tuple[int, int]) -> Block:
        return self.blocks(self.seed, *task)


def run_adequacy(
    net: pandapowerNet,
    *,
    profiles: Source | Literal[False] | None = None,
    model: str = "dc",
    precision: float = 0.02,
    method: str | None = None,
    years: int | None = None,
    seed: int = 0,
    max_years: int | None = None,
    n_jobs: int = 1,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> AdequacyResult:
    """How long, how often and by how much supply falls short of the load in the long run.

    The indices are sums over the profile's length, and a "year" is one pass through it. The
    result's tables are also written to `net.res_rel_*`; nothing else on the net changes.
    Ctrl-C in a simulation returns the years that are finished, with `run["partial"]` set.

    Args:
        net: a pandapower net with failure rates and repair times.
        profiles: a time series of loads, capacities, wind and planned outages. By default
            SimBench's `net.profiles`. With neither, or False, the net's own load lasts for 8760 h.
        model: "dc" keeps the branches' ratings and failures; "copper_plate" is one node.
        precision: simulate until the 95 % half-widths of the system's LOLE, EENS and LOLF are
            within this share of their means.
        method: "exact", the default on the copper plate, or "monte_carlo".
        years: how many years to simulate; overrides `precision`.
        seed: the same seed gives the same result.
        max_years: where a run for a precision gives up, with a `PrecisionWarning`. By default
            100,000 years of 8760 h with the DC network, and 2,000,000 on the copper plate.
        n_jobs: how many processes simulate; -1 for every core. The figures do not depend on it.
        executor: a Dask `distributed.Client` or a `concurrent.futures.Executor` to simulate on.
        checkpoint: a file that keeps the finished years, and from which the same call resumes.
        progress: whether to show a progress bar; by default, in a terminal or notebook.

    Returns:
        An `AdequacyResult`: `system` has `plc`, `lole_h`, `eens_mwh` and `lolf`, each with its
        standard error; a simulation adds `years` and, with the network, `bus`.

    Raises:
        InputError: an option, the profile or the net's data is wrong, or the checkpoint was made
            for other inputs.

    Example:
        >>> import pprel
        >>> net, load = pprel.networks.rts79(), pprel.networks.rts_load()
        >>> result = pprel.run_adequacy(net, profiles=load, model="copper_plate")
        >>> print(f"{result.system['lole_h']:.2f} h")
        9.39 h
    """
    model = options.choice("model", model, tuple(_DEFAULT_MAX_YEARS))
    if method is not None:
        options.choice("method", method, ("exact", "monte_carlo"))
    if method == "exact" and (model == "dc" or years is not None):
        raise InputError(
            "The exact method needs the copper plate as its model, and takes no years."
        )
    precision = options.number("precision", precision, 1e-6, 1)
    seed = options.whole("seed", seed, 0)
    years, max_years = (
        None if value is None else options.whole(name, value, 1, _MOST_YEARS)
        for name, value in (("years", years), ("max_years", max_years))
    )
    means = _Means(seed, Workers(n_jobs, executor), progress)
    found = require(net, distribution=False, quiet=True)
    wants_exact = model == "copper_plate" and method != "monte_carlo" and years is None
    if checkpoint is None or wants_exact:
        problem = compile_problem(net, profiles, model)
    else:
        problem, reread = resumable_problem(net, profiles, model, checkpoint, seed)
        found += reread
    exact = problem.exact() if wants_exact else None
    found += notes.model_notes(problem)
    simulates = ("simulation",) * (exact is None)
    found += unused_notes(net, "adequacy", (*MODEL_FEATURES[model], *simulates))
    announce(found)
    if exact is not None:
        parts = _exact_parts(problem, exact, found)
    else:
        if method == "exact":
            raise InputError(f"{notes.TOO_MANY_STATES} Use the Monte Carlo method.")
        if wants_exact:
            found.append(Note("limit", "", f"{notes.TOO_MANY_STATES} The indices are simulated."))
        length = _Length(years) if years else _length_for(problem, precision, max_years)
        saved = None if checkpoint is None else SavedYears(checkpoint, net, profiles, problem, seed)
        parts = _simulated_parts(net, problem, saved, length, means, found)

    facts = {
        "model": model,
        "profile_steps": len(problem.schedule),
        "period_h": problem.plate.year_h,
    }
    parts["run"] = pd.Series(parts["run"] | facts | versions(), dtype=object)
    result = AdequacyResult(**parts, assumptions=notes_table(found))
    store_tables(net, result.tables())
    return result


def _length_for(problem: AdequacyProblem, precision: float, max_years: int | None) -> _Length:
    usual = _DEFAULT_MAX_YEARS[problem.schedule.system.model] * HOURS_PER_YEAR
    most_years = int(np.clip(usual / problem.plate.year_h, 1, _MOST_YEARS / 4))
    if max_years is None:
        return _Length(most_years, precision, _QUIET_SHARE * most_years)
    return _Length(max_years, precision)


def _exact_parts(problem: AdequacyProblem, exact: Exact, found: list[Note]) -> dict[str, Any]:
    found += notes.exact_notes(exact)
    system = _figures(problem, Estimate(exact.indices, np.zeros(3)))
    run = {"method": "exact", "rounding_mw": exact.rounding_mw}
    return {"system": pd.Series(system, dtype=float), "bus": None, "years": None, "run": run}


def _simulated_parts(
    net: pandapowerNet,
    problem: AdequacyProblem,
    saved: SavedYears | None,
    length: _Length,
    means: _Means,
    found: list[Note],
) -> dict[str, Any]:
    has_network = problem.schedule.system.network is not None
    network_blocks = ProfileBlocks if problem.schedule.set_points.stored else NetworkBlocks
    blocks = network_blocks(problem) if has_network else PlateBlocks(problem)
    sample = Sample(len(problem.buses), problem.control(), saved.upgrade if saved else dict)
    seeded = _Seeded(blocks, means.seed)
    long_run = LongRun(
        job=Job(partial(_Seeded, blocks, means.seed), seeded),
        sums=sample,
        block_years=blocks.years,
        most_years=length.most_years,
        workers=means.workers,
        checkpoint=saved.checkpoint if saved else None,
    )
    long_run.resume()
    finished = long_run.run(partial(_years_needed, sample, length), means.progress)
    if not finished:
        found.append(partial_note(sample.years))
    elif length.precision and sample.years < sample.years_needed(length.precision):
        text = (
            f"Stopped after {sample.years:,} years, short of precision={length.precision:g}. "
            "Raise max_years, or ask for less."
        )
        found.append(Note("warning", "", text))
        warnings.warn(text, PrecisionWarning, stacklevel=3)
    doubts = [*long_run.notes(), *notes.sample_notes(sample)]
    announce(doubts, PrecisionWarning)
    found += doubts
    yearly = sample.yearly()
    run = {
        "method": "monte_carlo",
        "seed": means.seed,
        "years": sample.years,
        "partial": not finished,
        "years_with_loss": sample.eventful,
        "precision": length.precision or np.nan,
        "precision_reached": sample.precision(),
        **{f"states_{name}": count for name, count in sample.counts.items()},
    }
    return {
        "system": pd.Series(_figures(problem, sample.system()), dtype=float),
        "bus": _bus_table(net, problem, problem.buses, sample.bus()) if has_network else None,
        "years": pd.DataFrame(yearly, columns=list(INDICES)),
        "run": run,
    }


def _years_needed(sample: Sample, length: _Length) -> float:
    if length.precision is None:
        return length.most_years
    if sample.years >= length.quiet_years and not sample.eventful:
        return 0
    return sample.years_needed(length.precision)


def _figures(problem: AdequacyProblem, estimate: Estimate) -> dict[str, Any]:
    value, se, year_h = estimate.value.T, estimate.se.T, problem.plate.year_h
    figures = {"plc": value[LOLE] / year_h, "plc_se": se[LOLE] / year_h}
    for k, name in enumerate(INDICES):
        figures |= {name: value[k], f"{name}_se": se[k]}
    return figures


def _bus_table(
    net: pandapowerNet, problem: AdequacyProblem, buses: np.ndarray, estimate: Estimate
) -> pd.DataFrame:
    """A bus with no load loses none."""
    value, se = np.zeros((2, len(net.bus), 3))
    value[buses], se[buses] = estimate
    figures = _figures(problem, Estimate(value, se))
    names = net.bus["name"].astype("string").fillna("").to_numpy(object)
    return pd.DataFrame({"name": names, **figures}, index=net.bus.index.copy())
