"""The faults that the wrong device clears, or none does."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, notes_table
from pprel.data import schema
from pprel.data.columns import failures_per_yr
from pprel.data.validation.checks import require
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.grid.failures import Fault, compile_parts
from pprel.grid.model import Grid
from pprel.grid.profiles import compile_profiles
from pprel.response.protection.clearing import Clearer, FaultLocation
from pprel.response.protection.zones import tripped_devices
from pprel.solvers.short_circuit import KINDS
from pprel.studies.distribution.options import ENGINES

COLUMNS = [
    "table", "index", "name", "kind", "position", "from_position", "to_position", "problem",
    "expected", "actual", "ikss_ka", "time_s", "reason",
]  # fmt: skip


def check_selectivity(
    net: pandapowerNet, *, kinds: str | Iterable[str] | None = None, engine: str = "auto"
) -> pd.DataFrame:
    """List each fault that the wrong device clears, or none does. Empty if all is selective.

    Faults are placed along every line, in every other branch, at every bus, and in each switch
    that has a failure rate. No device refuses. The net is not changed.

    Args:
        net: a pandapower net. It needs no failure data.
        kinds: any of `"3ph"`, `"2ph"` and `"1ph"`. By default three-phase faults, and those that
            an element's `rel_share_2ph` and `rel_share_1ph` give it.
        engine: `"auto"`, or `"pandapower"` to solve the faults by pandapower where it can.

    Returns:
        A row for each kind of fault and segment of an element, from `from_position` to
        `to_position`. `problem` is `"wrong device"` or `"not cleared"`. `expected` lists the
        devices that bound and feed the zone, and `actual` those that open, as `(table, index)`.
        `ikss_ka`, `time_s` and `reason` are those of the fault at `position`.
        `.attrs["assumptions"]` lists what the check relied on.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> len(pprel.check_selectivity(net))  # with no relay settings, each zone clears itself
        0
    """
    options.choice("engine", engine, ENGINES)
    if kinds is not None:
        listed = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
        kinds = [options.choice("kinds", kind, KINDS) for kind in listed]
    require(net, needs_repair_h=False, needs_failure_data=False)
    survey = _Survey(net, engine)
    frame = pd.DataFrame(list(survey.rows(kinds)), columns=COLUMNS)
    notes = survey.clearer.notes()
    if not survey.clearer.settings.relays:
        text = "No device has relay or fuse settings, so each clears its zone: nothing was checked."
        notes.append(Note("warning", "", text))
    frame.attrs["assumptions"] = notes_table(notes)["text"].tolist()
    return frame


class _Survey:
    def __init__(self, net: pandapowerNet, engine: str) -> None:
        self._net, self._grid = net, Grid(net)
        if not len(self._grid.elements.sources):
            raise InputError(
                "The net has no source. Add an ext_grid, a slack gen or a unit with rel_islanding."
            )
        self._parts = compile_parts(self._grid)
        constant = compile_profiles(net, self._grid.elements, False)
        self.clearer = Clearer(net, self._grid, self._parts, constant, engine)

    def rows(self, kinds: Iterable[str] | None) -> Iterator[tuple[Any, ...]]:
        """Zones are selective by definition, so a net without settings has no rows."""
        if not self.clearer.settings.relays:
            return
        parts, clearer = self._parts, self.clearer
        failing = self._net.switch.index[failures_per_yr(self._net, "switch") > 0]
        chosen = np.isin(parts.table, (*schema.BRANCH_TABLES, "bus"))
        chosen |= (parts.table == "switch") & np.isin(parts.index, failing)
        names = {table: element_names(self._net, table) for table in parts.by_table}
        for part in np.flatnonzero(chosen & (parts.circuit == 0)).tolist():
            fault = parts.fault(part, transient=False, repair_h=0.0, located=True)
            table, shares = parts.table[part], clearer.kind_shares[part]
            who = table, parts.index.item(part), names[table][parts.row[part]]
            own = [k for k, share in zip(KINDS, shares, strict=True) if share or k == "3ph"]
            for kind in own if kinds is None else kinds:
                for start, end, position, wrong in clearer.segments(fault, kind, self._wrong):
                    if wrong:
                        found = self._describe(fault, FaultLocation(position, kind))
                        yield *who, kind, position, start, end, *found

    def _wrong(self, fault: Fault, location: FaultLocation) -> Hashable:
        """The devices that open, if any lies beyond the zone's bounds."""
        graph, intact = self._grid.graph, self.clearer.intact
        sequence = self.clearer.sequence(fault, location, intact)
        passes = intact.closed & ~self._grid.devices.protects
        bounds = graph.boundary(graph.reach(np.array(fault.sections, np.int64), passes))
        if bounds[list(sequence.opened)].all():
            return None
        return frozenset(sequence.opened), sequence.unanswered

    def _describe(self, fault: Fault, location: FaultLocation) -> tuple[Any, ...]:
        intact, sections = self.clearer.intact, np.array(fault.sections, np.int64)
        sequence = self.clearer.sequence(fault, location, intact)
        expected = tripped_devices(self._grid, intact.closed, sections, lambda _: False)
        actual = self._labels(sequence.opened)
        reasons = [
            f"{table} {index} {opening.reason}"
            for (table, index), opening in zip(actual, sequence.opened.values(), strict=True)
        ]
        return (
            "not cleared" if sequence.unanswered else "wrong device",
            self._labels(np.flatnonzero(expected)),
            actual,
            sequence.ikss_ka,
            np.nan if sequence.unanswered else sequence.time_s,
            "; ".join(reasons),
        )

    def _labels(self, chosen: Iterable[int]) -> list[tuple[str, int]]:
        devices = self._grid.devices
        return [(devices.table[device], devices.index.item(device)) for device in chosen]
