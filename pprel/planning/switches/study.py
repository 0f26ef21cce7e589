"""`plan_switches`: check the input, run the optimiser, and lay out its answer."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, name_rows, notes_table
from pprel.core.result import versions
from pprel.errors import InfeasibleError, InputError
from pprel.execution.progress import progress_bar
from pprel.io.reader import TableSource
from pprel.planning.switches.candidate_table import read_candidates
from pprel.planning.switches.candidates import automations, candidate_table
from pprel.planning.switches.changes import Candidate, as_table
from pprel.planning.switches.evaluator import Evaluator
from pprel.planning.switches.goal import Goal
from pprel.planning.switches.layout import CandidateGrid, members
from pprel.planning.switches.optimiser import Optimiser
from pprel.planning.switches.result import INDICES, SwitchPlan
from pprel.planning.switches.surrogate import FIGURES, Surrogate
from pprel.response.incident import Operator
from pprel.response.remedial.rules import SheddingRule
from pprel.studies.distribution.options import Method, ProfileSource, StudyOptions
from pprel.studies.distribution.study import Study

_AGREEMENT = 1e-8


def plan_switches(
    net: pandapowerNet,
    candidates: TableSource | None = None,
    *,
    budget: float | None = None,
    count: int | None = None,
    target: float | None = None,
    objective: str = "saidi_h",
    method: str = "auto",
    effort: float = 1,
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    taps: str = "auto",
    profiles: ProfileSource = None,
    order: int = 1,
    sustained_after_min: float = 3,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: bool | None = None,
) -> SwitchPlan:
    """Choose the switches to automate, and the switches, reclosers and ties to add.

    The net is left as it is; `plan.apply(net)` gives a copy that holds the plan.

    Args:
        net: a pandapower net with `rel_*` data.
        candidates: a DataFrame or a file, a row for each action with its cost. By default,
            automating any manual switch, at a cost of 1.
        budget: the most to spend.
        count: the most actions to take.
        target: find the cheapest plan whose objective is at most this.
        objective: `"saidi_h"`, `"ens_mwh"`, `"saifi"`, or `"cost"` of the interruptions.
        method: `"exhaustive"` proves the optimum however long that takes, `"heuristic"` searches
            without a proof, and `"auto"` proves it where that is quick.
        effort: multiplies the work spent on a proof or a search.
        operator: who restores supply, as in `run_analytic`.
        shedding: the order in which loads are shed, as in `run_analytic`.
        power_flow: whether each state after a fault must hold the voltage and loading limits.
        engine: `"auto"`, or `"pandapower"` to send every state through `runpp`.
        taps: `"auto"` lets tap changers with a controller or `autoTap` settle in the intact net
            and in each lasting state; `"fixed"` leaves them as they stand.
        profiles: a time series of the loads and units, as in `run_analytic`.
        order: 1 takes one failure at a time; 2 adds every pair of overlapping failures.
        sustained_after_min: interruptions up to this length are momentary.
        decimal: the decimal mark of a file of candidates, where its numbers leave it open.
        encoding: its code page, where it does not mark it.
        sheet: its sheet, where it is a workbook with several.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        A `SwitchPlan`, with the actions in `plan`, the best indices at each cost in `curve`, and
        the indices before and after in `system`.

    Raises:
        InfeasibleError: if no plan is found that meets the target; `best` is the nearest value.
        InputError: for bad data, candidates or options, naming the place and the remedy.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> plan = pprel.planning.plan_switches(net, count=2, power_flow=False)
        >>> bool(plan.system.saidi_h < plan.system.saidi_h_before)
        True
    """
    if budget is None and count is None and target is None:
        bounds = map(options.spelt, ("budget", "count", "target"))
        raise InputError("Say how far to go: give {}, {} or {}.".format(*bounds))
    settings: dict[str, Any] = {
        "objective": options.choice("objective", objective, FIGURES),
        "budget": None if budget is None else options.number("budget", budget, 0),
        "count": None if count is None else options.whole("count", count, 0),
        "target": None if target is None else options.number("target", target, 0),
        "method": options.choice("method", method, ("auto", "exhaustive", "heuristic")),
        "effort": options.number("effort", effort, 0, 1e6),
        "order": options.whole("order", order, 1, 2),
    }
    shared = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        taps=taps,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    study = Study(net, shared, Method("analytic", order=settings["order"]))
    if objective == "cost" and not study.damage.is_priced:
        raise InputError("Interruptions cost nothing. Give rel_cost_per_kw or rel_cost_per_kwh.")
    source, notes = _default(study) if candidates is None else (candidates, [])
    listed, read_notes = read_candidates(
        net, study.grid, source, decimal=decimal, encoding=encoding, sheet=sheet
    )
    with progress_bar(progress, 0, "set") as bar:
        optimiser = _optimiser(study, listed, settings, bar.update)
        optimiser.solve(method)
        _require_target(optimiser, settings)
        notes += [*read_notes, *_candidate_notes(listed)]
        return _result(optimiser, listed, notes, settings | shared.facts())


def _default(study: Study) -> tuple[pd.DataFrame, list[Note]]:
    if not (rows := automations(study.net, study.grid, 1.0)):
        raise InputError("The net has no manual switch to automate. Give candidates to add some.")
    text = f"No candidates are given: each of {len(rows)} manual devices can be automated for 1."
    return candidate_table(rows), [Note("guess", "candidates", text)]


def _optimiser(
    study: Study, listed: list[Candidate], settings: dict[str, Any], step: Any
) -> Optimiser:
    objective, order = FIGURES.index(settings["objective"]), settings["order"]
    layout = CandidateGrid(study, listed)
    groups = layout.groups(whole=order == 2)
    surrogate = Surrogate(study, layout, groups, objective)
    full = Evaluator(study, layout, groups)
    budget, count = (math.inf if settings[n] is None else settings[n] for n in ("budget", "count"))
    return Optimiser(
        Goal(listed, budget, count, settings["target"]),
        layout,
        surrogate,
        full,
        objective=objective,
        effort=settings["effort"],
        step=step,
    )


def _require_target(optimiser: Optimiser, settings: dict[str, Any]) -> None:
    best, name = optimiser.front.best, settings["objective"]
    if settings["target"] is None or best.value <= optimiser.goal.target:
        return
    limited = settings["budget"] is not None or settings["count"] is not None
    raise InfeasibleError(
        f"{'No plan brings' if optimiser.proof else 'No plan was found that brings'} {name} down "
        f"to {settings['target']:g}. The best reaches {best.value:.6g}, at a cost of "
        f"{best.cost:g}. Raise the target{', allow more,' * limited} or add candidates.",
        best.value,
    )


def _candidate_notes(listed: list[Candidate]) -> Iterator[Note]:
    if any(one.switching_h is None for one in listed):
        text = "A candidate with no switching_h takes 2 min if remote, and 1 h if not."
        yield Note("default", "candidates", text)
    if any(one.adds for one in listed):
        text = "New devices and ties never fail or refuse; a new recloser has no relay settings."
        yield Note("guess", "candidates", text)
    ties = [one for one in listed if one.action == "tie" and one.length_km is None]
    if ties:
        pairs = name_rows(f"{one.bus}-{one.to_bus}" for one in ties)
        text = f"A tie with no length_km and std_type has no impedance or rating: buses {pairs}."
        yield Note("guess", "candidates", text)
    if len({one.place for one in listed}) < len(listed):
        text = "Some candidates share a place. A plan takes at most one of each place."
        yield Note("method", "candidates", text)


def _result(
    optimiser: Optimiser, listed: list[Candidate], notes: list[Note], settings: dict[str, Any]
) -> SwitchPlan:
    steps = optimiser.steps()
    best, before = optimiser.front.best, optimiser.figures(0)
    values = [before[FIGURES.index(settings["objective"])], *(step.value for _, step in steps)]
    positions = np.array([at for at, _ in steps], np.int64)
    plan = as_table([listed[at] for at in positions])

    confirmed = optimiser.full.run(best.chosen)
    after = confirmed.system[list(FIGURES)].to_numpy(float)
    agrees = np.allclose(after, optimiser.figures(best.chosen), rtol=_AGREEMENT, atol=1e-12)
    proof = optimiser.proof if agrees else ""
    notes = [*notes, _proof_note(proof)]
    if not agrees:
        text = (
            "A whole study of the planned net differs from the sum over its feeders. `system` "
            "has the whole study's indices; the curve and the gains are approximate."
        )
        notes.append(Note("warning", "", text))
    system = {"cost": best.cost, "actions": len(plan), **dict(zip(INDICES, after, strict=True))}
    system |= {f"{name}_before": value for name, value in zip(INDICES, before, strict=True)}
    facts = {
        "candidates": len(listed),
        "optimal": bool(proof),
        "evaluations": optimiser.full.evaluations,
        "faults_evaluated": optimiser.full.faults,
        "quick_evaluations": optimiser.surrogate.evaluations,
    }
    return SwitchPlan(
        plan=plan.assign(gain=np.diff(np.negative(values)), candidate=positions),
        curve=_curve(optimiser),
        system=pd.Series(system, dtype=float),
        assumptions=notes_table([*notes, *map(Note._make, confirmed.assumptions.to_numpy())]),
        run=pd.Series(settings | facts | versions(), dtype=object),
    )


def _proof_note(proof: str) -> Note:
    if proof:
        return Note("method", "", f"The plan is optimal: {proof}.")
    text = "The plan is the best that a local search found. A higher effort may improve it."
    return Note("method", "", text)


def _curve(optimiser: Optimiser) -> pd.DataFrame:
    rows = [
        (cost, chosen.bit_count(), *optimiser.figures(chosen), list(members(chosen)))
        for cost, _, chosen in optimiser.front.up_to_best()
    ]
    return pd.DataFrame(rows, columns=["cost", "actions", *INDICES, "chosen"])
