"""Warn where a load or an element is out for so long that failures often overlap."""

from collections import defaultdict

import numpy as np

from pprel.core.assumptions import Note
from pprel.core.constants import HOURS_PER_YEAR
from pprel.studies.distribution.analytic.expectation import Expectation, Outages, alike_modes
from pprel.studies.distribution.indices import LOAD_FIGURES
from pprel.studies.distribution.study import Study

_BUSY = 0.05  # the share of the year from which overlaps deserve a warning
_OUTAGE_H = LOAD_FIGURES.index("outage_h")
_MOST_MODES = 200  # that are looked into for a cause
_ROUGH = "so outages often overlap and these figures are rough"


def long_outage_notes(study: Study, single: Expectation) -> list[Note]:
    """A warning for the load that is off longest, with its cause; or else for an element."""
    modes, loads = study.modes, study.grid.loads
    off_h, down_h = single.by_load[:, _OUTAGE_H], modes.per_yr * modes.repair_h
    load, mode = int(off_h.argmax()), int(down_h.argmax())
    if off_h[load] > _BUSY * HOURS_PER_YEAR:
        mode, caused_h = _main_cause(study, single, load)
        own = study.element_of_mode == study.element_of_mode[mode]
        table, index = modes.table[mode], int(modes.index[mode])
        more = np.count_nonzero(off_h > _BUSY * HOURS_PER_YEAR) - 1
        text = (
            f"{loads.table[load].capitalize()} {loads.index[load]} is out for "
            f"{off_h[load] / HOURS_PER_YEAR:.0%} of the year ({off_h[load]:,.0f} h)"
            + (f", and {more:,} more for over {_BUSY:.0%}" if more else "")
            + f", {_ROUGH}: they add up failures one by one, and are not clipped to a year. "
            f"{caused_h:,.0f} h come from {table} {index}, which fails "
            f"{modes.per_yr[own].sum():.3g} times a year and is under repair for "
            f"{down_h[own].sum():,.0f} h of it. pprel.trace_fault(net, {table!r}, {index}) shows "
            "why the load stays off. Check that data, and use run_monte_carlo."
        )
        return [Note("warning", table, text)]
    if down_h[mode] > _BUSY * HOURS_PER_YEAR:
        text = (
            f"An element, {modes.table[mode]} {modes.index[mode]}, is out for "
            f"{down_h[mode] / HOURS_PER_YEAR:.0%} of the year, {_ROUGH}. Use run_monte_carlo."
        )
        return [Note("warning", modes.table[mode], text)]
    return []


def _main_cause(study: Study, single: Expectation, load: int) -> tuple[int, float]:
    """A mode of the element that keeps a load off longest, and its hours a year."""
    modes, outages = study.modes, Outages(study)
    down_h = modes.per_yr * modes.repair_h * single.by_mode.any(axis=1)
    suspects = np.lexsort((-modes.per_yr, -down_h))[:_MOST_MODES]
    caused_h: dict[int, float] = defaultdict(float)
    left_h = single.by_load[load, _OUTAGE_H]
    for (fault, law), members in alike_modes(modes, suspects).items():
        each_h = sum(
            share * level_share * figures[load - span.start, _OUTAGE_H]
            for variant, share in zip(*study.responder.branches(fault), strict=True)
            for level_share, found in outages.by_level(variant, law)
            for span, figures, *_ in found
            if span.start <= load < span.stop
        )
        for mode in members:
            caused_h[int(study.element_of_mode[mode])] += modes.per_yr[mode] * each_h
            left_h -= modes.per_yr[mode] * each_h
        if max(caused_h.values()) >= left_h:
            break
    element, hours = max(caused_h.items(), key=lambda pair: pair[1])
    return int(study.first_mode[element]), hours
