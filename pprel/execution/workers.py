"""Run a job's tasks here, on this machine's cores or on a cluster. Results come in task order."""

import gc
import os
import secrets
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import cache, cached_property
from itertools import islice
from numbers import Integral
from pickle import PicklingError, loads
from typing import Any, NamedTuple

from pprel.errors import InputError

_CHUNK_S = 0.25  # long beside a round trip, short beside a run
_MOST_TASKS = 256  # in a chunk
_MOST_DEATHS = 3  # with no result in between
_IDLE_S = 60  # for which a process outlives a run, sparing the next one its imports
_KEPT_JOBS = 2
_built = threading.local()  # a job keeps caches and solvers, which threads must not share


class Job:
    """A function of one task, whose result depends on nothing but the task.

    Each worker calls `build()` once to make its own; `here` is the calling process's. If the
    function has a method `report()`, each worker's latest is kept in `reports`.
    """

    def __init__(self, build: Callable[[], Any], here: Callable[[Any], Any]) -> None:
        self._build, self.here = build, here
        self.token = secrets.token_hex(16)
        self.reports: dict[str, Any] = {}

    @cached_property
    def packed(self) -> bytes:
        """Classes from a notebook or script go by value, as no worker could import them."""
        import cloudpickle

        try:
            return cloudpickle.dumps(self._build)
        except (PicklingError, TypeError) as error:
            raise InputError(
                f"The study cannot be sent to workers: {error}. Keep open files, locks and "
                "solvers out of the net and of your own rules, or run it without workers."
            ) from error


class _Answer(NamedTuple):
    results: list[Any]
    seconds: float
    worker: str
    report: Any


@cache
def _end_with(parent: int) -> None:
    """A process whose parent is killed would wait for tasks for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(token: str, packed: bytes | None, tasks: list[Any], parent: int | None) -> _Answer | None:
    """Runs on a worker. None asks for the job to be sent along."""
    if parent is not None:
        _end_with(parent)
    jobs = vars(_built)
    if token not in jobs:
        if packed is None:
            return None
        for old in list(jobs)[: 1 - _KEPT_JOBS]:
            del jobs[old]
        jobs[token] = loads(packed)(), secrets.token_hex(8)
    function, name = jobs[token]
    start = time.perf_counter()
    results = [function(task) for task in tasks]
    seconds = time.perf_counter() - start
    return _Answer(results, seconds, name, getattr(function, "report", lambda: None)())


class Workers:
    """Where tasks run, from a study's options `n_jobs` and `executor`."""

    def __init__(self, n_jobs: int = 1, executor: Any = None) -> None:
        whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
        if not whole or (n_jobs < 1 and n_jobs != -1):
            raise InputError(f"n_jobs={n_jobs!r} must be 1 or more, or -1 for every core.")
        self._is_dask = hasattr(executor, "get_executor") and hasattr(executor, "nthreads")
        if executor is not None:
            if isinstance(executor, type) or not (self._is_dask or isinstance(executor, Executor)):
                raise InputError(
                    f"executor={executor!r} must be a Dask distributed.Client or a "
                    "concurrent.futures.Executor."
                )
            if n_jobs != 1:
                raise InputError("Give n_jobs or an executor, not both: it has its own workers.")
            if self._is_dask and executor.status != "running":
                raise InputError(f"The Dask client is {executor.status}. Connect a new one.")
        self._given = executor
        self._processes = _cores() if n_jobs == -1 else int(n_jobs)
        self._serial = executor is None and self._processes == 1

    def map(self, job: Job, tasks: Iterable[Any]) -> Generator[Any, None, None]:
        """Each task's result. Close the generator to drop the tasks that are under way."""
        if self._serial:
            yield from map(job.here, tasks)
            return
        flight = _Flight(self, job)
        try:
            yield from flight.results(tasks)
        except KeyboardInterrupt:
            if self._given is None:  # a task can take minutes, and Python's exit would wait for it
                flight.kill()
            raise
        finally:
            flight.drop()

    def parent(self) -> int | None:
        """This process's id, if the workers are its own children and can tell when it is gone."""
        return os.getpid() if self._given is None and os.name == "posix" else None

    def size(self) -> int:
        """How many tasks can run at once. A cluster may grow and shrink."""
        if self._given is None:
            return self._processes
        if self._is_dask:
            return max(sum(self._given.nthreads().values()), 1)
        return getattr(self._given, "_max_workers", None) or _cores()

    def pool(self) -> Executor:
        """An executor that takes tasks. This machine's is replaced if it is broken."""
        if self._given is not None:
            return self._given.get_executor(pure=False) if self._is_dask else self._given
        from loky import get_reusable_executor

        # Fresh interpreters, as with "spawn", but the caller's script is not run again.
        return get_reusable_executor(
            self._processes,
            timeout=_IDLE_S,
            initializer=_prepare_process,
            env={"PYTHONWARNINGS": "ignore::UserWarning"},  # the caller has shown them
        )

    def replace_broken(self) -> None:
        """Only its owner could start a given executor again."""
        if self._given is not None and not self._is_dask:
            self._processes, self._given = min(self.size(), _cores()), None
            text = "A worker's death broke the executor. The run goes on in new local processes."
            warnings.warn(text, RuntimeWarning, stacklevel=2)


