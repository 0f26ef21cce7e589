"""From the bytes of a CSV file to rows of text."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from pprel.core.assumptions import Note
from pprel.core.options import spelt
from pprel.errors import InputError

# The comma is last so that a lone column of decimal commas is not split.
DELIMITERS = ";\t|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"%PDF": "a PDF file",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "a compressed file",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a database",
    **{bytes([0x80, protocol]): "a pickle" for protocol in range(2, 6)},
}
_MARKUP = {
    "a JSON file": re.compile(r'\s*(?:\[\s*)?\{\s*"|\s*\[\s*\['),
    "a web page or an XML file": re.compile(r"\s*<(?:\?xml|!doctype|html|table)", re.IGNORECASE),
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


def decode(source: str, raw: bytes, encoding: str | None) -> tuple[str, tuple[Note, ...]]:
    """The file's text, and a note if its encoding was a guess."""
    for start, kind in _FOREIGN.items():
        if raw.startswith(start):
            raise InputError(f"{source} is {kind}. Save the table as CSV or xlsx.")
    chosen = encoding or _detect(raw)
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(
            f"{spelt('encoding', encoding)} is unknown. Try 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(chosen, "replace").count("\n") + 1
        raise InputError(
            f"{source}, line {line}: {raw[error.start : error.end]!r} is not {chosen} text. The "
            "file is cut short, is no CSV file, or needs its code page, such as "
            f"{spelt('encoding', 'cp1250')}."
        ) from None
    if _CONTROL.search(text):
        raise InputError(
            f"{source} is not text. Save it as CSV or xlsx, or pass {spelt('encoding')}."
        )
    for kind, opening in _MARKUP.items():
        if opening.match(text[:1000].lstrip("\ufeff")):
            raise InputError(f"{source} is {kind}. Save the table as CSV or xlsx.")
    guess = Note(
        "guess",
        "file",
        f"{source} is not UTF-8, and was read as Windows-1252. If its accents look wrong, name "
        f"its code page, as in {spelt('encoding', 'cp1250')}.",
    )
    notes = (guess,) if chosen == "cp1252" and not encoding else ()
    return (text if text.isascii() else INVISIBLE.sub("", text)).rstrip("\x1a"), notes


def _detect(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and not raw[: error.start].isascii():
            return "utf-8"  # cut inside a letter
        # A few names among numbers are too little to tell code pages apart by statistics.
        return "cp1252"
    return "utf-8"


def split(source: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and trimmed cells."""
    # An open quote swallows the line added here, which is how a cut inside quotes shows.
    stream = io.StringIO(f"{text}\n\x03", newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\x03"]:
                return
            if cells and cells[-1].endswith("\x03"):
                break
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        pass  # a cell beyond the csv module's limit of 131,072 characters
    raise InputError(
        f"{source}, line {line}: a quote is never closed, or a cell has no end. "
        "The file is cut short or is no CSV file: save it again."
    )
