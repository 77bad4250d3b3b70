"""One VM: a process that serves so many requests a second, and answers 503 to the rest.

python worker.py REQUESTS_PER_SECOND

It prints its port, and runs until its standard input closes. It imports little, because hundreds of these start.
"""

import socketserver
import sys
import threading
from contextlib import suppress

BURST_SECONDS = 2


class Bucket:
    """A token bucket on the times at which requests were due, so that a busy machine cannot cause an error."""

    def __init__(self, rate: float) -> None:
        self._rate, self._tokens, self._time = rate, 0.0, 0.0
        self._lock = threading.Lock()
        self.requests = 0

    def admits(self, due: float) -> bool:
        with self._lock:
            self.requests += 1
            self._tokens = min(self._tokens + max(due - self._time, 0) * self._rate, BURST_SECONDS * self._rate)
            self._time = max(due, self._time)
            if self._tokens < 1:
                return False
            self._tokens -= 1
            return True


def serve(bucket: Bucket) -> None:
    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionResetError):  # that is how HAProxy ends an idle connection
                self._answer_requests()

        def _answer_requests(self) -> None:
            while request := self.rfile.readline():
                while self.rfile.readline().strip():
                    pass
                path = request.split()[1].decode()
                if path == "/metrics":
                    self._reply("200 OK", f"# TYPE requests_total counter\nrequests_total {bucket.requests}\n")
                elif bucket.admits(float(path[1:])):
                    self._reply("200 OK", "served")
                else:
                    self._reply("503 Service Unavailable", "full")

        def _reply(self, status: str, body: str) -> None:
            headers = f"Content-Type: text/plain; version=0.0.4\r\nContent-Length: {len(body)}"
            self.wfile.write(f"HTTP/1.1 {status}\r\n{headers}\r\n\r\n{body}".encode())

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler, bind_and_activate=False)
    server.daemon_threads, server.request_queue_size = True, 128
    server.server_bind()
    server.server_activate()
    threading.Thread(target=server.serve_forever, args=(3600,), daemon=True).start()
    print(server.server_address[1], flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    serve(Bucket(float(sys.argv[1])))