class _Flight:
    """The chunks of tasks that are under way, oldest first."""

    def __init__(self, workers: Workers, job: Job) -> None:
        self._workers, self._job, self._pool = workers, job, workers.pool()
        self._chunks: deque[tuple[list[Any], Future]] = deque()
        self._room = 2 * workers.size() + 1
        self._with_job = self._room  # so many of the next chunks carry the job

    def results(self, tasks: Iterable[Any]) -> Generator[Any, None, None]:
        """Keep the workers busy, with chunks that grow to `_CHUNK_S`."""
        waiting, length, sized_at = iter(tasks), 1, time.monotonic()
        while True:
            while len(self._chunks) < self._room and (chunk := list(islice(waiting, length))):
                self._chunks.append((chunk, self._submit(chunk)))
            if not self._chunks:
                return
            answer = self._oldest()
            fitting = _CHUNK_S * len(answer.results) / max(answer.seconds, 1e-9)
            length = max(int(min(fitting, 2 * length, _MOST_TASKS)), 1)
            if time.monotonic() - sized_at > 5:
                self._room, sized_at = 2 * self._workers.size() + 1, time.monotonic()
            self._job.reports[answer.worker] = answer.report
            yield from answer.results

    def drop(self) -> None:
        """Cancel what has not started."""
        for _, future in self._chunks:
            future.cancel()

    def kill(self) -> None:
        """End the processes of this machine's pool."""
        self._pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
        self._chunks.clear()

    def _submit(self, chunk: list[Any]) -> Future:
        packed = self._job.packed if self._with_job > 0 else None
        self._with_job -= 1
        try:
            return self._pool.submit(_work, self._job.token, packed, chunk, self._workers.parent())
        except BrokenExecutor as error:
            failed: Future = Future()
            failed.set_exception(error)
            return failed

    def _oldest(self) -> _Answer:
        """Dask redoes a dead worker's tasks itself; a pool breaks, and loses them all."""
        deaths = 0
        while True:
            try:
                if (answer := _awaited(self._chunks[0][1])) is not None:
                    self._chunks.popleft()
                    return answer
            except BrokenExecutor as error:
                if (deaths := deaths + 1) > _MOST_DEATHS:
                    raise RuntimeError(
                        f"Workers died {deaths} times on the same tasks. If they lack memory, "
                        "use fewer of them."
                    ) from error
                self._workers.replace_broken()
                self._pool = self._workers.pool()
            self._send_again()

    def _send_again(self) -> None:
        self._with_job = len(self._chunks) + self._room
        for place, (chunk, future) in enumerate(list(self._chunks)):
            if future.done() and (future.exception() or future.result() is None):
                self._chunks[place] = chunk, self._submit(chunk)


def _awaited(future: Future) -> _Answer | None:
    """On Windows, Ctrl-C cannot break into a wait that has no end."""
    while True:
        try:
            future.exception(timeout=0.2)
        except TimeoutError:
            continue
        return future.result()


def _cores() -> int:
    from loky import cpu_count  # heeds affinity and a container's quota

    return cpu_count()


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all, but is the caller's
    gc.set_threshold(50_000, 20, 100)  # imports make a million objects, and no garbage
