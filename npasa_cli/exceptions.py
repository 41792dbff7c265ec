"""Errors that are the user's to fix. The command prints them without a traceback and exits 2."""


class InputError(ValueError):
    """A file, option or problem is malformed. The message names the file, the place and the cause."""


class UnsupportedModel(InputError):
    """A well-formed model uses something that npasa does not solve, such as logical constraints."""
