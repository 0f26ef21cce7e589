"""Headers, labels and the names of a net's elements, however they are spelt."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pprel.errors import InputError
from pprel.io.table import fold, is_empty, quote
from pprel.io.text import INVISIBLE
from pprel.io.writer import legal_text, unguard


def label(cell: Any) -> str:
    """A cell as trimmed text, "" if it is empty. A spreadsheet's 2.0 is the label "2"."""
    if is_empty(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", str(cell).strip())


def loose(cell: Any) -> str:
    """A label for comparing: its case, spacing and way of storing accents do not count."""
    text = INVISIBLE.sub("", legal_text(label(cell)))
    return fold(unicodedata.normalize("NFKC", text))


def words(header: Any) -> list[str]:
    """A header's words, in lower case and without accents: `Durée (min)` gives duree, min."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|\b[dD]['\u2019]", " ", str(header))
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", "".join(letters).casefold())


def whole(cell: Any) -> int | None:
    """The index that a cell such as 7, 7.0 or #7 gives, if it is one."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return int(cell) if float(cell).is_integer() else None  # type: ignore[call-overload]
    match = re.fullmatch(r"#?(-?\d{1,18})(?:[.,]0{1,2})?", str(cell).strip())
    return int(match[1]) if match else None


def nearest(word: Any, choices: Iterable[object]) -> str:
    """A sentence, after a space, that suggests the closest choice; "" if none is close."""
    spelt = {loose(choice): str(choice) for choice in choices}
    close = get_close_matches(loose(word)[:200], spelt, n=1)
    return f" Did you mean {quote(spelt[close[0]])}?" if close else ""


def given_header(source: str, wanted: str, headers: Collection[str]) -> str:
    """The header that a `columns=` option names."""
    found = [header for header in headers if loose(header) == loose(wanted)]
    if not found:
        raise InputError(f"{source} has no column {quote(wanted)}. Choose from {list(headers)}.")
    return wanted if wanted in found else found[0]


class Names:
    """Finds the rows of one of a net's tables by name."""

    def __init__(self, frame: pd.DataFrame) -> None:
        cells: Any = frame["name"] if "name" in frame else [""] * len(frame)
        self.of: Mapping[Any, str] = dict(zip(frame.index, map(label, cells), strict=True))
        self._rows: dict[str, list[int]] = {}
        for index, name in self.of.items():
            if name:
                self._rows.setdefault(loose(name), []).append(index)

    def named(self, cell: Any) -> list[int]:
        """The rows with exactly this name, or else with this name loosely."""
        for text in (label(cell), unguard(label(cell))):
            if close := self._rows.get(loose(text)):
                return [index for index in close if self.of[index] == text] or list(close)
        return []

    def named_or_numbered(self, cell: Any) -> list[int]:
        """The row with this index, and the rows with this name."""
        index = whole(cell)
        numbered = [index] if index is not None and index in self.of else []
        return list(dict.fromkeys([*numbered, *self.named(cell)]))

    def bears(self, index: int, cell: Any) -> bool:
        """Whether a row has this name, even if a spreadsheet has turned 007 into 7."""
        own, text = self.of[index], label(cell)
        if loose(own) in (loose(text), loose(unguard(text))):
            return True
        return whole(own) is not None and whole(own) == whole(text) and not self.named(text)

    def suggest(self, cell: Any) -> str:
        """`nearest`, among the names. A number that lost its leading zeros is the nearest."""
        number = whole(cell)
        padded = [name for name in self.of.values() if number is not None and whole(name) == number]
        return nearest(*(padded[0], padded) if padded else (cell, filter(None, self.of.values())))
