"""Keeps the suite quick. Nothing here changes what a test or pprel computes."""

import gc
import io
import os

import pytest

# Each worker has one core, and idle BLAS threads spin. This must come before numpy's import.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# numba's compiler and pandas make millions of small objects, and few of them are garbage.
gc.set_threshold(50_000, 20, 100)

# Folders whose files share kernels: two workers on them would each compile the same ones.
GROUPS = {
    "adequacy": "transmission",
    "short_term": "transmission",
    "distribution": "distribution",
    "short_circuit": "faults",
    "protection": "faults",
}
# The longest groups go first. The first two compile different kernels, which the rest then load.
FIRST = (
    *("distribution", "transmission", "faults", "simbench", "test_workers", "schutterwald"),
    *("test_megdiche_networks", "manual", "notebooks", "test_maintenance"),
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist starts with the groups of most tests


def pytest_collection_finish():
    gc.collect()
    gc.freeze()


def pytest_sessionfinish():
    gc.freeze()  # or seconds go on collecting what the process is about to drop


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file's tests on one worker, so that its fixtures and kernels are built once."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(
                pytest.mark.xdist_group(GROUPS.get(item.path.parent.name, item.path.stem))
            )
    rank = {group: place - len(FIRST) for place, group in enumerate(FIRST)}
    items.sort(key=lambda item: rank.get(item.get_closest_marker("xdist_group").args[0], 0))


@pytest.fixture(scope="session", autouse=True)
def _empty_tables_are_built_once():
    """pandapower builds its empty tables anew for each net, and up to thrice to load a file."""
    from pandapower import pandapowerNet

    build, built = pandapowerNet.create_dataframes, {}

    def table(dtypes):
        key = repr(dtypes)
        if key not in built:
            built[key] = build({"table": dtypes})["table"].copy()
        return built[key].copy()

    def tables(parts):
        return {
            name: table(part) if isinstance(part, dict) else part for name, part in parts.items()
        }

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pandapowerNet, "create_dataframes", staticmethod(tables))
        yield


@pytest.fixture(scope="session", autouse=True)
def _empty_tables_are_parsed_once():
    """Most of the time that a small net takes to open goes on the same empty tables."""
    import pandas as pd

    parse, parsed = pd.read_json, {}

    def read_json(source, **options):
        if not (isinstance(source, io.StringIO) and source.getvalue().endswith('"data":[]}')):
            return parse(source, **options)
        key = source.getvalue(), repr(options)
        if key not in parsed:
            parsed[key] = parse(source, **options)
        return parsed[key].copy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pd, "read_json", read_json)
        yield
