"""The redundancy catalogues of Amara 2021."""

import pandas as pd

from pprel.core import options
from pprel.networks.folders import read_toml

CATALOGUES = ("amara2021", "amara2021_budget")


def redundancy_catalogue(name: str = "amara2021") -> tuple[pd.DataFrame, pd.DataFrame]:
    """A catalogue and its load curve, for `pprel.planning.design_redundancy`.

    Args:
        name: `"amara2021"` is the least-cost problem of Amara 2021. `"amara2021_budget"` is its
            budget problem, which has no solution: see `networks/amara2021/README.md`.

    Returns:
        The catalogue, with a row a version, and the load curve.
    """
    data = read_toml("amara2021", "catalogues.toml")[options.choice("name", name, CATALOGUES)]
    catalogue = pd.concat(map(pd.DataFrame, data["subsystems"]))
    catalogue.insert(1, "version", catalogue.index + 1)
    return catalogue.reset_index(drop=True), pd.DataFrame(data["load"])
