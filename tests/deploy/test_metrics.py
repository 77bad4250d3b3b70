"""The figures that the alerts rest on, from both databases, with the clock in the test's hands."""

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from tests.deploy.tools import documented, run
from tests.support.api import MONDAY, at, open_api, open_backend

HOUR = 3600


@pytest.fixture
def scrape(http, backend, monkeypatch):
    """A fleet's unlabelled figures, so many hours into Monday."""

    def figures(fleet, hours):
        monkeypatch.setattr(backend, "clock", lambda: MONDAY + hours * HOUR)
        return {
            sample.name.removeprefix("coerr_"): sample.value
            for family in text_string_to_metric_families(http.get("/metrics").text)
            for sample in family.samples
            if sample.labels == {"fleet": fleet.name}
        }

    return figures


@pytest.fixture
def by_site(http):
    """One metric of a fleet's sites, at the time of the last `scrape`."""

    def figures(fleet, name):
        return {
            sample.labels["site"]: sample.value
            for family in text_string_to_metric_families(http.get("/metrics").text)
            for sample in family.samples
            if sample.name == f"coerr_{name}" and sample.labels["fleet"] == fleet.name
        }

    return figures


@pytest.fixture(scope="module")
def backend(new_database):
    """Of its own, since other tests' fleets would use up the series per site."""
    with open_backend(new_database()) as backend:
        yield backend


@pytest.fixture(scope="module")
def http(backend):
    with open_api(backend) as client:
        yield client


@pytest.fixture
def exposition(new_fleet, http):
    """A scrape in which every metric has a sample."""
    rules = [{"name": 'a "rule"', "min_sites": 1}]
    fleet = new_fleet(
        sites=['a "b"\\', "c"], rules=rules, policy="coerr-plus", period_budget={"period": "week", "amount": 400}
    )
    for slot in range(36):
        fleet.decide(slot)
        fleet.observe(slot, {'a "b"\\': 200 + slot, "c": 50})
    return http.get("/metrics").text


def test_the_manual_lists_every_metric_with_its_type_and_labels(exposition):
    served = {}
    for family in text_string_to_metric_families(exposition):
        if family.name.startswith("coerr_") and not family.name.endswith("_created"):
            labels = ", ".join(sorted(family.samples[0].labels.keys() - {"le"}))
            served[family.name + "_total" * (family.type == "counter")] = [family.type, labels]
    assert {name: row[:2] for name, row in documented("Metrics").items()} == served


@pytest.mark.system
def test_promtool_has_nothing_against_a_scrape(exposition):
    assert run("promtool", "check", "metrics", input=exposition) == ""


def test_a_fleet_with_no_decision_reports_no_cost_rather_than_zero(fleet, scrape):
    figures = scrape(fleet, hours=1)
    assert figures["current_slot_decided"] == 0
    assert not figures.keys() & {"slot_cost", "undecided_seconds", "solver_degraded", "recent_demand_tasks"}


@pytest.mark.parametrize(
    ("hours", "decided", "undecided_hours"),
    [(2, 0, None), (3, 1, 0), (5.5, 1, 0), (6, 0, 0), (7, 0, 1), (11, 0, 5), (12, 1, 0), (16, 0, 1)],
)
def test_time_with_no_decision_runs_on_across_slots(fleet, scrape, hours, decided, undecided_hours):
    fleet.decide("12:00")
    fleet.decide("03:00")
    figures = scrape(fleet, hours)
    assert figures["current_slot_decided"] == decided
    assert figures.get("undecided_seconds") == (undecided_hours and undecided_hours * HOUR)


@pytest.mark.parametrize(
    ("hours", "reports", "overdue_hours"), [(2, 0, 0), (4, 1, 1), (7, 3, 4), (26, 3, 23), (28, 2, 22), (30, 0, 0)]
)
def test_a_report_is_overdue_from_its_slots_end_for_eight_slots(fleet, scrape, hours, reports, overdue_hours):
    fleet.decide("00:00")
    fleet.decide("03:00")
    fleet.observe("00:00", {"north": 10})
    figures = scrape(fleet, hours)
    assert (figures["overdue_reports"], figures["overdue_seconds"]) == (reports, overdue_hours * HOUR)


@pytest.mark.long
def test_recent_error_is_set_beside_that_of_the_slots_before(new_fleet, scrape):
    fleet = new_fleet(sites=["north"], policy={"horizon": 1000}, context=[{"name": "steady", "min": 0, "max": 1}])
    demand = [100] * 57 + [300] * 8
    for slot, tasks in enumerate(demand):
        fleet.decide(slot)
        fleet.observe(slot, {"north": tasks})
        if slot in (34, 35):  # a baseline needs half of its 56 slots
            assert ("baseline_demand_tasks" in scrape(fleet, hours=0)) == (slot == 35)
    fleet.decide(500)  # a decision far ahead must not hide the reports at hand

    figures = scrape(fleet, hours=0)
    # One cell, whose forecast is the mean of all before. The first slot, forecast blind, has left the baseline.
    errors = [300 - sum(demand[:slot]) / slot for slot in range(57, 65)]
    assert (figures["recent_demand_tasks"], figures["baseline_demand_tasks"]) == (300, 100)
    assert figures["recent_forecast_error_tasks"] == approx(sum(errors) / 8)
    assert figures["baseline_forecast_error_tasks"] == approx(0)


