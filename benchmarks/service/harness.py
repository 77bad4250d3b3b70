"""A synthetic fleet on a real server, and a client that times the server and little else."""

import http.client
import json
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.fields import validate
from coerr.model.slots import format_time
from coerr.model.spec import FleetSpec
from coerr.service.backend import Backend
from coerr.service.configuring.fleets import configure
from coerr.service.reporting.import_history import import_history
from coerr.traces.trace import Trace
from tests.support.api import open_backend
from tests.support.postgres import Postgres
from tests.support.processes import Server

KEY = "benchmark-key"  # so that every request pays for a key's check, as in production
POLICIES = ("coerr", "coerr-plus")
SLOT_SECONDS, SLOTS_A_DAY = 10_800, 8
FIRST_SLOT = 1_700_006_400
_DAY_SHAPE = np.array([0.2, 0.15, 0.7, 1.3, 1.6, 1.7, 1.5, 0.85])


class Client:
    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=900)
        self.reply = b""

    def hang_up(self) -> None:
        """After a long pause, in which the server may have. The next request connects again."""
        self._connection.close()

    def time(self, method: str, path: str, body: Any = None) -> float:
        """Seconds from the first byte sent to the last received. Any reply but a success ends the run."""
        content = None if body is None else json.dumps(body).encode()
        began = time.perf_counter()
        self._connection.request(
            method, path, content, {"Content-Type": "application/json", "Authorization": f"Bearer {KEY}"}
        )
        response = self._connection.getresponse()
        self.reply = response.read()
        seconds = time.perf_counter() - began
        if response.status >= 300:
            raise SystemExit(f"{method} {path}: {response.status} {self.reply[:300]!r}")
        return seconds


class Workload:
    """Sites of log-normal size with a daily rhythm and 20% noise, two contexts, and 1.6 VMs of budget a site."""

    def __init__(self, name: str, sites: int, policy: str = "coerr") -> None:
        self.name = name
        self.sites = [f"site-{number:06}" for number in range(sites)]
        self._size = np.random.default_rng(sites).lognormal(np.log(300), 0.8, sites)
        self._daily = np.round(self._size * SLOTS_A_DAY)
        self.next_slot = 0
        self.spec: dict[str, Any] = {
            "budget": 2 * round(0.8 * sites),
            "policy": policy,
            "context": [{"name": "time_of_day"}, {"name": "previous_day_demand", "min": 0, "max": 7200}],
            "sites": [{"id": site} for site in self.sites],
        }

    def demand(self, slot: int) -> FloatArray:
        noise = np.random.default_rng([len(self.sites), slot % 10**6]).lognormal(0, 0.2, len(self.sites))
        return np.round(self._size * _DAY_SHAPE[slot % SLOTS_A_DAY] * noise)

    def create(self, backend: Backend, warm_days: int = 2) -> "Workload":
        """With some history, so that its slots are real knapsacks and not a first exploration."""
        configure(backend, self.name, validate(FleetSpec, self.spec), "benchmark")
        past = np.arange(-warm_days * SLOTS_A_DAY, 0)
        demand = np.array([self.demand(slot) for slot in past])
        contexts = {"previous_day_demand": np.tile(self._daily, (len(past), 1))}
        starts = FIRST_SLOT + past * SLOT_SECONDS
        import_history(
            backend, self.name, lambda grid: Trace(grid, starts, tuple(self.sites), demand, contexts, ()), "benchmark"
        )
        return self

    def key(self, slot: int) -> dict[str, str]:
        return {"fleet": self.name, "slot": format_time(FIRST_SLOT + slot * SLOT_SECONDS)}

    def decide(self, client: Client) -> float:
        contexts = {site: {"previous_day_demand": x} for site, x in zip(self.sites, self._daily.tolist(), strict=True)}
        self.next_slot += 1
        return client.time("POST", "/decide", {**self.key(self.next_slot - 1), "contexts": contexts})

    def observe(self, client: Client) -> float:
        """Every site reports on the slot decided last."""
        demand = dict(zip(self.sites, self.demand(self.next_slot - 1).tolist(), strict=True))
        return client.time("POST", "/observe", {**self.key(self.next_slot - 1), "demand": demand})

    def play(self, client: Client, slots: int) -> tuple[float, float]:
        """The median seconds of /decide and of /observe."""
        deciding, observing = zip(*((self.decide(client), self.observe(client)) for _ in range(slots)), strict=True)
        return median(deciding), median(observing)


@dataclass(frozen=True)
class Stack:
    """A database of its own and a fresh server. `backend` is for setting up, outside the server."""

    url: str
    backend: Backend
    server: Server
    client: Client


@contextmanager
def stack(postgres: Postgres, url: str | None = None) -> Iterator[Stack]:
    url = url or postgres.new_database()
    with open_backend(url) as backend, Server(url, COERR_ADMIN_KEY=KEY) as server:
        yield Stack(url, backend, server, Client(server.port))


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.1f} ms" if seconds < 0.1 else f"{1000 * seconds:,.0f} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
