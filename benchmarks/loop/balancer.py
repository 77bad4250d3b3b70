"""A real HAProxy that sends each site's users to the nearest site with a VM in service, or else to the cloud."""

import asyncio
import csv
import socket
from pathlib import Path
from typing import Literal, NamedTuple

from benchmarks.loop.programs import Programs
from benchmarks.loop.scenario import SITES, nearest_first
from tests.support.processes import free_port

CLOUD = "cloud"
_TIMEOUT_SECONDS = 60

_COMMON = """\
global
    nbthread 1
    maxconn 2000
    stats socket {admin} level admin
defaults
    mode http
    timeout connect {timeout}s
    timeout client {timeout}s
    timeout server {timeout}s
frontend metrics
    bind 127.0.0.1:{port}
    http-request use-service prometheus-exporter
backend {cloud}
    http-request return status 200 content-type text/plain string served
"""
_SITE = """\
frontend {site}
    bind unix@{socket}
    http-after-response set-header x-site %[be_name]
{routes}
    default_backend {cloud}
backend {site}
    balance roundrobin
    http-reuse always
    server-template vm {servers} 127.0.0.1:1 disabled
"""


class Reply(NamedTuple):
    outcome: Literal["served", "full", "failed"]  # "failed" is any error but a worker's own 503
    site: str | None


class Balancer:
    def __init__(self, name: str, programs: Programs, servers: int) -> None:
        self._name, self._programs, self._servers = name, programs, servers
        self.metrics_port = free_port()

    async def start(self) -> None:
        admin, port = self._file("admin"), self.metrics_port
        config = _COMMON.format(admin=admin, timeout=_TIMEOUT_SECONDS, port=port, cloud=CLOUD)
        for site in SITES:
            routes = "\n".join(f"    use_backend {each} if {{ nbsrv({each}) gt 0 }}" for each in nearest_first(site))
            config += _SITE.format(
                site=site, socket=self._file(site), routes=routes, cloud=CLOUD, servers=self._servers
            )
        self._file("cfg").write_text(config)
        self._programs.start(f"haproxy-{self._name}", ["haproxy", "-db", "-f", self._file("cfg")])
        await self._programs.wait_for(self.requests)

    async def add(self, site: str, number: int, port: int) -> None:
        server = f"set server {site}/vm{number}"
        await self._send("admin", f"{server} addr 127.0.0.1 port {port}; {server} state ready\n")

    async def remove(self, site: str, number: int) -> None:
        await self._send("admin", f"set server {site}/vm{number} state maint\n")

    async def requests(self) -> dict[str, int]:
        """All that have reached each site, including those that it refused."""
        rows = csv.DictReader((await self._send("admin", "show stat -1 2 -1\n")).splitlines())
        return {row["# pxname"]: int(row["stot"]) for row in rows}

    async def request(self, home: str, due: float) -> Reply:
        try:
            text = await self._send(home, f"GET /{due:.3f} HTTP/1.1\r\nHost: shop\r\nConnection: close\r\n\r\n")
        except OSError:  # which includes a timeout
            return Reply("failed", None)
        head, _, body = text.partition("\r\n\r\n")
        site = head.partition("x-site: ")[2].partition("\r")[0] or None
        return Reply(body if body in ("served", "full") else "failed", site)

    async def _send(self, name: str, text: str) -> str:
        """On a bare socket, which takes much less processor time than an HTTP client."""
        loop, reply = asyncio.get_running_loop(), b""
        with socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(False)
            connection.connect(str(self._file(name)))
            connection.sendall(text.encode())
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                while part := await loop.sock_recv(connection, 65_536):
                    reply += part
        return reply.decode()

    def _file(self, ending: str) -> Path:
        return self._programs.folder / f"{self._name}.{ending}"
