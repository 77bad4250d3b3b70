"""Many fleets at once, and small ones beside a large one."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.service.harness import POLICIES, Client, Stack, Workload, ms, stack, table
from tests.support.postgres import Postgres

_FLEETS = 200
_BURSTS = 5


def burst(postgres: Postgres) -> None:
    """200 fleets of 20 sites decide at the same instant. Any error ends the run."""

    def rows() -> Iterator[list[object]]:
        for policy in POLICIES:
            with stack(postgres) as first, stack(postgres, first.url) as second:
                workloads = [Workload(f"fleet-{n}", 20, policy).create(first.backend, 3) for n in range(_FLEETS)]
                for replicas in ([first], [first, second]):
                    _, *bursts = (_at_once(workloads, replicas) for _ in range(1 + _BURSTS))
                    yield [f"`{policy}`", len(replicas), ms(median(map(median, bursts))), ms(median(map(max, bursts)))]

    table(["policy", "replicas", "median reply", "last reply"], rows())


def _at_once(workloads: list[Workload], replicas: list[Stack]) -> list[float]:
    """Seconds from the common start to each reply."""
    began: list[float] = []
    start = threading.Barrier(len(workloads), lambda: began.append(time.perf_counter()))

    def decide(number: int) -> float:
        client = Client(replicas[number % len(replicas)].server.port)
        start.wait()
        workloads[number].decide(client)
        return time.perf_counter() - began[0]

    with ThreadPoolExecutor(len(workloads)) as pool:
        return list(pool.map(decide, range(len(workloads))))


def neighbours(postgres: Postgres) -> None:
    """Probes and a 20-site fleet, while a large one decides without a pause on the same replica."""

    def rows() -> Iterator[list[str]]:
        for sites, slots in ((10_000, 30), (100_000, 4)):
            with stack(postgres) as running, ThreadPoolExecutor() as pool:
                small, large = (Workload(str(size), size).create(running.backend, 1) for size in (20, sites))
                client, other = running.client, Client(running.server.port)
                large.decide(other)
                busy = pool.submit(lambda: [large.decide(other) for _ in range(slots)])  # noqa: B023 (awaited below)
                turns = []
                while not busy.done():
                    turns.append((client.time("GET", "/healthz"), client.time("GET", "/readyz"), small.decide(client)))
                busy.result()
                yield [
                    f"{sites:,}",
                    *(f"{ms(median(each))}, at most {ms(max(each))}" for each in zip(*turns, strict=True)),
                ]

    table(["large fleet's sites", "`/healthz`", "`/readyz`", "small fleet's `/decide`"], rows())
