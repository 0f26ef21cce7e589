"""Protection by zone."""

import numpy as np

from pprel.grid.model import Grid


def tripped_devices(
    grid: Grid, closed: np.ndarray, sections: np.ndarray, refusing: np.ndarray
) -> np.ndarray:
    """The mask of the devices that bound the fault's zone and feed it.

    A device that refuses to open bounds nothing, so the next ones back it up.
    """
    graph, devices = grid.graph, grid.devices
    zone = graph.reach(sections, closed & (~devices.protects | refusing))
    bounds = closed & graph.boundary(zone)
    sources = grid.source_section
    fed = graph.reach(sources[~zone[sources]], closed & ~bounds)
    # A failed source is cut off even though nothing feeds it.
    return bounds & (graph.touching(fed) | devices.at_source)
