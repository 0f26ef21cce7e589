"""The role of each switch, which its relay or fuse gives it where the user has named none."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data import guesses
from pprel.data.columns import given, in_service, values

_RELAY_COLUMNS = ("rel_pickup_ka", "rel_earth_pickup_ka", "rel_instant_ka")


def protection_objects(net: pandapowerNet) -> Iterator[tuple[int, str, Any]]:
    """The rows of `net.protection` in service: label, "OCRelay", "Fuse" or "", and object."""
    table = net.get("protection")
    if isinstance(table, pd.DataFrame) and "object" in table:
        for label, device in table["object"][in_service(table)].items():
            # By name, as importing pandapower's protection package loads its plotting.
            kinds = {base.__name__ for base in type(device).__mro__} & {"OCRelay", "Fuse"}
            yield label, min(kinds, default=""), device


def switch_roles(net: pandapowerNet) -> np.ndarray:
    """By row of `net.switch`."""
    role = values(net, "switch", "rel_role")
    fuse = given(net, "switch", "rel_fuse_type")
    relay = np.any([given(net, "switch", name) for name in _RELAY_COLUMNS], axis=0)
    in_columns = fuse | given(net, "switch", "rel_pickup_ka")
    for _, kind, device in protection_objects(net):
        if kind:
            mask = fuse if kind == "Fuse" else relay
            mask |= (net.switch.index == device.switch_index) & ~in_columns
    if (fuse | relay).any():
        free = ~given(net, "switch", "rel_role") | guesses.in_force(net, "switch", "rel_role")
        role[free & relay] = "breaker"
        role[free & fuse] = "fuse"
    return role
