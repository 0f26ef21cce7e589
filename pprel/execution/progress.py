"""The progress bar."""

import sys

from tqdm import tqdm

_PLURALS = {"yr": "years", "history": "histories"}
_BAR = "{percentage:3.0f} % |{bar:24}| {n_fmt}/{total_fmt} {unit}, {elapsed}<{remaining}{postfix}"
_COUNT = "{unit} so far: {n_fmt}, in {elapsed}{postfix}"


def progress_bar(progress: bool | None, total: int, unit: str) -> tqdm:
    """With `progress=None`, it shows in a terminal or notebook once a run has taken a second.

    With a `total` of 0 it only counts.
    """
    delay_s = 0 if progress else 1
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    if progress is None:
        progress = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    units = _PLURALS.get(unit, f"{unit}s")
    return tqdm(
        total=total,
        unit=units if total else units.capitalize(),
        bar_format=_BAR if total else _COUNT,
        file=sys.stdout if in_notebook else sys.stderr,  # a notebook paints stderr red
        disable=not progress,
        delay=delay_s,
        leave=False,
    )
