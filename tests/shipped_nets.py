"""pandapower's and SimBench's networks, each loaded once in a process."""

import copy
import functools
import importlib
import random
import warnings

import pandapower.networks as pn
import pandas as pd
import pytest
import simbench

_SLOW = ("schutterwald", "oberrhein_substations", "simbench_urban", "simbench_mvlv")
_BUILDERS = {
    "oberrhein": pn.mv_oberrhein,
    "oberrhein_substations": lambda: pn.mv_oberrhein(include_substations=True),
    "oberrhein_generation": lambda: pn.mv_oberrhein("generation", include_substations=True),
    "cigre_mv": lambda: pn.create_cigre_network_mv(with_der="all"),
    "cigre_lv": pn.create_cigre_network_lv,
    "case33bw": pn.case33bw,
    "case24_ieee_rts": pn.case24_ieee_rts,
    "multivoltage": pn.example_multivoltage,
    "open_ring": pn.simple_mv_open_ring_net,
    "european_lv": pn.ieee_european_lv_asymmetric,
    "schutterwald": pn.lv_schutterwald,
    "kerber": pn.create_kerber_dorfnetz,
    "simbench_rural": lambda: simbench.get_simbench_net("1-MV-rural--0-sw"),
    "simbench_urban": lambda: simbench.get_simbench_net("1-MV-urban--0-sw"),
    "simbench_mvlv": lambda: simbench.get_simbench_net("1-MVLV-rural-all-0-sw"),
}
_read_csv, _tables = pd.read_csv, {}


def _read_once(path, *, yearly, **options):
    """Every SimBench net is cut from the same large files."""
    if "Profile" in str(path) and not yearly:
        options["nrows"] = 2
    key = str(path), repr(options)
    if key not in _tables:
        _tables[key] = _read_csv(path, **options)
    return _tables[key].copy()


@functools.cache
def _load(name):
    random.seed(0)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yearly = name != "simbench_mvlv"  # only its load flow is tested
        patch.setattr(pd, "read_csv", functools.partial(_read_once, yearly=yearly))
        # The loaders' own load flows only fill result tables.
        for loader in ("mv_oberrhein", "lv_schutterwald", "create_examples"):
            module = importlib.import_module(f"pandapower.networks.{loader}")
            patch.setattr(module, "runpp", lambda *_, **__: None)
        return _BUILDERS[name]()


def shipped(name):
    """A copy that the test may edit."""
    return copy.deepcopy(_load(name))


def sharing(name):
    """A mark that keeps the tests of one net, or of all SimBench nets, on one worker."""
    return pytest.mark.xdist_group("simbench" if name.startswith("simbench") else name)


def marks(name):
    """Nets that take seconds to load or to study are in the slow set."""
    return [sharing(name), *[pytest.mark.slow] * (name in _SLOW)]


def each(*names):
    """Run a test for each `name`."""
    return pytest.mark.parametrize("name", [pytest.param(n, marks=marks(n)) for n in names])
