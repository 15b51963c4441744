"""Which HTTP proxy gRPC puts between the client and a server, so that its failures can be named."""

import ipaddress
import os

# In the order in which gRPC looks for them.
_PROXY_VARIABLES = ("grpc_proxy", "https_proxy", "http_proxy")
_EXEMPTION_VARIABLES = ("no_grpc_proxy", "no_proxy")


def is_local(address: str) -> bool:
    return address.startswith(("unix:", "localhost:", "127.", "[::1]:"))


def describe_failure(address: str, details: str) -> str | None:
    """What to say of a connection that failed, or None if no proxy is to blame."""
    variable = next(filter(os.environ.__contains__, _PROXY_VARIABLES), None)
    host = address.rpartition(":")[0].rpartition("/")[2].strip("[]")
    if variable is None or is_local(address) or _is_exempt(host):
        return None
    scheme, _, rest = os.environ[variable].partition("://")
    if scheme != "http":  # gRPC then goes direct
        return None
    # What stands before an @ is a password.
    proxy = rest.rpartition("@")[2].rstrip("/")
    cause = details.rpartition("last error: ")[2][-160:].rpartition("@")[2]
    if "proxy returned" in details.lower():
        blame = f"the proxy {proxy}, named by {variable}, would not connect to {address}"
    elif any(word in details for word in ("Failed to connect", "resol", "DNS")):
        blame = f"the proxy {proxy}, named by {variable}, cannot be reached on the way to {address}"
    else:
        blame = f"cannot talk to {address} through the proxy {proxy}, named by {variable}"
    return f"{blame} ({cause}); check both, or go direct by adding {host} to no_proxy"


def _is_exempt(host: str) -> bool:
    variable = next(filter(os.environ.__contains__, _EXEMPTION_VARIABLES), "")
    entries = filter(None, map(str.strip, os.environ.get(variable, "").lower().split(",")))
    return any(host.lower().endswith(entry) or _is_in_network(host, entry) for entry in entries)


def _is_in_network(host: str, network: str) -> bool:
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(network, strict=False)
    except ValueError:
        return False
