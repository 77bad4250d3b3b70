"""The examples of /docs. Run from the top, they make a fleet, decide a slot and report on it."""

from typing import Any

SLOT = "2026-03-02T09:00:00Z"
FLEET: dict[str, Any] = {
    "budget": 8,
    "context": [{"name": "time_of_day"}, {"name": "previous_day_demand", "min": 0, "max": 7200}],
    "sites": [
        {"id": "north"},
        {"id": "harbour", "price_per_vm": 1.25, "min_vms": 2},
        {
            "id": "airport",
            "offers": [
                {"vms": 1, "price": 0.9, "capacity": 200, "saving_ms": 85},
                {"vms": 4, "price": 3, "capacity": 900, "saving_ms": 95},
            ],
        },
    ],
}
# Not `default`, so that trying them out cannot overwrite a real fleet or take one of its slots.
NAME = "example"
DECIDE = {"fleet": NAME, "slot": SLOT, "contexts": {"north": {"previous_day_demand": 1840}}, "explain": True}
OBSERVE = {
    "fleet": NAME,
    "slot": SLOT,
    "demand": {"north": 280, "harbour": 95, "airport": 200},
    "saturated": ["airport"],
}
OVERRIDE = {"sites": ["north"], "min_vms": 6, "reason": "product launch"}
HISTORY = "slot,site,demand\n2026-03-01T09:00:00Z,north,310\n2026-03-01T12:00:00Z,north,420\n"
