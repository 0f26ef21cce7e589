"""Where compiled kernels go. `make package` checks a whole read-only installation."""

import ast
import atexit
import runpy
import shutil
import tempfile
import warnings
from pathlib import Path

import numba
import pytest

import pprel
from pprel import _cache

KERNEL = "import numba\n\n@numba.njit(cache=True)\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package and a home where files stand in the folders' way, which stops root too."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temp").mkdir()
    (tmp_path / "kernel.py").write_text(KERNEL)
    shutil.copy(_cache.__file__, tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path


def test_without_a_writable_place_kernels_go_to_a_new_private_folder(installed, monkeypatch):
    with pytest.raises(RuntimeError, match="cannot cache"):
        runpy.run_path(str(installed / "kernel.py"))
    at_exit = []
    with monkeypatch.context() as patch:
        patch.setattr(atexit, "register", lambda *call, **options: at_exit.append((call, options)))
        with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
            runpy.run_path(str(installed / "_cache.py"))

    (folder,) = (installed / "temp").iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700
    twice = runpy.run_path(str(installed / "kernel.py"))["twice"]
    assert Path(twice.stats.cache_path).parent == folder

    for (function, *arguments), options in at_exit:
        function(*arguments, **options)
    assert not folder.exists()


@pytest.mark.parametrize("writable", ["__pycache__", "home"])
def test_a_writable_place_is_left_to_numba(installed, writable):
    (installed / writable).unlink()
    with warnings.catch_warnings(action="error"):
        runpy.run_path(str(installed / "_cache.py"))
    twice = runpy.run_path(str(installed / "kernel.py"))["twice"]
    assert Path(twice.stats.cache_path).is_relative_to(installed / writable)
    assert not list((installed / "temp").iterdir())


def test_the_folder_is_settled_before_any_kernel_is_defined():
    statements = ast.parse(Path(pprel.__file__).read_text()).body
    imports = [ast.unparse(line) for line in statements if isinstance(line, ast.ImportFrom)]
    assert next(line for line in imports if "pprel" in line) == "from pprel import _cache"
