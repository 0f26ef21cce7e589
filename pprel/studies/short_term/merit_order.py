"""Commitment by merit order: at each step, whole units start until load and reserve are covered."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import native
from pprel.errors import InputError
from pprel.grid.elements import element_names, note_rows
from pprel.grid.units import Units
from pprel.solvers.dispatch.islands import find_islands
from pprel.solvers.dispatch.schedule import Schedule

_NOISE_MW = 1e-9


class MeritOrder:
    """Says which units stand still. Each separate part of the net covers its own load."""

    def __init__(self, net: pandapowerNet, schedule: Schedule, *, wind_in_reserve: bool) -> None:
        self._schedule, system = schedule, schedule.system
        units, components, available_mw = system.units, system.components, schedule.available_mw
        self._component = np.zeros(len(units), np.int64)
        self._component[components.unit[components.unit >= 0]] = np.flatnonzero(
            components.unit >= 0
        )
        finite = np.isfinite(available_mw)
        self._counted_mw = np.where(finite & (~units.renewable | wind_in_reserve), available_mw, 0)
        # To stop a condenser, a store or a link that can export would only take an option away.
        plants = ~units.renewable & ~units.held & (units.table != "storage")
        self._stoppable = plants & finite & (available_mw > 0) & (schedule.minimum_mw >= 0)
        self._cost = _cost_per_mwh(net, units, np.where(self._stoppable, available_mw, 1.0))
        bus_load_mw = np.bincount(system.loads.bus, system.loads.p_mw, len(net.bus))
        # Between units of one cost, size and minimum. Only true twins are left to their rows.
        self._ties = [
            components.failures_per_yr[self._component],
            np.nan_to_num(components.repair_h[self._component]),
            -bus_load_mw[units.bus].round(9),
            units.gather(lambda table: element_names(net, table), object).astype(str),
            element_names(net, "bus")[units.bus].astype(str),
            net.bus.index.to_numpy()[units.bus],
            -system.reactive.max_q_mvar,
            system.reactive.min_q_mvar,
        ]
        self.notes = self._notes(units, finite.all(axis=0))

    def planned(self, reserve: np.ndarray) -> list[tuple[int, ...]]:
        """By step, the components that are out by plan or stand still, for a reserve by step."""
        return [
            tuple(sorted([*out, *self._component[self._stopped(step, reserve[step])].tolist()]))
            for step, out in enumerate(self._schedule.planned)
        ]

    def most_reserve(self) -> np.ndarray:
        """By step, a share at which no part with any demand has a unit standing still."""
        shares = [
            [size_mw[here].sum() / mw - 1 for here, mw in self._parts(step) if mw > _NOISE_MW]
            for step, size_mw in enumerate(self._counted_mw)
        ]
        return np.array([max(own, default=0.0) for own in shares])

    def _stopped(self, step: int, reserve: float) -> np.ndarray:
        schedule = self._schedule
        on = ~np.isin(self._component, schedule.planned[step])
        size_mw, stopped = self._counted_mw[step], np.zeros(len(on), bool)
        keys = [self._cost[step], -size_mw, schedule.minimum_mw[step], *self._ties]
        order = np.lexsort(keys[::-1])
        for here, demand_mw in self._parts(step):
            queue = order[(here & on & self._stoppable[step])[order]]
            standing_mw = size_mw[here & on & ~self._stoppable[step]].sum()
            before_mw = standing_mw + np.cumsum(size_mw[queue]) - size_mw[queue]
            stopped[queue] = before_mw >= (1 + reserve) * demand_mw - _NOISE_MW
        return stopped

    def _parts(self, step: int) -> list[tuple[np.ndarray, float]]:
        """The units and the demand of each part that the planned outages leave."""
        system, load_mw = self._schedule.system, self._schedule.load_p_mw[step]
        fixed_mw = system.fixed_mva.real
        if system.network is None:
            return [(np.ones(len(system.units), bool), load_mw.sum() + fixed_mw.sum())]
        out = tuple(c for c in self._schedule.planned[step] if system.components.unit[c] < 0)
        return [
            (part.units, load_mw[part.loads].sum() + fixed_mw[part.nodes[: len(fixed_mw)]].sum())
            for part in find_islands(system, system.network, out)
        ]

    def _notes(self, units: Units, finite: np.ndarray) -> list[Note]:
        stoppable, priced = self._stoppable.any(axis=0), np.isfinite(self._cost[0])
        by_cost = (stoppable & priced).any()
        order = "by their cost per MWh at full output, then " * bool(by_cost)
        text = (
            f"Units start {order}by size, the largest first, whatever the branches' limits. One "
            "that stands still gives no P or Q, cannot fail, and does not start after an outage."
        )
        others = ~stoppable & ~units.renewable
        unpriced = "No cost is given for {}, which starts after those that have one."
        unlimited = "Unlimited, so always on and not counted towards the reserve: {}."
        return [
            Note("method", "", text),
            *note_rows("guess", units, stoppable & ~priced & by_cost, unpriced),
            *note_rows("method", units, others & finite, "The merit order never stops {}."),
            *note_rows("method", units, others & ~finite, unlimited),
        ]


def _cost_per_mwh(net: pandapowerNet, units: Units, output_mw: np.ndarray) -> np.ndarray:
    """Steps x units: the mean cost at these outputs, or inf where the net gives none."""
    place = {row: k for k, row in enumerate(zip(units.table, units.index.tolist(), strict=True))}
    cost = np.full(output_mw.shape, np.inf)

    def put(table: str, row: int) -> int | None:
        unit = place.get((net[table]["et"].iloc[row], net[table]["element"].iloc[row]))
        if unit is not None and np.isfinite(cost[0, unit]):
            raise InputError(
                f"{units.table[unit]} {units.index[unit]} has two costs in net.poly_cost and "
                "net.pwl_cost. Keep one."
            )
        return unit

    poly = net.get("poly_cost", pd.DataFrame())
    terms = [native(poly, name) for name in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
    for row, factors in enumerate(np.transpose(terms)):
        if not np.isnan(factors).all() and (unit := put("poly_cost", row)) is not None:
            cost[:, unit] = np.polyval(np.nan_to_num(factors), output_mw[:, unit])
    for row, cells in enumerate(net.get("pwl_cost", pd.DataFrame()).to_dict("records")):
        if cells["power_type"] == "p" and (unit := put("pwl_cost", row)) is not None:
            low, high, slope = _pieces(cells["points"], net.pwl_cost.index[row])
            low[0], high[-1] = -np.inf, np.inf
            used_mw = np.clip(output_mw[:, [unit]], low, high) - np.clip(0, low, high)
            cost[:, unit] = used_mw @ slope
    return (cost / output_mw).round(9)


def _pieces(points: object, label: object) -> np.ndarray:
    """The starts, ends and slopes of a piecewise linear cost."""
    try:
        pieces = np.array(points, float)
    except (TypeError, ValueError):
        pieces = np.zeros(0)
    if pieces.ndim != 2 or pieces.shape[1] != 3 or not np.isfinite(pieces).all():
        raise InputError(f"pwl_cost {label}: give its points as [[from_mw, to_mw, cost], ...].")
    return pieces[np.argsort(pieces[:, 0])].T
