"""How a server is set up."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import Path

from arraysmith_server.limits import Limits


class SettingsError(Exception):
    """The server cannot start as asked."""


@dataclass(frozen=True)
class Settings:
    """`private` marks a server that one client started: it ends when its standard input closes."""

    listen: str
    workers: int
    limits: Limits
    state_dir: Path | None = None
    token: str | None = field(default=None, repr=False)
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    insecure: bool = False
    dask: str | None = None
    metrics_listen: str | None = None
    health_listen: str | None = None
    keep_days: float | None = None
    private: bool = False

    def check(self) -> None:
        if bool(self.tls_cert) != bool(self.tls_key):
            raise SettingsError("--tls-cert and --tls-key need each other; give both")
        if self.tls_client_ca and not self.tls_cert:
            raise SettingsError("--tls-client-ca needs --tls-cert and --tls-key; give them too")
        if self.token is not None and not (
            self.token.isascii() and self.token.isprintable() and self.token
        ):
            raise SettingsError("the token must be printable ASCII, and not empty")
        # gRPC would take an empty authority to mean that no certificate is needed.
        if self.tls_client_ca and b"BEGIN CERTIFICATE" not in self.tls_client_ca.read_bytes():
            raise SettingsError(f"{self.tls_client_ca} holds no certificate; give a PEM file")
        if self.health_listen:
            is_local("--health-listen", self.health_listen)
        is_guarded = self.token or self.tls_client_ca or self.insecure
        for option, address in ("--listen", self.listen), ("--metrics-listen", self.metrics_listen):
            if address is not None and not (is_local(option, address) or is_guarded):
                raise SettingsError(
                    f"{option} {address} is open to other machines, and there is no authentication; "
                    "set ARRAYSMITH_TOKEN or --tls-client-ca, or accept the risk with --insecure"
                )


def is_local(option: str, address: str) -> bool:
    """Also refuses what is not an address."""
    if address.startswith("unix:"):
        return True
    host, _ = split_address(option, address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def split_address(option: str, address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise SettingsError(f"{option} is {address!r}; give HOST:PORT, such as 127.0.0.1:50051")
    return host.strip("[]"), int(port)
