"""A checkpoint outlives the release that wrote it."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from worker_nets import feeder

import pprel
from pprel.errors import InputError
from pprel.execution import long_run
from pprel.execution.checkpoint import Checkpoint
from pprel.execution.workers import Job, Workers
from pprel.grid import loads


class BlockNumbers:
    """Sums that keep the number of each year's block."""

    def __init__(self):
        self.numbers = []

    @property
    def years(self):
        return len(self.numbers)

    def add(self, block):
        self.numbers += block

    def state(self):
        return {"numbers": np.array(self.numbers)}

    def restore(self, state):
        self.numbers = state["numbers"].tolist()


def run(checkpoint, years, block_years=2):
    sums = BlockNumbers()
    study = long_run.LongRun(
        job=Job(None, lambda task: [task[0]] * task[1]),
        sums=sums,
        block_years=block_years,
        most_years=years,
        workers=Workers(),
        checkpoint=checkpoint,
    )
    study.resume()
    study.run(None, False)
    return sums.numbers, study.notes()


def as_first_release(path, change=dict):
    with np.load(path) as saved:
        arrays = dict(saved)
    header = json.loads(arrays["pprel_checkpoint"].tobytes())
    header = {name: header[name] for name in ("format", "inputs", "arrays", "remarks")}
    arrays["pprel_checkpoint"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path, **change(arrays))


@pytest.fixture
def old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(long_run, "__version__", "9.0")
    path = tmp_path / "run.npz"
    assert run(Checkpoint(path, {"load": "as first read"}), 4) == ([0, 0, 1, 1], [])
    as_first_release(path)
    return path


def reread(path, load):
    today = {"load": "as read today", "wind": "new"}
    return Checkpoint(path, today, lambda: {"load": load, "wind": None})


def test_a_corrected_reading_opens_an_old_file_and_changed_data_does_not(old_file):
    with pytest.raises(InputError, match=r"differs: load\."):
        run(reread(old_file, "other data, as first read"), 4)
    numbers, (note,) = run(reread(old_file, "as first read"), 4)
    assert (numbers, note.kind) == ([0, 0, 1, 1], "method")


def test_a_file_that_records_its_version_is_held_to_todays_reading(old_file):
    run(Checkpoint(old_file, {"load": "as first read"}), 6)
    with pytest.raises(InputError, match="differs: load, wind"):
        run(reread(old_file, "as first read"), 6)


@pytest.mark.parametrize("block_years", [3, 4])
def test_longer_blocks_use_no_random_numbers_twice(old_file, block_years):
    for blocks in (1, 2):
        years = 4 + blocks * block_years
        numbers, (note,) = run(reread(old_file, "as first read"), years, block_years)
        assert len(set(numbers)) == 2 + blocks
        assert f"1 to 4 from pprel 0.1.0, 5 to {years} from pprel 9.0." in note.text
        assert note.kind == "warning"
    assert Checkpoint(old_file, {"load": "as read today", "wind": "new"}).load().next_block == 6


@pytest.mark.parametrize("method", [None, "antithetic"])
def test_years_that_were_weighed_by_demand_keep_their_asifi(tmp_path, monkeypatch, method):
    net = feeder()
    net.load["sn_mva"] = np.arange(1, len(net.load) + 1.0) ** 2
    pp.create_motor(net, net.load["bus"].iloc[0], 0.2, 0.8)
    path = tmp_path / "run.npz"
    options = {"years": 1000, "power_flow": False, "variance_reduction": method}
    with monkeypatch.context() as patch:
        patch.setattr(loads, "_rating_mva", lambda net, table: np.zeros(len(net[table])))
        old = pprel.run_monte_carlo(net, checkpoint=path, **options)
    as_first_release(path)
    resumed = pprel.run_monte_carlo(net, checkpoint=path, **options)
    for name in ("system", "feeder", "element", "years"):
        pd.testing.assert_frame_equal(resumed.tables()[name], old.tables()[name], rtol=1e-9)
    assert pprel.run_monte_carlo(net, **options).system["asidi_h"] != old.system["asidi_h"]


def test_sums_of_other_loads_are_refused(tmp_path):
    options = {"years": 1000, "power_flow": False, "checkpoint": tmp_path / "run.npz"}
    pprel.run_monte_carlo(feeder(), **options)
    as_first_release(options["checkpoint"], lambda old: old | {"load": old["load"][:, 1:]})
    with pytest.raises(InputError, match="found other loads"):
        pprel.run_monte_carlo(feeder(), **options)
