"""What an adequacy study tells of its own assumptions."""

from pprel.core.assumptions import Note
from pprel.core.constants import FEWEST_EVENTFUL_YEARS
from pprel.studies.adequacy.copper_plate import EENS, LOLE
from pprel.studies.adequacy.exact import Exact
from pprel.studies.adequacy.problem import AdequacyProblem
from pprel.studies.adequacy.sample import Sample

TOO_MANY_STATES = (
    "Too many units that can fail change their capacity at once for an exact convolution."
)
CONSTANT_AS_SAVED = (
    "net.profiles is not followed, as the checkpoint is of pprel 0.1.0, which kept every power "
    "constant. Delete the checkpoint to follow the profiles."
)


def model_notes(problem: AdequacyProblem) -> list[Note]:
    """What holds for either method."""
    text = (
        "Failure modes are independent and start in their steady state. Minimum outputs and "
        "limits on stored energy are ignored. Load is lost only where it exceeds the supply."
    )
    notes = [*problem.schedule.notes, Note("method", "", text)]
    system = problem.schedule.system
    if system.network is None and (system.fixed_mva.real > 0).any():
        text = (
            "On the copper plate, a shortage beyond all the load counts against wards and shunts."
        )
        notes.append(Note("method", "", text))
    if problem.schedule.set_points.origin:
        text = "The profile repeats, so its first step follows its last."
        return [
            *notes,
            *problem.schedule.set_points.length_notes(),
            Note("method", "profiles", text),
        ]
    text = "With no profile, the net's own load and renewable output last for 8760 h."
    return [*notes, Note("guess", "profiles", text)]


def exact_notes(exact: Exact) -> list[Note]:
    """The bounds that a rounded outage table leaves."""
    if not exact.rounding_mw:
        return []
    text = (
        f"The outage table was too long to keep whole, so its capacities are rounded by up to "
        f"{exact.rounding_mw:.2g} MW. LOLE lies between {exact.lower[LOLE]:.6g} and "
        f"{exact.upper[LOLE]:.6g} h, and EENS between {exact.lower[EENS]:.6g} and "
        f"{exact.upper[EENS]:.6g} MWh."
    )
    return [Note("limit", "", text)]


def sample_notes(sample: Sample) -> list[Note]:
    """The estimator, a sample that is too thin, and states that the solver left."""
    notes = []
    if sample.controlled:
        text = (
            "The indices are the copper plate's exact ones plus the simulated effect of the "
            "network, so they are more precise than the means of the `years` table."
        )
        notes.append(Note("method", "", text))
    if not sample.eventful:
        text = (
            f"No load was lost in {sample.years:,} simulated years. The zeros are not exact: with "
            f"95 % confidence, a year has a loss with a probability below {3 / sample.years:.2g}."
        )
        if sample.system().value.any():
            text += " The system's figures are the copper plate's, and cannot be split by bus."
        notes.append(Note("warning", "", text))
    elif sample.eventful < FEWEST_EVENTFUL_YEARS:
        text = (
            f"Only {sample.eventful} simulated years lost load, too few to trust the standard "
            "errors. Simulate more years."
        )
        notes.append(Note("warning", "", text))
    if unsolved := sample.counts.get("infeasible", 0) + sample.counts.get("failed", 0):
        text = (
            f"No dispatch was found for {unsolved} islands, which count as losing all their load."
        )
        notes.append(Note("warning", "", text))
    return notes
