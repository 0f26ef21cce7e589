"""Gives numba a place for compiled kernels. Where it finds none, `cache=True` fails at import."""

import atexit
import os
import shutil
import tempfile
import warnings


def _probe() -> None:
    """Never compiled: it only makes numba look for a folder."""


def _ensure_folder() -> None:
    import numba

    try:
        numba.njit(cache=True)(_probe)
    except RuntimeError:
        # New and private: numba runs what it finds there, so nobody else may have written it.
        # Nor does it go in the environment, where a child could use its name once it is free.
        folder = tempfile.mkdtemp(prefix="pprel-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        numba.core.config.reload_config()  # or a pending reload would undo the next line
        numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
        warnings.warn(
            "Neither pprel's folder nor your cache folder is writable, so each run compiles its "
            "kernels again. To keep them, set NUMBA_CACHE_DIR to a folder that only you can write.",
            stacklevel=1,
        )


# The usual case needs no probe, which spares `import pprel` the import of numba.
if not os.access(os.path.join(os.path.dirname(__file__), "__pycache__"), os.W_OK | os.X_OK):
    _ensure_folder()
