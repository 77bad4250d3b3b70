"""The numbers on the page of concepts are those of the service."""

import re

import numpy as np
import yaml
from pytest import approx

from tests.howto.pages import blocks
from tests.support.api import FleetDriver
from tests.support.fleets import make_fleet
from tests.support.processes import ROOT

PAGE = "start/concepts.md"
TEXT = (ROOT / "docs" / PAGE).read_text(encoding="utf-8")
FLEET, ROUTING = map(yaml.safe_load, blocks(PAGE, "yaml"))
FORECAST, SURGE = {"fra": 250, "ams": 40, "syd": 90}, {"fra": 320, "ams": 40, "syd": 90}


def number(text):
    return float(text.replace(",", ""))


def test_each_row_of_the_tables_is_right():
    rows = re.findall(r"^\| (\d) \| (\d) \| (\d) \| .* \| ([-\d,]+) \|$", TEXT, re.MULTILINE)
    for (*vms, shown), demand in zip(rows, [FORECAST] * 3 + [SURGE] * 2, strict=True):
        utility = make_fleet(**FLEET).offers.utility(3600.0 * np.array(list(demand.values())))
        assert utility[range(3), list(map(int, vms))].sum() == approx(number(shown))


def decide(http, **more):
    """A day after a slot that had just the forecast demand."""
    fleet = FleetDriver(http, **FLEET, **more)
    fleet.decide("2026-03-02T09:00:00Z")
    fleet.observe("2026-03-02T09:00:00Z", {site: 3600 * tasks for site, tasks in FORECAST.items()})
    return fleet, fleet.decide("2026-03-03T09:00:00Z")


def test_the_service_chooses_that_rental_and_has_that_regret(http):
    fleet, decision = decide(http)
    assert decision["rental"] == {"fra": 3, "ams": 0, "syd": 1}
    fleet.observe(decision["slot"], {site: 3600 * tasks for site, tasks in SURGE.items()})
    assert fleet.slot(decision["slot"])["regret"] == approx(number(re.search(r"difference, ([\d,]+) ", TEXT)[1]))


def test_routing_earns_what_the_page_says(http):
    _, decision = decide(http, **ROUTING)
    assert decision["rental"] == {"fra": 3, "ams": 0, "syd": 1}
    assert decision["expected_utility"] == approx(number(re.search(r"rental earns ([\d,]+) ", TEXT)[1]))
