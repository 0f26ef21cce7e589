"""The state of a long run in a file: arrays and JSON in an npz archive, with no pickles.

A file outlives its release. It records which version simulated which of its years; a file with no
such record is of 0.1.0.
"""

import io
import json
import os
import time
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from pprel.errors import InputError
from pprel.io.atomic import check_writable, write_atomically
from pprel.io.workbook import DAMAGE

FORMAT = 1
FIRST_RELEASE = "0.1.0"
_HEADER = "pprel_checkpoint"
_EVERY_S = 5.0
_MOST_TIME_SHARE = 0.05  # spent on writing
_REMEDY = "It is left as it is. Choose another name, or delete it to start afresh."
# What zipfile, numpy and json raise on bytes that are not theirs.
_UNREADABLE = (*DAMAGE, TokenError)

State = dict[str, np.ndarray]


class Saved(NamedTuple):
    """What a checkpoint holds."""

    state: State
    remarks: Any  # anything that JSON can hold
    years_by_version: list[tuple[str, int]] | None  # in their order; None in a file of 0.1.0
    next_block: int | None  # the first whose random numbers are unused; likewise


class Checkpoint:
    """A file for one set of inputs.

    Args:
        path: the file.
        inputs: a digest under the name of each input. Digest what the user gave where possible,
            since a later release may compile it differently.
        first_release: gives the digests that 0.1.0 made of the same inputs, where they differ from
            `inputs`, with None for those that it did not have. It is called only for a file of
            0.1.0. So a corrected reading does not refuse the file, and changed data still does.

    Attributes:
        is_first_release: after `load`, whether 0.1.0 wrote the file.
        reread: after `load`, the inputs that only `first_release` matched.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        inputs: dict[str, str],
        first_release: Callable[[], Mapping[str, str | None]] = dict,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint={path!r} must be the name of a file.")
        self.path = Path(path).expanduser().absolute()
        check_writable(self.path)
        self._inputs, self._first_release = inputs, first_release
        self.reread: list[str] = []
        self.is_first_release = False
        self._due_at = time.monotonic() + _EVERY_S

    def load(self) -> Saved | None:
        """What was saved; None if there is no file yet."""
        if not self.path.exists():
            return None
        try:
            state = _read_arrays(self.path)
            header = json.loads(state.pop(_HEADER).tobytes())
            known = header["format"] == FORMAT
            if known:
                inputs, origins = dict(header["inputs"]), header.get("years_by_version")
                origins = origins and [(version, int(years)) for version, years in origins]
                saved = Saved(state, header["remarks"], origins, header.get("next_block"))
                if sorted(state) != header["arrays"]:
                    raise KeyError("arrays")
        except _UNREADABLE as error:
            raise self.refusal("is damaged, or is not a pprel checkpoint") from error
        if not known:
            raise self.refusal(f"has format {header['format']}, and this pprel reads {FORMAT}")
        if inputs.get("the study") != self._inputs.get("the study"):
            raise self.refusal("was made for other inputs, by another kind of study")
        changed = _differing(self._inputs, inputs)
        self.is_first_release = saved.years_by_version is None
        if changed and self.is_first_release:
            self.reread = changed
            still = _differing({**self._inputs, **self._first_release()}, inputs)
            changed = [name for name in changed if name in still]
        if changed:
            raise self.refusal(f"was made for other inputs. What differs: {', '.join(changed)}")
        return saved

    def refusal(self, reason: str) -> InputError:
        """The error for a file that cannot serve."""
        return InputError(f"The checkpoint {self.path} {reason}. {_REMEDY}")

    def due(self) -> bool:
        """Whether it is time to save again."""
        return time.monotonic() >= self._due_at

    def save(self, saved: Saved) -> None:
        """Replace the file in one step."""
        start, facts = time.monotonic(), saved._asdict()
        state = facts.pop("state")
        header = {"format": FORMAT, "inputs": self._inputs, "arrays": sorted(state)}
        text = json.dumps(header | facts)
        arrays = state | {_HEADER: np.frombuffer(text.encode(), np.uint8)}
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        write_atomically(self.path, content.getvalue())
        now = time.monotonic()
        self._due_at = now + max(_EVERY_S, (now - start) / _MOST_TIME_SHARE)


def _differing(now: Mapping[str, str | None], saved: dict[str, str]) -> list[str]:
    return [name for name in {**now, **saved} if now.get(name) != saved.get(name)]


def _read_arrays(path: Path) -> State:
    """A member is read whole, so that its checksum is tested before numpy parses it."""
    with zipfile.ZipFile(path) as archive:
        archive.getinfo(f"{_HEADER}.npy")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in archive.namelist()
        }
