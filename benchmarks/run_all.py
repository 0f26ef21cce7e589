"""Run the benchmarks, each in its own process, and print one Markdown table.

Progress goes to standard error. The exit status is 1 if a benchmark could not run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import QUICK_VARIABLE, ROWS_VARIABLE

FOLDER = Path(__file__).resolve().parent
SUPPORT = {"peers", "run_all", "synthetic", "timing"}
HEADER = ["Work", "Measured", "Baseline", "Ratio", "Target", "Met"]
# Idle threads of a numerical library spin, which would count as CPU time.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def run(name: str, *, quick: bool) -> tuple[list[list[str]], bool]:
    """The rows of one script, and whether it ran to its end. A failure gets a row too."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.jsonl"
        path.touch()
        settings = {ROWS_VARIABLE: str(path), QUICK_VARIABLE: "1" if quick else ""}
        status = subprocess.run(
            [sys.executable, FOLDER / f"{name}.py"],
            env=os.environ | ONE_THREAD | settings,
            stdout=sys.stderr,
        ).returncode
        rows = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    if status or not rows:
        problem = f"failed with status {status}" if status else "reported nothing"
        return [*rows, [f"`{name}.py`", problem, "", "", "", "no"]], False
    return rows, True


def markdown(rows: list[list[str]]) -> str:
    """The table, with its header."""
    lines = [HEADER, ["---"] * len(HEADER), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def main() -> int:
    known = sorted({path.stem for path in FOLDER.glob("*.py")} - SUPPORT)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that all runs")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"{unknown[0]!r} is unknown. Choose from {', '.join(known)}.")
    rows, complete = [], True
    try:
        for name in args.names or known:
            new_rows, ran = run(name, quick=args.quick)
            rows, complete = rows + new_rows, complete and ran
    finally:  # Ctrl-C keeps the finished rows
        print(markdown(rows))
    if args.quick:
        print("\nQuick sizes: the targets are meant for the full ones.")
    return 0 if complete else 1


if __name__ == "__main__":
    sys.exit(main())
