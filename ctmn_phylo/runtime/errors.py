"""The one exception for bad input."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the place and the remedy."""
