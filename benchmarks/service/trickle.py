"""Reports that come one site at a time, and slots whose regret is hard to solve."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

import numpy as np

from benchmarks.service.harness import POLICIES, Client, Stack, Workload, ms, stack, table
from tests.support.postgres import Postgres

_SMALL = 20
_CALLERS = 50
_ENDS = 100  # reports that stand for a slot's beginning, and for its end


def _bodies(workload: Workload, client: Client) -> list[dict[str, object]]:
    """Decide the next slot, and return a report for each site, in no order."""
    workload.decide(client)
    slot = workload.next_slot - 1
    demand = workload.demand(slot).tolist()
    order = np.random.default_rng(slot).permutation(len(demand)).tolist()
    return [{**workload.key(slot), "demand": {workload.sites[site]: demand[site]}} for site in order]


def _small_reports(workload: Workload, client: Client) -> Iterator[float]:
    while True:
        for body in _bodies(workload, client):
            yield client.time("POST", "/observe", body)


def _in_turn(running: Stack, large: Workload, small: Workload) -> list[str]:
    """A report to the small fleet follows each of the large one's first and last, and every tenth between.

    Growth is measured against those, so that a machine whose speed drifts cannot hide or fake it.
    """
    client, bodies = running.client, _bodies(large, running.client)
    yardstick, seconds, beside = _small_reports(small, client), [], []
    for number, body in enumerate(bodies):
        seconds.append(client.time("POST", "/observe", body))
        if min(number, len(bodies) - 1 - number) < _ENDS or number % 10 == 0:
            beside.append((seconds[-1], next(yardstick)))
    first, last = (np.divide(*np.mean(part, axis=0)) for part in (beside[:_ENDS], beside[-_ENDS:]))
    return [ms(fmean(seconds)), f"{last / first:.2f}×", f"{np.divide(*np.mean(beside, axis=0)):.2f}×"]


def _at_once(replicas: Sequence[Stack], bodies: Sequence[dict[str, object]]) -> float:
    """Seconds until the last reply."""

    def send(caller: int) -> None:
        client = Client(replicas[caller % len(replicas)].server.port)
        for body in bodies[caller::_CALLERS]:
            client.time("POST", "/observe", body)

    began = time.perf_counter()
    with ThreadPoolExecutor(_CALLERS) as pool:
        list(pool.map(send, range(_CALLERS)))
    return time.perf_counter() - began


def _relearning(running: Stack, workload: Workload) -> list[str]:
    correction = {**workload.key(0), "demand": {workload.sites[0]: 1.5}, "correct": True}
    other = {**workload.spec, "context": workload.spec["context"][::-1]}
    return [
        ms(running.client.time("POST", "/observe", correction)),
        ms(running.client.time("PUT", f"/fleets/{workload.name}", other)),
    ]


def trickle(postgres: Postgres) -> None:
    """A slot reported site by site in turn, another from 50 callers through two replicas, then relearning both."""

    def rows() -> Iterator[list[str]]:
        for policy, sites in (*((policy, 1_000) for policy in POLICIES), (POLICIES[0], 10_000)):
            with stack(postgres) as first, stack(postgres, first.url) as second:
                large, small = (Workload(str(size), size, policy).create(first.backend) for size in (sites, _SMALL))
                for replica in (first, second):
                    large.play(replica.client, 1)
                in_turn = _in_turn(first, large, small)
                crowd = _at_once([first, second], _bodies(large, first.client))
                yield [f"`{policy}`", f"{sites:,}", *in_turn, f"{crowd:.1f} s", *_relearning(first, large)]

    header = ["a report", "last 100 to first 100", "to a fleet of 20", "the slot from 50 callers"]
    table(["policy", "sites", *header, "correction", "rebuild"], rows())


def _knife_edge() -> Workload:
    """Full sites whose capacity is in step with prices in millionths: a subset sum, which no bound prunes."""
    workload = Workload("knife-edge", _SMALL)
    prices = np.random.default_rng(0).integers(500_000, 2_000_000, (_SMALL, 3)).cumsum(axis=1) / 1e6
    workload.spec["budget"] = round(float(prices[:, 1].sum()) / 2, 6)
    for site, row in zip(workload.spec["sites"], prices.tolist(), strict=True):
        site["offers"] = [
            {"vms": vms, "price": price, "capacity": 10 * price, "saving_ms": 100} for vms, price in enumerate(row, 1)
        ]
    return workload


def _ruled() -> Workload:
    workload = Workload("ruled", 1_000)
    chance = np.random.default_rng(0)
    for number, site in enumerate(workload.spec["sites"]):
        site["labels"] = {"place": str(number // 5), "app": str(number % 7)}
        site["price_per_vm"] = round(float(chance.uniform(0.7, 1.4)), 3)
    workload.spec["rules"] = [
        {"name": "room", "per": "place", "max_vms": 10},
        {"name": "fair", "per": "app", "min_sites": 70, "max_cost": 235},
    ]
    return workload


def hard_regret(postgres: Postgres) -> None:
    """Eight reports at once through two replicas, then a scrape, and then the summary, which needs the solve."""

    def rows() -> Iterator[list[str]]:
        for title, workload in (("20 full sites, prices in millionths", _knife_edge()), ("1,000 with rules", _ruled())):
            with stack(postgres) as first, stack(postgres, first.url) as second:
                workload.create(first.backend).decide(first.client)
                workload.decide(second.client)
                demand = list(zip(workload.sites, workload.demand(1).tolist(), strict=True))
                bodies: list[dict[str, object]] = [{**workload.key(1), "demand": dict(demand[n::8])} for n in range(8)]
                reports = _at_once([first, second], bodies)
                reads = [first.client.time("GET", path) for path in ("/metrics", f"/fleets/{workload.name}/summary")]
                yield [title, *map(ms, (reports, *reads))]

    table(["fleet", "the eight reports", "`/metrics`", "`/summary`"], rows())
