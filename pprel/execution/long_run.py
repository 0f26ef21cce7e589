"""The one loop that adds up blocks of years, and the long run that can be stopped and resumed."""

import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, Protocol

from pprel._version import __version__
from pprel.core.assumptions import Note
from pprel.errors import PrecisionWarning
from pprel.execution.checkpoint import FIRST_RELEASE, Checkpoint, Saved, State
from pprel.execution.progress import progress_bar
from pprel.execution.workers import Job, Workers

Task = tuple[int, int]  # a block's number, which keys its random streams, and its years


class Sums(Protocol):
    """Blocks added up in their order."""

    @property
    def years(self) -> int: ...
    def add(self, block: Any) -> None: ...


class SavableSums(Sums, Protocol):
    """Sums that a checkpoint can hold."""

    def state(self) -> State: ...
    def restore(self, state: State) -> None: ...


def add_blocks(
    sums: Sums,
    simulate: Callable[[Iterable[Task]], Generator[Any, None, None]],
    *,
    block_years: int,
    most_years: int,
    years_needed: Callable[[], float] | None = None,
    first_block: int = 0,
    progress: bool | None,
    unit: str = "yr",
) -> None:
    """Add blocks until `years_needed()` is reached, or `most_years`. Only the last can be short."""

    def needed() -> float:
        return min(years_needed(), most_years) if years_needed else most_years

    if sums.years and sums.years >= needed():
        return
    lengths = (
        min(block_years, most_years - at) for at in range(sums.years, most_years, block_years)
    )
    blocks = simulate(enumerate(lengths, first_block))
    with progress_bar(progress, most_years, unit) as bar, closing(blocks):
        bar.update(before := sums.years)
        for block in blocks:
            sums.add(block)
            enough = needed()
            bar.total = max(int(enough), sums.years)
            bar.update(sums.years - before)
            if (before := sums.years) >= enough:
                return


@dataclass(kw_only=True)
class LongRun:
    """A job whose tasks are blocks: on any workers, through Ctrl-C, from a checkpoint."""

    job: Job
    sums: SavableSums
    block_years: int
    most_years: int
    workers: Workers
    checkpoint: Checkpoint | None
    remarks: Callable[[], Any] = lambda: None  # what to save beside the sums
    _resumed: list[tuple[str, int]] = field(default_factory=list)  # the file's years, by version
    _next_block: int = 0
    _unsaved: bool = False

    @property
    def years(self) -> int:
        """How many have been added."""
        return self.sums.years

    def resume(self) -> Any:
        """Take up the checkpoint's sums, if there are any, and return its remarks."""
        if self.checkpoint is None or (saved := self.checkpoint.load()) is None:
            return None
        self.sums.restore(saved.state)
        if (years := self.years) > self.most_years:
            raise self.checkpoint.refusal(
                f"holds {years:,} years, more than the {self.most_years:,} asked for"
            )
        self._resumed = saved.years_by_version or [(FIRST_RELEASE, years)]
        # 0.1.0 did not count its blocks. If they may have been shorter, skip all it can have used.
        blocks, rest = divmod(years, self.block_years)
        self._next_block = saved.next_block or (years if rest or self.checkpoint.reread else blocks)
        return saved.remarks

    def run(self, years_needed: Callable[[], float] | None, progress: bool | None) -> bool:
        """Add blocks until there are enough. False if Ctrl-C came first, after at least one."""
        try:
            add_blocks(
                self,
                lambda tasks: self.workers.map(self.job, tasks),
                block_years=self.block_years,
                most_years=self.most_years,
                years_needed=years_needed,
                first_block=self._next_block,
                progress=progress,
            )
        except (KeyboardInterrupt, SystemError) as error:
            if not _is_interrupt(error):
                raise
            if not self.years:
                raise KeyboardInterrupt from None
            return False
        finally:
            self._save()
        return True

    def add(self, block: Any) -> None:
        """Only whole blocks are saved: a longer run could not go on from a short one."""
        whole = self.most_years - self.years >= self.block_years
        if not whole or (self.checkpoint and self.checkpoint.due()):
            self._save()
        with _uninterrupted():
            self.sums.add(block)
            self._next_block, self._unsaved = self._next_block + 1, whole

    def notes(self) -> list[Note]:
        """Which years came from which version, unless all are of this one."""
        by_version = self._years_by_version()
        if all(version == __version__ for version, _ in by_version):
            return []
        ends = accumulate(years for _, years in by_version)
        spans = ", ".join(
            f"{end - years + 1:,} to {end:,} from pprel {version}"
            for (version, years), end in zip(by_version, ends, strict=True)
        )
        text = (
            f"The years are: {spans}. The checkpoint's years are taken as they were simulated, "
            f"without the corrections of pprel {__version__}; delete it to simulate them anew."
        )
        return [Note("warning" if len(by_version) > 1 else "method", "", text)]

    def _years_by_version(self) -> list[tuple[str, int]]:
        by_version = list(self._resumed)
        if added := self.years - sum(years for _, years in by_version):
            if by_version and by_version[-1][0] == __version__:
                added += by_version.pop()[1]
            by_version.append((__version__, added))
        return by_version

    def _save(self) -> None:
        if self.checkpoint and self._unsaved:
            with _uninterrupted():
                origins = self._years_by_version()
                self.checkpoint.save(
                    Saved(self.sums.state(), self.remarks(), origins, self._next_block)
                )
                self._unsaved = False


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
