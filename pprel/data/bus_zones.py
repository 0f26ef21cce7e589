"""The one reading of `net.bus.zone`."""

import numpy as np
from pandapower import pandapowerNet

from pprel.io.names import label


def bus_zones(net: pandapowerNet) -> np.ndarray:
    """By bus, its zone as text, so that 1 and 1.0 are one zone; "" where it has none."""
    return np.array([label(cell) for cell in net.bus.get("zone", [""] * len(net.bus))], object)
