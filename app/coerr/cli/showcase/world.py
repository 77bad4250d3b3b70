"""The demo's routed fleet: sites around the world, in real units, on demand that is made up."""

import time

import numpy as np

from coerr.client import Client
from coerr.model.arrays import FloatArray
from coerr.model.fields import validate
from coerr.model.location import coordinates_of
from coerr.model.slots import DAY, format_time
from coerr.model.spec import FleetSpec

NAME = "cdn-made-up"  # the status page shows the name, so it is also the label on the demand
SLOT_SECONDS = 3600
_HISTORY_DAYS = 14
_BUSIEST_HOUR = 20  # by the sun
_DAILY_SWING, _NOISE = 0.7, 0.03
# Mean requests a second, by airport code.
_MEAN_RATES = {
    "sea": 45,
    "sjc": 260,
    "lax": 120,
    "dfw": 60,
    "mex": 70,
    "bog": 30,
    "lim": 20,
    "gru": 240,
    "eze": 35,
    "scl": 25,
    "lhr": 330,
    "mad": 45,
    "fra": 400,
    "arn": 30,
    "waw": 35,
    "ist": 50,
    "los": 25,
    "nbo": 12,
    "jnb": 90,
    "dxb": 40,
    "bom": 380,
    "del": 60,
    "sin": 280,
    "cgk": 50,
    "hkg": 55,
    "icn": 45,
    "nrt": 420,
    "syd": 150,
    "akl": 15,
}
ABOUT = f"{len(_MEAN_RATES)} sites around the world, with nearest-site routing, a monthly budget and made-up demand"
_LONGITUDES = np.array([coordinates_of(site)[1] for site in _MEAN_RATES])


def world_fleet() -> FleetSpec:
    """A site is not worth its price in its quiet hours, so it closes and a neighbour takes over."""
    settings = {
        "slot_minutes": SLOT_SECONDS // 60,
        "currency": "USD",
        "period_budget": {"period": "month", "amount": 3000, "charge": "rented"},
        "min_return": 95_000,  # seconds saved for a dollar: a VM must save 100 ms on about 25 requests a second
        "policy": "coerr-plus",
        "overload_ms": 1000,
        "routing": "nearest",
        "cloud": {"location": "IAD"},
        "site_defaults": {"price_per_hour": 0.096, "tasks_per_second": 100, "max_vms": 16},
        "sites": [{"id": site, "location": site.upper()} for site in _MEAN_RATES],
    }
    return validate(FleetSpec, settings)


def made_up_demand(slot: int) -> dict[str, float]:
    """Each site's own requests in a slot: a wave that peaks in the local evening, with a little noise."""
    hour: FloatArray = (slot + SLOT_SECONDS / 2) % DAY / 3600 + _LONGITUDES / 15
    wave = 1 + _DAILY_SWING * np.cos(2 * np.pi * (hour - _BUSIEST_HOUR) / 24)
    noise = np.random.default_rng(slot).lognormal(0, _NOISE, len(hour))
    requests = np.array(list(_MEAN_RATES.values())) * wave * noise * SLOT_SECONDS
    return dict(zip(_MEAN_RATES, requests.round().tolist(), strict=True))


class WorldOrchestrator:
    """Its router counts requests by client, so a closed site's demand is reported too."""

    slot_seconds = SLOT_SECONDS

    def __init__(self, client: Client) -> None:
        self._client = client

    def create(self, slots_to_play: int) -> int:
        """Returns the first slot to play. The weeks before it are imported, as a real fleet's would be."""
        first_slot = (int(time.time()) // SLOT_SECONDS - slots_to_play) * SLOT_SECONDS
        self._client.put_fleet(world_fleet())
        slots = range(first_slot - _HISTORY_DAYS * DAY, first_slot, SLOT_SECONDS)
        rows = [("time", *_MEAN_RATES), *((format_time(slot), *made_up_demand(slot).values()) for slot in slots)]
        self._client.import_history("".join(",".join(map(str, row)) + "\n" for row in rows).encode())
        return first_slot

    def outcome(self) -> str:
        status = self._client.status()
        assert status.in_force
        now = f"It now runs {status.in_force.vms} VMs at {status.in_force.sites} sites."
        overload = status.summary.overload_share or 0
        return f"{now} In {status.summary.regret_slots} hours, {overload:.2%} of its requests were above capacity."

    def decide(self, slot: int) -> dict[str, int]:
        return self._client.decide(format_time(slot), accept_stored=True).rental

    def report(self, slot: int, rental: dict[str, int]) -> None:
        self._client.observe(format_time(slot), made_up_demand(slot))
