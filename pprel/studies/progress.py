"""The progress bar."""

import sys

from tqdm import tqdm


def progress_bar(progress: bool | None, total: int, unit: str) -> tqdm:
    """With `progress=None`, it shows in a terminal or notebook once a run has taken a second."""
    delay_s = 0 if progress else 1
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, disable=not progress, delay=delay_s, leave=False)
