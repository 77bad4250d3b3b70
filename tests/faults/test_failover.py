"""A real standby, and its promotion."""

import contextlib

import pytest

from tests.support.api import FleetDriver, refusal
from tests.support.forking import ForkedServer
from tests.support.postgres import Postgres
from tests.support.processes import wait_until

pytestmark = pytest.mark.long


@pytest.fixture
def pair():
    with Postgres() as primary, Postgres(standby_of=primary) as standby:
        yield primary, standby


def url_of(*servers, options=""):
    return f"postgresql://postgres@{','.join(f'127.0.0.1:{each.port}' for each in servers)}/postgres{options}"


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_a_replica_follows_a_promotion_and_loses_nothing(pair, fault):
    primary, standby = pair
    url = url_of(primary, standby, options="?target_session_attrs=read-write")
    with ForkedServer(url, "--database-timeout", 1) as server:
        fleet = FleetDriver(server.http)
        decision = fleet.decide(0)
        fleet.observe(0, {"north": 120})
        standby.catch_up()

        getattr(primary, fault)()
        refusal(fleet.post_decide(1), 503)
        refusal(server.http.get("/readyz"), 503)
        standby.promote()
        server.wait_until_ready()
        assert fleet.decide(0) == decision
        assert fleet.decide(1)["round"] == 2
        assert fleet.estimates() == [("north", (0,), 1, 120)]
    assert standby.sql("SELECT count(*) FROM coerr_decisions") == [(2,)]


def test_a_standby_is_passed_over_in_a_list_and_alone_is_not_ready_until_promoted(pair):
    primary, standby = pair
    with ForkedServer(url_of(standby, primary)) as server:
        name = FleetDriver(server.http).name
    standby.catch_up()

    stranded = ForkedServer(standby.url())
    with contextlib.ExitStack() as stack:
        stack.push(stranded.start(wait=False))
        wait_until(lambda: "listening" in stranded.log(), "coerr to serve")
        fleet = FleetDriver.existing(stranded.http, name)
        for reply in (stranded.http.get("/readyz"), fleet.post_decide(0)):
            assert "the database is read-only" in refusal(reply, 503)
        assert stranded.http.get("/healthz").status_code == 200
        assert 'coerr_http_requests_total{route="/readyz",status="503"} 1' in stranded.http.get("/metrics").text
        standby.promote()
        assert stranded.http.get("/readyz").status_code == 200
        assert fleet.decide(0)["round"] == 1
