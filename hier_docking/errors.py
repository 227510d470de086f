"""The errors that users are meant to read."""


class HierDockingError(Exception):
    """An error with a message for the user, and the exit code that goes with it."""

    exit_code = 1


class InputError(HierDockingError, ValueError):
    """A file, argument or parameter is wrong."""

    exit_code = 2


class NoControllerError(HierDockingError):
    """No certified controller was found. The message says what would help."""


class NotWinningError(HierDockingError):
    """The guarantee does not cover a start from this state."""


class CertificateError(HierDockingError):
    """A certificate or table failed its recheck."""
