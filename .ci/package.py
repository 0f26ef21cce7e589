"""`make package`: install pprel as users do, outside the checkout, and check what it computes.

It takes the work tree as it stands, less what git ignores. One new environment gets pprel from a
git URL, and then from a wheel built from the sdist, with that environment and the home read-only.
"""

import ast
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path
from statistics import NormalDist

ROOT = Path(__file__).resolve().parents[1]
# Allan et al. (1991), RBTS Bus 2 case A: each figure, and its last digit.
RBTS_BUS2 = {"saifi": (0.248, 0.001), "saidi_h": (3.61, 0.01), "ens_mwh": (37.746, 0.001)}
# Root writes anywhere, unless it gives up that right.
OBEY_PERMISSIONS = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-all")
# These would lead back to the checkout, or to a writable cache.
HIDDEN = ("GIT_", "PYTHON", "NUMBA_CACHE", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR")
ENVIRON = {name: value for name, value in os.environ.items() if not name.startswith(HIDDEN)}


def require(holds: object, problem: str) -> None:
    if not holds:
        sys.exit(f"package: {problem}")


def run(
    *command: str | Path, cwd: Path, status: int = 0, **environ: str
) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, cwd=cwd, env=ENVIRON | environ, capture_output=True, text=True)
    words = " ".join(map(str, command))
    require(
        done.returncode == status, f"{words} gave {done.returncode}\n{done.stdout}{done.stderr}"
    )
    return done


def snapshot(source: Path) -> list[str]:
    """Copy the tree into a repository of its own: the checkout may be shallow, or have changes."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    names = [name for name in listed.stdout.split("\0") if (ROOT / name).is_file()]
    for name in names:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    git = ("git", "-c", "user.name=pprel", "-c", "user.email=")
    for verb in (["init"], ["add", "."], ["commit", "--message", "Snapshot"]):
        run(*git, *verb, cwd=source, GIT_CONFIG_GLOBAL=os.devnull)
    return names


def check_contents(wheel: Path, names: list[str]) -> None:
    """The wheel holds all of pprel/, templates included, the networks' data, and nothing else."""
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    moved = (re.sub("^networks/", "pprel/networks/data/", name) for name in names)
    wanted = {"pprel/py.typed", *(name for name in moved if name.startswith("pprel/"))}
    require(held == wanted, f"the wheel lacks {wanted - held} and has too much: {held - wanted}")


def check_imports(source: Path) -> None:
    """Whatever pprel imports, even inside a function, is a dependency or a users' extra."""
    project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = project["dependencies"] + [line for e in extras if e != "dev" for line in extras[e]]
    declared = {_normal(re.split(r"[^\w.-]", line)[0]) for line in lines}
    providers = packages_distributions()
    for path in (source / "pprel").rglob("*.py"):
        for module in _imports(path) - sys.stdlib_module_names - {"pprel"}:
            found = declared & set(map(_normal, providers.get(module, [module])))
            require(found, f"{path.relative_to(source)} imports {module}, which is not declared")


def _normal(name: str) -> str:
    return re.sub("[-_.]+", "-", name).lower()


def _imports(path: Path) -> set[str]:
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}


def check_studies(pprel: list[str | Path], work: Path, **environ: str) -> str:
    """Run both studies, the first with its page. Returns what the first said on stderr."""
    work.mkdir()
    done = run(*pprel, "assess", "rbts_bus2", "--json", "--out", "page.html", cwd=work, **environ)
    system = json.loads(done.stdout)["system"]
    for name, (published, digit) in RBTS_BUS2.items():
        require(abs(system[name] - published) <= digit, f"{name} {system[name]} != {published}")
    page = (work / "page.html").read_text("utf-8")
    require("SAIDI" in page and re.search("<svg|<img", page), "the page lacks figures or pictures")

    (work / "day.csv").write_text("time,load_pu\n2030-01-15 00:00,0.9\n2030-01-15 01:00,1.0\n")
    day = ("day-ahead", "three_bus", "day.csv", "--model", "copper-plate", "--json")
    steps = json.loads(run(*pprel, *day, cwd=work, status=3, **environ).stdout)["steps"]
    for step, load_mw in zip(steps, (90, 100), strict=True):
        # By hand: two farms of 60 ± 6 MW, against a load known to 1 %.
        plc = NormalDist(120, math.hypot(6, 6, load_mw / 100)).cdf(load_mw)
        require(math.isclose(step["plc"], plc, rel_tol=1e-3), f"PLC {step['plc']} != {plc}")
    return done.stderr


def check_read_only(environment: Path, scratch: Path) -> str:
    """Run the studies where only the temporary folder is writable. Returns what was checked."""
    pprel, obey = environment / "bin" / "pprel", OBEY_PERMISSIONS if os.geteuid() == 0 else ()
    home, temp = scratch / "home", scratch / "temp"
    home.mkdir()
    temp.mkdir()
    run("chmod", "-R", "a-w", environment, home, cwd=scratch)
    if not _is_protected(home, obey):
        check_studies([pprel], scratch / "work-wheel")
        return "writable: nothing can be made read-only for this user"
    said = check_studies([*obey, pprel], scratch / "work-wheel", HOME=str(home), TMPDIR=str(temp))
    require("NUMBA_CACHE_DIR" in said, "nothing told the user how to keep the kernels")
    require(not any(temp.iterdir()), f"left behind: {list(temp.iterdir())}")
    return "with its folder and the home read-only"


def _is_protected(folder: Path, obey: tuple[str, ...]) -> bool:
    if obey and not shutil.which(obey[0]):
        return False
    return subprocess.run([*obey, "test", "!", "-w", folder]).returncode == 0


def main(scratch: Path) -> None:
    source, environment = scratch / "source", scratch / "environment"
    names = snapshot(source)
    check_imports(source)
    run(sys.executable, "-m", "build", "--outdir", "dist", source, cwd=scratch)  # by the sdist
    (wheel,) = scratch.glob("dist/*.whl")
    check_contents(wheel, names)
    print(f"package: {wheel.name} is complete, and its imports are declared", flush=True)

    venv.create(environment, symlinks=True, with_pip=True)
    install = (environment / "bin" / "pip", "install", "--no-compile")
    run(*install, f"git+{source.as_uri()}", cwd=scratch)
    shutil.rmtree(source)
    check_studies([environment / "bin" / "pprel"], scratch / "work-git")
    print("package: works from a git URL", flush=True)

    (installed,) = environment.glob("lib/*/site-packages/pprel")
    shutil.rmtree(installed)  # pip would leave the compiled kernels
    run(*install, "--force-reinstall", "--no-deps", wheel, cwd=scratch)
    print(f"package: works from the wheel, {check_read_only(environment, scratch)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
