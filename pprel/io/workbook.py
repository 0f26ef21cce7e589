"""From the bytes of an xlsx file to rows of values."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pprel.errors import InputError
from pprel.io.table import MAX_ROWS, MAX_UNPACKED_MB, too_large

# What zipfile, the XML parsers and openpyxl raise on a damaged or foreign archive.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


@contextmanager
def open_sheets(source: str, raw: bytes) -> Iterator[dict[str, Any]]:
    """The worksheets by title. Read them inside the block, which reports any damage."""
    import openpyxl  # slow to import, and few runs need it

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
                raise InputError(f"{source} unpacks to over {MAX_UNPACKED_MB} MB. Split it.")
            calculated = _is_calculated(archive)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=calculated)
            yield {sheet.title: sheet for sheet in book.worksheets}
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{source} is cut short or is no xlsx workbook. Save it again as xlsx or CSV."
        ) from error


def _is_calculated(archive: zipfile.ZipFile) -> bool:
    """A script saves formulas with no value, or with 0, which must not pass for data."""

    def start(name: str) -> bytes:
        with archive.open(name) as part:
            return part.read(5_000_000)

    parts = archive.namelist()
    if "xl/workbook.xml" not in parts or b'fullCalcOnLoad="1"' not in start("xl/workbook.xml"):
        return True
    sheets = (start(name) for name in parts if name.startswith("xl/worksheets/"))
    return any(re.search(rb"</f><v>(?!0?<)", xml) for xml in sheets)


def sheet_rows(source: str, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """Each row's number and values. A formula gives the value saved with it, else its text."""
    sheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > MAX_ROWS:
            raise too_large(source)
        yield number, ["" if c is None else c.strip() if isinstance(c, str) else c for c in cells]
