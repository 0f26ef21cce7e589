"""Choose the maintenance that costs least in all."""

from collections.abc import Iterable, Mapping
from time import monotonic
from typing import cast

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, notes_table
from pprel.errors import InputError
from pprel.planning.ageing.fleet import Outlook
from pprel.planning.ageing.horizon import Horizon
from pprel.planning.ageing.money import MoneyOptions
from pprel.planning.ageing.study import ONE_AT_A_TIME
from pprel.planning.ageing.wear import IDLE, Policy
from pprel.planning.maintenance.exact import Outcome, optimise
from pprel.planning.maintenance.feasible import first_plan
from pprel.planning.maintenance.policies import PolicySets
from pprel.planning.maintenance.problem import MaintenanceProblem
from pprel.planning.maintenance.result import MaintenancePlan
from pprel.planning.maintenance.tables import plan_table, schedule_table
from pprel.response.incident import Operator
from pprel.response.remedial.rules import SheddingRule
from pprel.studies.distribution.options import ProfileSource, StudyOptions


def plan_maintenance(
    net: pandapowerNet,
    *,
    horizon_yr: int = 60,
    yearly_budget: float | Iterable[float] | None = None,
    max_outage_h: float | None = None,
    triggers: Iterable[float] | None = None,
    max_actions: int | None = None,
    method: str = "milp",
    gap: float = 0.0,
    time_limit_s: float = 10.0,
    rate_at: str = "mean",
    interruption_cost: str | None = None,
    edf_per_kw: float = 2.0,
    edf_per_kwh: float = 5.0,
    discount_rate: float = 0.0,
    payment: str = "at_once",
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    taps: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
    progress: bool | None = None,
) -> MaintenancePlan:
    """For each element, the action, trigger and number of actions that cost least in all.

    An element has a choice if it has a cost of replacement or of refurbishment. The net is not
    changed; `plan.apply(net)` gives a copy that holds the plan.

    Args:
        net: a pandapower net with failure, ageing and cost data.
        horizon_yr: how many years to plan.
        yearly_budget: the most that a year's actions and replacements may cost, undiscounted; one
            figure, or one for each year.
        max_outage_h: the most expected outage hours of any load with customers, in any year.
        triggers: the multiples of its own rate at which an element may be maintained. By default,
            every whole age is tried.
        max_actions: the most actions on one element.
        method: `"descent"` is the coordinate descent of Ocnasu 2008. `"milp"` goes on from there
            until the plan is proven optimal, within `gap`, or out of time.
        gap: the share of the total cost by which the plan may miss the optimum.
        time_limit_s: for the MILP.
        rate_at: a year takes the `"mean"` of a hazard curve over it, or the value at its `"end"`.
        interruption_cost: `"linear"` or `"edf"`, as in `run_ageing`.
        edf_per_kw: the first price of `"edf"`, in money per kW.
        edf_per_kwh: the second, in money per kWh.
        discount_rate: per year, such as 0.07.
        payment: an action is paid `"at_once"`, or in equal `"instalments"` up to the horizon.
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
        A `MaintenancePlan`, with each element's policy in `plan`, the actions by year in
        `schedule`, and the figures with them (`years`) and without (`baseline`).

    Raises:
        InfeasibleError: if no plan keeps to the limits, with the best that can be reached.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> guesses = pprel.planning.add_typical_ageing(net)
        >>> plan = pprel.planning.plan_maintenance(net, horizon_yr=10, power_flow=False)
        >>> plan.optimal
        True
    """
    exact = options.choice("method", method, ("milp", "descent")) == "milp"
    gap = options.number("gap", gap, 0, 1)
    time_limit_s = options.number("time_limit_s", time_limit_s, 0)
    cap_h = np.inf if max_outage_h is None else options.number("max_outage_h", max_outage_h, 0)
    factors = None if triggers is None else _numbers("triggers", triggers, 1)
    settings = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        taps=taps,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    pricing = MoneyOptions(interruption_cost, edf_per_kw, edf_per_kwh, discount_rate, payment)
    horizon = Horizon(net, settings, pricing, horizon_yr, rate_at, progress=progress)
    budget = _budget(yearly_budget, horizon.years)
    most = horizon.years if max_actions is None else options.whole("max_actions", max_actions, 0)

    stored, items = horizon.fleet.stored_policies(), _items(horizon)
    problem = MaintenanceProblem(horizon, PolicySets(horizon, factors, most), items, stored)
    limits = problem.limits(budget, cap_h)
    start = first_plan(problem, limits, time_limit_s)
    until_s = monotonic() + exact * time_limit_s
    found = optimise(problem, limits, "cost", start, gap=gap, until_s=until_s)

    chosen, idle = list(stored), list(stored)
    for item, element in enumerate(items):
        chosen[element] = problem.policy_set(item).policies.row(found.plan[item])
        idle[element] = IDLE
    outlook = horizon.outlook(chosen)
    untouched = horizon.outlook(idle)
    planned, baseline = horizon.expect(outlook), horizon.expect(untouched)
    notes = _notes(horizon, outlook, found, [stored[n] for n in items])
    notes += horizon.overlap_notes(outlook, planned, "Under the plan", "its figures")
    notes += horizon.overlap_notes(untouched, baseline, "With no action", "the baseline and saving")
    total, without = planned.system["total_cost"], baseline.system["total_cost"]
    costs = {"total_cost_lower": total * (1 - found.gap), "baseline_cost": without}
    return MaintenancePlan(
        system=pd.Series(planned.system | costs | {"saving": without - total}),
        plan=plan_table(horizon, chosen, outlook).iloc[items].reset_index(drop=True),
        schedule=schedule_table(horizon, outlook),
        years=horizon.years_table(planned.years),
        baseline=horizon.years_table(baseline.years),
        assumptions=notes_table(notes),
        run=horizon.run_facts(
            method,
            optimal=found.gap == 0,
            gap=found.gap,
            policies=sum(len(problem.policy_set(item).level) for item in range(len(items))),
            yearly_budget=budget[0] if len(set(budget)) == 1 else ", ".join(map(str, budget)),
            max_outage_h=cap_h,
            max_actions=most,
            triggers="every age" if factors is None else ", ".join(f"{x:g}" for x in factors),
        ),
    )


