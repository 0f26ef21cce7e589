"""The other tools, each installed on first use in an environment apart from pprel's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
RELSAD_VARIABLE = "PPREL_RELSAD_PYTHON"

# By the module to import: the environment, and what pip installs there.
PEERS = {
    "gen_adequacy": (".venv-peers", ["gen-adequacy==0.5.0"]),
    "opendssdirect": (".venv-peers", ["opendssdirect.py==0.9.4"]),
    "power_grid_model": (".venv-peers", ["power-grid-model"]),
    "relsad": (".venv-peers-relsad", ["relsad==0.2.15", "numpy<2"]),
}


def peer_python(module: str) -> Path:
    """The interpreter that can import a peer."""
    name, requirements = PEERS[module]
    environment = FOLDER.parent / name
    python = environment / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        base = _relsad_python() if module == "relsad" else sys.executable
        subprocess.run([base, "-m", "venv", environment], check=True)
    if not _runs(python, f"import {module}"):
        subprocess.run([python, "-m", "pip", "install", "-q", *requirements], check=True)
    return python


def drive(module: str, case: dict) -> dict:
    """Hand a case to the peer's script in `drivers/`, and return its answer."""
    done = subprocess.run(
        [peer_python(module), FOLDER / "drivers" / f"run_{module}.py"],
        input=json.dumps(case, default=lambda values: values.tolist()),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def _runs(python: str | Path, code: str) -> bool:
    return subprocess.run([python, "-c", code], capture_output=True).returncode == 0


def _relsad_python() -> str | Path:
    """RELSAD supports Python 3.8 to 3.10, and pprel none of them."""
    named = [os.environ.get(RELSAD_VARIABLE, ""), "python3.10", "python3.9", "python3.8"]
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in [*map(shutil.which, named), *pyenv.glob("versions/3.10.*/bin/python")]:
        if python and _runs(python, "import sys; assert (3, 8) <= sys.version_info < (3, 11)"):
            return python
    sys.exit(f"RELSAD needs Python 3.8 to 3.10. Install one, or name it in {RELSAD_VARIABLE}.")
