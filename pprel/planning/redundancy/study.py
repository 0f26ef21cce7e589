"""`design_redundancy`: its options, the choice of method, and the targets that cannot be met."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pprel.core import options
from pprel.core.assumptions import Note, name_rows, notes_table
from pprel.core.result import versions
from pprel.errors import InfeasibleError, InputError
from pprel.io.reader import TableSource
from pprel.io.table import fold
from pprel.planning.multistate.inputs import FileOptions
from pprel.planning.multistate.load_curve import Load, LoadCurve, load_curve
from pprel.planning.redundancy import colony, exact
from pprel.planning.redundancy.catalogue import read_catalogue
from pprel.planning.redundancy.choices import Choices, SearchBudget, TooLargeError
from pprel.planning.redundancy.design import Basis, Design, design_at, front_table
from pprel.planning.redundancy.goal import NEGLIGIBLE_LOLP, DesignGoal
from pprel.planning.redundancy.network import net_note
from pprel.planning.redundancy.nominal import ladder, largest_within
from pprel.planning.redundancy.problem import (
    MOST_UNITS,
    UNLIMITED,
    RedundancyProblem,
    Scale,
    compile_problem,
)

MaxUnits = int | Iterable[int | None] | Mapping[Any, int | None] | None
# Counted and not timed, so that every machine takes the same way.
EFFORT = {"auto": 3e8, "exact": 3e9}


def design_redundancy(
    catalogue: TableSource,
    load: Load,
    *,
    availability: float | None = None,
    budget: float | None = None,
    min_capacity_mw: float | None = None,
    max_units: MaxUnits = None,
    method: str = "auto",
    seed: int = 0,
    ants: int = 30,
    cycles: int = 100,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    load_sheet: str | None = None,
) -> Design:
    """Choose the units of parallel groups in series, from a catalogue.

    With `availability`, the cheapest design that reaches it; with `budget`, the most available
    one within it. With both, the cheapest design and the front up to the budget. With neither,
    the whole front and its most available design.

    Args:
        catalogue: a DataFrame or file with `subsystem`, `availability`, `cost` and `capacity_mw`,
            and optionally `version`, `element` and `repair_h`.
        load: one demand in MW, a dict of hours by demand, a list of hourly demands, or a
            DataFrame or file with `demand_mw` and `duration_h`.
        availability: the least share of the time in which the load must be met.
        budget: the most to spend, in the catalogue's money.
        min_capacity_mw: the least capacity with every unit in service.
        max_units: the most units in a subsystem: one number, a list, or a dict by subsystem.
        method: "exact", "ant_colony", or "auto", which is exact unless that is too large.
        seed: the same seed gives the same colony.
        ants: how many ants walk in each cycle.
        cycles: the most cycles; the colony also stops after 20 without a gain.
        decimal: the files' decimal mark, where their numbers leave it open.
        encoding: the files' code page, where they do not mark it.
        sheet: the catalogue's sheet, where a workbook holds several catalogues.
        load_sheet: the same for the load.

    Returns:
        A `Design`, with the units to buy in `plan`, their cost and availability in `system`, and
        the best design at each cost in `front`.

    Raises:
        InfeasibleError: no design meets the bounds. Its `best` is the highest availability within
            the other bounds, or the highest capacity if `min_capacity_mw` is what fails.

    Example:
        >>> import pandas as pd
        >>> from pprel.planning import design_redundancy
        >>> unit = {"subsystem": "diesel", "availability": 0.9, "cost": 5, "capacity_mw": 10}
        >>> design = design_redundancy(pd.DataFrame([unit]), 10, availability=0.995)
        >>> float(design.system["cost"])  # three units: 1 - 0.1 ** 3
        15.0
    """
    availability = _optional("availability", availability, 1)
    budget = _optional("budget", budget)
    min_capacity_mw = _optional("min_capacity_mw", min_capacity_mw)
    method = options.choice("method", method, ("auto", "exact", "ant_colony"))
    seed, ants = options.whole("seed", seed, 0), options.whole("ants", ants, 1, 10_000)
    cycles = options.whole("cycles", cycles, 1)
    offer, notes = read_catalogue(catalogue, decimal=decimal, encoding=encoding, sheet=sheet)
    curve = _read_load(load, decimal=decimal, encoding=encoding, sheet=load_sheet)
    limits = _limits(max_units, list(offer["subsystem"].unique()))
    problem = compile_problem(offer, curve, limits, min_capacity_mw or 0.0)
    goal = DesignGoal(
        availability,
        None if budget is None else _budget_ticks(budget, problem.money, offer["cost"]),
        whole=(availability is None) == (budget is None),
    )
    search = _Search(problem, _cheapest_groups(problem, goal), method, seed, ants, cycles)
    answer = search.answer(goal)
    run = {
        "method": "ant_colony" if search.cycles_run else "exact",
        "optimal": search.proven,
        "availability": availability,
        "budget": budget,
        "min_capacity_mw": min_capacity_mw,
        "max_units": ", ".join(str(limit or "any") for limit in limits),
    }
    if search.cycles_run:
        run |= {"seed": seed, "ants": ants, "cycles": search.cycles_run}
    notes += [*curve.notes, *search.notes(goal, answer), *net_note(offer)]
    return design_at(
        Basis(offer, curve, problem, answer.counts),
        row=len(answer.cost) - 1 if availability is None else 0,
        front=front_table(offer, problem, answer),
        assumptions=notes_table(notes),
        run=pd.Series(run | versions(), dtype=object),
    )


def _read_load(load: Load, **reading: Unpack[FileOptions]) -> LoadCurve:
    try:
        curve = load_curve(load, **reading)
    except InputError as error:
        usual, own = (f"with {options.spelt(name)}" for name in ("sheet", "load_sheet"))
        raise InputError(str(error).replace(usual, own)) from None
    if curve.demand_mw[-1] == 0:
        raise InputError("The load is 0 MW throughout. Give the demand that the design must meet.")
    return curve


def _budget_ticks(budget: float, money: Scale, costs: pd.Series) -> int:
    """With room for what rounding adds to the costs, so that 2 buys three units of 2/3."""
    added = max(money.value(money.ticks(cost)) / cost - 1 for cost in costs)
    ticks = money.ticks(budget)
    return min(ticks + math.ceil(ticks * min(max(added, 0), 1e-9)), UNLIMITED)


def _optional(name: str, value: float | None, most: float = np.inf) -> float | None:
    return None if value is None else options.number(name, value, 0, most)


def _limits(max_units: MaxUnits, names: list[str]) -> list[int | None]:
    listed = name_rows(map(repr, names))
    if isinstance(max_units, Mapping | pd.Series):
        given = {fold(name): limit for name, limit in max_units.items()}
        for name in sorted(given.keys() - set(map(fold, names))):
            raise InputError(
                f"{options.spelt('max_units')} names the unknown subsystem {name!r}. Use {listed}."
            )
        limits = [given.get(fold(name)) for name in names]
    elif isinstance(max_units, Iterable) and pd.api.types.is_list_like(max_units, allow_sets=False):
        limits = list(max_units)
        if len(limits) != len(names):
            raise InputError(
                f"{options.spelt('max_units')} has {len(limits)} limits for the {len(names)} "
                f"subsystems {listed}. "
                "Give one for each, or one number for all."
            )
    else:
        limits = [max_units] * len(names)
    return [None if n is None else options.whole("max_units", n, 1, MOST_UNITS) for n in limits]


def _cheapest_groups(problem: RedundancyProblem, goal: DesignGoal) -> list[np.ndarray]:
    """Those of the cheapest design that has the capacity asked for and ever meets the load."""
    needed = problem.subsystems[0].needed
    top = max(needed, problem.lowest, 1)
    ladders = [ladder(subsystem, top) for subsystem in problem.subsystems]
    largest = largest_within(ladders, goal.box.cost)
    if largest == top:
        return [steps.counts[-1] for steps in ladders]
    cost = problem.money.value(sum(int(steps.cost[-1]) for steps in ladders))
    if not needed and not problem.lowest:
        lack = f"There is no design{_within(problem, goal)}"
        raise InfeasibleError(f"{lack}. The cheapest costs {cost:.12g}.", 0.0)
    top_mw, largest_mw = problem.power.value(top), problem.power.value(largest)
    if top == needed:
        lack = f"No design has a capacity of {top_mw:.7g} MW"
    else:
        lack = f"The best availability is 0: no design meets the lowest load of {top_mw:.7g} MW"
    pairs = zip(problem.subsystems, ladders, strict=True)
    if short := [repr(subsystem.name) for subsystem, steps in pairs if steps.capacity[-1] < top]:
        remedy = f"Allow more or larger units in {name_rows(short)}."
    else:
        remedy = f"{top_mw:.7g} MW needs a budget of {cost:.12g}."
    if not all(steps.complete for steps in ladders):
        remedy += " This is approximate, as the capacities have too many sums. Round them."
    raise InfeasibleError(
        f"{lack}{_within(problem, goal)}. The most is {largest_mw:.7g} MW. {remedy}",
        largest_mw if top == needed else 0.0,
    )


def _within(problem: RedundancyProblem, goal: DesignGoal) -> str:
    bounds = ["the unit limits"] if any(part.limited for part in problem.subsystems) else []
    if goal.budget is not None:
        bounds.insert(0, f"the budget of {problem.money.value(goal.budget):.12g}")
    return f" within {' and '.join(bounds)}" if bounds else ""


@dataclass
class _Search:
    """Runs the method asked for, and remembers which one gave the answer."""

    problem: RedundancyProblem
    starts: list[np.ndarray]
    method: str
    seed: int
    ants: int
    cycles: int
    cycles_run: int = 0

    @property
    def proven(self) -> bool:
        return not self.cycles_run and not self.problem.rounded

    def answer(self, goal: DesignGoal) -> Choices:
        share = self.problem.share
        found = self._solve(goal)
        if len((answer := goal.answer(found, share)).cost):
            return answer
        lack = "No design reaches" if self.proven else "The search found no design that reaches"
        if not len(found.cost):
            found = self._solve(replace(goal, availability=None, whole=False))
        lolp = float((found.loss @ share).min(initial=1))
        best = max(1 - lolp, 0.0)
        cost = self.problem.money.value(found.cost.max(initial=0))
        target = f"of {goal.availability:.12g}" if goal.availability else "above 0"
        reached = f"The best{'' if self.proven else ' found'} is {best:.10g}"
        if lolp <= NEGLIGIBLE_LOLP:  # the search ends there, so better ones may exist
            reached = f"The search ended at a LOLP of {lolp:.2g}"
        raise InfeasibleError(
            f"{lack} an availability {target}{_within(self.problem, goal)}. "
            f"{reached}, at a cost of {cost:.12g}. "
            "Lower the target or widen the bounds.",
            best,
        )

    def _solve(self, goal: DesignGoal) -> Choices:
        if self.method != "ant_colony":
            try:
                return exact.solve(self.problem, goal, SearchBudget(EFFORT[self.method]))
            except TooLargeError:
                if self.method == "exact":
                    raise InputError(
                        "The problem is too large for the exact search. Use the ant colony, or "
                        f"make it smaller with {options.spelt('max_units')}, fewer versions or "
                        "fewer load levels."
                    ) from None
        found, self.cycles_run = colony.solve(
            self.problem, goal, self.starts, seed=self.seed, ants=self.ants, cycles=self.cycles
        )
        return found

    def notes(self, goal: DesignGoal, answer: Choices) -> list[Note]:
        text = (
            "Units fail independently of each other and of the load. Only capacity limits supply."
        )
        notes = [Note("method", "", text)]
        if self.cycles_run and self.method == "auto":
            text = "The problem is too large for the exact search, so the ant colony solved it."
            notes.append(Note("limit", "", f"{text} A better design may exist."))
        for name, step_mw in self.problem.rounded.items():
            text = (
                f"The capacities of {name!r} have too many sums, so the search lowered them to "
                f"multiples of {step_mw:.3g} MW. The front may understate availability, and a "
                "better design may exist. The chosen design's figures use the true capacities."
            )
            notes.append(Note("limit", "", text))
        if goal.enough_lolp == NEGLIGIBLE_LOLP >= answer.loss[-1] @ self.problem.share:
            text = (
                f"The search ends at the first design with a LOLP of {NEGLIGIBLE_LOLP:g} or less."
            )
            notes.append(Note("limit", "", text))
        return notes
