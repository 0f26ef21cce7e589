"""The errors and warnings that pprel raises."""


class InputError(ValueError):
    """Bad data, a bad file or a bad option. The message names the place and the remedy."""


class DataWarning(UserWarning):
    """Data that can be used but looks wrong."""
