"""A whole process that simulates RBTS Bus 2 with load flow, against `import pandapower`."""

import compileall
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile

from timing import QUICK, report

STUDY = ["-m", "pprel", "assess", "rbts_bus2", "--method", "monte-carlo"]
IMPORT = ["-c", "import pandapower"]
FIRST_TARGET_S, LATER_TARGET_S = 30, 2


def process_s(arguments, cache):
    """The CPU time of a new Python process."""
    before = os.times()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run(
        [sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL, check=True
    )
    after = os.times()
    return sum(
        getattr(after, part) - getattr(before, part)
        for part in ("children_user", "children_system")
    )


def main():
    # As pip does on installing, and has done for pandapower; an editable install may lack it.
    package = importlib.util.find_spec("pprel").submodule_search_locations[0]
    compileall.compile_dir(package, quiet=1)
    with tempfile.TemporaryDirectory() as cache:
        first_s = process_s(STUDY, cache)
        rounds = range(1 if QUICK else 3)
        pairs = [(process_s(IMPORT, cache), process_s(STUDY, cache)) for _ in rounds]
    import_s, later_s = map(statistics.median, zip(*pairs, strict=True))
    baseline = f"{import_s:.2f} s for import pandapower"
    report(
        "First run on RBTS Bus 2, with an empty numba cache",
        measured=f"{first_s:.2f} s",
        baseline=baseline,
        ratio=f"{first_s / import_s:.2f} times the import",
        target=f"under {FIRST_TARGET_S} s",
        met=first_s < FIRST_TARGET_S,
    )
    report(
        "Later runs on RBTS Bus 2",
        measured=f"{later_s:.2f} s",
        baseline=baseline,
        ratio=f"{later_s / import_s:.2f} times the import, {later_s - import_s:.2f} s more",
        target=f"within {LATER_TARGET_S} s of the import",
        met=later_s - import_s <= LATER_TARGET_S,
    )


if __name__ == "__main__":
    main()
