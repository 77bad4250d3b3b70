"""A known event leaves the fleet as it would be had the event's sites reported nothing."""

import numpy as np
import pytest
from pytest import approx

from coerr.service.configuring.export_restore import export_fleet, restore_fleet
from coerr.service.configuring.prune import prune
from coerr.store import guard
from tests.support.api import FleetDriver, at, body

EVENT = range(17, 20)  # once the spike guard knows the site
SLOTS = 22


def announce(fleet, slots=EVENT, factor=3):
    terms = {"sites": ["north"], "demand_factor": factor, "from": at(slots.start), "until": at(slots.stop)}
    reply = fleet.http.post(f"{fleet.path}/overrides", json=terms)
    assert reply.is_success, reply.text


def play(fleet, in_event, slots=range(SLOTS)):
    """`in_event` is north's demand in the event's slots."""
    for slot in slots:
        fleet.decide(slot)
        north = in_event if slot in EVENT else 100 + 5 * (slot % 8)
        assert fleet.observe(slot, {"north": north, "south": 200 + slot})["warnings"] == []
    return fleet


def learned(fleet, backend):
    """The rows, the guard's memory and the next forecasts."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, fleet.name)
        memory = guard.Guard(version.fleet)
        guard.recall(connection, row.id, memory, None)
    explained = fleet.decide(25, dry_run=True, explain=True)["explain"]
    forecasts = {site: (why["estimate"], why.get("interval")) for site, why in explained.items()}
    return fleet.estimates(), memory.memory[:2].tolist(), forecasts


@pytest.mark.long
@pytest.mark.parametrize(("policy", "in_event"), [("coerr", 20), ("coerr-plus", 90_000)])
def test_the_window_leaves_no_trace_whatever_is_done_to_the_record(new_fleet, backend, http, policy, in_event):
    silent, event = play(new_fleet(policy=policy), None), new_fleet(policy=policy)
    announce(event)
    play(event, in_event)
    assert event.slot(17)["demand"]["north"] == in_event
    assert learned(event, backend) == learned(silent, backend)

    assert event.observe(18, {"north": 7 * in_event}, correct=True)["accepted"] == 1
    assert learned(event, backend) == learned(silent, backend)

    restored = FleetDriver.existing(
        http, restore_fleet(backend, list(export_fleet(backend, event.name)), f"{event.name}2", "me")
    )
    for fleet in (silent, restored):
        fleet.observe(2, {"north": 90}, correct=True)  # rebuilds the site
    assert learned(restored, backend) == learned(silent, backend)

    for fleet in (silent, restored):
        prune(backend, fleet.name, at(19), "me")
        fleet.configure(context=[{"name": "time_of_day"}, {"name": "day_of_week"}])  # rebuilds every site
    assert learned(restored, backend) == learned(silent, backend)


def test_an_event_that_is_announced_late_is_taken_back_for_a_day(new_fleet, backend):
    silent, event = (play(new_fleet(), demand, range(8, 19)) for demand in (None, 300))
    announce(event)
    play(silent, None, [19]), play(event, 300, [19])
    assert learned(event, backend) == learned(silent, backend)
    assert "correct" not in [entry["action"] for entry in event.get("audit")["items"]]

    announce(event, range(-3000, 20))  # a mistyped year
    assert sum(count for site, _, count, _ in event.estimates() if site == "north") == 3  # slots 8 to 10


def test_an_import_learns_nothing_from_the_window(fleet, http):
    announce(fleet, range(1, 2))
    rows = "".join(f"{at(slot)},{site},100\n" for slot in range(3) for site in ("north", "south"))
    body(http.post(f"{fleet.path}/history", content=f"slot,site,demand\n{rows}", headers={"Content-Type": "text/csv"}))
    counts = [[count for site, _, count, _ in fleet.estimates() if site == name] for name in ("north", "south")]
    assert list(map(np.sum, counts)) == [2, 3]


def test_accuracy_is_judged_against_the_forecast_times_the_factor(new_fleet, http):
    def error():
        [line] = (line for line in http.get("/metrics").text.splitlines() if line.startswith(name))
        return float(line.split()[-1])

    fleet = new_fleet(sites=["north"])
    name = f'coerr_forecast_error_tasks{{fleet="{fleet.name}"}}'
    fleet.decide(0)
    fleet.observe(0, {"north": 100})
    before = error()
    announce(fleet, range(8, 9))
    fleet.decide(8)
    fleet.observe(8, {"north": 320})
    assert error() - before == approx(20)
