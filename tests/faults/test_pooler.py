from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.api import FleetDriver, refusal
from tests.support.forking import ForkedServer
from tests.support.locks import holding_fleet
from tests.support.pooler import pgbouncer

pytestmark = pytest.mark.system
SLOTS = 12  # past the five runs after which psycopg would prepare a statement


def play(http, name):
    fleet = FleetDriver(http, name, policy={"name": "coerr", "horizon": 4})
    for slot in range(SLOTS):
        fleet.decide(slot)
        fleet.observe(slot, {"north": 40 * slot, "south": 500 - slot})
    fleet.observe(3, {"north": 1}, correct=True)
    return fleet.state()


def test_replicas_behind_pgbouncer_migrate_and_answer_as_without_it(postgres):
    with ForkedServer(postgres.new_database()) as direct:
        expected = play(direct.http, "direct")
    with pgbouncer(postgres, server_connections=3) as through, ThreadPoolExecutor(6) as threads:
        url = through(postgres.new_database())
        first, second = (ForkedServer(url, "--database-timeout", 30).start(wait=False) for _ in range(2))
        try:
            clients = [server.wait_until_ready().http for server in (first, second)]
            assert list(threads.map(play, clients * 3, "abcdef")) == [expected] * 6
        finally:
            first.kill()
            second.kill()


def test_timeouts_hold_behind_pgbouncer_and_are_not_left_to_its_other_clients(postgres):
    url = postgres.new_database()
    with (
        pgbouncer(postgres, server_connections=1) as through,
        ForkedServer(through(url), "--database-timeout", 2) as server,
    ):
        fleet = FleetDriver(server.http)
        with holding_fleet(url, fleet.name):
            assert "another request holds this fleet" in refusal(fleet.post_decide(0), 503)
        assert fleet.decide(0)["round"] == 1
        with psycopg.connect(through(url)) as neighbour:
            assert neighbour.execute("SHOW statement_timeout").fetchone() == ("0",)
