"""Where the data of the benchmark networks is."""

from pathlib import Path


def data_folder(name: str) -> Path:
    """A network's folder: inside the package in a wheel, beside it in a source tree."""
    here = Path(__file__).resolve().parent
    shipped = here / "data" / name
    return shipped if shipped.is_dir() else here.parents[1] / "networks" / name
