"""The state of a long run in a file: arrays and JSON in an npz archive, with no pickles."""

import io
import json
import os
import time
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from pprel.errors import InputError
from pprel.io.atomic import check_writable, write_atomically

FORMAT = 1
_HEADER = "pprel_checkpoint"
_EVERY_S = 5.0
_MOST_TIME_SHARE = 0.05  # spent on writing
_REMEDY = "It is left as it is. Choose another name, or delete it to start afresh."
# What zipfile, numpy and json raise on bytes that are not theirs.
_UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, TokenError, SyntaxError),
    *(OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError),
)

State = dict[str, np.ndarray]


class Checkpoint:
    """A file for one set of inputs, given as a digest under the name of each."""

    def __init__(self, path: str | os.PathLike[str], inputs: dict[str, str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint={path!r} must be the name of a file.")
        self.path = Path(path).expanduser().absolute()
        check_writable(self.path)
        self._inputs = inputs
        self._due_at = time.monotonic() + _EVERY_S

    def load(self) -> tuple[State, Any] | None:
        """The state and the remarks that were saved; None if there is no file yet."""
        if not self.path.exists():
            return None
        try:
            state = _read_arrays(self.path)
            header = json.loads(state.pop(_HEADER).tobytes())
            known = header["format"] == FORMAT
            if known:
                inputs, remarks = dict(header["inputs"]), header["remarks"]
                if sorted(state) != header["arrays"]:
                    raise KeyError("arrays")
        except _UNREADABLE as error:
            raise self.refusal("is damaged, or is not a pprel checkpoint") from error
        if not known:
            raise self.refusal(f"has format {header['format']}, and this pprel reads {FORMAT}")
        if inputs.get("the study") != self._inputs.get("the study"):
            raise self.refusal("was made for other inputs, by another kind of study")
        names = self._inputs | inputs
        if changed := [name for name in names if inputs.get(name) != self._inputs.get(name)]:
            raise self.refusal(f"was made for other inputs. What differs: {', '.join(changed)}")
        return state, remarks

    def refusal(self, reason: str) -> InputError:
        """The error for a file that cannot serve."""
        return InputError(f"The checkpoint {self.path} {reason}. {_REMEDY}")

    def due(self) -> bool:
        """Whether it is time to save again."""
        return time.monotonic() >= self._due_at

    def save(self, state: State, remarks: Any) -> None:
        """Replace the file in one step. `remarks` is anything that JSON can hold."""
        start = time.monotonic()
        header = {"format": FORMAT, "inputs": self._inputs, "arrays": sorted(state)}
        text = json.dumps(header | {"remarks": remarks})
        arrays = state | {_HEADER: np.frombuffer(text.encode(), np.uint8)}
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        write_atomically(self.path, content.getvalue())
        now = time.monotonic()
        self._due_at = now + max(_EVERY_S, (now - start) / _MOST_TIME_SHARE)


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
