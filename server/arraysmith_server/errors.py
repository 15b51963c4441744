"""Failures that the server expects. Their text names the cause and the remedy."""


class BadRequestError(ValueError):
    """The request is wrong, whatever the server's state."""


class LimitError(Exception):
    """The request is past one of the server's limits."""


class InterruptedWorkError(Exception):
    """The caller has gone, so the work was dropped."""


class NotFoundError(Exception):
    """The request names something that the server does not have."""


class NoSuchDataError(NotFoundError):
    """Its argument is the data's id."""

    def __str__(self) -> str:
        return f"the server holds no data with the id {self.args[0][:64]!r}; upload it again"


class NoSuchSessionError(NotFoundError):
    def __init__(self, session_id: str) -> None:
        super().__init__(f"no session has the id {session_id[:64]!r}; list the sessions to find it")


class NoResultError(Exception):
    """The session has no design to give, or not yet."""


class RequestIdReusedError(Exception):
    """The request id belongs to another request."""


class StorageError(Exception):
    """The session database cannot be opened or written."""


class ClusterError(Exception):
    """The Dask cluster cannot be reached, or cannot run a search."""


class UnfitClusterError(ClusterError):
    """No worker of the Dask cluster has this release."""


class StoppingError(Exception):
    def __init__(self) -> None:
        super().__init__("the server is stopping; try again once it is back")
