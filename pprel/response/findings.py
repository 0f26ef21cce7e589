"""What solving has met, as facts. They add up over processes, and are worded only at the end."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pprel.core.assumptions import Note
from pprel.grid.probes import ALL_PROBED
from pprel.response.remedial.limit_check import LimitCheck
from pprel.response.remedial.shedding import DIVERGED


@dataclass
class Findings:
    """Each field only grows: a set by union, and a number or a flag to the larger."""

    breaches: set[int] = field(default_factory=set)  # limits that no shedding restored
    relaxed: set[int] = field(default_factory=set)  # limits that the intact net breaks
    declined: set[int] = field(default_factory=set)  # limits for whose sake load was left off
    optimised: set[int] = field(default_factory=set)  # faults that the optimal operator has met
    unproven: set[int] = field(default_factory=set)  # those for which a better plan may exist
    gap_mw: float = 0.0  # the most that such a plan could save
    unanswered: set[int] = field(default_factory=set)  # parts whose faults no relay picks up
    located: bool = False  # lines were split into segments
    curtailed: bool = False
    cut_short: bool = False  # a search for the least shedding ran out of work
    cut_off: float = 0.0  # the largest probability left out of an event tree
    screened: int = 0  # faults that took no load flow of their own
    most_levels: int = 0  # of load, in the plans of one fault
    overstated: float = 0.0  # the largest share of a fault's impact that is due to those levels
    unchecked: float = 0.0  # the largest share of a fault's starts that no plan was seen to fit
    interpolated: bool = False  # states were solved at some steps of the profile only
    margin: float = 0.0  # the largest error of that, as a share of a limit

    def packed(self) -> dict[str, Any]:
        """In a form that JSON keeps."""
        return {
            name: sorted(map(int, value)) if isinstance(value, set) else value
            for name, value in vars(self).items()
        }

    def merge(self, packed: dict[str, Any]) -> None:
        """Take in those of another copy of the study."""
        for name, own in vars(self).items():
            other = packed.get(name, own)
            setattr(self, name, own | set(other) if isinstance(own, set) else max(own, other))

    def proof(self) -> dict[str, float]:
        """For the `run` of a study with the optimal operator."""
        proven, unproven = len(self.optimised - self.unproven), len(self.unproven)
        facts = {"proven_faults": proven, "unproven_faults": unproven, "gap_mw": self.gap_mw}
        return facts if self.optimised else {}

    def notes(self, limits: LimitCheck | None) -> Iterator[Note]:
        """All but those of the clearing, which words its own."""
        for table, words in limits.name(sorted(self.relaxed)) if limits else ():
            text = f"The intact net breaks {words}: relaxed to the intact value."
            yield Note("limit", table, text)
        if self.optimised:
            proven, faults = len(self.optimised - self.unproven), len(self.optimised)
            text = (
                f"For {proven:,} of {faults:,} faults it is proven that at no switching time a "
                "radial state leaves less load off under the shedding rule. Loops that were closed "
                "stay closed, and no customer who has supply is cut."
            )
            if self.unproven:
                text += f" For each of the others, at most {self.gap_mw:.3g} MW could be saved."
            yield Note("method", "", text)
        if self.screened:
            text = (
                f"{self.screened:,} faults took no load flow of their own: bounds prove that the "
                "limits hold with any of their part of the grid cut off or moved to its ties."
            )
            if limits and len(limits.profiles.factors) > ALL_PROBED:
                text += (
                    f" Of over {ALL_PROBED} distinct steps, they cover the peaks of each feeder "
                    "and column, and a sample of the others."
                )
            yield Note("method", "", text)
        if self.cut_off > 1e-9:
            text = (
                "Unlikely combinations of refusals are taken as the same with one refusal less: "
                f"at most {self.cut_off:.1e} of any fault's probability."
            )
            yield Note("method", "", text)
        for table, words in limits.name(sorted(self.breaches - {DIVERGED})) if limits else ():
            text = f"After some faults no shedding restores {words}; supply was left on."
            yield Note("warning", table, text)
        for table, words in limits.name(sorted(self.declined - {DIVERGED})) if limits else ():
            text = (
                f"After some faults load is left off, as restoring it would break {words} in a "
                "part of the grid that has supply."
            )
            yield Note("limit", table, text)
        if DIVERGED in self.declined:
            text = "After some faults load is left off, as the load flow diverges with it restored."
            yield Note("limit", "", text)
        if DIVERGED in self.breaches:
            text = "After some faults the load flow diverges whatever is shed; see `run`."
            yield Note("warning", "", text)
        if self.cut_short:
            text = (
                "In some states the search for the least shedding ran out of work. The plans hold "
                'in the load flow and shed no more than "priority", but may not be the least.'
            )
            yield Note("method", "", text)
        if self.curtailed:
            text = "Units that cause a violation are switched off before any load is shed."
            yield Note("method", "", text)
        yield from self._profile_notes()

    def _profile_notes(self) -> Iterator[Note]:
        if self.most_levels:
            text = (
                "Each plan holds at every step of the mean repair time from the fault on. A "
                f"fault's start times fall into up to {self.most_levels} load bands, each with a "
                "plan that fits all of them. The hours off differ from those of a plan for each "
                f"start by about {self.overstated:.1%} for the worst fault, either way."
            )
            yield Note("method", "", text)
        if self.interpolated:
            text = (
                "On this long profile, a state is solved at some steps and interpolated at the "
                "others. The error, measured by load flows next to each limit, is kept as a "
                f"margin: at most {self.margin:.1%} of a rating or of the nominal voltage. The "
                "output of a battery is interpolated with no margin."
            )
            yield Note("method", "", text)
        if self.unchecked:
            text = (
                f"For up to {self.unchecked:.2%} of a fault's start times, none of the plans tried "
                "was seen to fit. They take the worst of those, and may be understated. Study a "
                "shorter part of the profile to check them."
            )
            yield Note("warning", "", text)
