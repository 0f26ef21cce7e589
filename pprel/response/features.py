"""What a study uses beyond the textbook operator, clearing by zone, and constant loads.

A shortcut names the features that it supports, and applies if `model.features in SUPPORTED`. A
feature that is added here therefore switches every shortcut off until one is shown to support it.
"""

from enum import Flag, auto


class Feature(Flag):
    """A part of the model that can change the response to a fault."""

    SEARCH = auto()
    OPTIMAL = auto()
    OWN_OPERATOR = auto()
    SECTION_SHEDDING = auto()
    LEAST_SHEDDING = auto()
    OWN_SHEDDING = auto()
    PROFILE = auto()
    LIMITS = auto()  # a load flow checks each state
    REFERENCE_ENGINE = auto()  # that load flow is runpp
    VOLTAGE_CONTROL = auto()  # it has gens or DC lines
    TAP_CONTROL = auto()  # it has tap changers that settle
    ISLANDING = auto()
    RECONNECTION_DELAY = auto()
    FUSE_SAVING = auto()
    SPURIOUS_OPENING = auto()
    REFUSAL = auto()  # also a standby unit's failure to start
    FAILURE_TO_DECOUPLE = auto()
    TIMED_CLEARING = auto()  # relay settings or ride-through curves
    IMPEDANCE_CRITERION = auto()
    FREQUENCY_CRITERION = auto()


ANY_SHEDDING = Feature.SECTION_SHEDDING | Feature.LEAST_SHEDDING | Feature.OWN_SHEDDING
ANY_LOAD_FLOW = (
    Feature.LIMITS | Feature.REFERENCE_ENGINE | Feature.VOLTAGE_CONTROL | Feature.TAP_CONTROL
)


def used(found: dict[Feature, object]) -> Feature:
    """The features whose value is true."""
    return Feature(sum(feature.value for feature, is_used in found.items() if is_used))