def test_a_decision_made_ahead_does_not_hide_saturated_sites(fleet, scrape):
    fleet.decide(0)
    fleet.observe(0, {"north": 300, "south": 10}, saturated=["north"])
    fleet.decide(20)
    assert scrape(fleet, hours=2)["saturated_sites"] == 1


def test_overload_is_that_of_the_newest_reported_slot_by_fleet_and_site(new_fleet, scrape, by_site):
    fleet = new_fleet(sites=["north", "south", "east"])  # each explores with 2 VMs, which serve 300
    for slot in (0, 1, 2):
        fleet.decide(slot)
    assert "overload_ratio" not in scrape(fleet, hours=7)
    fleet.observe(0, {"north": 1000})
    fleet.observe(1, {"north": 400, "south": 100})
    figures = scrape(fleet, hours=7)
    assert (figures["overload_tasks"], figures["overload_ratio"], figures["overload_sites"]) == (800, 0.2, 1)
    assert by_site(fleet, "overload_site_tasks") == {"north": 100, "south": 0}  # east is unknown, which is not 0
    assert by_site(fleet, "overload_site_ratio") == {"north": 0.25, "south": 0}

    fleet.observe(1, {"east": 300}, saturated=["east"])
    assert by_site(fleet, "overload_site_tasks") == {"north": 100, "south": 0, "east": approx(30)}
    fleet.observe(2, {"north": 1, "south": 1, "east": 1})
    assert by_site(fleet, "overload_site_ratio") == {"north": 0, "south": 0, "east": 0}
    assert scrape(fleet, hours=10)["overload_ratio"] == 0


def test_a_fleet_above_the_cap_has_overload_but_no_series_per_site(fleet, backend):
    fleet.decide(0)
    fleet.observe(0, {"north": 400})
    with open_api(backend, site_series=1) as capped:
        lines = [line for line in capped.get("/metrics").text.splitlines() if fleet.name in line]
    assert f'coerr_overload_tasks{{fleet="{fleet.name}"}} 100.0' in lines
    assert not [line for line in lines if "site=" in line]


def test_the_rental_in_force_is_the_current_slots_within_the_overrides(fleet, scrape, by_site):
    scrape(fleet, hours=1)
    assert by_site(fleet, "site_vms_in_force") == {}
    fleet.decide(0)
    fleet.decide(32, budget=0)
    assert fleet.http.post(f"{fleet.path}/overrides", json={"sites": ["north"], "min_vms": 12}).is_success
    assert by_site(fleet, "site_vms") == {"north": 0, "south": 0}
    assert by_site(fleet, "site_vms_in_force") == {"north": 12, "south": 2}


def test_overrides_are_counted_and_one_with_no_end_is_timed(fleet, scrape):
    def counts(hours):
        figures = scrape(fleet, hours)
        names = ("overrides_in_force", "overrides_to_come", "overrides_total", "endless_override_seconds")
        return [figures[name] for name in names]

    assert counts(hours=0) == [0, 0, 0, 0]
    windows = [{"until": at(16)}, {"from": at(1)}]
    made = [fleet.http.post(f"{fleet.path}/overrides", json={"hold": True, **each}).json() for each in windows]
    assert counts(hours=1) == [1, 1, 2, 0]
    assert counts(hours=28) == [2, 0, 2, 25 * HOUR]
    assert fleet.http.delete(f"{fleet.path}/overrides/{made[1]['id']}").is_success
    assert counts(hours=29) == [1, 0, 2, 0]
    assert counts(hours=48) == [0, 0, 2, 0]


@pytest.mark.parametrize("charge", ["decided", "rented"])
def test_the_bill_counts_what_ran_and_runs_on_while_nothing_is_decided(new_fleet, scrape, charge):
    fleet = new_fleet(budget=None, period_budget={"period": "day", "amount": 40, "charge": charge})
    assert "period_bill" not in scrape(fleet, hours=1)
    assert fleet.decide(0)["cost"] == 4
    fleet.observe(0, {}, rented={"north": 5.5})
    assert scrape(fleet, hours=1)["period_bill"] == 7.5
    figures = scrape(fleet, hours=16)
    assert (figures["period_bill"], figures["period_bill_limit"]) == (6 * 7.5, 40)
    assert 6 * 7.5 <= figures["period_bill_projected"] <= 8 * 7.5
    assert scrape(fleet, hours=23)["period_bill_projected"] == 8 * 7.5
