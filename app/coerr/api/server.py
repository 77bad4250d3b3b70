"""Running the application on a socket."""

import logging
import signal
import socket
import sys
import threading

import uvicorn

from coerr.api.app import create_app
from coerr.api.bodies import BODY_SECONDS
from coerr.api.bulk import Setup
from coerr.api.heads import BoundedHeads
from coerr.api.keyless import is_loopback
from coerr.api.settings import Settings
from coerr.api.workers import tune_interpreter
from coerr.model.errors import InvalidInput, quote
from coerr.service.backend import Backend
from coerr.service.configuring.keys import has_keys

log = logging.getLogger(__name__)

_KEEP_ALIVE_SECONDS = 75  # above a proxy's usual 60, so that the proxy is the one to hang up


def require_safe_to_bind(backend: Backend, settings: Settings, host: str) -> None:
    if not is_loopback(host) and not has_keys(backend):
        if not settings.allow_open:
            raise InvalidInput(
                "--host",
                f"no key is set up, so anyone who can reach {quote(host)} could spend your money; set COERR_ADMIN_KEY, "
                "run `coerr keys create`, or pass --allow-open if the network is yours alone",
            )
        log.warning("serving with no key: anyone who can reach this address is an admin")


def bind(host: str, port: int) -> socket.socket:
    """Taken early, so that a port in use is found before anything is changed."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        raise InvalidInput("--port", f"cannot listen on {quote(host)}, port {port} ({error}); choose another") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run(backend: Backend, settings: Settings, listener: socket.socket, bulk: Setup | None = None) -> None:
    """Serve until a signal, then finish the requests in flight."""
    config = uvicorn.Config(
        create_app(backend, settings, bulk),
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        http=BoundedHeads,
        ws="none",
        timeout_graceful_shutdown=BODY_SECONDS,  # a caller that never reads its reply must not keep us alive
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )
    tune_interpreter()
    host, port = listener.getsockname()[:2]
    log.info("listening", extra={"host": host, "port": port, "database": backend.database.url.get_backend_name()})
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # uvicorn raises it again once it has finished
    uvicorn.Server(config).run([listener])
