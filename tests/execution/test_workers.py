"""The same seed gives the same result wherever it runs."""

import json
import os
import threading
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import closing
from itertools import count, islice

import pandapower as pp
import pytest
from typer.testing import CliRunner
from worker_nets import DAY, assert_identical, feeder, ring

import pprel
from pprel.cli import app
from pprel.errors import InputError
from pprel.execution.workers import Job, Workers
from pprel.response.restoration.textbook import Textbook


@pytest.mark.slow
def test_a_killed_process_changes_nothing(tmp_path):
    caller, mark = os.getpid(), str(tmp_path / "died")

    class Mortal(Textbook):  # a local class, which no worker can import, as in a notebook
        calls = 0

        def restore(self, *arguments):
            self.calls += 1
            if self.calls == 5 and os.getpid() != caller and not os.path.exists(mark):
                open(mark, "w").close()
                os._exit(1)
            return super().restore(*arguments)

    options = {"years": 8500, "operator": Mortal(), "power_flow": False}
    parallel = pprel.run_monte_carlo(feeder(), n_jobs=2, **options)
    assert os.path.exists(mark)
    assert_identical(parallel, pprel.run_monte_carlo(feeder(), **options))


STUDIES = {
    "precision": lambda **o: pprel.run_monte_carlo(feeder(), power_flow=False, precision=0.04, **o),
    "control": lambda **o: pprel.run_monte_carlo(
        feeder(), power_flow=False, years=3000, variance_reduction="control", **o
    ),
    "adequacy": lambda **o: pprel.run_adequacy(ring(), years=110, **o),
    "form": lambda **o: pprel.run_day_ahead(
        ring(), DAY[1:], model="dc", reserve=0.05, gap=1e-4, **o
    ),
    "ac": lambda **o: pprel.run_short_term(ring(), max_sets=6, gap=1e-2, **o),
    "tail": lambda **o: pprel.run_short_term(
        ring(), model="dc", lead_time_h=48, max_sets=3, max_samples=60, **o
    ),
    "states": lambda **o: pprel.run_day_ahead(
        ring(), DAY, model="dc", method="monte_carlo", max_samples=20, **o
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_one_process_two_and_dask_agree(name, client):
    serial = STUDIES[name]()
    assert serial.system.iloc[0] > 0
    assert_identical(serial, STUDIES[name](n_jobs=2))
    assert_identical(serial, STUDIES[name](executor=client))


def test_what_the_workers_note_reaches_the_result(tmp_path):
    net = feeder()
    net.line.loc[1, "max_i_ka"] *= 0.015  # overloaded in the intact net
    DAY.loc[DAY.index.repeat(24)].to_csv(tmp_path / "load.csv", index=False)
    options = {"years": 2000, "profiles": tmp_path / "load.csv"}
    with ThreadPoolExecutor(1) as executor:
        elsewhere = pprel.run_monte_carlo(net, executor=executor, **options)
    serial = pprel.run_monte_carlo(net, **options)
    assert serial.assumptions["text"].str.contains("relaxed to the intact value").any()
    assert serial.assumptions["text"].str.contains("up to [23] load bands").any()
    assert_identical(serial, elsewhere)
    assert elsewhere.run["states_sweep"] >= serial.run["states_sweep"] > 5


def test_dask_redoes_the_tasks_of_a_lost_worker(client):
    results = Workers(executor=client).map(Job(lambda: abs, abs), range(0, -300, -1))
    first = list(islice(results, 20))
    lost = client.cluster.workers[0]
    client.sync(lost.close)
    assert first + list(results) == list(range(300))


def test_tasks_are_drawn_only_as_needed_and_the_job_is_built_once_a_worker():
    tasks = count()

    def build():
        made = os.urandom(8)
        return lambda task: (task, made)

    with ThreadPoolExecutor(2) as executor:
        workers = Workers(executor=executor)
        with closing(workers.map(Job(build, None), tasks)) as results:
            numbers, builds = zip(*islice(results, 2000), strict=True)
    assert numbers == tuple(range(2000))
    assert len(set(builds)) <= 2
    assert next(tasks) < 4000


class Broken(Executor):
    _max_workers = 2

    def submit(self, *_):
        raise BrokenExecutor


def test_a_broken_executor_is_replaced():
    with pytest.warns(RuntimeWarning, match="broke the executor"):
        assert list(Workers(executor=Broken()).map(Job(lambda: abs, abs), [-1, -2])) == [1, 2]


def test_endless_deaths_end_in_an_error(monkeypatch):
    monkeypatch.setattr(Workers, "pool", lambda self: Broken())
    with pytest.raises(RuntimeError, match="died 4 times"):
        list(Workers(2).map(Job(lambda: abs, abs), [1]))


def test_a_rule_that_cannot_travel_is_refused():
    operator = Textbook()
    vars(operator)["lock"] = threading.Lock()
    with ThreadPoolExecutor(1) as executor, pytest.raises(InputError, match="cannot be sent"):
        pprel.run_monte_carlo(feeder(), operator=operator, power_flow=False, executor=executor)


@pytest.mark.parametrize(
    "options",
    [{"n_jobs": n} for n in (0, -2, 1.5, True, "2")]
    + [{"executor": "dask"}, {"executor": Broken}, {"executor": Broken(), "n_jobs": 2}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=r"n_jobs|executor"):
        Workers(**options)


def test_the_command_line(tmp_path, client):
    pp.to_json(feeder(), path := str(tmp_path / "net.json"))
    command = ["assess", path, "--method", "monte-carlo", "--years", "2000", "--no-power-flow"]
    command += ["--json", "--variance-reduction", "antithetic"]
    expected = pprel.run_monte_carlo(
        feeder(), years=2000, power_flow=False, variance_reduction="antithetic"
    )
    cluster = ["--scheduler", client.scheduler.address, "--checkpoint", str(tmp_path / "run.npz")]
    done = CliRunner().invoke(app, command + cluster)
    assert json.loads(done.stdout)["system"]["saidi_h"] == expected.system["saidi_h"]
    assert (tmp_path / "run.npz").exists()
    for bad in (["adequacy", path, "--jobs", "0"], ["assess", path, "--jobs", "2"]):
        refused = CliRunner().invoke(app, bad)
        assert refused.exit_code == 2
        assert "--jobs" in refused.stderr
