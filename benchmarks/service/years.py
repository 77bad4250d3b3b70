"""What a long record costs: per request, per rebuild, and on disk."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from statistics import median

from sqlalchemy import func, insert, select, update

from benchmarks.service.harness import POLICIES, SLOT_SECONDS, Client, Stack, Workload, ms, stack, table
from coerr.store import tables
from tests.support.postgres import Postgres


def _lengthen(running: Stack, workload: Workload, times: int) -> None:
    """Repeat the played slots further back in time. The next decision finds its horizon passed, and rebuilds."""
    played, fleets = workload.next_slot, tables.fleets
    copy = func.generate_series(1, times - 1).column_valued("copy")
    with running.backend.database.write(3600) as connection:
        row, _ = running.backend.lock(connection, workload.name)
        first_live = row.reports - played + 1
        for part, chosen in ((tables.decisions, True), (tables.reports, tables.reports.c.number >= first_live)):
            moved = {"slot": part.c.slot - (copy * played + 1000) * func.cast(SLOT_SECONDS, part.c.slot.type)}
            moved |= {name: part.c[name] + copy * played for name in ("number", "round") if name in part.c}
            rows = select(*(moved.get(column.name, column) for column in part.c)).where(
                part.c.fleet_id == row.id, chosen
            )
            connection.execute(insert(part).from_select(part.c.keys(), rows))
        added = (times - 1) * played
        totals = {"rounds": row.rounds + added, "reports": row.reports + added}
        totals["observations"] = row.observations + added * len(workload.sites)
        connection.execute(update(fleets).where(fleets.c.id == row.id).values(totals))
    with running.backend.database.connect(3600) as connection:
        connection.exec_driver_sql("VACUUM ANALYZE")


def _decide_until_refined(running: Stack, workload: Workload) -> list[float]:
    latencies = [workload.decide(running.client)]
    while b"the horizon has doubled" in running.client.reply:
        time.sleep(0.2)
        latencies.append(workload.decide(running.client))
    return latencies


def flat(postgres: Postgres) -> None:
    """20 sites with 30,000 slots on record, beside the same with 300."""

    def rows() -> Iterator[list[str]]:
        for policy in POLICIES:
            with ExitStack() as held:
                pairs = []
                for times in (1, 100):
                    running = held.enter_context(stack(postgres))
                    workload = Workload("years", 20, policy).create(running.backend, warm_days=60)
                    workload.play(running.client, 300)
                    _lengthen(running, workload, times)
                    _decide_until_refined(running, workload)
                    pairs.append((running.client, workload))
                turns = [[_four_requests(*pair) for pair in pairs] for _ in range(150)]
            young, old = ([median(each) for each in zip(*side, strict=True)] for side in zip(*turns, strict=True))
            yield [f"`{policy}`", *(f"{ms(b)}, {b / a:.2f}×" for a, b in zip(young, old, strict=True))]

    table(["policy", "`/decide`", "`/observe`", "`/summary`", "`/metrics`"], rows())


def _four_requests(client: Client, workload: Workload) -> list[float]:
    reads = (f"/fleets/{workload.name}/summary", "/metrics")
    return [workload.decide(client), workload.observe(client), *(client.time("GET", path) for path in reads)]


def rebuilds(postgres: Postgres) -> None:
    """Each kind of rebuild, while the same fleet goes on deciding."""

    def rows() -> Iterator[list[str]]:
        for sites, played, times in ((20, 300, 100), (10_000, 8, 125)):
            with stack(postgres) as running:
                workload = Workload("rebuilt", sites)
                workload.spec["policy"] = {"horizon": played * times // 2}
                workload.create(running.backend).play(running.client, played)
                _lengthen(running, workload, times)
                for cause, (seconds, slowest) in _each_rebuild(running, workload):
                    record = f"{sites:,} sites × {played * times:,} slots"
                    yield [
                        record,
                        cause,
                        f"{seconds:.1f} s",
                        ms(slowest),
                        f"{running.server.peak_mebibytes():,.0f} MiB",
                    ]

    table(["record", "cause", "takes", "slowest `/decide` meanwhile", "peak memory"], rows())


def _each_rebuild(running: Stack, workload: Workload) -> Iterator[tuple[str, tuple[float, float]]]:
    began = time.perf_counter()
    slowest = max(_decide_until_refined(running, workload))
    yield "doubled horizon", (time.perf_counter() - began, slowest)

    def meanwhile(request: Callable[[Client], float]) -> tuple[float, float]:
        with ThreadPoolExecutor() as pool:
            rebuilding, latencies = pool.submit(request, Client(running.server.port)), []
            while not rebuilding.done():
                latencies.append(workload.decide(running.client))
                time.sleep(0.2)
            return rebuilding.result(), max(latencies)

    def correction(value: float) -> Callable[[Client], float]:
        body = {**workload.key(0), "demand": {workload.sites[0]: value}, "correct": True}
        return lambda client: client.time("POST", "/observe", body)

    plus = {**workload.spec, "policy": "coerr-plus"}
    yield "correction, `coerr`", meanwhile(correction(1.5))
    yield "change to `coerr-plus`", meanwhile(lambda client: client.time("PUT", f"/fleets/{workload.name}", plus))
    yield "correction, `coerr-plus`", meanwhile(correction(2.5))


def storage(postgres: Postgres) -> None:
    """Bytes on disk, indexes included, with every site reporting; and the size of a scrape."""

    def rows() -> Iterator[list[str]]:
        for policy in POLICIES:
            for sites, slots in ((20, 400), (10_000, 16)):
                with stack(postgres) as running:
                    workload = Workload("stored", sites, policy).create(running.backend)
                    before = _bytes(running, "decisions") + _bytes(running, "reports")
                    workload.play(running.client, slots)
                    record = _bytes(running, "decisions") + _bytes(running, "reports") - before
                    running.client.time("GET", "/metrics")
                    learned, scrape = _bytes(running, "cells") / sites, len(running.client.reply)
                    yield [
                        f"`{policy}`",
                        f"{sites:,}",
                        f"{record / sites / slots:.0f} B",
                        f"{learned:,.0f} B",
                        f"{scrape / 1024:.0f} KiB",
                    ]

    table(["policy", "sites", "record per site and slot", "learned rows per site", "scrape"], rows())


def _bytes(running: Stack, name: str) -> int:
    with running.backend.database.connect(600) as connection:
        connection.exec_driver_sql(f"VACUUM FULL coerr_{name}")
        return int(connection.exec_driver_sql(f"SELECT pg_total_relation_size('coerr_{name}')").scalar_one())
