"""The Compose stack at work, with two replicas: a real PostgreSQL, service, orchestrator, pilot and Prometheus."""

import contextlib
import json
import math
import re
import time

import httpx
import pytest
import yaml
from pytest import approx

from tests.deploy.stack import Stack
from tests.deploy.tools import ALERTS, DASHBOARD, PILOT_ALERTS
from tests.support.api import FleetDriver, body
from tests.support.processes import ROOT, wait_until

pytestmark = pytest.mark.system

BOARD = json.loads(DASHBOARD.read_text())
QUERIES = {
    (panel["title"], target["legendFormat"]): target for panel in BOARD["panels"] for target in panel.get("targets", [])
}
EXACT = {("Regret", "Exact"), ("Regret so far", "Exact")}
BY_HAND = "O'Brien's \"edge\" (1)"


class Grafana:
    """Asks Prometheus what Grafana would, at the address of the provisioned data source."""

    def __init__(self, stack):
        provisioned = ROOT / "deploy/grafana/provisioning/datasources/prometheus.yml"
        self._http = stack.client(yaml.safe_load(provisioned.read_text())["datasources"][0]["url"])

    def get(self, path, **parameters):
        return body(self._http.get(f"/api/v1/{path}", params=parameters))["data"]

    def filled(self, query, fleet=""):
        variables = {
            "${job:doublequote}": '"coerr"',
            "${fleet:doublequote}": '"' + fleet.replace('"', '\\"') + '"',
            "$__rate_interval": "4s",
            "$__range": "5m",
        }
        return re.sub(r"\$\{.*?\}|\$\w+", lambda match: variables[match[0]], query)

    def choices(self, name):
        (query,) = (variable["query"] for variable in BOARD["templating"]["list"] if variable["name"] == name)
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", self.filled(query)).groups()
        return self.get(f"label/{label}/values", **{"match[]": series})

    def shows(self, panel, fleet):
        """The last finite value of each of a query's series."""
        target, now = QUERIES[panel], time.time()
        query = self.filled(target["expr"], fleet)
        if target["instant"]:
            series = [[each["value"]] for each in self.get("query", query=query)["result"]]
        else:
            result = self.get("query_range", query=query, start=now - 300, end=now, step=1)["result"]
            series = [each["values"] for each in result]
        finite = [[float(value) for _, value in points if math.isfinite(float(value))] for points in series]
        return [values[-1] for values in finite if values]

    def awaits(self, panel, fleet):
        return wait_until(lambda: self.shows(panel, fleet), f"data in {panel}")

    def replicas_up(self):
        with contextlib.suppress(httpx.TransportError):
            if self._http.get("/-/ready").is_success:
                return self.shows(("Replicas up", "Up"), "")
        return None

    def alerts(self):
        return [(alert["labels"]["alertname"], alert["labels"].get("fleet")) for alert in self.get("alerts")["alerts"]]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    stack = Stack(tmp_path_factory.mktemp("stack"))
    stack.services["orchestrator"]["command"] += ["--seconds-per-slot", "0.2"]  # some panels need 36 slots of history
    with stack:
        yield stack


@pytest.fixture(scope="module")
def admin(stack):
    key = stack.services["coerr"]["environment"]["COERR_ADMIN_KEY"]
    return stack.client("http://coerr:8000", Authorization=f"Bearer {key}")


@pytest.fixture(scope="module")
def grafana(stack, admin):
    """Beside the demo's fleets is one with a single slot, long past, whose figures can be worked out by hand."""
    fleet = FleetDriver(admin, BY_HAND, period_budget={"period": "day", "amount": 80})
    assert fleet.decide("00:00")["rental"] == {"north": 2, "south": 2}
    fleet.observe("00:00", {"north": 400, "south": 100})
    grafana = Grafana(stack)
    wait_until(lambda: grafana.replicas_up() == [2], "Prometheus to scrape both replicas")
    return grafana


def decisions(admin, fleet="demo-weekly"):
    return admin.get(f"/fleets/{fleet}/summary").json().get("decisions", 0)


def test_the_orchestrator_goes_on_after_it_is_killed(stack, admin):
    wait_until(lambda: decisions(admin) >= 2, "the demo to play")
    stack.processes["orchestrator"].kill()
    stack.processes["orchestrator"].wait()
    before = decisions(admin)
    stack.start("orchestrator")
    wait_until(lambda: decisions(admin) > before + 2, "the demo to go on")

    slots = body(admin.get("/fleets/demo-weekly/slots", params={"limit": before + 2}))["items"]
    assert [slot["round"] for slot in slots] == list(range(1, before + 3))
    assert not any(slot["pending"] for slot in slots)


