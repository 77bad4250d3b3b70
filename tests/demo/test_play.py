from datetime import UTC, datetime

import numpy as np
import pytest

from coerr.backtest.scenario import Scenario
from coerr.cli.showcase.orchestrator import Orchestrator, fleet_for
from coerr.client import Client
from coerr.model.fleet import Fleet
from coerr.model.slots import WEEK, format_time
from coerr.traces.bundled import bundled_trace
from tests.demo.running import read_until, running
from tests.support.processes import Server, coerr, wait_until

pytestmark = pytest.mark.long

KEY = "play-test-key"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(f"sqlite:///{tmp_path_factory.mktemp('play') / 'coerr.db'}", COERR_ADMIN_KEY=KEY) as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.url, key=KEY) as client:
        yield client


def decisions(client, name):
    return next((fleet.decisions for fleet in client.fleets().items if fleet.name == name), 0)


def test_play_waits_for_the_service_and_keeps_two_fleets_moving(server, client):
    server.kill()
    with running("play", "--url", server.url, "--seconds-per-slot", 0, COERR_KEY=KEY) as play:
        read_until(play, "Waiting for the service")
        server.start()
        wait_until(lambda: decisions(client, "demo-weekly") > 24, "three days of slots")
        play.terminate()
        assert (play.wait(60), play.stderr.read()) == (0, "")

    plain, weekly = client.for_fleet("demo"), client.for_fleet("demo-weekly")
    assert (plain.get_fleet().policy.name, weekly.get_fleet().policy.name) == ("coerr", "coerr-plus")
    assert plain.slot(datetime.now(UTC)).demand
    assert weekly.get_fleet().period_budget.period == "week"
    assert any(slot.saturated for slot in weekly.slots().items)


def test_play_resumes_between_a_decision_and_its_report(server, client):
    command = "play", "--url", server.url, "--fleet-name", "resumed", "--seconds-per-slot"
    fleet = client.for_fleet("resumed")
    with running(*command, 3600, COERR_KEY=KEY):
        wait_until(lambda: decisions(client, "resumed"), "the first decision")
    assert fleet.slots().items[0].pending

    with running(*command, 0, COERR_KEY=KEY):
        wait_until(lambda: decisions(client, "resumed") > 3, "more decisions")
    slots = fleet.slots(limit=3).items
    assert [slot.pending for slot in slots] == [[], [], []]
    assert np.diff([datetime.fromisoformat(slot.slot).timestamp() for slot in slots]).tolist() == [10_800, 10_800]


def test_past_its_end_the_trace_repeats_in_whole_weeks(client):
    trace = bundled_trace()
    client = client.for_fleet("repeated")
    orchestrator = Orchestrator(client, Scenario.of(trace, Fleet(client.put_fleet(fleet_for(trace, "coerr")))))
    weeks = len(trace.slots) // 56
    slot = int(trace.slots[5]) + 3 * weeks * WEEK

    orchestrator.decide(slot)
    orchestrator.report(slot, {trace.sites[2]: 2})
    assert client.slot(format_time(slot)).demand == {trace.sites[2]: trace.demand[5, 2]}


def test_at_the_end_of_the_last_year_play_waits_for_the_fleet_to_be_deleted(server, client):
    fleet = client.for_fleet("ended")
    fleet.put_fleet(fleet_for(bundled_trace(), "coerr"))
    fleet.decide("2999-12-31T15:00:00Z")
    with running("play", "--url", server.url, "--fleet-name", "ended", "--seconds-per-slot", 0, COERR_KEY=KEY) as play:
        read_until(play, "delete the fleet to play it again")
        assert fleet.summary().latest_slot == "2999-12-31T21:00:00Z"
        fleet.delete_fleet(confirm="ended")
        read_until(play, f'Playing "ended" from {datetime.now(UTC).year}')
        play.terminate()
        assert (play.wait(60), play.stderr.read()) == (0, "")


def test_play_leaves_a_real_fleet_alone(server, client):
    real = client.for_fleet("real")
    real.put_fleet({"budget": 2, "sites": [{"id": "north"}]})
    done = coerr("play", "--url", server.url, "--fleet-name", "real", COERR_KEY=KEY)
    assert (done.returncode, real.summary().decisions) == (1, 0)
    assert "left alone" in done.stderr


def test_play_names_the_variable_when_its_key_is_refused(server):
    done = coerr("play", "--url", server.url)
    assert (done.returncode, done.stderr.partition(";")[0]) == (1, "coerr: COERR_KEY: this service needs a key")
