"""What the costliest bodies within the size limit take from a server, and how long others wait meanwhile.

python -m benchmarks.limits [--max-body-mb 64] [--role admin] [--only NAME ...]

Each case gets a new server on PostgreSQL. While its body is served, one caller asks /healthz and /readyz, and another
decides slots for a fleet of two sites. The last two columns are the slowest of their replies.
Memory and processor time are those of both of the server's processes, with the start of the second and those callers.
"""

import argparse
import itertools
import json
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import httpx

from coerr.api.settings import MEBIBYTE, Settings
from coerr.model.limits import MAX_CONTEXTS, MAX_SITES
from coerr.model.roles import Role
from tests.support.api import FleetDriver
from tests.support.costly_bodies import CONFIGURE, COSTLY_BODIES, DECIDE, JSON, Costly
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.postgres import Postgres

_KEY = "an-admin-key-for-this-benchmark"
_PAUSE_SECONDS = 0.02
_BYTES_PER_SITE = 512
_CONTEXTS = [f"c{number}" for number in range(MAX_CONTEXTS)]


def _sites(limit: int) -> list[str]:
    return [f"site-{number}" for number in range(min(limit // _BYTES_PER_SITE, MAX_SITES))]


def _large_fleet(limit: int) -> str:
    context = [{"name": name, "min": 0, "max": 1} for name in _CONTEXTS]
    return json.dumps({"budget": 5000, "context": context, "sites": [{"id": site} for site in _sites(limit)]})


def _large_decision(limit: int) -> str:
    return json.dumps({"contexts": dict.fromkeys(_sites(limit), dict.fromkeys(_CONTEXTS, 0.123456789))})


class Case(NamedTuple):
    body: Costly
    first: Costly | None = None  # sent beforehand, and not measured
    senders: int = 1
    limit: int | None = None  # in place of the server's


_LARGE_FLEET = Costly(CONFIGURE, JSON, 200, _large_fleet)
_CASES = {
    "a small body": Case(Costly(DECIDE, JSON, 200, lambda _: "{}")),
    **{name: Case(body) for name, body in COSTLY_BODIES.items()},
    "a valid fleet": Case(_LARGE_FLEET),
    "a valid decision": Case(Costly(DECIDE, JSON, 200, _large_decision), first=_LARGE_FLEET),
    "a small body, large fleet": Case(Costly(DECIDE, JSON, 200, lambda _: "{}"), first=_LARGE_FLEET),
    "50 of 1 MiB, overrides": Case(COSTLY_BODIES["overrides"], senders=50, limit=MEBIBYTE),
    "50 of 1 MiB, fleets": Case(COSTLY_BODIES["wrong VM options"], senders=50, limit=MEBIBYTE),
}


def _slowest(ask: Callable[[], object], done: threading.Event) -> float:
    slowest = 0.0
    while True:
        began = time.perf_counter()
        ask()
        slowest = max(slowest, time.perf_counter() - began)
        if done.wait(_PAUSE_SECONDS):
            return slowest


def _cpu_seconds(server: ForkedServer) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in server.processes())


def _measure(server: ForkedServer, case: Case, limit: int, key: str) -> str:
    FleetDriver(server.http, "default")
    other, slots, probes = FleetDriver(server.http), itertools.count(), itertools.cycle(["/healthz", "/readyz"])
    other.decide(next(slots))
    if case.first:
        case.first.send(server.http, limit).raise_for_status()
    body, done = case.body.built(case.limit or limit), threading.Event()

    def send(_: int) -> httpx.Response:
        reply: httpx.Response = body.send(server.http, limit, Authorization=f"Bearer {key}")
        return reply

    memory, seconds = server.peak_mebibytes(), _cpu_seconds(server)
    with ThreadPoolExecutor(2 + case.senders) as threads:
        probe = threads.submit(_slowest, lambda: server.http.get(next(probes)).raise_for_status(), done)
        decide = threads.submit(_slowest, lambda: other.decide(next(slots)), done)
        began = time.perf_counter()
        try:
            status = max(reply.status_code for reply in threads.map(send, range(case.senders)))
        finally:
            done.set()
        took = time.perf_counter() - began
    memory, seconds = server.peak_mebibytes() - memory, _cpu_seconds(server) - seconds
    waits = f"{1000 * probe.result():>10.0f}{1000 * decide.result():>11.0f}"
    return f"{status:>7}{memory:>10.0f}{seconds:>7.1f}{took:>9.1f}{waits}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--max-body-mb", type=int, default=Settings.max_body_mb)
    parser.add_argument("--role", choices=list(Role), default=Role.ADMIN, help="of the key that sends the body")
    parser.add_argument("--only", nargs="+", choices=_CASES, default=_CASES)
    options = parser.parse_args()

    print(f"{'body':<26}{'status':>7}{'MiB more':>10}{'CPU s':>7}{'reply s':>9}{'probe ms':>10}{'decide ms':>11}")
    with Postgres() as postgres:
        for name in options.only:
            url = postgres.new_database()
            key = forked_coerr("keys", "create", "sender", "--role", options.role, COERR_DATABASE_URL=url).stdout
            with ForkedServer(url, "--max-body-mb", options.max_body_mb, COERR_ADMIN_KEY=_KEY) as server:
                figures = _measure(server, _CASES[name], options.max_body_mb * MEBIBYTE, key.strip())
            print(f"{name:<26}{figures}", flush=True)


if __name__ == "__main__":
    main()
