"""Small fleets in real units, whose figures can be worked out by hand."""

from coerr.model.slots import format_time
from tests.support.api import FleetDriver, body

HOUR = 3600
# A VM costs 0.50 a slot, and serves 100 tasks a second.
SETTINGS = {
    "slot_minutes": 60,
    "currency": "EUR",
    "context": [],
    "policy": {"exploration_scale": 0},
    "site_defaults": {"price_per_hour": 0.5, "tasks_per_second": 100, "max_vms": 6, "saving_ms": 50},
    "budget": 20,
}


class Running(FleetDriver):
    """It saw these rates in the slot before `slot`, and has decided `slot` on them. Its slots start with that one."""

    def __init__(self, http, slot, rates, name=None, **settings):
        super().__init__(http, name, **{"sites": list(rates), "slot_origin": format_time(slot), **SETTINGS, **settings})
        self.first = slot
        before = format_time(slot - HOUR)
        self.decide(before)
        needed = {site: -(-rate // 100) for site, rate in rates.items()}
        self.observe(before, {site: rate * HOUR for site, rate in rates.items()}, rented=needed)
        self.decide(format_time(slot))

    def next_slot(self, rates, **fields):
        """Report the slot that was decided, and decide the next."""
        self.observe(format_time(self.first), {site: rate * HOUR for site, rate in rates.items()}, **fields)
        self.first += HOUR
        self.decide(format_time(self.first))

    def override(self, **terms):
        return body(self.http.post(f"{self.path}/overrides", json=terms), 201)

    def pilot(self, mode="live", **problems):
        status = {
            "mode": mode,
            "interval_seconds": 300,
            "sites": {site: {"problem": text} for site, text in problems.items()},
        }
        self.http.put(f"{self.path}/pilot", json=status).raise_for_status()
