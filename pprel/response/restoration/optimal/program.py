"""The least load that any radial state leaves off, as a mixed-integer linear program.

With x_e the closed edges of `Choices`, y_i the loads that are on, u_n the squared voltages,
and for a branch from a to b the flow P + jQ into its impedance r + jx, the squared current l, the
ratio t, and z = 1 while all its devices are closed:

    minimise   the sum of p_i (1 - y_i) over one priority, with the higher ones held
    tree       each block but the root has one parent, and takes one unit of a fictitious flow
    balance    what enters a node, less r l and x l on the way, is what its loads and shunts draw
    voltage    |t^2 u_a - u_b - 2 (r P + x Q) + (r^2 + x^2) l| <= M (1 - z)
    current    l t^2 u_a >= P^2 + Q^2, by tangent planes;   l <= rating^2;   |P|, |Q| <= M z

These are the branch flow equations with one equality loosened. Units may give anything that they
could be set to, taps stand anywhere in their range, and loops share their flow freely. So the
optimum is a lower bound on what a load flow confirms.

Steps, in `Program.solve`:

1. Ask HiGHS for a state that beats the best one known, within a number of nodes.
2. Add the tangent planes at its flows, and a row that excludes its tree from later answers.
"""

from collections.abc import Iterable
from typing import NamedTuple

import highspy
import numpy as np

from pprel.grid.ratings import MAX_MW
from pprel.response.incident import Incident
from pprel.response.restoration.optimal.choices import Choices
from pprel.response.restoration.optimal.highs import Column, Row, Terms, minimise
from pprel.response.restoration.optimal.network import Network

_WIDEST_PU = 0.5, 1.5  # for a voltage with no limit
_TANGENTS = 0.6, 0.35, 0.2, 0.1  # the flows at which losses are exact at first, of the largest
_TURNS = -0.5, -0.2, 0.0, 0.2, 0.5  # the same at a rating, in radians from the loads' angle
# With more branches HiGHS takes many seconds at its first node, so only the relaxation is solved.
_MOST_BRANCHES = 120
_TOLERANCE = 1e-5  # of all the load
_BASES = 10  # all the load, in the program's per unit


class Answer(NamedTuple):
    """No state that is still to be tried leaves off less than `bound_mw`."""

    bound_mw: float
    tree: np.ndarray | None  # by edge of `Choices`


class _Branch(NamedTuple):
    p: int
    q: int
    current: int
    u: int
    ratio: float  # squared


