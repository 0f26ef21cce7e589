"""The errors and warnings that pprel raises."""


class InputError(ValueError):
    """Bad data, a bad file or a bad option. The message names the place and the remedy."""


class DataWarning(UserWarning):
    """Data that can be used but looks wrong."""


class PrecisionWarning(UserWarning):
    """A simulation stopped before it reached the precision asked for."""
