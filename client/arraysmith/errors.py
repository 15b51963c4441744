"""The exceptions that the client raises."""


class ArraysmithError(Exception):
    """Base of every error here. Its text is one line that names the cause and the remedy."""


class InvalidInputError(ArraysmithError, ValueError):
    """An array, option or file that cannot be used as given."""


class LimitExceededError(ArraysmithError):
    """The request is past one of the server's limits, or the server's disk is full."""


class NotFoundError(ArraysmithError):
    """No session has that id, or the server has lost data that was uploaded."""


class NoResultError(ArraysmithError):
    """The session has not ended, or it ended before it had a design."""


class UnavailableError(ArraysmithError):
    """The server cannot be reached or started."""


class DeadlineExceededError(ArraysmithError, TimeoutError):
    """The call did not finish in the time allowed."""


class AuthenticationError(ArraysmithError):
    """The server refused the token."""
