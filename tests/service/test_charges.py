"""What a period is charged. A VM costs 1 a slot."""

import random

import pytest
from sqlalchemy import func, select

from coerr.model.money import MILLION
from coerr.model.slots import format_time
from coerr.service.deciding.bill import period_bill
from coerr.store import tables
from tests.support.api import MONDAY, at

HOUR = 3600


def hourly(new_fleet, charge, amount=144, period="day", **settings):
    budget = {"period": period, "amount": amount, "charge": charge}
    terms = {"max_vms": 12, **settings.pop("site_defaults", {})}
    fixed = {"slot_minutes": 60, "context": [], "solver": {"engine": "auto"}, "budget": 24}
    return new_fleet(period_budget=budget, site_defaults=terms, **fixed, **settings)


def hour(number):
    return format_time(MONDAY + number * HOUR)


def bill_at(backend, fleet, number):
    with backend.database.read() as connection:
        return period_bill(connection, *backend.find(connection, fleet.name), MONDAY + number * HOUR)


@pytest.mark.parametrize(("charge", "real_bill"), [("decided", 192), ("rented", 144)])
def test_eight_hours_with_the_service_away(new_fleet, charge, real_bill):
    fleet, running, bill = hourly(new_fleet, charge), 0, 0
    for number in range(24):
        if not 6 <= number < 14:
            decision = fleet.decide(
                hour(number),
                budget=6 if number < 6 else 24,
                sites=dict.fromkeys(["north", "south"], {"min_vms": 3} if number < 6 else {}),
            )
            fleet.observe(hour(number), {"north": 5000, "south": 5000})
            running = sum(decision["rental"].values())
        bill += running
    assert (bill, decision["period"]["left"], decision["period"]["projected"]) == (real_bill, 0, 144)


def test_a_period_that_is_overrun_says_so_and_keeps_its_minima(new_fleet, backend):
    fleet = hourly(new_fleet, "rented", site_defaults={"min_vms": 1})
    fleet.decide(hour(0))
    fleet.observe(hour(0), {}, rented={"north": 8.5, "south": 1.5})
    heading = fleet.decide(hour(13), dry_run=True)
    assert heading["period"]["left"] == 144 - 13 * 10 - heading["cost"]
    assert any("the period is heading for" in each for each in heading["warnings"])

    decision = fleet.decide(hour(19))
    assert (decision["rental"], decision["period"]["left"]) == ({"north": 1, "south": 1}, 144 - 192)
    assert "the period is overrun by 48: 192 is charged against an amount of 144" in " ".join(decision["warnings"])
    assert decision["period"]["projected"] >= 192 + 4 * 2
    bill = bill_at(backend, fleet, 23)
    assert (bill.spent, bill.projected, bill.amount) == (200 * MILLION, 200 * MILLION, 144 * MILLION)
    fleet.configure(site_defaults={"min_vms": 2, "max_vms": 12})


def test_vms_run_on_into_the_next_period_but_not_from_a_trial(new_fleet):
    fleet = hourly(new_fleet, "rented")
    fleet.decide(hour(-100))
    assert fleet.decide(hour(22), budget=0)["period"]["left"] == 12
    fleet.observe(hour(22), {}, rented={"north": 7})
    assert fleet.decide(hour(27), budget=0)["period"]["left"] == 144 - 3 * 7


def test_the_bill_between_decisions_has_what_ran_under_either_charge(new_fleet, backend):
    fleet = hourly(new_fleet, "decided")
    assert bill_at(backend, fleet, 0) is None
    decision = fleet.decide(hour(0))
    fleet.observe(hour(0), {}, rented={"north": 5, "south": 0})
    assert bill_at(backend, fleet, 0).projected == round(decision["period"]["projected"] * MILLION)
    bill = bill_at(backend, fleet, 2)
    assert (bill.spent, bill.rented) == (decision["cost"] * MILLION, 3 * 5 * MILLION)


@pytest.mark.parametrize("seed", range(2))
def test_the_subtotal_never_shows_under_gaps_late_reports_and_slots_out_of_order(new_fleet, backend, seed):
    fleet, chance = hourly(new_fleet, "rented", amount=1000, period="week"), random.Random(seed)
    ran = {0: fleet.decide(hour(0))["cost"]}
    now = 0
    for _ in range(30):
        now += chance.choice([1, 1, 2, 9])
        slot = chance.choice([now] * 4 + [now + 9, chance.randrange(now)])
        if slot not in ran and slot < 168:
            decision = fleet.decide(hour(slot))
            ran[slot] = decision["cost"]
            ran_on = sum(ran[max(each for each in ran if each < gap)] for gap in range(slot) if gap not in ran)
            assert decision["period"]["left"] == 1000 - sum(ran.values()) - ran_on
        if chance.random() < 0.4:
            late = chance.choice(list(ran))
            ran[late] = chance.randrange(12)
            fleet.observe(hour(late), {}, rented={"north": ran[late], "south": 0}, correct=True)
    fleet.decide(hour(max(set(range(168)) - set(ran))))
    with backend.database.read() as connection:
        own = tables.subtotals.c.fleet_id == backend.find(connection, fleet.name)[0].id
        assert connection.scalar(select(func.count()).where(own)) == 1


def test_the_audit_trail_names_the_fields_that_changed(new_fleet):
    rules = [{"name": "cap", "max_vms": 8}]
    fleet = new_fleet(period_budget={"period": "day", "amount": 80}, rules=rules)
    fleet.decide(at(0))
    fleet.configure(
        budget=9,
        period_budget={"period": "day", "amount": 90},
        rules=[{**rules[0], "max_vms": 6}],
        sites=[{"id": "north", "min_vms": 2, "labels": {"tier": "a"}}, "south"],
    )
    detail = fleet.get("audit")["items"][-1]["detail"]
    assert detail["budget"] == {"from": 8, "to": 9}
    assert {each["field"]: (each["from"], each["to"]) for each in detail["fields"]} == {
        "period_budget.amount": (80, 90),
        "rules.cap.max_vms": (8, 6),
        "sites.north.min_vms": (None, 2),
        "sites.north.labels.tier": (None, "a"),
    }
