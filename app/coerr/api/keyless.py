"""With no key set up, only programs on this machine are served: no other host, and no web page."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from coerr.service.configuring.keys import Forbidden

_CURE = "set COERR_ADMIN_KEY, or start it with --allow-open"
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
            raise Forbidden(f"with no key set up, this service answers only as localhost, on its own machine; {_CURE}")
        if any(name in headers for name in _PROXY_HEADERS):  # a proxy on this machine would pass for a local program
            raise Forbidden(f"with no key set up, this service does not answer through a proxy; {_CURE}")
    origin = headers.get("origin")
    if origin is not None and origin.partition("://")[2] != host:
        raise Forbidden("with no key set up, this service does not answer other sites' pages")
