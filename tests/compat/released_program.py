"""A user's program that calls every method of a released client. It runs on that release's code.

Arguments: the service's URL, a fleet's name, and more settings for the fleet as JSON. COERR_KEY gives the key.
"""

import asyncio
import json
import os
import sys

import coerr
from coerr.client import AsyncClient, Client, Conflict, Invalid, NotFound
from coerr.client.operation import Operation
from coerr.client.routes import Routes

SLOT = "2026-03-02T09:00:00Z"
HISTORY = b"slot,site,demand\n2026-03-01T09:00:00Z,north,310\n2026-03-01T12:00:00Z,north,420\n"
RADIO = {"bandwidth_mhz": 2, "power_dbm": 20, "noise_dbm": -100, "distance_km": 0.1}
SITES = [
    {"id": "north", "min_vms": 2},
    {"id": "harbour", "radio": RADIO},
    {"id": "airport", "offers": [{"vms": 1, "price": 0.9, "capacity": 200, "saving_ms": 85}]},
]


class Noting:
    """A client that notes which of its methods are used."""

    def __init__(self, client):
        self.client, self.used = client, set()

    def __getattr__(self, name):
        self.used.add(name)
        return getattr(self.client, name)


def refusal(kind, method, *arguments, **keywords):
    try:
        method(*arguments, **keywords)
    except kind as error:
        return error
    raise AssertionError(f"{kind.__name__} was not raised")


def configure(client, settings):
    created = client.put_fleet({"budget": 6, "sites": SITES, **settings})
    assert client.get_fleet() == created
    assert client.put_fleet(created) == created
    assert [entry.action for entry in client.audit().items] == ["create"]  # writing it back changed nothing
    assert client.put_fleet(created.model_copy(update={"budget": 8.0})).budget == 8
    assert [each.budget for each in client.fleets().items if each.name == client.fleet] == [8]
    assert refusal(Invalid, client.put_fleet, {"budgt": 8, "sites": SITES}).problem.errors[0].field == "budgt"


def decide_and_report(client):
    assert client.import_history(HISTORY).accepted == 2
    decision = client.decide(SLOT, explain=True)
    assert decision.rental["north"] >= 2
    assert decision.cost <= 8
    assert refusal(Conflict, client.decide, SLOT, budget=7).decision.rental == decision.rental
    assert client.observe(SLOT, {"north": 300, "harbour": 9}, saturated=["north"], rented={"north": 2}).accepted == 2
    assert client.observe(SLOT, {"north": 280}, correct=True).accepted == 1


def read(client):
    assert client.slot(SLOT, explain=True).demand == {"north": 280, "harbour": 9}
    assert [each.slot for each in client.every(client.slots)] == [SLOT]
    assert sum(each.count for each in client.estimates(site="north").items) == 3
    assert client.summary().decisions == client.status().summary.decisions == 1
    assert [each.demand for each in client.sites(SLOT).items] == [280, 9, None]
    assert client.series().points[0].slots == 1
    assert client.heat_map("north").squares
    assert client.fleet in client.metrics()
    assert client.alive()
    assert client.ready()
    refusal(NotFound, client.rental, "north")
    if hasattr(Routes, "outlook"):  # from the second release on
        assert [each.decided for each in client.outlook(2, start=SLOT).items] == [True, False]
        assert 280 in [each.demand for each in client.site_course("north", SLOT).points]
    now = client.decide()
    try:
        assert client.rental("north") == now.rental["north"]
    except NotFound:
        assert client.status().current_slot != now.slot  # the slot ended between the two calls


async def write_back(url, **options):
    async with AsyncClient(url, **options) as client:
        spec = await client.get_fleet()
        assert await client.put_fleet(spec) == spec


def main(url, fleet, settings):
    options = {"key": os.environ["COERR_KEY"], "fleet": fleet}
    with Client(url, **options) as real:
        client = Noting(real)
        configure(client, json.loads(settings))
        decide_and_report(client)
        read(client)
        asyncio.run(write_back(url, **options))
        client.delete_fleet(confirm=fleet)
    assert client.used >= {name for name, member in vars(Routes).items() if isinstance(member, Operation)}
    print(coerr.__file__)


if __name__ == "__main__":
    main(*sys.argv[1:])
