"""A warm cache never runs old code."""

import importlib
import re
import sys
from pathlib import Path

import pytest

import pprel

FILES = {
    "__init__": "",
    "constants": "import numpy as np\nOFFSET = 1\nFACTOR = 2\nWEIGHTS = np.array([1, 1])\n",
    "rows": "from typing import NamedTuple\nclass Row(NamedTuple):\n    one: int\n    two: int\n",
    "inner": (
        "from pprel.core.kernels import kernel\n"
        "from sample_kernels.constants import FACTOR\n"
        "@kernel(inline='always')\n"
        "def scaled(x):\n"
        "    return FACTOR * x + 0\n"
    ),
    "middle": (
        "from pprel.core.kernels import kernel\n"
        "from sample_kernels.inner import scaled\n"
        "@kernel\n"
        "def passed(x, extra=0):\n"
        "    return scaled(x) + extra\n"
    ),
    "caller": (
        "from pprel.core.kernels import kernel\n"
        "from sample_kernels import constants, middle\n"
        "@kernel\n"
        "def answer(row):\n"
        "    return middle.passed(row.one) + constants.OFFSET + constants.WEIGHTS[1]\n"
    ),
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "sample_kernels"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return folder


def run():
    """The answer from a fresh import, and whether it came from the cache."""
    try:
        answer = importlib.import_module("sample_kernels.caller").answer
        row = importlib.import_module("sample_kernels.rows").Row(10, 20)
        return answer(row), bool(answer.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.startswith("sample_kernels")]:
            del sys.modules[name]


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("inner", "x + 0", "x + 5", 27),
        ("inner", "FACTOR * x", "FACTOR + x", 14),
        ("middle", "extra=0", "extra=7", 29),
        ("constants", "FACTOR = 2", "FACTOR = 3", 32),
        ("constants", "OFFSET = 1", "OFFSET = 4", 25),
        ("constants", "[1, 1]", "[1, 9]", 30),
        ("rows", "one: int\n    two", "two: int\n    one", 42),
    ],
)
def test_an_edit_in_another_file_changes_the_callers_answer(package, file, old, new, expected):
    assert run() == (22, False)
    assert run() == (22, True)
    (package / f"{file}.py").write_text(FILES[file].replace(old, new))
    assert run() == (expected, False)
    assert run() == (expected, True)


def test_an_edit_that_changes_no_kernel_keeps_the_cache(package):
    run()
    for name in ("caller", "constants"):
        (package / f"{name}.py").write_text(f"UNUSED = 3\n{FILES[name]}")
    assert run() == (22, True)


def test_no_kernel_takes_numbas_own_cache():
    sources = Path(pprel.__file__).parent.rglob("*.py")
    cached = [path.name for path in sources if re.search(r"@.*cache=True", path.read_text())]
    assert cached == []
