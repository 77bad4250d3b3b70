"""What is sent under faults: waves of requests, in which the same and conflicting ones race."""

import itertools
import random
from dataclasses import dataclass, field

from tests.support.api import at

PRICES = {"north": 1, "south": 1.25, "east": 0.5, "west": 2, "harbour": 0.75, "airport": 1.5}  # exact in binary
BUDGET = 10
DAILY_AMOUNT = 48  # for eight slots, so it binds
STEERED = "ruled-steered"  # the fleet with rules and overrides
COAST, COAST_VMS = ("east", "west", "harbour"), 4
_COMMON = {
    "budget": BUDGET,
    "context": [{"name": "time_of_day"}, {"name": "load", "min": 0, "max": 1}],
    "sites": [{"id": site, "price_per_vm": price} for site, price in PRICES.items()],
}
_PACED = {"period_budget": {"period": "day", "amount": DAILY_AMOUNT}}
_DOUBLING = {"name": "coerr", "horizon": 4}  # so that kills also land in rebuilds
FLEETS = {
    "coerr": {**_COMMON, "policy": _DOUBLING},
    "coerr-paced": {**_COMMON, **_PACED, "policy": _DOUBLING},
    "plus": {**_COMMON, "policy": "coerr-plus"},
    "plus-paced": {**_COMMON, **_PACED, "policy": "coerr-plus"},
    STEERED: {
        **_COMMON,
        **_PACED,
        "policy": _DOUBLING,
        "solver": {"time_limit_seconds": 60},  # on a busy machine, the clock could stop a solve in one run only
        "sites": [{**site, "labels": {"coast": "yes"}} if site["id"] in COAST else site for site in _COMMON["sites"]],
        "rules": [{"name": "coast", "where": {"coast": "yes"}, "max_vms": COAST_VMS}, {"name": "two", "min_sites": 2}],
    },
}
_PROMPT_SITES, _LATE_SITES = list(PRICES)[:4], list(PRICES)[4:]
_CORRECTED_SLOTS = 8  # how far back a correction may reach


@dataclass
class Exchange:
    """One request, sent again until it has an answer other than 503."""

    route: str
    request: dict
    status: int | None = None
    reply: dict = field(default_factory=dict)
    attempts: int = 0
    method: str = "POST"
    headers: dict = field(default_factory=dict)

    @property
    def fleet(self):
        return self.request.get("fleet", STEERED)

    def send(self, http):
        return http.request(self.method, self.route, json=self.request or None, headers=self.headers)


def waves(seed):
    """Without end. The requests of a wave go out together; whichever order they land in, one rival wins."""
    chance = random.Random(seed)
    for slot in itertools.count():
        for step in (_decisions, _reports, _corrections):
            wave = [exchange for fleet in FLEETS for exchange in step(chance, fleet, slot)]
            yield wave + _overrides(chance, slot) if step is _corrections else wave


def _race(route, common, mine, rival):
    return [Exchange(route, {**common, **fields}) for fields in (mine, mine, rival)]


def _decisions(chance, fleet, slot):
    common = {"fleet": fleet, "slot": at(slot), "contexts": {site: {"load": chance.random()} for site in PRICES}}
    return _race("/decide", common, {}, {"budget": chance.randint(3, BUDGET - 1)})


def _demand(chance, sites):
    return {site: chance.randrange(900) for site in sites}


def _reports(chance, fleet, slot):
    """Rival reports for some sites, and at the same time the other sites' late one for the slot before."""
    demand = _demand(chance, _PROMPT_SITES)
    rival = {site: tasks + 1 for site, tasks in demand.items()}
    exchanges = _race("/observe", {"fleet": fleet, "slot": at(slot)}, {"demand": demand}, {"demand": rival})
    if slot:
        late = {"fleet": fleet, "slot": at(slot - 1), "demand": _demand(chance, _LATE_SITES)}
        exchanges.append(Exchange("/observe", late))
    return exchanges


def _overrides(chance, slot):
    """One for the next three slots, and at times the end of the one before it. Each is sent twice."""
    route, least = f"/fleets/{STEERED}/overrides", chance.randint(5, 15)
    terms = chance.choice([{"min_vms": least}, {"min_vms": least, "max_vms": least}, {"max_vms": 0}])
    request = {"sites": [chance.choice(list(PRICES))], "from": at(slot + 1), "until": at(slot + 4), **terms}
    exchanges = [Exchange(route, request, headers={"Idempotency-Key": f"slot-{slot}"}) for _ in range(2)]
    return exchanges + [Exchange(f"{route}/{slot}", {}, method="DELETE") for _ in range(2 * (slot % 2))]


def _corrections(chance, fleet, slot):
    past = chance.randint(max(slot - _CORRECTED_SLOTS, 0), slot)
    never_sent_before = 1000 + slot
    demand = {chance.choice(_PROMPT_SITES): never_sent_before}
    request = {"fleet": fleet, "slot": at(past), "demand": demand, "correct": True}
    return [Exchange("/observe", request), Exchange("/observe", request)]
