"""What the pictures share: colours, labels and axes. No global setting of matplotlib changes."""

from matplotlib.axes import Axes

from pprel.errors import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY, LIGHT_GREY = "#555555", "#D9D9D9"
COLOUR_MAP = "viridis"
_SIZE_IN = (7.0, 4.2)
_LONGEST_NAME = 32


def axes(ax: Axes | None, size_in: tuple[float, float] = _SIZE_IN) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that a report needs no backend

        return pyplot.subplots(figsize=size_in, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be matplotlib axes, not {type(ax).__name__}. Or leave it out.")
    return ax


def finish(ax: Axes, *, x: str, y: str, grid: str = "y") -> Axes:
    """Label a chart, with grid lines for the `"x"` or `"y"` axis, or `"both"`."""
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color=LIGHT_GREY, linewidth=0.6)  # type: ignore[arg-type]
    ax.set_axisbelow(True)
    return ax


def literal(name: object) -> str:
    """A user's name as a short label that matplotlib does not read as a formula."""
    text = " ".join(str(name).split())
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME - 1]}…"
    return text.replace("$", r"\$")