def test_the_selectors_offer_every_fleet(grafana):
    assert grafana.choices("job") == ["coerr"]
    wait_until(lambda: set(grafana.choices("fleet")) == {"demo", "demo-weekly", "demo-live", BY_HAND}, "the fleets")


def test_every_panels_query_has_data(grafana):
    """The demo never sees all demand, so its regret is an estimate and is shown as nothing else."""
    for panel in QUERIES:
        fleet, other = (BY_HAND, "demo-weekly") if panel in EXACT else ("demo-weekly", BY_HAND)
        assert grafana.awaits(panel, fleet)
        if panel[0].startswith("Regret"):
            assert grafana.shows(panel, other) == []


def test_two_replicas_count_nothing_twice(grafana, admin):
    summary = body(admin.get(f"/fleets/{BY_HAND}/summary"))
    expected = {
        ("Spent", "Spent"): [4],
        ("Spend against budget", "Cost"): [4],
        ("Spend against budget", "Budget"): [8],
        ("Period's money left", "Left"): [76],
        ("The period's money", "At an even pace"): [70],
        ("Rentals by site", "{{site}}"): [2, 2],
        ("Overload now", "Share"): [0.2],
        ("Overload by site", "{{site}}"): [0.25, 0],
        ("Overrides", "In force"): [0],
        ("The period's bill", "Amount"): [80],
        ("Share of exploration", "So far"): [1],
        ("Utility", "Utility"): [approx(summary["utility"])],
        ("Regret", "Exact"): [approx(summary["regret"])],
    }
    assert {panel: grafana.awaits(panel, BY_HAND) for panel in expected} == expected


def test_a_stalled_fleet_raises_one_alert_for_two_replicas(grafana):
    def rules():
        return [rule for group in grafana.get("rules")["groups"] for rule in group["rules"]]

    def stalled():
        """The live fleet may be late on a busy machine."""
        return [fleet for name, fleet in grafana.alerts() if name == "CoerrNoDecision" and fleet != "demo-live"]

    assert len(rules()) == sum(file.read_text().count("- alert:") for file in (ALERTS, PILOT_ALERTS))
    assert wait_until(stalled, "an alert") == [BY_HAND]
    wait_until(lambda: {rule["health"] for rule in rules()} == {"ok"}, "every rule to be evaluated")


def test_prometheus_holds_a_read_only_key_that_a_second_start_keeps(stack):
    stack.start("scrape-key")
    assert stack.processes["scrape-key"].wait(60) == 0
    keys = stack.postgres.sql("SELECT role FROM coerr_keys WHERE name = 'prometheus'", "coerr")
    assert keys == [("read-only",)]


def test_losing_the_database_raises_the_alarm_and_the_demo_outlasts_it(stack, admin, grafana):
    stack.postgres.stop()
    wait_until(lambda: ("CoerrDown", None) in grafana.alerts(), "CoerrDown to be pending")
    assert stack.is_healthy("coerr")
    stack.postgres.start()
    wait_until(lambda: admin.get("/readyz").is_success, "the service to recover")
    before = decisions(admin)
    wait_until(lambda: decisions(admin) > before, "the demo to go on")


def test_the_pilot_reports_what_prometheus_scraped_and_scales_the_simulated_sites(admin, grafana):
    """It comes last, since it waits for a whole real minute to have been scraped."""

    def by_site(query):
        return {each["metric"]["site"]: float(each["value"][1]) for each in grafana.get("query", query=query)["result"]}

    def slots():
        time.sleep(0.5)
        return body(admin.get("/fleets/demo-live/slots"))["items"]

    wait_until(lambda: slots() and by_site("simulated_vms") == slots()[-1]["rental"], "the rental to be applied")
    wait_until(lambda: by_site("coerr_pilot_site_vms") == by_site("simulated_vms"), "the pilot to be scraped")
    reported = wait_until(lambda: [slot for slot in slots() if len(slot["demand"]) == 4], "a report", 200)
    # Four waves, a quarter turn apart and each from 0 to 900 tasks a minute, always add up to the same.
    assert sum(reported[0]["demand"].values()) == approx(1800, rel=0.02)
