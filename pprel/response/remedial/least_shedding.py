"""The set of loads that sheds the least: a MILP on tangents of the load flow, confirmed in AC.

    minimise    sum_i mw_i x_i    in each priority, the most important first
    subject to  e_k + sum_i g_ki (x_i - x0_i) + sum_u h_ku (y_u - y0_u) <= 0

x_i is 1 if load or unit i is off, and y_u is the output of a unit that can be redispatched, at each
operating point. e_k is the excess of limit k in a solved state (x0, y0), and g and h are its
sensitivities there. Loadings and voltage drops are convex, or nearly so, in the powers, so a
tangent cuts off no set that fits.

1. Start with the tangents of the state with nothing shed, and of the rule's plan.
2. Solve. If that sheds no less than the best plan so far, that plan is the least.
3. If it passes its load flow, it is the least. If not, bar it, add its tangents and repeat.

The work is bounded by counts of rounds and of nodes, so the answer is the same on any machine.
"""

import highspy
import numpy as np

from pprel.grid.ratings import MAX_MW, MIN_MW
from pprel.response.remedial.shedding import DIVERGED, Remedy, Shedder

_ROUNDS, _NODES = 20, 1000
# Among more loads than this, many sets shed nearly the same, and only a listing could rank them.
_FEW_LOADS, _GAP_AMONG_MANY, _NODES_AMONG_MANY = 20, 5e-3, 100
# The last rounds keep a margin to each limit, which doubles, so as to end with a set that fits.
_EXACT_ROUNDS, _FIRST_MARGIN = 14, 2e-4
# The first rounds take each sensitivity as this much kinder, for what is not convex.
_DOUBTING_ROUNDS, _DOUBT = 6, 0.02
_NEAR, _MOST_TANGENTS = 0.02, 8  # at one point of one state, of limits this close to binding first
_SAME_MW = 1e-6  # of the load that can be shed
# The programs are small: HiGHS's heuristics and cuts would cost more than its branching.
_OPTIONS = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-8,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}


def shed_least(shedder: Shedder, quick: Remedy) -> Remedy:
    """A remedy that is no worse than `quick`, and breaks no other limit."""
    if DIVERGED in quick.breaches or not any(shedder.groups.loss(shedder.start & ~quick.on)):
        return quick
    program = _Program(shedder, quick)
    if not len(program.chosen):
        return quick
    program.add_tangents(shedder.start)
    program.add_tangents(quick.on)
    for number in range(_ROUNDS):
        margin = _FIRST_MARGIN * 2 ** (number - _EXACT_ROUNDS) * (number >= _EXACT_ROUNDS)
        on = program.solve(_DOUBT * (program.is_small and number < _DOUBTING_ROUNDS), margin)
        loss = shedder.groups.loss
        if on is None or loss(shedder.start & ~on) >= loss(shedder.start & ~quick.on):
            return quick._replace(cut_short=program.cut_short)
        if shedder.fits(on, program.borne):
            for unit in program.curtailed(on):
                tried = on | (np.arange(len(on)) == unit)
                on = tried if shedder.fits(tried, program.borne) else on
            least = shedder.explain(on, quick.shed_for | program.reasons(on))
            return least._replace(cut_short=program.cut_short)
        program.bar(on)
        program.add_tangents(on)
    return quick._replace(cut_short=True)


