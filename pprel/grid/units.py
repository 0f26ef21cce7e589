"""What each unit can give: the one reading of capacity, for every study."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data import schema
from pprel.data.columns import native, read
from pprel.data.typical.short_circuit import own_rating_mva
from pprel.data.unit_types import is_controllable, is_held, is_renewable, is_slack
from pprel.grid.capability import Curve, capability_curves
from pprel.grid.elements import Rows, demand_mva, note_rows, refuse_rows

TABLES = ("ext_grid", *schema.UNIT_TABLES)
NO_LIMIT = 1e8  # pandapower's converters write 1e9 for "none"
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Units(Rows):
    """Rows of `ext_grid`, `gen`, `sgen` and `storage`. Production is positive, for storage too."""

    bus: np.ndarray
    set_mw: np.ndarray  # with `scaling`; negative if it draws
    min_p_mw: np.ndarray  # negative if it can take power in; -inf where unlimited
    max_p_mw: np.ndarray  # inf where unlimited. Of a renewable, its size
    limit_mw: np.ndarray  # what no set point can pass; inf where nothing says
    rated_mw: np.ndarray  # the nameplate, which is finite and which a droop refers to
    cells_mw: np.ndarray  # the table's own min_p_mw and max_p_mw, as two rows
    stated: np.ndarray  # those cells give its capacity
    by_set_point: np.ndarray  # nothing but its set point does
    by_size: np.ndarray  # of those, a steered storage: its set point counts by its size
    slack: np.ndarray
    renewable: np.ndarray  # by `rel_renewable`, or where that is empty, by its `type`
    marked: np.ndarray  # `rel_renewable` is not empty
    steered: np.ndarray  # has `rel_dispatchable` or `rel_islanding`
    held: np.ndarray  # an sgen that is declared neither dispatchable nor controllable
    controllable: np.ndarray

    @property
    def forecast_mw(self) -> np.ndarray:
        """What a renewable gives at the net's own operating point."""
        return np.clip(self.set_mw, 0, self.max_p_mw)

    @property
    def free(self) -> np.ndarray:
        """Plainly dispatchable up to a known capacity, so that a set point limits nothing."""
        movable = self.stated & (self.steered | self.controllable)
        return ~self.renewable & (self.slack | movable)

    @property
    def only_charges(self) -> np.ndarray:
        """Storage whose `min_p_mw` forbids discharging."""
        return (self.table == "storage") & (self.cells_mw[0] >= 0)

    def step_mw(self, available_mw: np.ndarray) -> np.ndarray:
        """What each renewable adds for one unit of the absorption margin."""
        return np.where((self.max_p_mw > 0) & (self.max_p_mw < np.inf), self.max_p_mw, available_mw)


def read_units(net: pandapowerNet, rows: Rows) -> Units:
    """Read these rows. `check_units` refuses and tells; this does neither."""

    def flag(name: str) -> np.ndarray:
        """1, 0, or NaN where empty."""
        return rows.gather(lambda table: read(net[table], schema.COLUMNS[name]).value)

    slack = rows.gather(lambda table: is_slack(net, table), bool)
    controllable = rows.gather(lambda table: is_controllable(net, table), bool)
    marked, dispatchable = flag("rel_renewable"), flag("rel_dispatchable")
    renewable = rows.gather(lambda table: is_renewable(net, table), bool)
    steered = (dispatchable > 0) | (flag("rel_islanding") > 0)
    held = rows.gather(lambda table: is_held(net, table), bool)

    set_mw = -rows.gather(lambda table: demand_mva(net, table), complex).real
    cells_mw = np.array([_limit(net, rows, "min_p_mw"), _limit(net, rows, "max_p_mw")])
    least_mw, stated_mw = output_range_mw(rows.table, *cells_mw)
    sn_mva = np.abs(rows.gather(lambda table: own_rating_mva(net, table)))
    # Only a unit that is said to be steered is trusted with more than its set point.
    trusted = steered & ~renewable
    choices = [~np.isnan(stated_mw), slack, trusted & np.isfinite(sn_mva)]
    by_set_point = ~np.any(choices, axis=0)
    by_size = by_set_point & trusted & (rows.table == "storage")
    plate_mw = np.where(steered & np.isfinite(sn_mva), sn_mva, np.inf)
    limit_mw = np.select(choices[:2], [stated_mw, np.inf], plate_mw)
    asked_mw = np.where(by_size, np.abs(set_mw), set_mw)
    most_mw = np.where(by_set_point, np.clip(asked_mw, 0, limit_mw), limit_mw)
    most_mw = np.where(held, np.clip(set_mw, 0, most_mw), most_mw)
    plates = [stated_mw, sn_mva, np.abs(rows.gather(lambda table: native(net[table], "p_mw", 0)))]
    return Units(
        rows.table,
        rows.row,
        rows.index,
        bus=rows.gather(lambda table: net.bus.index.get_indexer(net[table]["bus"]), np.int64),
        set_mw=set_mw,
        min_p_mw=np.minimum(least_mw, most_mw),
        max_p_mw=most_mw,
        limit_mw=limit_mw,
        rated_mw=np.select([np.isfinite(plate) for plate in plates], plates),
        cells_mw=cells_mw,
        stated=~np.isnan(stated_mw),
        by_set_point=by_set_point,
        by_size=by_size,
        slack=slack,
        renewable=renewable,
        marked=~np.isnan(marked),
        steered=steered,
        held=held,
        controllable=controllable,
    )


