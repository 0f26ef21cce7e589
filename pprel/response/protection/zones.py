"""Protection by zone."""

from collections.abc import Callable

import numpy as np

from pprel.grid.model import Grid


def tripped_devices(
    grid: Grid, closed: np.ndarray, sections: np.ndarray, refuses: Callable[[int], bool]
) -> np.ndarray:
    """The mask of the devices that bound the fault's zone and feed it.

    A device that refuses to open bounds nothing, so the next ones back it up.
    """
    graph, devices, sources = grid.graph, grid.devices, grid.source_section
    passes = closed & ~devices.protects
    while True:
        zone = graph.reach(sections, passes)
        bounds = closed & graph.boundary(zone)
        fed = graph.reach(sources[~zone[sources]], closed & ~bounds)
        # A failed source is cut off even though nothing feeds it.
        tripped = bounds & (graph.touching(fed) | devices.at_source)
        if len(sections) > 1:  # a common mode can hold a source and what it feeds
            failed = np.isin(graph.ends, np.intersect1d(sections, sources)).any(axis=1)
            tripped |= closed & devices.at_source & failed
        asked = np.flatnonzero(tripped & ~devices.at_source).tolist()
        refusing = [device for device in asked if refuses(device)]
        if not refusing:
            return tripped
        passes[refusing] = True
