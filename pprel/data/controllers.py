"""Which of pandapower's controllers are of which kind."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet


def controllers_of(net: pandapowerNet, *classes: str) -> np.ndarray:
    """By row of `net.controller`, whether its object is of a class with one of these names."""
    frame = net.get("controller")
    if not isinstance(frame, pd.DataFrame) or "object" not in frame:
        return np.zeros(0, bool)
    bases = [{base.__name__ for base in type(each).__mro__} for each in frame["object"]]
    return np.array([not names.isdisjoint(classes) for names in bases], bool)


def tap_controllers(net: pandapowerNet) -> np.ndarray:
    """The same for those that a distribution study runs."""
    return controllers_of(net, "DiscreteTapControl", "ContinuousTapControl")
