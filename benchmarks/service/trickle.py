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
_NOON = 4
_SEVEN_OFFERS = [1, 2, 3, 4, 6, 8, 12]
_MOST_IN_TURN = 1_000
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


def _in_turn(client: Client, bodies: Sequence[dict[str, object]], small: Iterator[float]) -> list[tuple[float, float]]:
    """Each report's seconds, beside those of one to the small fleet, so that a drifting machine cannot fake growth."""
    return [(client.time("POST", "/observe", body), next(small)) for body in bodies]


def _ratio(pairs: Sequence[tuple[float, float]]) -> float:
    return float(np.divide(*np.mean(pairs, axis=0)))


def _slots(first: Stack, second: Stack, large: Workload, small: Workload) -> list[str]:
    """To save time at the larger size, one slot serves both: its ends come in turn, and the rest at once."""
    client = first.client
    bodies, yardstick = _bodies(large, client), _small_reports(small, client)
    if len(bodies) <= _MOST_IN_TURN:
        pairs = _in_turn(client, bodies, yardstick)
        crowd = _at_once([first, second], _bodies(large, client))
    else:
        pairs = _in_turn(client, bodies[:_ENDS], yardstick)
        crowd = _at_once([first, second], bodies[_ENDS:-_ENDS])
        pairs += _in_turn(client, bodies[-_ENDS:], yardstick)
    growth = _ratio(pairs[-_ENDS:]) / _ratio(pairs[:_ENDS])
    return [ms(fmean(each for each, _ in pairs)), f"{growth:.2f}×", f"{_ratio(pairs):.2f}×", f"{crowd:.0f} s"]


def _at_once(replicas: Sequence[Stack], bodies: Sequence[dict[str, object]]) -> float:
    """Seconds until the last reply."""

    def send(caller: int) -> None:
        client = Client(replicas[caller % len(replicas)].server.port)
        for body in bodies[caller::_CALLERS]:
            client.time("POST", "/observe", body)

    began = time.perf_counter()
    with ThreadPoolExecutor(_CALLERS) as pool:
        list(pool.map(send, range(_CALLERS)))
    for replica in replicas:
        replica.client.hang_up()
    return time.perf_counter() - began


def _relearning(running: Stack, workload: Workload) -> list[str]:
    correction = {**workload.key(0), "demand": {workload.sites[0]: 1.5}, "correct": True}
    other = {**workload.spec, "context": workload.spec["context"][::-1]}
    return [
        ms(running.client.time("POST", "/observe", correction)),
        ms(running.client.time("PUT", f"/fleets/{workload.name}", other)),
    ]


def trickle(postgres: Postgres) -> None:
    """A slot reported site by site in turn, and from 50 callers through two replicas; then relearning them."""

    def rows() -> Iterator[list[str]]:
        for policy, sites in (*((policy, 1_000) for policy in POLICIES), (POLICIES[0], 10_000)):
            with stack(postgres) as first, stack(postgres, first.url) as second:
                large, small = (Workload(str(size), size, policy).create(first.backend) for size in (sites, _SMALL))
                for replica in (first, second):
                    large.play(replica.client, 1)
                yield [f"`{policy}`", f"{sites:,}", *_slots(first, second, large, small), *_relearning(first, large)]

    header = ["a report", "last 100 to first 100", "to a fleet of 20", "the slot from 50 callers"]
    table(["policy", "sites", *header, "correction", "rebuild"], rows())


def _knife_edge() -> Workload:
    """Full sites whose capacity is in step with prices in millionths: a subset sum, which no bound prunes."""
    workload = Workload("knife-edge", _SMALL)
    prices = np.random.default_rng(0).integers(500_000, 2_000_000, _SMALL) / 1e6
    workload.spec["budget"] = round(0.4 * _SEVEN_OFFERS[-1] * float(prices.sum()), 6)
    workload.spec["site_defaults"] = {"vm_options": _SEVEN_OFFERS, "saving_ms": 1000}
    for site, price in zip(workload.spec["sites"], prices.tolist(), strict=True):
        site.update(price_per_vm=price, tasks_per_vm=price)
    return workload


def _ruled() -> Workload:
    workload = Workload("ruled", 1_000)
    chance = np.random.default_rng(0)
    for number, site in enumerate(workload.spec["sites"]):
        site["labels"] = {"place": str(number // 5), "app": str(number % 7)}
        site["price_per_vm"] = round(float(chance.uniform(0.7, 1.4)), 3)
    workload.spec["site_defaults"] = {"vm_options": _SEVEN_OFFERS}
    workload.spec["rules"] = [
        {"name": "room", "per": "place", "max_vms": 12},
        {"name": "legs", "per": "place", "min_sites": 2},
        {"name": "fair", "per": "app", "max_cost": 235},
    ]
    return workload


def hard_regret(postgres: Postgres) -> None:
    """Eight reports at once through two replicas, then a scrape, and then the summary, which needs the solve."""

    def rows() -> Iterator[list[str]]:
        for title, workload in (("20 full sites, prices in millionths", _knife_edge()), ("1,000 with rules", _ruled())):
            with stack(postgres) as first, stack(postgres, first.url) as second:
                workload.create(first.backend).next_slot = _NOON
                workload.decide(first.client)
                second.client.time("GET", f"/fleets/{workload.name}")
                demand = list(zip(workload.sites, workload.demand(_NOON).tolist(), strict=True))
                bodies: list[dict[str, object]] = [
                    {**workload.key(_NOON), "demand": dict(demand[part::8])} for part in range(8)
                ]
                reports = _at_once([first, second], bodies)
                reads = [first.client.time("GET", path) for path in ("/metrics", f"/fleets/{workload.name}/summary")]
                yield [title, *map(ms, (reports, *reads))]

    table(["fleet", "the eight reports", "`/metrics`", "`/summary`"], rows())
