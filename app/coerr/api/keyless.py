"""Until a key exists, the service answers only programs on its own machine, and no page of another web site."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from coerr.service.configuring.keys import Forbidden

_REMEDY = "start it with COERR_ADMIN_KEY set, or with --allow-open"
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _host_of(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


def require_local_program(scope: Scope, headers: Headers, allow_open: bool) -> None:
    host = headers.get("host", "")
    if not allow_open:
        peer = scope["client"][0] if scope.get("client") else ""
        # A page whose own name resolves to 127.0.0.1 connects from here too, but sends that name as Host.
        if not (is_loopback(peer) and is_loopback(_host_of(host))):
            raise Forbidden(
                f"this service has no key yet, so it answers only at localhost, on its own machine; {_REMEDY}"
            )
        if any(name in headers for name in _PROXY_HEADERS):  # a proxy on this machine would pass for a local program
            raise Forbidden(f"this service has no key yet, so it refuses requests through a proxy; {_REMEDY}")
    origin = headers.get("origin")
    if origin is not None and origin.partition("://")[2] != host:
        raise Forbidden("this service has no key yet, so it refuses requests from pages of other web sites")
