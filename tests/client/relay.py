"""A loopback relay before a real server, which can lose replies or answer in its place as a proxy would."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LOSE_REPLY = "lose the reply"


def with_unknown_fields(value):
    """A reply as a newer service might send it, with one more field in every mapping."""
    if isinstance(value, dict):
        return {name: with_unknown_fields(item) for name, item in value.items()} | {"later": {"a": [1, None]}}
    return [with_unknown_fields(item) for item in value] if isinstance(value, list) else value


class Relay:
    """Each request takes the next of `faults`: LOSE_REPLY, or (status, headers, body). Then all are passed on."""

    def __init__(self, server, *faults):
        self.requests = requests = []
        faults = list(faults)

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                content = self.rfile.read(int(self.headers.get("content-length", 0)))
                requests.append((self.command, self.path, content))
                reply = fault = faults.pop(0) if faults else None
                if fault in (None, LOSE_REPLY):
                    real = server.http.request(self.command, self.path, content=content, headers=dict(self.headers))
                    reply = real.status_code, {"Content-Type": real.headers.get("content-type", "")}, real.content
                if fault != LOSE_REPLY:
                    status, headers, body = reply
                    self.send_response(status)
                    for name, value in {**headers, "Content-Length": len(body)}.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

            do_GET = do_POST = do_PUT = do_DELETE = relay

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
