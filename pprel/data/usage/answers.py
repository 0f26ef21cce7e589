"""The answers that a study can give for an input: it is used, or there is a gap with a reason."""

from typing import Literal, NamedTuple

StudyName = Literal["distribution", "short_term", "adequacy"]
# What a run may have, by its options.
FEATURES = frozenset(
    {
        "rates",
        "trace",
        "simulation",
        "weather",
        "ageing",
        "search",
        "load_flow",
        "taps",
        "network",
        "ac",
        "merit_order",
    }
)


class Gap(NamedTuple):
    """Why an input goes unused, as the end of "Not used, as ...".

    It holds `unless` the run has that feature, or the net or the row meets that condition of
    `conditions`. `flatters` says whether the result can be better for it, which makes it a warning;
    or lists the values for which it can. What the user's own options leave out is no warning.
    """

    reason: str
    unless: str = ""
    flatters: bool | tuple[str | bool, ...] = False
    partly: bool = False  # some of its effect does count

    def warned(self, values: bool | tuple[str | bool, ...] = True) -> "Gap":
        """The same gap, for an input that flatters the result if it is ignored."""
        return self._replace(flatters=values)


# The first gap that holds names the input. With none, it shapes the result or is refused.
Answer = tuple[Gap, ...]
USED: Answer = ()


class Use(NamedTuple):
    """An answer for each study. Planning, traces and comparisons are distribution studies."""

    distribution: Answer
    short_term: Answer
    adequacy: Answer


def use(distribution: Answer, dispatch: Answer) -> Use:
    """Where the short-term and adequacy studies, which both dispatch, give one answer."""
    return Use(distribution, dispatch, dispatch)


# Gaps that follow from a study's options.
NO_LOAD_FLOW = Gap("there is no load flow", "load_flow")
NO_NETWORK = Gap("the copper plate has no network", "network")
NO_VOLTAGES = Gap("there are no voltages, losses or reactive power", "ac")
NO_UNITS = Gap(
    "with no load flow and no island, units play no part",
    "load_flow or islands or frequency or fault_currents or thevenin or may_stay or no_injection",
)
NO_RATES = Gap("a trace follows one given failure", "rates")

# Gaps of the short-term and adequacy studies.
NO_SWITCHING = Gap("a failure takes out its element alone, with no protection and no switching")
NO_TRIPS = Gap("units that have not failed run on, and take any output at once")
DISPATCHED = Gap("units are dispatched freely within their limits")

EVERYWHERE = use(USED, USED)
