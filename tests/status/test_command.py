"""`coerr status`, against a real server."""

import json
import time

import pytest

from tests.status.conftest import ADMIN_KEY
from tests.status.fleets import HOUR, Running
from tests.support.processes import coerr

pytestmark = pytest.mark.long


def test_status_prints_the_essentials_and_its_check_fails_on_a_problem(server):
    fleet = Running(server.http, int(time.time()) // 60 * 60 - HOUR, {"ams": 410, "lon": 150, "par": 20}, "shop")
    fleet.next_slot({"ams": 410, "lon": 390, "par": 20})
    fleet.pilot(ams="\x1b[2Jdenied")
    fleet.override(sites=["lon"], min_vms=9, reason="launch", until="2990-01-01T18:00:00Z")
    command = "status", "--url", server.url, "--fleet", "shop", "--sites", 2

    done = coerr(*command, "--check", COERR_KEY=ADMIN_KEY)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert (done.returncode, lines[0], lines[-1]) == (3, "shop: 2 problems", "and 1 more; see --sites and --search")
    assert {
        "lon: demand was 390 a second, and 2 VMs could serve 200",
        "ams: \\u001b[2Jdenied",
        "Pilot live",
        "Rented 15 VMs at 3 of 3 sites, for 7.50 EUR an hour",
        "1 lon: at least 9 VMs in force 2990-01-01T18:00:00Z launch",
        "lon 9 now: an override asks for at least 9 VMs; decided: forecast 270 a second; 3 VMs serve 300",
        "ams 5 forecast 410 a second; 5 VMs serve 500",
    } <= set(lines)

    fleet.override(sites=["par"], hold=True)
    held = coerr(*command, COERR_KEY=ADMIN_KEY).stdout
    assert ("Wanted  15 VMs" in held, "A hold is in force at 1 site," in held) == (True, True)

    done = coerr(*command, "--json", COERR_KEY=ADMIN_KEY)
    printed = json.loads(done.stdout)
    assert (done.returncode, [each["in_force"] for each in printed["sites"]["items"]]) == (0, [9, 5])
    assert [each["code"] for each in printed["status"]["health"]["troubles"]] == ["overloaded", "failing_sites"]


def test_status_names_the_variable_when_it_has_no_key(server):
    done = coerr("status", "--url", server.url)
    assert (done.returncode, done.stderr.partition(";")[0]) == (1, "coerr: COERR_KEY: this service needs a key")


def test_status_says_that_fleet_takes_a_name_and_not_a_file(server):
    done = coerr("status", "--url", server.url, "--fleet", "fleet.yaml", COERR_KEY=ADMIN_KEY)
    assert (done.returncode, "takes the name of a fleet, not its file" in done.stderr) == (1, True)
