"""The errors that reach users as a message, without a traceback."""


class InputError(ValueError):
    """A file, key or flag is wrong. The message names it and the fix."""


class UnusableDataError(Exception):
    """One detector's strain cannot be analysed. The message is the reason that is recorded."""