class Program:
    """`optional` marks the injections that may stay off, and `lifted` the limits that may break."""

    def __init__(
        self,
        incident: Incident,
        network: Network,
        choices: Choices,
        available: np.ndarray,
        optional: np.ndarray,
        lifted: list[int],
    ) -> None:
        self._incident, self._network, self._choices = incident, network, choices
        self._evaluator, self._lifted = incident._model.evaluator, lifted
        self._columns: list[Column] = []
        self._rows: list[Row] = []
        self._branches: list[_Branch] = []
        self._feeds: dict[tuple[int, int], int] = {}  # by edge's column and the block that it feeds
        self._back = 0j  # the most that can flow towards a source, at the step being added
        grid = self._grid = incident.grid
        self._available = available & choices.reached[grid.injection_section]
        self._base_mva = max(float(incident.load_mw.sum()), 1e-6) / _BASES
        self.tolerance_mw = _TOLERANCE * _BASES * self._base_mva
        self._x = [self._column(0, 1, whole=True) for _ in choices.devices]
        self._require_tree()
        loads = grid.loads.injection
        self._shed = {
            int(loads[k]): self._column(0, 1, whole=True)
            for k in np.argsort(-incident.load_mw, kind="stable")
            if (optional & self._available)[loads[k]]
        }
        self._on_grid = self._mark_islands() if choices.is_unit.any() else None
        self.is_large = np.count_nonzero(network.z) > _MOST_BRANCHES
        for step in dict.fromkeys([incident._case[-1], incident._case[-1 if self.is_large else 0]]):
            self._add_step(step)

    @property
    def size(self) -> int:
        """The branches whose flow it holds, at all steps."""
        return max(len(self._branches), len(self._x))

    def hold(self, loads: np.ndarray, most_mw: float) -> None:
        """From now on, leave off no more than this among a mask of `grid.loads`."""
        self._rows.append(
            (self._lost(loads), -np.inf, (most_mw + self.tolerance_mw) / self._base_mva)
        )

    def solve(self, loads: np.ndarray, below_mw: float, nodes: int) -> Answer:
        """Look for an untried state that leaves off less than `below_mw` among these loads.

        With no nodes, only the linear relaxation is solved, for its bound.
        """
        lost = self._lost(loads)
        better = lost, -np.inf, (below_mw - self.tolerance_mw) / self._base_mva
        highs = minimise(lost, self._columns, [*self._rows, better], nodes)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Answer(below_mw, None)
        if not nodes:
            is_solved = status == highspy.HighsModelStatus.kOptimal
            return Answer(max(info.objective_function_value, 0) * self._base_mva * is_solved, None)
        ended = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit
        bound_mw = np.clip(info.mip_dual_bound * self._base_mva, 0, below_mw) * (status in ended)
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(float(bound_mw), None)
        values = np.array(highs.getSolution().col_value)
        for branch in self._branches:
            p, q, current, u = values[list(branch[:4])]
            if p * p + q * q > 1.001 * current * branch.ratio * u + 1e-6:
                self._add_tangent(branch, complex(p, q) / (branch.ratio * u))
        tree = values[self._x] > 0.5
        self._rows.append(([(self._x[e], 1) for e in np.flatnonzero(~tree)], 1, np.inf))
        return Answer(float(bound_mw), tree)

    def _lost(self, loads: np.ndarray) -> Terms:
        injections, load_mw = self._grid.loads.injection[loads], self._incident.load_mw[loads]
        pairs = zip(injections.tolist(), load_mw / self._base_mva, strict=True)
        return [(self._shed[i], p) for i, p in pairs if i in self._shed]

    def _column(self, low: float, high: float, *, whole: bool = False) -> int:
        self._columns.append((low, high, whole))
        return len(self._columns) - 1

    def _within(self, terms: Terms, most: float, switches: Iterable[int]) -> None:
        """The terms add up to 0 while all these are closed, and else to within `most`."""
        slack = [(x, most) for x in switches]
        for sign in (1, -1):
            self._rows.append(
                ([(c, sign * v) for c, v in terms] + slack, -np.inf, most * len(slack))
            )

    def _require_tree(self) -> None:
        blocks = self._choices.blocks
        parents: list[Terms] = [[] for _ in range(blocks)]
        taken: list[Terms] = [[] for _ in range(blocks)]
        for x, (one, other) in zip(self._x, self._choices.ends.tolist(), strict=True):
            ways = [(x, -1.0)]
            for start, end in ((one, other), (other, one)):
                if end:
                    feeds, flow = self._column(0, 1), self._column(0, blocks)
                    self._rows.append(([(flow, 1), (feeds, 1 - blocks)], -np.inf, 0))
                    ways.append((feeds, 1))
                    self._feeds[x, end] = feeds
                    parents[end].append((feeds, 1))
                    taken[end].append((flow, 1))
                    taken[start].append((flow, -1))
            self._rows.append((ways, 0, 0))
        self._rows += [(terms, 1, 1) for terms in parents[1:] + taken[1:]]

    def _mark_islands(self) -> list[int]:
        """By block, a column that is 1 if the grid feeds it, and 0 in an island."""
        choices = self._choices
        on_grid = [self._column(block == 0, 1) for block in range(choices.blocks)]
        for x, ends, is_unit in zip(self._x, choices.ends.tolist(), choices.is_unit, strict=True):
            if is_unit:
                self._rows.append(([(on_grid[max(ends)], 1), (x, 1)], -np.inf, 1))
            else:
                self._within([(on_grid[ends[0]], 1), (on_grid[ends[1]], -1)], 1, [x])
        return on_grid

    def _add_step(self, step: int) -> None:
        network, limits, grid = self._network, self._evaluator.limits, self._grid
        p_mw, q_mvar = self._evaluator.profiles.at(step)
        power = (p_mw + 1j * q_mvar * (limits is not None)) * self._available / self._base_mva
        band, ceiling = np.tile(_WIDEST_PU, (len(network.section), 1)), None
        if limits is not None:
            ceiling, buses = limits.at(step).ceiling.copy(), len(grid.bus_section)
            ceiling[self._lifted] = np.inf
            band[:buses] = np.clip(ceiling[: 2 * buses].reshape(2, -1).T * [-1, 1], *_WIDEST_PU)
        nodes = np.flatnonzero(self._choices.reached[network.section] & (network.section >= 0))
        u = self._add_voltages(nodes, band**2)
        # By node, the columns that draw power, each with its P + jQ; column -1 is the constant 1.
        drawn: dict[int, list[tuple[int, complex]]] = {node: [] for node in u}
        most = self._add_injections(drawn, power, p_mw)
        most += (np.abs(network.demand).sum() + 2 * np.abs(network.shunt).sum()) / self._base_mva
        most = 1.5 * (most + 2 * np.abs(network.end_shunt).sum() / self._base_mva)
        sinks = np.r_[
            power,
            np.r_[network.demand, 4 * network.shunt.conj(), 4 * network.end_shunt.conj().ravel()]
            / self._base_mva,
        ]
        self._back = complex(-sinks.real.clip(max=0).sum(), -sinks.imag.clip(max=0).sum())
        steers = self._evaluator.balance is not None or "gen" in grid.elements.injections.by_table
        if steers or (network.z.real < 0).any() or (network.z.imag < 0).any():
            self._back = complex(most, most)
        self._add_sources(drawn, u, ceiling)
        shunt = network.shunt.copy()
        angle = float(np.angle(power[grid.loads.injection].sum()))
        for k in range(len(network.z)):
            self._add_branch(k, drawn, u, shunt, ceiling, most, angle)
        for node, terms in drawn.items():
            fixed = [(u[node], shunt[node].conjugate()), (-1, network.demand[node])]
            for column, s in ((column, s / self._base_mva) for column, s in fixed if s):
                # A part that is dark may be left so, and then draws nothing.
                stays = self._incident.state.live[network.section[node]]
                share = column if stays else self._column(0, 1 if column < 0 else np.inf)
                if not stays and column >= 0:
                    self._rows.append(([(share, 1), (column, -1)], -np.inf, 0))
                terms.append((share, s))
            for part in (np.real, np.imag):
                constant = sum(part(s) for column, s in terms if column < 0)
                self._rows.append(
                    ([(c, part(s)) for c, s in terms if c >= 0], -constant, -constant)
                )

    def _add_voltages(self, nodes: np.ndarray, band: np.ndarray) -> dict[int, int]:
        """A dark node may be left so. Its own limits therefore hold only with a load on."""
        network, wide = self._network, band.copy()
        dark = ~self._incident.state.live[network.section]
        live = nodes[nodes < len(self._grid.bus_section)]
        wide[dark] = np.minimum(band[dark], band[live].min(axis=0))
        wide[dark, 1] = np.maximum(band[dark, 1], band[live, 1].max())
        u = {node: self._column(*wide[node]) for node in nodes.tolist()}
        for load, shed in self._shed.items():
            node = network.injection_node[load]
            (low, high), (below, above) = band[node], np.abs(wide[node] - band[node])
            if below or above:
                self._rows.append(([(u[node], 1), (shed, below)], low, np.inf))
                self._rows.append(([(u[node], 1), (shed, -above)], -np.inf, high))
        return u

    def _add_injections(self, drawn: dict, power: np.ndarray, p_mw: np.ndarray) -> float:
        """Returns a bound on what they all can draw or give."""
        rows, balance = self._grid.elements.injections, self._evaluator.balance
        ratings = balance.ratings if balance else None
        most = total = float(np.abs(power).sum())
        for i in np.flatnonzero(self._available).tolist():
            terms, s = drawn[self._network.injection_node[i]], complex(power[i])
            if rows.is_load[i]:
                terms += [(-1, s), *([(self._shed[i], -s)] if i in self._shed else [])]
                continue
            runs = self._column(0, 1)
            terms.append((runs, s))
            if rows.table[i] == "gen":
                terms.append((self._column(-np.inf, np.inf), 1j))
                most += total
            if ratings is None or not ratings.steered[i]:
                continue
            # It gives its set point beside the grid, unless it is dispatchable.
            top = min(ratings.bounds(p_mw)[MAX_MW, i] / self._base_mva, 3 * total)
            given, var = self._column(-total, top), self._column(-3 * total, 3 * total)
            self._rows.append(([(given, 1), (runs, -s.real)], -np.inf, top))
            block = self._choices.block[self._grid.injection_section[i]]
            fed = [] if self._on_grid is None else [self._on_grid[block]]
            held = [var] * (not ratings.moves_mvar[i]) + [given] * (not ratings.dispatchable[i])
            for column in held:
                self._within([(column, 1)], 3 * total, fed)
            terms += [(given, -1), (var, 1j)]
            most += top
        return most

    def _add_sources(self, drawn: dict, u: dict[int, int], ceiling: np.ndarray | None) -> None:
        grid, limits = self._grid, self._evaluator.limits
        connected = grid.connections(self._choices.fixed)[2] | (limits is None)
        for k in np.flatnonzero((grid.elements.sources.unit < 0) & connected).tolist():
            node, most_mw = int(self._network.source_node[k]), np.inf
            if limits is not None and ceiling is not None:
                held = abs(limits.solver.model.sources["v"][k]) ** 2
                self._columns[u[node]] = held, held, False
                if 0 < grid.source_limit_mw[k] < np.inf:
                    most_mw = ceiling[limits.source_limit(k)] * grid.source_limit_mw[k]
            p, q = self._column(-np.inf, most_mw / self._base_mva), self._column(-np.inf, np.inf)
            drawn[node] += [(p, -1), (q, -1j)]

    def _add_branch(
        self,
        k: int,
        drawn: dict,
        u: dict[int, int],
        shunt: np.ndarray,
        ceiling: np.ndarray | None,
        most: float,
        angle: float,
    ) -> None:
        network, choices, base = self._network, self._choices, self._base_mva
        (a, b), devices, y = network.ends[k].tolist(), network.devices[k], network.end_shunt[k]
        switches = sorted({self._x[e] for e in choices.edge[devices] if e >= 0})
        works = a in u and b in u and (choices.fixed | (choices.edge >= 0))[devices].all()
        if works and not switches:
            shunt[[a, b]] += y
        for node, own in ((a, y[0]), (b, y[1])):
            if node in u and own and (switches or not works):
                # Open at one end, a line is charged from the other.
                both = abs(y.sum() / own) if network.ratio[k, 0] == 1 else 4.0
                charged = self._column(0, both * self._columns[u[node]][1])
                drawn[node].append((charged, own.conjugate() / base))
                if works:
                    self._within([(charged, 1), (u[node], -1)], self._columns[charged][1], switches)
        if not works:
            return
        z, (low, high) = network.z[k] * base, network.ratio[k] ** 2
        (low_a, high_a, _), (low_b, high_b, _) = self._columns[u[a]], self._columns[u[b]]
        amps = np.inf
        if ceiling is not None:
            rated = network.rated[k] * ceiling[network.limit[k]]
            rated /= np.sqrt([low_a, low_b]) if network.by_power[k] else 1
            amps = ((rated + np.abs(y) * np.sqrt([high_a, high_b])) / [low**0.5, 1]).min() / base
        is_rated = amps < most
        most = min(most, amps * (high * high_a) ** 0.5)
        p, q = self._column(-most, most), self._column(-most, most)
        current = self._column(0, min(amps, 2 * most) ** 2 if z else 0)
        drawn[a] += [(p, 1), (q, 1j)]
        drawn[b] += [(p, -1), (q, -1j), (current, z)]
        for x in switches:
            self._rows += [
                ([(c, sign), (x, -most)], -np.inf, 0) for c in (p, q) for sign in (1, -1)
            ]
        blocks = choices.block[network.section[[a, b]]].tolist()
        if len(switches) == 1 and blocks[0] != blocks[1]:
            self._orient(p, q, [self._feeds.get((switches[0], block)) for block in blocks], most)
        drop = [(u[b], -1), (p, -2 * z.real), (q, -2 * z.imag), (current, abs(z) ** 2)]
        if low < high:
            tapped = self._column(0, np.inf)
            self._rows.append(([(tapped, 1), (u[a], low - high)], -np.inf, 0))
            drop.append((tapped, 1))
        apart = max(high * high_a - low_b, high_b - low * low_a)
        if switches:
            self._within([(u[a], low), *drop], apart, switches)
        else:
            self._rows.append(([(u[a], low), *drop], 0, 0))
        if z:
            branch = _Branch(p, q, current, u[a], high)
            self._branches.append(branch)
            flows = [most * share * np.exp(1j * angle) for share in _TANGENTS]
            flows += [amps * np.exp(1j * (angle + turn)) for turn in _TURNS if is_rated]
            if self.is_large:
                flows = [amps * np.exp(1j * angle)] if is_rated else []
            for flow in flows:
                self._add_tangent(branch, flow)
                self._add_tangent(branch, -flow)

    def _orient(self, p: int, q: int, feeds: list[int | None], most: float) -> None:
        """Power flows from a parent to its child, but for what units give: a tighter bound."""
        for column, back in ((p, self._back.real), (q, self._back.imag)):
            for sign, ways in ((-1, feeds), (1, feeds[::-1])) if back < most else ():
                pairs = zip(ways, (-most, -back), strict=True)
                terms = [(way, bound) for way, bound in pairs if way is not None]
                self._rows.append(([(column, sign), *terms], -np.inf, 0))

    def _add_tangent(self, branch: _Branch, flow: complex) -> None:
        """`flow` is the power over the squared voltage at which the plane touches."""
        terms = [(branch.p, -2 * flow.real), (branch.q, -2 * flow.imag)]
        terms += [(branch.current, 1), (branch.u, abs(flow) ** 2 * branch.ratio)]
        self._rows.append((terms, 0, np.inf))
