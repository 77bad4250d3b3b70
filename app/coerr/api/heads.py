"""A bound on a request's line and headers, which uvicorn's fast parser would gather without end."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from coerr.api.problems import problem

MAX_HEAD_KIB = 64


class BoundedHeads(HttpToolsProtocol):
    """Counts the reads that neither end a head nor bring any body, so it may let one read more through."""

    _gathered = 0

    def data_received(self, data: bytes) -> None:
        self._gathered += len(data)
        super().data_received(data)
        if self._gathered > 1024 * MAX_HEAD_KIB and not self.transport.is_closing():
            reply = problem(431, f"the URL and headers are over {MAX_HEAD_KIB} KiB; send less")
            headers = b"".join(b"%s: %s\r\n" % header for header in [*reply.raw_headers, (b"connection", b"close")])
            self.transport.write(b"HTTP/1.1 431 Request Header Fields Too Large\r\n%s\r\n%s" % (headers, reply.body))
            self.transport.close()

    def on_headers_complete(self) -> None:
        self._gathered = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._gathered = 0
        super().on_body(body)
