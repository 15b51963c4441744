"""Where a server is and how to be let in; shared by the blocking and asyncio clients."""

import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# gRPC's own log lines would bury the one line that says what went wrong.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc

from arraysmith import _proxy, errors
from arraysmith._private_server import PrivateServer
from arraysmith_api.v1 import (
    data_service_pb2_grpc,
    pattern_service_pb2_grpc,
    session_service_pb2_grpc,
)

File = str | os.PathLike[str]
Code = grpc.StatusCode

_ERRORS: dict[grpc.StatusCode, type[errors.ArraysmithError]] = {
    Code.INVALID_ARGUMENT: errors.InvalidInputError,
    Code.ALREADY_EXISTS: errors.InvalidInputError,
    Code.RESOURCE_EXHAUSTED: errors.LimitExceededError,
    Code.NOT_FOUND: errors.NotFoundError,
    Code.FAILED_PRECONDITION: errors.NoResultError,
    Code.UNAUTHENTICATED: errors.AuthenticationError,
}
_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # A new client must not inherit another's back-off from a server that has since come up.
    ("grpc.use_local_subchannel_pool", 1),
]
_KEEPALIVE = [("grpc.keepalive_time_ms", 20_000), ("grpc.http2.max_pings_without_data", 0)]
RETRY_PAUSE_S = 0.1


@dataclass(frozen=True)
class Tls:
    """PEM files. With no `ca` the public authorities are trusted; `cert` and `key` are for mutual TLS."""

    ca: File | None = None
    cert: File | None = None
    key: File | None = None

    @classmethod
    def from_environment(cls) -> "Tls | None":
        """From ARRAYSMITH_TLS, ARRAYSMITH_CA_CERT, ARRAYSMITH_CLIENT_CERT and ARRAYSMITH_CLIENT_KEY."""
        files = [
            os.environ.get(f"ARRAYSMITH_{name}") or None
            for name in ("CA_CERT", "CLIENT_CERT", "CLIENT_KEY")
        ]
        wanted = os.environ.get("ARRAYSMITH_TLS", "").lower() in ("1", "true", "yes", "on")
        return cls(*files) if wanted or any(files) else None


