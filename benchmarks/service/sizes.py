"""Requests beside their yardsticks, from 20 sites to 100,000."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.service.harness import FIRST_SLOT, POLICIES, SLOT_SECONDS, Client, Stack, Workload, ms, stack, table
from benchmarks.solver_peers import time_highs
from coerr.model.utility import utility
from coerr.planning.loads import optimistic_load
from coerr.service.deciding.stored_decision import read_back
from coerr.solver.knapsack import Knapsack
from coerr.store import decisions
from tests.support.postgres import Postgres
from tests.support.processes import free_port, wait_until

_HIGHS_SECONDS = 20
_GROWING = (1_000, 10_000, 100_000)
_SLOTS = 24  # whole days, since a night's knapsack is not a noon's
_RACED = 8


def small(postgres: Postgres) -> None:
    """20 sites, beside an empty route that commits one row."""

    def rows(floor: Client) -> Iterator[list[str]]:
        for policy in POLICIES:
            with stack(postgres) as running:
                workload = Workload("small", 20, policy).create(running.backend, warm_days=60)
                workload.play(running.client, 20)
                turns = [
                    (floor.time("POST", "/commit"), workload.decide(running.client), workload.observe(running.client))
                    for _ in range(400)
                ]
                least, *ours = map(median, zip(*turns, strict=True))
                yield [f"`{policy}`", ms(least), *(f"{ms(each)}, {each / least:.1f}×" for each in ours)]

    with _floor(postgres) as floor:
        table(["policy", "floor", "`/decide`", "`/observe`"], rows(floor))


@contextlib.contextmanager
def _floor(postgres: Postgres) -> Iterator[Client]:
    port = free_port()

    def answering() -> Client | None:
        with contextlib.suppress(OSError):
            (client := Client(port)).time("POST", "/commit")
            return client
        return None

    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.service.floor", postgres.new_database(), str(port)]
    ) as process:
        try:
            yield wait_until(answering, "the floor to serve")
        finally:
            process.terminate()


def large(postgres: Postgres) -> None:
    """10,000 sites, beside HiGHS on the same slots' bare knapsacks."""

    def rows() -> Iterator[list[str]]:
        for policy in POLICIES:
            with stack(postgres) as running:
                workload = Workload("large", 10_000, policy).create(running.backend)
                workload.play(running.client, 2)
                turns = [(workload.decide(running.client), workload.observe(running.client)) for _ in range(_SLOTS)]
                peer = [time_highs(_knapsack(running, workload, slot), _HIGHS_SECONDS) for slot in range(2, 2 + _RACED)]
                ratios = [each.seconds / deciding for each, (deciding, _) in zip(peer, turns[:_RACED], strict=True)]
                deciding, observing = map(median, zip(*turns, strict=True))
                yield [
                    f"`{policy}`",
                    f"{ms(median(each.seconds for each in peer))}, {sum(each.proved for each in peer)} proved",
                    ms(deciding),
                    f"{median(ratios):.1f}× (least {min(ratios):.1f}×)",
                    f"{ms(observing)}, {observing / deciding:.2f} of `/decide`",
                    f"{running.server.peak_mebibytes():,.0f} MiB",
                ]

    table(["policy", "HiGHS", "`/decide`", "as fast as HiGHS", "`/observe`", "peak memory"], rows())


def _knapsack(running: Stack, workload: Workload, slot: int) -> Knapsack:
    with running.backend.database.read() as connection:
        fleet, _ = running.backend.find(connection, workload.name)
        stored = decisions.find(connection, fleet.id, FIRST_SLOT + slot * SLOT_SECONDS)
        assert stored
        decided = read_back(running.backend, connection, stored)
    assert not decided.detail.forecast.under_explored.any()
    offers = decided.offers
    value = utility(offers, optimistic_load(decided.policy, decided.detail.forecast))
    return Knapsack(offers.price, value, offers.allowed, stored.budget)


def growth(postgres: Postgres) -> None:
    """What ten times the sites costs."""

    def rows() -> Iterator[list[str]]:
        for policy in POLICIES:
            with contextlib.ExitStack() as held:
                stacks = [held.enter_context(stack(postgres)) for _ in _GROWING]
                workloads = [Workload("growing", sites, policy) for sites in _GROWING]
                pairs = [
                    (each.create(running.backend, 1), running.client)
                    for each, running in zip(workloads, stacks, strict=True)
                ]
                # In turns, so that a change in the machine's speed falls on all alike. The first turn warms up.
                _, *turns = ([each.play(client, 1) for each, client in pairs] for _ in range(1 + _SLOTS))
                peaks = [running.server.peak_mebibytes() for running in stacks]
            before = None
            for sites, times, peak in zip(_GROWING, np.median(turns, axis=0), peaks, strict=True):
                now = (*times, peak)
                shown = [ms(now[0]), ms(now[1]), f"{now[2]:,.0f} MiB"]
                if before:
                    shown = [f"{text}, {a / b:.1f}×" for text, a, b in zip(shown, now, before, strict=True)]
                before = now
                yield [f"`{policy}`", f"{sites:,}", *shown]

    table(["policy", "sites", "`/decide`", "`/observe`", "peak memory"], rows())
