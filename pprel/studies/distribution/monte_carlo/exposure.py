"""Which failure modes feel the weather."""

import numpy as np

from pprel.core.assumptions import Note
from pprel.data.columns import values
from pprel.grid.modes import COMMON_MODE, KINDS
from pprel.sampling.weather import Weather
from pprel.studies.distribution.study import Study

_SHARE = "rel_adverse_share"


def adverse_shares(study: Study, weather: Weather) -> tuple[np.ndarray, list[Note]]:
    """By mode, the share of its failures in adverse weather; NaN if it is not exposed."""
    net, modes, parts = study.net, study.modes, study.parts
    overhead = np.zeros(len(net.line), bool)
    if "type" in net.line:
        overhead = net.line["type"].isin(["ol"]).to_numpy(bool)
    by_default = np.where(overhead | ~overhead.any(), weather.adverse_share, np.nan)

    def own(table: str) -> np.ndarray:
        return values(net, table, _SHARE)

    def settled(table: str) -> np.ndarray:
        share = own(table)
        return np.where(np.isnan(share), by_default, share) if table == "line" else share

    share = np.full(len(modes), np.nan)
    for table, positions in modes.by_table.items():
        if table == COMMON_MODE:
            label = parts.gather(lambda other: values(net, other, "rel_common_mode"), object)
            of_part = parts.gather(settled)
            share[positions] = [np.fmax.reduce(of_part[label == g]) for g in modes.group[positions]]
        else:
            # A line's own breaker is not out in the wind with it.
            spurious, rows = modes.kind[positions] == KINDS.index("spurious"), modes.row[positions]
            share[positions] = np.where(spurious, own(table)[rows], settled(table)[rows])

    notes = [_summary(study, weather, share)]
    if not overhead.any() and np.isnan(own("line")).any():
        text = (
            'No line has type "ol", so every line is taken as exposed to the weather. Mark the '
            f"overhead lines, or give {_SHARE}."
        )
        notes.append(Note("guess", "line", text))
    return share, notes


def _summary(study: Study, weather: Weather, share: np.ndarray) -> Note:
    exposed = len(np.unique(study.element_of_mode[~np.isnan(share)]))
    if not exposed:
        text = f"The weather has no effect: no overhead line fails, and no {_SHARE} applies."
        return Note("warning", "", text)
    text = (
        f"Normal weather lasts {weather.normal_h:g} h and adverse weather {weather.adverse_h:g} h "
        f"on average, over the whole net. It acts on {exposed:,} failing elements: they keep their "
        f"yearly rates, with {weather.adverse_share:.1%} of their failures (or their {_SHARE}) in "
        f"adverse weather, and those take {weather.repair_factor:g} times as long to repair."
    )
    return Note("method", "", text)
