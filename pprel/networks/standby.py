"""The standby generator of Megdiche 2004, Annex 1."""

from pandapower import pandapowerNet

from pprel.networks.folders import read_toml
from pprel.networks.sketch import NetBuilder


def standby_generator() -> pandapowerNet:
    """One load on a supply that fails, with a standby unit behind a breaker and a changeover.

    Adapted from Megdiche 2004, Annex 1. The probabilities of refusal and the electrical data are
    lost there, and assumed here: see `networks/standby_generator/README.md`.

    Returns:
        A new net with its reliability data.
    """
    data = read_toml("standby_generator")
    sketch = NetBuilder(data["name"], data["vn_kv"])
    for x, name in enumerate(("Supply", "Load", "Changeover", "Breaker", "Generator")):
        sketch.bus(name, x, 0)
    sketch.attach("ext_grid", "Supply", "Supply", **data["supply"])
    sketch.line("L1", "Supply", "Load", **data["line"], rel_failures_per_km_yr=0.0)
    sketch.line("L2", "Breaker", "Changeover", **data["line"], **data["standby_line"])
    sketch.switch("Changeover", "Changeover", "Load", closed=False, **data["changeover"])
    sketch.switch("Breaker", "Generator", "Breaker", closed=False, **data["breaker"])
    sketch.attach("load", "Load", "Load", **data["load"])
    sketch.attach("sgen", "Generator", "Generator", **data["generator"])
    return sketch.build()
