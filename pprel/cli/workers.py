"""`--jobs` and `--scheduler`, and the exit status of an interrupted run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from pprel.core.result import StudyResult
from pprel.errors import InputError

INTERRUPTED = 130  # as a shell reports Ctrl-C
_CONNECT_S = 10


@dataclass(frozen=True)
class WorkerOptions:
    """Where a study works."""

    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Work in N processes; -1 for every core.  [default: 1]"),
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Work on the Dask cluster at this address."),
    ] = None

    @contextmanager
    def options(self) -> Iterator[dict[str, Any]]:
        """As a study's options."""
        if self.scheduler is None:
            if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
                raise InputError(f"--jobs {self.jobs} must be 1 or more, or -1 for every core.")
            yield {"n_jobs": self.jobs or 1}
        elif self.jobs is not None:
            raise InputError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
        else:
            with _connect(self.scheduler) as client:
                yield {"executor": client}


def exit_if_partial(result: StudyResult) -> None:
    """A script must not take an interrupted run for a finished one."""
    if result.run.get("partial"):
        raise typer.Exit(INTERRUPTED)


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://host:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install pprel with its extra: pprel[dask]."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check that it runs, and give its address "
            "as tcp://host:8786."
        ) from error
