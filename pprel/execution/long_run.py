"""The loop that adds blocks of years up: on any workers, through Ctrl-C, from a checkpoint."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from pprel.core.assumptions import Note
from pprel.errors import PrecisionWarning
from pprel.execution.checkpoint import Checkpoint, State
from pprel.execution.progress import progress_bar
from pprel.execution.workers import Job, Workers


class Sums(Protocol):
    """Blocks added up in their order."""

    @property
    def years(self) -> int: ...
    def add(self, block: Any) -> None: ...
    def state(self) -> State: ...
    def restore(self, state: State) -> None: ...


@dataclass(kw_only=True)
class LongRun:
    """A job whose tasks are a block's number and its length in years."""

    job: Job
    sums: Sums
    block_years: int
    most_years: int
    workers: Workers
    checkpoint: Checkpoint | None
    remarks: Callable[[], Any] = lambda: None  # what to save beside the sums
    _saved_years: int = 0

    def resume(self) -> Any:
        """Take up the checkpoint's sums, if there are any, and return its remarks."""
        if self.checkpoint is None or (saved := self.checkpoint.load()) is None:
            return None
        self.sums.restore(saved[0])
        self._saved_years = years = self.sums.years
        if years > self.most_years:
            raise self.checkpoint.refusal(
                f"holds {years:,} years, more than the {self.most_years:,} asked for"
            )
        return saved[1]

    def run(self, years_needed: Callable[[], float] | None, progress: bool | None) -> bool:
        """Add blocks until there are enough. False if Ctrl-C came first, after at least one."""
        try:
            self._add_blocks(years_needed or (lambda: self.most_years), progress)
        except (KeyboardInterrupt, SystemError) as error:
            if not _is_interrupt(error):
                raise
            if not self.sums.years:
                raise KeyboardInterrupt from None
            return False
        finally:
            self._save()
        return True

    def _add_blocks(self, years_needed: Callable[[], float], progress: bool | None) -> None:
        sums, most, length = self.sums, self.most_years, self.block_years
        if sums.years and sums.years >= min(years_needed(), most):
            return
        tasks = ((at // length, min(length, most - at)) for at in range(sums.years, most, length))
        blocks = self.workers.map(self.job, tasks)
        with progress_bar(progress, most, "yr") as bar, closing(blocks):
            bar.update(before := sums.years)
            for block in blocks:
                if most - before < length or (self.checkpoint and self.checkpoint.due()):
                    self._save()
                with _uninterrupted():
                    sums.add(block)
                needed = min(years_needed(), most)
                bar.total = max(int(needed), sums.years)
                bar.update(sums.years - before)
                if (before := sums.years) >= needed:
                    return

    def _save(self) -> None:
        """Whole blocks only: a longer run could not go on from a short one."""
        years = self.sums.years
        if self.checkpoint and years > self._saved_years and years % self.block_years == 0:
            with _uninterrupted():
                self.checkpoint.save(self.sums.state(), self.remarks())
                self._saved_years = years


def partial_note(years: int) -> Note:
    """Warn that a run was cut short, and say so for its assumptions."""
    text = f"Interrupted after {years:,} years: the result is partial, and less precise than asked."
    warnings.warn(text, PrecisionWarning, stacklevel=3)
    return Note("warning", "", text)


def _is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C within a numba kernel comes out wrapped in a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the end. Only the main thread ever gets it."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[tuple[Any, ...]] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if held:
        handler(*held[0])
