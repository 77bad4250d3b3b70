"""A small HTTP server beside a command's main work."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from coerr.model.errors import InvalidInput, quote


@contextmanager
def listening(handler: type[BaseHTTPRequestHandler], host: str, port: int) -> Iterator[int]:
    """Serves in the background. Gives the port."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        request_queue_size = 256

    try:
        server = Server((host, port), handler)
    except (OSError, UnicodeError, TypeError) as error:
        raise InvalidInput("--port", f"cannot listen on {quote(host)}, port {port} ({error}); choose another") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


class QuietHandler(BaseHTTPRequestHandler):
    timeout = 10

    def reply(self, status: int, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass
