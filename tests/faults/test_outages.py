"""PostgreSQL goes away, in each way that it can, and comes back."""

import contextlib
import json
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.api import FleetDriver, body, refusal
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.locks import holding, wait_for_blocked
from tests.support.postgres import Postgres
from tests.support.processes import wait_until

pytestmark = pytest.mark.long

TIMEOUT = 2
QUEUED = 100
KEY = "an-admin-key-for-these-tests"


@pytest.fixture(scope="module")
def own_postgres():
    with Postgres(max_connections=20) as server:
        yield server


@pytest.fixture
def url(own_postgres):
    own_postgres.thaw()
    if own_postgres.process.poll() is not None:
        own_postgres.start()
    return own_postgres.new_database()


@pytest.fixture
def server(url):
    with ForkedServer(url, "--database-timeout", TIMEOUT, COERR_ADMIN_KEY=KEY) as server:
        yield server


def assert_come_back_later(reply):
    assert "send the same request again" in refusal(reply, 503)
    assert reply.headers["retry-after"] == "1"


def waits_for_silence(server):
    """How many requests sat out a timeout of their own. Only those have a cause in the log."""
    causes = [json.loads(line).get("cause", "") for line in server.log().splitlines()]
    return sum("no answer" in cause or "timeout" in cause for cause in causes)


@pytest.mark.parametrize(("fault", "cure"), [("kill", "start"), ("stop", "start"), ("freeze", "thaw")])
def test_an_outage_gets_503_and_then_passes_by_itself(own_postgres, server, fault, cure):
    fleet = FleetDriver(server.http)
    decision = fleet.decide(0)
    fleet.observe(0, {"north": 120})

    getattr(own_postgres, fault)()
    for reply in (fleet.post_decide(1), fleet.post_observe(0, {"south": 7}), server.http.get("/readyz")):
        assert_come_back_later(reply)
    assert_come_back_later(server.http.get("/metrics"))
    assert body(server.http.get("/healthz")) == {"status": "ok"}

    getattr(own_postgres, cure)()
    server.wait_until_ready()
    assert fleet.decide(0) == decision
    assert fleet.decide(1)["round"] == 2
    assert fleet.slot(0)["demand"] == {"north": 120}


def test_a_restart_between_requests_is_not_noticed(own_postgres, server):
    fleet = FleetDriver(server.http)
    with ThreadPoolExecutor(8) as threads:  # leaves several connections in the pool
        list(threads.map(lambda _: fleet.summary(), range(32)))
        own_postgres.stop()
        own_postgres.start()
        assert [summary["decisions"] for summary in threads.map(lambda _: fleet.summary(), range(32))] == [0] * 32


@pytest.mark.parametrize("path", ["/readyz", "/fleets"])
def test_a_queue_does_not_wait_one_timeout_each(own_postgres, server, path):
    own_postgres.freeze()
    with ThreadPoolExecutor(QUEUED) as threads:
        for reply in threads.map(server.http.get, [path] * QUEUED):
            assert_come_back_later(reply)
    assert 1 <= waits_for_silence(server) <= 2  # the threads that were at the database when it froze
    own_postgres.thaw()
    server.wait_until_ready()
    assert body(server.http.get("/fleets"))["items"] == []


@pytest.mark.parametrize(("fault", "cure"), [("kill", "start"), ("freeze", "thaw")])
def test_a_transaction_cut_short_leaves_nothing_behind(own_postgres, url, server, fault, cure):
    fleet = FleetDriver(server.http)
    fleet.decide(0)
    with (
        ThreadPoolExecutor(1) as threads,
        contextlib.suppress(psycopg.OperationalError),  # a kill takes the lock's own session too
        holding(url, "LOCK coerr_cells IN EXCLUSIVE MODE"),  # by then the report itself has been written
    ):
        pending = threads.submit(fleet.post_observe, 0, {"north": 120})
        wait_for_blocked(url)
        getattr(own_postgres, fault)()
        pending.result()
        getattr(own_postgres, cure)()
    assert_come_back_later(pending.result())
    server.wait_until_ready()
    assert fleet.observe(0, {"north": 120})["accepted"] == 1
    assert fleet.estimates() == [("north", (0,), 1, 120)]


def test_running_out_of_connections_gets_503_until_one_is_free(own_postgres, url, server):
    fleet = FleetDriver(server.http)
    with contextlib.ExitStack() as others:
        greedy = others.enter_context(psycopg.connect(url, autocommit=True))
        greedy.execute("SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE application_name = 'coerr'")
        with pytest.raises(psycopg.OperationalError, match="too many clients"):  # noqa: PT012
            while True:
                others.enter_context(psycopg.connect(url))
        with ThreadPoolExecutor(QUEUED) as threads:
            for reply in threads.map(fleet.post_decide, range(QUEUED)):
                assert_come_back_later(reply)
        assert_come_back_later(server.http.get("/readyz"))
        assert server.http.get("/healthz").status_code == 200
        assert "too many clients" in server.log()
    server.wait_until_ready()
    assert fleet.decide(0)["round"] == 1


@pytest.mark.parametrize("traffic", ["writes", "probes"])
def test_a_database_that_turned_read_only_gets_503(own_postgres, url, server, traffic):
    fleet = FleetDriver(server.http)

    def set_read_only(value):
        own_postgres.sql(f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only = {value}")
        own_postgres.sql(
            "SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE application_name = 'coerr'"
        )

    set_read_only("on")
    assert_come_back_later(fleet.post_decide(0))
    assert fleet.summary()["decisions"] == 0
    # The name now leads to a primary, but the standby that we are connected to is still up.
    own_postgres.sql(f"ALTER DATABASE {url.rpartition('/')[2]} RESET default_transaction_read_only")
    ask = {"writes": lambda: fleet.post_decide(0), "probes": lambda: server.http.get("/readyz")}[traffic]
    wait_until(lambda: ask().status_code == 200, "a connection that can write", seconds=20)
    assert fleet.decide(0)["round"] == 1


def test_serve_ends_with_the_cause_if_the_database_is_away(own_postgres, url):
    own_postgres.stop()
    result = forked_coerr("serve", "--port", 0, COERR_DATABASE_URL=url)
    assert result.returncode == 1
    assert f"cannot use the database postgresql://127.0.0.1:{own_postgres.port}/" in result.stderr
