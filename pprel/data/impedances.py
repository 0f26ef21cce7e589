"""What a row of `net.impedance` stands for."""

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import native


def is_transformer(net: pandapowerNet) -> np.ndarray:
    """Which impedances join two voltage levels, as `from_ppc` writes one of nominal ratio."""
    if not len(net.impedance):
        return np.zeros(0, bool)
    vn_kv, place = native(net.bus, "vn_kv"), net.bus.index.get_indexer
    return ~np.isclose(vn_kv[place(net.impedance.from_bus)], vn_kv[place(net.impedance.to_bus)])
