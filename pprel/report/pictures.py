"""Draws the pictures that a result asks for."""

import io
from base64 import b64encode
from typing import NamedTuple

from matplotlib.figure import Figure

from pprel import plotting
from pprel.core.description import Picture
from pprel.errors import InputError

_WIDTH_IN, _DPI = 7.0, 140


class Drawn(NamedTuple):
    """A PNG file in base 64, and what it shows. With no file, the caption says why."""

    caption: str
    png: str


def drawn(picture: Picture) -> Drawn:
    """As pixels, because their size does not grow with the net, and they can hold no markup."""
    figure = Figure(figsize=(_WIDTH_IN, picture.height_in), dpi=_DPI, layout="constrained")
    plot = getattr(plotting, picture.plot)
    try:
        plot(*picture.arguments, **picture.options, ax=figure.add_subplot())
    except InputError as error:  # such as a log too short to fit; the tables still stand
        return Drawn(f"Not drawn: {picture.caption} {error}", "")
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    return Drawn(picture.caption, b64encode(stream.getvalue()).decode())