class _Program:
    """Its columns are the `chosen` injections in the rule's order, then each point's levers."""

    def __init__(self, shedder: Shedder, quick: Remedy) -> None:
        groups, self._points, self._quick_on = shedder.groups, list(shedder.points), quick.on
        first = self._points[0]
        limits, islands = first.point.limits, first.islands
        self.borne = np.zeros(len(first.point.ceiling))
        self.borne[list(quick.breaches)] = np.inf
        levers = first.levers(shedder.start)
        free = shedder.start & np.any([point.s_mva for point in self._points], axis=0)
        # A tangent says little of a unit that holds a voltage, so these stay as the rule has them.
        free[levers] = free[~np.isnan(limits.solver.model.gen_vm_pu)] = False
        lacking = [k for k, limit in quick.shed_for.items() if limit >= limits.first_unit_limit]
        short = np.isin(islands.of_injection, islands.of_injection[lacking]) & shedder.strict
        free[short & ~quick.on] = False
        slacks = limits.grid.elements.sources.unit[islands.slack]
        self._levers = np.setdiff1d(levers[quick.on[levers]], slacks)
        self.chosen = groups.member[groups.allowed[groups.group] & free[groups.member]]
        is_load = limits.grid.elements.injections.is_load[self.chosen]
        self.is_small = np.count_nonzero(is_load) <= _FEW_LOADS
        size_mw = groups.candidates._size_mw[self.chosen] * is_load
        self._share = size_mw / max(size_mw.sum(), 1e-12)
        self._priority = np.where(is_load, groups.candidates.priority[self.chosen], np.nan)
        # Equal MW go by customers, then by the rule's order; a unit is curtailed for nothing less.
        customers = np.zeros(len(free))
        customers[limits.grid.loads.injection] = limits.grid.loads.customers
        turn = (1 + np.arange(len(self.chosen))) / (1 + len(self.chosen)) ** 2
        self._tie = customers[self.chosen] / max(customers[self.chosen].sum(), 1) + 1e-2 * turn
        self._columns = len(self.chosen) + len(self._points) * len(self._levers)
        # Each tangent: its limit, its row, the x at which it touches, and its upper bound there.
        self._tangents: list[tuple[int, np.ndarray, np.ndarray, float]] = []
        self._barred: list[np.ndarray] = []
        self.cut_short = False  # whether the last answer had a margin, or met the limit on nodes

    def add_tangents(self, on: np.ndarray) -> None:
        """Those of the limits that bind with this set on, at each point that has a solution."""
        chosen, levers, count = self.chosen, self._levers, len(self._levers)
        fixed = np.ones(len(on), bool)
        fixed[chosen] = False
        on = np.where(fixed, self._quick_on, on)
        # A set with no solution gives way to the first that has one on the way to the rule's plan.
        spare = chosen[on[chosen] & ~self._quick_on[chosen]].tolist()
        while spare and any(point.steer(on) is None for point in self._points):
            on = on & (np.arange(len(on)) != spare.pop(0))
        for place, point in enumerate(self._points):
            if (steered := point.steer(on)) is None:
                continue
            excess = np.where(self.borne > 0, -np.inf, steered.excess)
            worst = np.argsort(-excess, kind="stable")[:_MOST_TANGENTS]
            for limit in worst[excess[worst] > max(min(excess.max(), 0) - _NEAR, -1)].tolist():
                if excess[limit] <= 0 and point.point.limits.is_steered(limit):
                    continue  # taps and Mvar may have room left, which a tangent would deny
                per_mva, row = point.slope(steered, limit, on).per_mva, np.zeros(self._columns)
                drawn = per_mva.real * point.point.p_mw + per_mva.imag * point.point.q_mvar
                row[: len(chosen)] = -drawn[chosen]
                row[len(chosen) + place * count :][:count] = -per_mva.real[levers]
                bound = per_mva.real[levers] @ steered.loaded.p_mw[levers] - excess[limit]
                self._tangents.append((limit, row, ~on[chosen], bound))

    def bar(self, on: np.ndarray) -> None:
        """This set has failed its load flow."""
        self._barred.append(~on[self.chosen])

    def curtailed(self, on: np.ndarray) -> list[int]:
        """The units that are off, the last in the order first."""
        return self.chosen[np.isnan(self._priority) & ~on[self.chosen]][::-1].tolist()

    def reasons(self, on: np.ndarray) -> dict[int, int]:
        """By injection that is off, the limit that it relieves most."""
        rows = np.array([row for _, row, _, _ in self._tangents]).reshape(-1, self._columns)
        off = np.flatnonzero(~on[self.chosen]).tolist() if len(rows) else []
        return {self.chosen.item(k): self._tangents[rows[:, k].argmin()][0] for k in off}

    def solve(self, doubt: float, margin: float) -> np.ndarray | None:
        """By injection, what stays on in the best answer; None if none is found."""
        highs, count = self._build(doubt, margin), len(self.chosen)
        everything = np.arange(count, dtype=np.int32)
        off, ranks = None, np.unique(self._priority[~np.isnan(self._priority)]).tolist()
        known, self.cut_short = ~self._quick_on[self.chosen], margin > 0
        for rank in ranks:
            share = self._share * (self._priority == rank)
            if share @ known > 0 or rank == ranks[-1]:
                highs.changeColsCost(count, everything, share / _SAME_MW + self._tie)
                highs.run()
                self.cut_short |= highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
                if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                    return None
                off = known = np.array(highs.getSolution().col_value[:count]) > 0.5
            highs.addRow(-np.inf, share @ known + _SAME_MW / 10, count, everything, share)
        if off is None:
            return None
        on = self._quick_on.copy()
        on[self.chosen] = ~off
        return on

    def _build(self, doubt: float, margin: float) -> highspy.Highs:
        highs, count = highspy.Highs(), len(self.chosen)
        gap, nodes = (0.0, _NODES) if self.is_small else (_GAP_AMONG_MANY, _NODES_AMONG_MANY)
        for name, value in (_OPTIONS | {"mip_rel_gap": gap, "mip_max_nodes": nodes}).items():
            highs.setOptionValue(name, value)
        low, high = [np.zeros(count)], [np.ones(count)]
        for point in self._points:
            output_mw = -point.point.p_mw[self._levers]
            forms, bounds = point.islands.forms[self._levers], point.point.bounds[:, self._levers]
            low.append(np.where(forms, 0, np.minimum(bounds[MIN_MW], output_mw)))
            high.append(np.where(forms, bounds[MAX_MW], np.maximum(bounds[MAX_MW], output_mw)))
        highs.addVars(self._columns, np.concatenate(low), np.concatenate(high))
        columns = np.arange(self._columns, dtype=np.int32)
        highs.changeColsIntegrality(count, columns[:count], np.ones(count, np.uint8))
        for _, tangent, off, bound in self._tangents:
            row = tangent.copy()
            row[:count] -= doubt * np.abs(row[:count]) * np.where(off, -1, 1)
            highs.addRow(-np.inf, bound - margin + row[:count] @ off, len(row), columns, row)
        for off in self._barred:
            highs.addRow(1 - off.sum(), np.inf, count, columns[:count], np.where(off, -1.0, 1.0))
        return highs