def _numbers(name: str, given: object, low: float) -> list[float]:
    if isinstance(given, Mapping):
        raise InputError(f"{name} is one number or a list of them, not a dict. List its values.")
    several = isinstance(given, Iterable) and pd.api.types.is_list_like(given)
    listed = list(cast(Iterable[object], given)) if several else [given]
    if not listed:
        raise InputError(f"{name} is empty. Give numbers, or leave it out.")
    return [options.number(name, value, low) for value in listed]


def _budget(yearly_budget: object, horizon_yr: int) -> np.ndarray:
    budget = [np.inf] if yearly_budget is None else _numbers("yearly_budget", yearly_budget, 0)
    if len(budget) not in (1, horizon_yr):
        raise InputError(
            f"{options.spelt_name('yearly_budget')} has {len(budget)} figures for {horizon_yr} "
            "years. Give one, or one for each year."
        )
    return np.broadcast_to(np.array(budget), horizon_yr)


def _items(horizon: Horizon) -> np.ndarray:
    fleet = horizon.fleet
    items = np.flatnonzero(np.fmin(fleet.replacement_cost, fleet.refurbishment_cost) >= 0)
    if not len(items):
        raise InputError(
            "No failing element has rel_replacement_cost or rel_refurbishment_cost, so there is "
            "nothing to plan. Set them with pprel.set_data, or try pprel.planning."
            "add_typical_ageing(net)."
        )
    return items


def _notes(horizon: Horizon, outlook: Outlook, found: Outcome, stored: list[Policy]) -> list[Note]:
    text = "An element keeps one kind of action and one trigger over the whole horizon."
    notes = [*horizon.notes(outlook), ONE_AT_A_TIME, Note("method", "", text)]
    if any(policy != IDLE for policy in stored):
        text = "The plan that stands on the net is set aside for the elements that have a choice."
        notes.append(Note("excluded", "", text))
    if found.gap:
        text = (
            f"The plan is not proven optimal: another may cost up to {100 * found.gap:.2g} % less. "
            "method='milp' with a longer time_limit_s narrows that."
        )
        notes.append(Note("limit", "", text))
    return notes
