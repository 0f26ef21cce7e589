"""Ctrl-C and checkpoints lose nothing."""

import copy
import signal
from itertools import count

import numpy as np
import pytest
from worker_nets import DAY, assert_identical, feeder, ring

import pprel
from pprel.errors import InputError, PrecisionWarning
from pprel.execution import checkpoint
from pprel.execution.fingerprint import digest, net_fingerprint
from pprel.studies.adequacy.sample import Sample
from pprel.studies.distribution.monte_carlo.simulator import Simulator

NET = feeder()


def simulate(net=NET, **options):
    return pprel.run_monte_carlo(net, **({"power_flow": False} | options))


def before_call(monkeypatch, owner, name, number, action):
    original, calls = getattr(owner, name), count(1)

    def wrapped(*arguments):
        if next(calls) == number:
            action()
        return original(*arguments)

    monkeypatch.setattr(owner, name, wrapped)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def _ctrl_c_works():
    """A shell starts a background job with Ctrl-C ignored."""
    old = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, old)


def test_ctrl_c_keeps_the_finished_blocks_and_the_run_resumes(monkeypatch, tmp_path):
    before_call(monkeypatch, Simulator, "block", 3, ctrl_c)
    with pytest.warns(PrecisionWarning, match="Interrupted after 2,000 years"):
        partial = simulate(checkpoint=tmp_path / "run")
    assert partial.run["partial"]
    assert partial.summary().startswith("Partial result")
    assert partial.assumptions["text"].str.contains("partial").any()
    assert partial.system.equals(simulate(years=2000).system)
    whole = simulate()
    assert not whole.run["partial"]
    for _ in ("resumed", "already finished"):
        assert_identical(simulate(checkpoint=tmp_path / "run"), whole)


def test_ctrl_c_before_any_block_is_raised(monkeypatch):
    before_call(monkeypatch, Simulator, "block", 1, ctrl_c)
    net = feeder()
    with pytest.raises(KeyboardInterrupt):
        simulate(net, years=2000)
    assert "res_rel_system" not in net


def test_a_block_is_added_whole_and_adequacy_resumes(monkeypatch, tmp_path):
    before_call(monkeypatch, Sample, "add", 1, ctrl_c)
    with pytest.warns(PrecisionWarning, match="Interrupted after 100 years"):
        partial = pprel.run_adequacy(ring(), years=150, checkpoint=tmp_path / "run")
    assert partial.run["partial"]
    resumed = pprel.run_adequacy(ring(), years=150, checkpoint=tmp_path / "run")
    assert_identical(resumed, pprel.run_adequacy(ring(), years=150))


@pytest.mark.parametrize("method", [None, "antithetic+stratified", "control"])
def test_the_file_that_a_kill_leaves_resumes(monkeypatch, tmp_path, method):
    path, left = tmp_path / "run", tmp_path / "left"
    monkeypatch.setattr(checkpoint.Checkpoint, "due", lambda self: True)
    before_call(monkeypatch, Simulator, "block", 4, lambda: left.write_bytes(path.read_bytes()))
    whole = simulate(years=4000, checkpoint=path, variance_reduction=method)
    assert_identical(simulate(years=4000, checkpoint=left, variance_reduction=method), whole)


def test_a_run_goes_on_to_more_years_from_its_whole_blocks(monkeypatch, tmp_path):
    whole = simulate(years=3200, power_flow=True, profiles=DAY)
    simulate(years=2500, power_flow=True, profiles=DAY, checkpoint=tmp_path / "run")
    before_call(monkeypatch, Simulator, "block", 3, lambda: pytest.fail("redone"))
    longer = simulate(years=3200, power_flow=True, profiles=DAY, checkpoint=tmp_path / "run")
    assert_identical(longer, whole)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "run.npz"
    simulate(years=2000, checkpoint=path)
    with np.load(path, allow_pickle=False) as arrays:
        assert not any(array.dtype.hasobject for array in arrays.values())
    return path.read_bytes()


def assert_refused(path, content, match, study=simulate, **options):
    path.write_bytes(content)
    with pytest.raises(InputError, match=match):
        study(**({"years": 2000, "checkpoint": path} | options))
    assert path.read_bytes() == content


def test_other_inputs_are_refused(saved, tmp_path):
    path, changed = tmp_path / "run", copy.deepcopy(NET)
    changed.line.loc[0, "rel_repair_h"] += 1e-9
    assert_refused(path, saved, r"differs: net\.line\.", net=changed)
    assert_refused(path, saved, "differs: seed", seed=1)
    assert_refused(path, saved, "differs: profiles", profiles=DAY)
    assert_refused(path, saved, "differs: variance_reduction", variance_reduction="control")
    assert_refused(path, saved, "holds 2,000 years", years=1000)
    assert_refused(path, saved, "another kind of study", pprel.run_adequacy, net=ring())


def test_damaged_and_foreign_files_are_refused(saved, tmp_path, monkeypatch):
    path, flipped = tmp_path / "run.npz", bytearray(saved)
    flipped[len(saved) // 2] ^= 1
    np.savez(path, pprel_checkpoint=np.array([{}], object))
    for content in (path.read_bytes(), b"", b"my notes", saved[:-40], bytes(flipped)):
        assert_refused(path, content, "damaged, or is not a pprel checkpoint")
    monkeypatch.setattr(checkpoint, "FORMAT", 2)
    assert_refused(path, saved, "has format 1")
    with pytest.raises(InputError, match="no folder"):
        simulate(checkpoint=tmp_path / "missing" / "run")


def test_the_fingerprint_ignores_results():
    net = feeder()
    before = net_fingerprint(net)
    simulate(net, years=10)
    assert net_fingerprint(net) == before


def test_the_fingerprint_reads_a_rule_by_its_code_and_attributes():
    def rule(order, weight):
        made = type("Rule", (), {"order": order})()
        made.weight = weight
        return digest(made)

    assert rule(lambda self: 1, 2) == rule(lambda self: 1, 2)
    assert len({rule(lambda self: 1, 2), rule(lambda self: 1, 3), rule(lambda self: 0, 2)}) == 3