@dataclass
class Connection:
    address: str
    token: str | None = field(repr=False)
    tls: Tls | None
    reconnect_s: float
    private: PrivateServer | None = None
    was_reached: bool = False

    @classmethod
    def open(
        cls, server: str | None, token: str | None, tls: Tls | None, reconnect_s: float
    ) -> "Connection":
        """Blocks while a private server starts, if none is named here or in the environment."""
        server = server or os.environ.get("ARRAYSMITH_SERVER")
        if not server:
            private = PrivateServer()
            return cls(private.wait_for_address(), private.token, None, reconnect_s, private)
        if not token and (token_file := os.environ.get("ARRAYSMITH_TOKEN_FILE")):
            token = read_token(token_file)
        token = (token or os.environ.get("ARRAYSMITH_TOKEN", "")).strip()
        if not (token.isascii() and token.isprintable()):
            raise errors.InvalidInputError("the token must be printable ASCII")
        if not server.startswith("unix:") and not server.rpartition(":")[2].isdigit():
            raise errors.InvalidInputError(
                f"the server {server!r} has no port; give HOST:PORT, such as 127.0.0.1:50051"
            )
        return cls(server, token or None, tls or Tls.from_environment(), reconnect_s)

    def channel(self, module: Any) -> Any:
        """`module` is grpc or grpc.aio."""
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not _proxy.is_local(self.address)))]
        if not self.private:
            # A private server's end closes its socket, and pings would fail a suspended client.
            options += _KEEPALIVE
        if self.tls is None:
            return module.insecure_channel(self.address, options)
        if bool(self.tls.cert) != bool(self.tls.key):
            raise errors.InvalidInputError(
                "a client certificate and its key need each other; give both"
            )
        ca, key, cert = (
            _read(path) if path else None for path in (self.tls.ca, self.tls.key, self.tls.cert)
        )
        return module.secure_channel(
            self.address, grpc.ssl_channel_credentials(ca, key, cert), options
        )

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def close(self) -> None:
        if self.private:
            self.private.close()

    def may_come_back(self) -> bool:
        """A server never reached is not waited for, nor is a private one that has ended."""
        return self.private.is_running() if self.private else self.was_reached

    def received(self, answer: Any) -> Any:
        """The answer, with the private server's log named wherever a failed session points to it."""
        if self.private and hasattr(answer, "session"):
            answer.session.error = self.private.name_log(answer.session.error)
        if self.private and hasattr(answer, "result"):
            answer.result.warnings[:] = map(self.private.name_log, list(answer.result.warnings))
        return answer

    def error(self, failure: Any) -> errors.ArraysmithError:
        """The client's own exception for a failed call."""
        code, details = failure.code(), failure.details() or ""
        if code == Code.DEADLINE_EXCEEDED:
            return errors.DeadlineExceededError(
                "the server did not answer in time; allow longer with a timeout"
            )
        if code == Code.UNIMPLEMENTED:
            return errors.UnavailableError(
                f"{self.address} is not an Arraysmith server, or too old for this call"
            )
        if code not in (Code.UNAVAILABLE, Code.CANCELLED):
            message = self.private.name_log(details) if self.private else details
            return _ERRORS.get(code, errors.ArraysmithError)(message)
        if self.private:
            if self.private.is_running():
                return errors.UnavailableError(
                    f"cannot talk to the private server ({details[-160:]})"
                )
            return errors.UnavailableError(self.private.explain_end("ended unexpectedly"))
        if through_proxy := _proxy.describe_failure(self.address, details):
            return errors.UnavailableError(through_proxy)
        if (
            "refused" in details
            or "No such file" in details
            or "resol" in details
            or "DNS" in details
        ):
            return errors.UnavailableError(
                f"no server at {self.address}; start one with `arraysmith serve` or check the address"
            )
        cause = details.rpartition("last error: ")[2][-160:]
        return errors.UnavailableError(
            f"cannot talk to {self.address} ({cause}); check the server and the TLS settings"
        )


class Stubs:
    """The services behind one channel; `module` is grpc or grpc.aio."""

    def __init__(self, connection: Connection, module: Any) -> None:
        self.connection, self.channel = connection, connection.channel(module)
        self.patterns: Any = pattern_service_pb2_grpc.PatternServiceStub(self.channel)
        self.sessions: Any = session_service_pb2_grpc.SessionServiceStub(self.channel)
        self.data: Any = data_service_pb2_grpc.DataServiceStub(self.channel)

    @property
    def health(self) -> Any:
        """Few programs ask, so the import waits until now."""
        from grpc_health.v1 import health_pb2_grpc

        return health_pb2_grpc.HealthStub(self.channel)


class Patience:
    """One call's deadline, and how long it waits for a server that has gone away to come back."""

    def __init__(self, connection: Connection, timeout_s: float | None) -> None:
        self._connection = connection
        self._deadline = None if timeout_s is None else time.monotonic() + timeout_s
        self._lost_at: float | None = None

    @property
    def call_options(self) -> dict[str, Any]:
        left_s = None if self._deadline is None else max(0.0, self._deadline - time.monotonic())
        return {"timeout": left_s, "metadata": self._connection.metadata}

    def heard(self) -> None:
        self._connection.was_reached, self._lost_at = True, None

    def give_up_or_retry(self, failure: Any) -> None:
        """Raises unless the call is worth another try."""
        self._lost_at = self._lost_at or time.monotonic()
        gone = (
            failure.code() in (Code.UNAVAILABLE, Code.CANCELLED)
            and self._connection.may_come_back()
        )
        if not gone or time.monotonic() - self._lost_at >= self._connection.reconnect_s:
            raise self._connection.error(failure) from None


def read_token(path: File) -> str:
    return _read(path).decode(errors="replace").strip()


def _read(path: File) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise errors.InvalidInputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