def output_range_mw(
    table: np.ndarray | str, low_mw: np.ndarray, high_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most output, from `min_p_mw` and `max_p_mw`. The most is NaN if unstated.

    A storage counts charging as positive. With no `min_p_mw`, its `max_p_mw` is taken as a rating.
    """
    storage = np.asarray(table) == "storage"
    signed = storage & ~np.isnan(low_mw)
    most_mw = np.select([signed, storage], [-low_mw, np.abs(high_mw)], high_mw)
    least_mw = np.where(signed, -high_mw, low_mw)
    unstated_mw = np.where(np.asarray(table) == "ext_grid", -np.inf, 0)
    return np.where(np.isnan(least_mw), unstated_mw, least_mw), np.maximum(most_mw, 0)


def source_limits_mw(net: pandapowerNet, sources: Rows) -> np.ndarray:
    """The `max_p_mw` that `read_units` gives an `ext_grid` or a slack `gen`, without the rest."""
    limit_mw = _limit(net, sources, "max_p_mw")
    return np.where(np.isnan(limit_mw), np.inf, np.maximum(limit_mw, 0))


def _limit(net: pandapowerNet, rows: Rows, name: str) -> np.ndarray:
    limit = rows.gather(lambda table: native(net[table], name))
    return np.where(np.abs(limit) >= NO_LIMIT, np.copysign(np.inf, limit), limit)


def check_units(units: Units) -> list[Note]:
    """Refuse limits that cross, and tell how the capacities were read."""
    (low_mw, high_mw), storage = units.cells_mw, units.table == "storage"
    refuse_rows(units, low_mw > high_mw, "min_p_mw is above max_p_mw in {}. Correct one of them.")
    unstated, by_set = ~units.stated & ~units.slack, units.by_set_point
    return [
        *note_rows(
            "guess",
            units,
            units.renewable & ~units.marked,
            "The type of {} says PV or wind: it is taken as renewable, and gives no more than its "
            "set point or forecast. Set rel_renewable to settle it.",
        ),
        *note_rows(
            "default",
            units,
            ~units.stated & units.slack,
            "No max_p_mw for {}: it is unlimited.",
        ),
        *note_rows(
            "default",
            units,
            by_set,
            "No max_p_mw for {}: the capacity is p_mw times scaling.",
        ),
        *note_rows(
            "default",
            units,
            unstated & ~by_set,
            "No max_p_mw for {}: the capacity is sn_mva.",
        ),
        *note_rows(
            "method",
            units,
            units.held & units.stated,
            "Neither controllable nor rel_dispatchable, so no more than its set point: {}.",
        ),
        *note_rows(
            "method",
            units,
            units.only_charges,
            "While the min_p_mw of {} is not negative, it can only charge, and gives nothing.",
        ),
        *note_rows(
            "default",
            units,
            storage & np.isnan(low_mw) & units.stated,
            "No min_p_mw for {}: it gives up to the size of its max_p_mw, and takes nothing in.",
        ),
        *note_rows(
            "warning",
            units,
            ~storage & ((high_mw < 0) | by_set & (units.set_mw < 0)),
            "The capacity of {} is negative and is taken as 0. Enter a consumer as a load.",
        ),
    ]


def drawing_notes(units: Units, min_p_mw: np.ndarray) -> list[Note]:
    """Warn of the units that must draw power, since a dispatch takes that for no load."""
    storage, movable = units.table == "storage", units.controllable | units.steered | units.slack
    # `check_units` has warned of those with no limit, or a negative one.
    fixed = ~storage & ~movable & (units.set_mw < 0) & (units.cells_mw[1] >= 0)
    text = "What {} draws counts as no load, although it cannot be moved. Enter it as a load."
    return note_rows("warning", units, fixed | storage & (min_p_mw > 0), text)


def raised_notes(units: Units, most_mw: np.ndarray) -> list[Note]:
    """Warn of the sgens that may give `most_mw`, although pandapower would not move them."""
    settled = units.controllable | units.steered | units.marked | units.renewable
    raised = (units.table == "sgen") & ~settled & (most_mw > np.maximum(units.set_mw, 0) + _NOISE)
    text = (
        "Although controllable is false, {} may be raised above its set point, up to max_p_mw. "
        "Set rel_dispatchable to True if it can be, or to False if not."
    )
    return note_rows("warning", units, raised, text)


@dataclass(frozen=True, eq=False)
class ReactiveLimits:
    """By unit, with production positive."""

    min_q_mvar: np.ndarray  # -inf where unlimited
    max_q_mvar: np.ndarray
    set_mvar: np.ndarray
    empty: np.ndarray  # how many of its two limits are not given
    notes: list[Note]


def read_reactive_limits(
    net: pandapowerNet,
    units: Units,
    *,
    used: bool = True,
    outputs_mw: dict[int, np.ndarray] | None = None,
) -> ReactiveLimits:
    """A capability curve replaces the columns, at the table's `p_mw`, as it does in pandapower.

    A unit among `outputs_mw` follows a time series, and has what its curve allows at every step.
    """
    low, high = _limit(net, units, "min_q_mvar"), _limit(net, units, "max_q_mvar")
    storage = units.table == "storage"
    low, high = np.where(storage, -high, low), np.where(storage, -low, high)
    curves, notes = capability_curves(net, units)
    curved, narrows, by_step = np.zeros((3, len(units)), bool)
    for unit, curve in curves.items():
        if outputs_mw and unit in outputs_mw:
            lows, highs = curve.at(outputs_mw[unit])
            low[unit], high[unit], by_step[unit] = lows.max(), highs.min(), True
            continue
        p_mw = native(net[units.table[unit]], "p_mw", 0)[units.row[unit]]
        low[unit], high[unit] = curve.at(p_mw)
        reach_mw = max(units.min_p_mw[unit], 0), units.max_p_mw[unit]
        curved[unit], narrows[unit] = True, _narrows(curve, low[unit], high[unit], *reach_mw)
    text = "min_q_mvar is above max_q_mvar in {}. Correct one of them."
    refuse_rows(units, (low > high) & used, text)
    text = "The reactive limits of {} are those of its capability curve at its p_mw."
    notes += note_rows("method", units, curved & ~narrows, text)
    text += " They stay so when it is moved, although the curve is narrower at other outputs."
    notes += note_rows("warning", units, narrows, text)
    text = "The reactive limits of {} are the narrowest that its capability curve has in any step."
    notes += note_rows("method", units, by_step, text)
    return ReactiveLimits(
        np.where(np.isnan(low), -np.inf, low),
        np.where(np.isnan(high), np.inf, high),
        -units.gather(lambda table: demand_mva(net, table), complex).imag,
        np.isnan([low, high]).sum(axis=0),
        notes,
    )


def _narrows(curve: Curve, low_mvar: float, high_mvar: float, from_mw: float, to_mw: float) -> bool:
    lows, highs = curve.at(np.clip(curve.p_mw, from_mw, to_mw))
    return bool(lows.max() > low_mvar + _NOISE or highs.min() < high_mvar - _NOISE)
