"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pprel.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the `InputError` that `write_atomically` would raise after a long study."""
    with _draft(path) as (draft, _):
        draft.touch(exist_ok=False)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace a file in one step: readers see the old content or the new. Text is UTF-8.

    An old file survives any failure, and hands its permissions on. A link is followed.
    """
    with _draft(path) as (draft, target):
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)


@contextmanager
def _draft(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """A free name beside the target, as a rename is atomic only within one file system."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".pprel-{secrets.token_hex(8)}.tmp"
    try:
        _check_target(path, target)
        yield draft, target
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Check the folder's permissions "
            "and free space, or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _check_target(path: str | os.PathLike[str], target: Path) -> None:
    if not target.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {target.parent}. Make it.")
    if not target.exists():
        return
    if not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise InputError(f"{path} is {kind}. Give the name of a file to write.")
    if not os.access(target, os.W_OK):
        raise InputError(f"{path} is read-only. Change its permissions, or choose another name.")
