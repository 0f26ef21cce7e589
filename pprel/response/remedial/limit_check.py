"""Operating limits, and how far a load flow exceeds them.

All limits stand in one vector: lower voltages, upper voltages, branch loadings, the Mvar by which
islands' slacks pass their least and their most, and source outputs. Each is a ceiling on a quantity
of the order of 1, so that excesses can be compared.

Within a load flow, gens keep to their reactive limits, and automatic taps settle from where the
intact net has them. They stop short where moving on would only break more limits, so a state that
holds with its taps held also holds with them free. Where a voltage is then out of its limits, they
leave their bands to bring it back.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.errors import InputError
from pprel.grid.limits import OUTAGE, compile_voltage_limits
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.grid.ratings import MAX_MVAR, MAX_MW, MIN_MVAR, Ratings
from pprel.response.remedial.tap_relief import relieve_by_taps
from pprel.solvers.power_flow import Circuit, Flow, FlowSolver
from pprel.solvers.power_flow.islands import IslandFinder, Islands
from pprel.solvers.power_flow.linear import Linearised, Slope
from pprel.solvers.power_flow.sharing import Sharing
from pprel.solvers.power_flow.slack import solve_within_limits

# Above the solvers' error, so that both engines give the same verdict at a relaxed limit.
TOLERANCE = 1e-5
# A state below this voltage has collapsed, unless a limit comes within 0.1 pu of it.
_COLLAPSE_PU = 0.6
_NOTED_MVAR = 1e-3
_KINDS = ("min_vm_pu", "max_vm_pu", "max_loading_percent", "min_q_mvar", "max_q_mvar", "max_p_mw")
_LOW_MVAR, _HIGH_MVAR, _SOURCE_MW = 3, 4, 5


class Loaded(NamedTuple):
    """A solved state."""

    quantities: np.ndarray  # what each limit bounds
    p_mw: np.ndarray  # by injection, as the units have shared the demand
    q_mvar: np.ndarray
    circuit: Circuit  # with the taps where they have settled
    flow: Flow


class LimitCheck:
    """The limits of a grid at each step of a profile."""

    def __init__(
        self, net: pandapowerNet, grid: Grid, profiles: Profiles, engine: str, taps: str = "auto"
    ) -> None:
        self.grid, self.profiles = grid, profiles
        self.solver = FlowSolver(net, grid.elements, engine=engine, taps=taps)
        elements = grid.elements
        self.ratings = Ratings(net, elements)
        self.finder = IslandFinder(grid, self.ratings)
        unit = elements.sources.unit
        self._unit_sources = np.flatnonzero(unit >= 0)
        max_p_mw = grid.source_limit_mw.copy()
        max_p_mw[unit >= 0] = self.ratings.rated_mw[unit[unit >= 0]]
        self._source_base_mw = np.where(np.isfinite(max_p_mw) & (max_p_mw > 0), max_p_mw, 1.0)
        voltages, branches = compile_voltage_limits(net), self.solver.limits
        range_mvar = self.ratings.bounds(elements.injections.p_mw)[MIN_MVAR : MAX_MVAR + 1]
        stated = np.isfinite(range_mvar[:, unit[unit >= 0]])
        self._limited = self._unit_sources[stated.any(axis=0)]  # sources with a reactive limit
        self._place = np.full(len(unit), -1)  # by source, among those
        self._place[self._limited] = np.arange(len(self._limited))
        size_mvar = np.nan_to_num(np.abs(range_mvar[:, unit[self._limited]]), posinf=0).max(axis=0)
        self._base_mvar = np.minimum(self._source_base_mw[self._limited], 1 + 10 * size_mvar)
        self._no_slacks = np.full(2 * len(self._limited), np.nan)
        parts = [
            -voltages.min_vm_pu,
            voltages.max_vm_pu,
            branches.max_loading[OUTAGE],
            *np.where(stated[:, stated.any(axis=0)], 0.0, np.inf),
            max_p_mw / self._source_base_mw,
        ]
        self._first = np.cumsum([0, *map(len, parts)]).tolist()
        self._stated = np.concatenate(parts)
        slacks = grid.source_section[self._limited]
        sections = [grid.bus_section] * 2 + [grid.branch_section, slacks, slacks]
        self.section = np.concatenate([*sections, grid.source_section])  # of each limit's element
        self._voltage_notes = voltages.notes
        # After the limits come the gens' least and most Mvar, which the load flow itself keeps.
        self.relaxed = np.zeros(len(self._stated) + 2 * len(self.solver.gen_limits.rows), bool)
        self.overload_h = np.zeros(len(self._stated))
        self.overload_h[self._first[2] : self._first[3]] = branches.overload_h
        self._connect = lru_cache(maxsize=64)(self._connect_packed)
        closed = grid.devices.normally_closed
        self._intact_on = grid.connected(closed, np.ones(grid.graph.size, bool))
        self._intact_islands = self.finder.find(closed, self._intact_on)
        self._intact = self.connect(closed, self._intact_islands)
        self.at = lru_cache(maxsize=max(16, 2_000_000 // len(self._stated)))(self._at)

    def connect(self, closed: np.ndarray, islands: Islands | None = None) -> Circuit:
        """The circuit of a switch state. Of the units, only the islands' slacks are sources."""
        return self._connect(closed.tobytes(), islands.slack.tobytes() if islands else b"")

    def _connect_packed(self, closed: bytes, slack: bytes) -> Circuit:
        terminals, couplers, sources = self.grid.connections(np.frombuffer(closed, bool))
        if len(self._unit_sources):
            sources[self._unit_sources] = False
            sources[np.frombuffer(slack, np.int64)] = True
        return self.solver.connect(terminals, couplers, sources)

    def _at(self, step: int) -> "OperatingPoint":
        p_mw, q_mvar = self.profiles.at(step)
        asked, bounds = np.array([p_mw, q_mvar, np.zeros(len(p_mw))]), self.ratings.bounds(p_mw)
        start, on = self.solver.regulators.start, self._intact_on
        unlimited = np.full(len(self._stated), np.inf)
        free = OperatingPoint(self, asked[0], asked[1], unlimited, 0.0, asked, bounds, start, None)
        loaded = free.load(self._intact, self._intact_islands, asked, on)
        if loaded is None:
            when = f" at step {step} of the profile" if len(self.profiles.factors) > 1 else ""
            raise InputError(
                f"The load flow of the intact net does not converge{when}. Check the loads and "
                "impedances with pandapower.diagnostic, and that sources and gens on one bus have "
                "one vm_pu, or pass power_flow=False."
            )
        ceiling = np.fmax(self._stated, loaded.quantities)
        # No unit gives more than its capacity, whatever the intact net asks of it.
        units = self._unit_sources
        capacity_mw = bounds[MAX_MW, self.grid.elements.sources.unit[units]]
        ceiling[self.source_limit(0) + units] = capacity_mw / self._source_base_mw[units]
        fixed = slice(self.first_unit_limit)
        self.relaxed[fixed] |= ceiling[fixed] > self._stated[fixed] + TOLERANCE
        ceiling += TOLERANCE
        collapse_pu = float(np.clip(-ceiling[: self._first[1]].max() - 0.1, 0, _COLLAPSE_PU))
        return replace(
            free,
            ceiling=ceiling,
            collapse_pu=collapse_pu,
            tap_pos=loaded.circuit.tap_pos,
            needed_mvar=self._widen(loaded),
        )

    def _widen(self, intact: Loaded) -> np.ndarray | None:
        """What the gens' reactive limits are widened to. `enforce_q_lims` holds the intact net."""
        gens = self.solver.gen_limits
        if not gens.any_stated or self.solver.always_limited:
            return None
        needed_mvar = intact.circuit.needed_mvar(intact.flow, intact.p_mw, self._intact_on)
        beyond_mvar = np.abs(needed_mvar - gens.at(intact.p_mw))
        self.relaxed[len(self._stated) :] |= (beyond_mvar > _NOTED_MVAR).ravel()
        return needed_mvar

    def tap_positions(self, loaded: Loaded | None) -> dict[tuple[str, int], float]:
        """By table and index, where the automatic tap changers stand; nothing with no solution."""
        if loaded is None:
            return {}
        names = [(each.table, each.label) for each in self.solver.regulators.changers]
        return dict(zip(names, loaded.circuit.tap_pos.tolist(), strict=True))

    def quantities(self, flow: Flow) -> np.ndarray:
        """What each limit bounds; NaN at dead buses, and for the Mvar that `with_slacks` gives."""
        loading, source_pu = flow.loading_percent / 100, flow.source_p_mw / self._source_base_mw
        return np.concatenate((-flow.vm_pu, flow.vm_pu, loading, self._no_slacks, source_pu))

    def with_slacks(
        self, point: "OperatingPoint", circuit: Circuit, sharing: Sharing, on: np.ndarray
    ) -> Loaded | None:
        """The load flow of a state with islands of units; None with no solution."""
        conditions = point.collapse_pu, point.needed_mvar
        if not len(self._limited) or not (limited := self._are_limited(sharing)).any():
            flow, power = circuit.solve_shared(sharing, on, *conditions)
            if not flow.converged:
                return None
            return Loaded(self.quantities(flow), power[0], power[1], circuit, flow)
        place = self._place[sharing.slack]
        rows = np.add.outer(self._first[_LOW_MVAR:_SOURCE_MW], place)
        base_mvar = self._base_mvar[place]
        allowed_mvar = np.where(limited, (point.ceiling[rows] - TOLERANCE) * base_mvar, np.inf)
        circuit, flow, power, beyond_mvar = solve_within_limits(
            circuit, sharing, on, conditions, allowed_mvar, 2 * TOLERANCE * base_mvar
        )
        if not flow.converged:
            return None
        quantities = self.quantities(flow)
        quantities[rows[:, limited]] = (beyond_mvar / base_mvar)[:, limited]
        return Loaded(quantities, power[0], power[1], circuit, flow)

    def _are_limited(self, sharing: Sharing) -> np.ndarray:
        """By island, whether its slack has a reactive limit. With no load, it would just stop."""
        of_loads = sharing.island[self.grid.loads.injection]
        has_load = np.bincount(of_loads[of_loads >= 0], minlength=len(sharing.slack)) > 0
        return (self._place[sharing.slack] >= 0) & has_load

    def linearise(self, circuit: Circuit, loaded: Loaded, on: np.ndarray) -> Linearised:
        """The sensitivities of a solved state."""
        return circuit.linearise(loaded.p_mw, loaded.q_mvar, on, self.vm_pu(loaded))

    def vm_pu(self, loaded: Loaded) -> np.ndarray:
        """By bus; NaN where dead."""
        return loaded.quantities[self._first[1] : self._first[2]]

    def slope(self, linearised: Linearised, limit: int) -> Slope:
        """How each injection moves the quantity that a limit bounds."""
        _, upper, loading, low_mvar, _, source, _ = self._first
        if limit < upper:
            slope, factor = linearised.voltage(limit), -1.0
        elif limit < loading:
            slope, factor = linearised.voltage(limit - upper), 1.0
        elif limit < low_mvar:
            slope, factor = linearised.loading(limit - loading), 0.01
        elif limit < source:
            side, place = divmod(limit - low_mvar, len(self._limited))
            slope = linearised.source_mvar(self._limited[place])
            factor = (2 * side - 1) / self._base_mvar[place]
        else:
            slope = linearised.source(limit - source)
            factor = 1 / self._source_base_mw[limit - source]
        return Slope(slope.per_mva * factor, slope.let_go * factor)

    def source_limit(self, source: int) -> int:
        """The limit on a source's output."""
        return self._first[_SOURCE_MW] + source

    def is_voltage(self, limits: np.ndarray) -> np.ndarray:
        """Which of these limits are on a bus's voltage."""
        return limits < self._first[2]

    def is_steered(self, limit: int) -> bool:
        """Whether it is a voltage limit, in a net whose taps or Mvar can be moved to hold one."""
        can_move = self.solver.regulators.changers or self.ratings.moves_mvar.any()
        return limit < self._first[2] and bool(can_move)

    def needs_mvar(self, excess: np.ndarray) -> bool:
        """Whether a voltage, or the reactive limit of an island's slack, is broken."""
        reactive = excess[self._first[_LOW_MVAR] : self._first[_SOURCE_MW]]
        return bool(max(excess[: self._first[2]].max(), reactive.max(initial=0)) > 0)

    def is_reactive(self, limit: int) -> bool:
        """Whether it is a limit on the Mvar of an island's slack."""
        return self._first[_LOW_MVAR] <= limit < self._first[_SOURCE_MW]

    @property
    def first_unit_limit(self) -> int:
        """From here on, the limits are the capacities of islanding units."""
        return len(self._stated) - len(self._unit_sources)

    def locate(self, limit: int) -> tuple[str, int, str]:
        """The table, index and column of a limit."""
        kind = int(np.searchsorted(self._first, limit, "right")) - 1
        position, elements = limit - self._first[kind], self.grid.elements
        if limit >= len(self._stated):
            gens = self.solver.gen_limits.rows
            upper, position = divmod(position, len(gens))
            return "gen", int(gens.index[position]), _KINDS[_LOW_MVAR + upper]
        if kind < 2:
            return "bus", int(elements.bus_index[position]), _KINDS[kind]
        if self.is_reactive(limit):
            position = self._limited[position]
        rows = elements.branches if kind == 2 else elements.sources
        if self.is_reactive(limit) and rows.table[position] == "storage":  # it counts as a load
            kind = 2 * _LOW_MVAR + 1 - kind
        return rows.table[position], int(rows.index[position]), _KINDS[kind]

    def compare(self, limit: int, loaded: Loaded, ceiling: float) -> str:
        """A limit's quantity against its ceiling, in words and in the unit of its column."""
        kind, source = self.locate(limit)[2], limit - self.source_limit(0)
        scale, unit = {"min_vm_pu": (-1, "pu"), "max_vm_pu": (1, "pu")}.get(kind, (100, "%"))
        if source >= 0:
            scale, unit = self._source_base_mw[source], "MW"
        value, ceiling = scale * loaded.quantities[limit], scale * (ceiling - TOLERANCE)
        if self.is_reactive(limit):
            side, place = divmod(limit - self._first[_LOW_MVAR], len(self._limited))
            over_mvar = (value - ceiling) / scale * self._base_mvar[place] * (2 * side - 1)
            value, unit = loaded.flow.source_q_mvar[self._limited[place]], "Mvar"
            sign = -1 if self.locate(limit)[0] == "storage" else 1
            value, ceiling = sign * value, sign * round(value - over_mvar, 6) + 0.0
        digits = next((n for n in (4, 5) if f"{value:.{n}g}" != f"{ceiling:.{n}g}"), 6)
        return f"{value:.{digits}g} {unit} against {ceiling:.{digits}g}"

    def name(self, limits: list[int]) -> list[tuple[str, str]]:
        """Limits grouped for a message: a table, and words such as `min_vm_pu of bus 3, 4`."""
        groups: dict[tuple[str, str], dict[int, None]] = {}
        for table, index, kind in map(self.locate, limits):
            groups.setdefault((table, kind), {})[index] = None
        return [
            (table, f"{kind} of {table} {name_rows(rows)}")
            for (table, kind), rows in groups.items()
        ]

    def notes(self) -> list[Note]:
        """What the check and the solver assumed."""
        return [*self._voltage_notes, *self.solver.notes, *self.ratings.mvar_notes]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The powers at one step, with the limits relaxed to what the intact net does there."""

    limits: LimitCheck
    p_mw: np.ndarray
    q_mvar: np.ndarray
    ceiling: np.ndarray
    collapse_pu: float
    asked: np.ndarray  # as `Sharing` has it
    bounds: np.ndarray  # of `Ratings`
    tap_pos: np.ndarray  # by automatic tap changer, in the intact net
    needed_mvar: np.ndarray | None  # see `Circuit.solve`

    def excess(self, circuit: Circuit, on: np.ndarray) -> np.ndarray | None:
        """How far each limit is exceeded (negative if it holds); None with no solution."""
        loaded = self.load(circuit, None, self.asked, on)
        return None if loaded is None else np.fmax(loaded.quantities - self.ceiling, -1.0)

    def load(
        self, circuit: Circuit, islands: Islands | None, asked: np.ndarray, on: np.ndarray
    ) -> Loaded | None:
        """The load flow with demand and losses shared (see `Sharing`); None with no solution."""
        if not len(self.tap_pos):
            return self._load(circuit, islands, asked, on)

        def solve(tapped: Circuit) -> tuple[np.ndarray, Loaded] | None:
            loaded = self._load(tapped, islands, asked, on)
            return None if loaded is None else (loaded.flow.vm_pu, loaded)

        if not (path := circuit.settle(self.tap_pos, solve)):
            return None
        best = path.pop()
        for earlier in reversed(path):
            before, after = earlier.quantities > self.ceiling, best.quantities > self.ceiling
            if (after & ~before).any() and not (before & ~after).any():
                best = earlier
        return relieve_by_taps(
            best, self.ceiling, lambda at: self._load(circuit.at_taps(at), islands, asked, on)
        )

    def _load(
        self, circuit: Circuit, islands: Islands | None, asked: np.ndarray, on: np.ndarray
    ) -> Loaded | None:
        if islands is not None and len(islands.slack):
            sharing = self.limits.finder.sharing(islands, asked, self.bounds)
            return self.limits.with_slacks(self, circuit, sharing, on)
        flow = circuit.solve(asked[0], asked[1], on, self.collapse_pu, self.needed_mvar)
        if not flow.converged:
            return None
        return Loaded(self.limits.quantities(flow), asked[0], asked[1], circuit, flow)
