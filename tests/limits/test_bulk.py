"""Large bodies are served by a second process, and callers cannot tell."""

import gzip
import json
import signal
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from coerr.api.settings import MEBIBYTE
from tests.support.api import FleetDriver, at, body, refusal
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.locks import holding_fleet, wait_for_blocked
from tests.support.postgres import is_gone
from tests.support.processes import wait_until

pytestmark = pytest.mark.long

KEY = "an-admin-key-for-these-tests"
HISTORY = f"slot,site,demand\n{at(-8)},north,7\n"


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="module")
def server(url):
    with ForkedServer(url, "--database-timeout", 30, COERR_ADMIN_KEY=KEY) as server:
        yield server


def send(server, route, content, kind="application/json", **headers):
    return server.http.request(*route.split(), content=content, headers={"Content-Type": kind, **headers})


def large(**document):
    return json.dumps(document).ljust(MEBIBYTE + 1)


def decide_large(server, fleet, slot, **headers):
    return send(server, "POST /decide", large(fleet=fleet.name, slot=at(slot)), **headers)


def bulk_process(server):
    refusal(send(server, "POST /decide", large(fleet="absent")), 404)
    return server.processes()[1]


def test_no_route_s_large_body_is_worked_on_where_the_probes_are(server):
    fleet, other = FleetDriver(server.http), FleetDriver(server.http)
    fleet.decide(0)
    requests = [
        ("POST /decide", large(fleet=fleet.name, slot=at(1))),
        ("POST /observe", large(fleet=fleet.name, slot=at(0), demand={"north": 120})),
        (f"PUT {fleet.path}", large(**fleet.spec)),
        (f"PUT {fleet.path}", json.dumps(fleet.spec).ljust(100_000), "application/yaml"),
        (f"PUT {fleet.path}", "{sites: [{id: north}, {id: south}], budget: &b 8, start_cost: *b}", "application/yaml"),
        (f"POST {fleet.path}/history", HISTORY.ljust(100_000, "\n"), "text/csv"),
        (f"POST {fleet.path}/history", gzip.compress(HISTORY.encode()), "application/octet-stream"),
    ]
    bulk = bulk_process(server)
    with ThreadPoolExecutor(len(requests)) as threads:
        bulk.suspend()
        try:
            pending = [threads.submit(send, server, *request) for request in requests]
            assert not wait(pending, timeout=1).done
            assert [server.http.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 200]
            assert other.decide(0)["round"] == 1
        finally:
            bulk.resume()
        assert [each.result().status_code for each in pending] == [200] * len(requests)
    assert fleet.estimates() == [("north", (0,), 2, (120 + 7) / 2)]
    assert len({entry["actor"] for entry in fleet.get("audit")["items"]}) == 1


def test_a_large_request_is_answered_counted_and_bound_to_its_fleets_like_a_small_one(server, url):
    def counts():
        figures = dict(line.rsplit(" ", 1) for line in server.http.get("/metrics").text.splitlines())
        names = ("coerr_solver_duration_seconds_count", 'coerr_http_requests_total{route="/decide",status="200"}')
        return [float(figures[name]) for name in names]

    fleet = FleetDriver(server.http)
    fleet.decide(0)
    before = counts()
    decision = body(decide_large(server, fleet, 1))
    assert counts() == [count + 1 for count in before]
    assert decision == fleet.decide(1)

    wrong = {"fleet": fleet.name, "budget": -1}
    assert body(send(server, "POST /decide", large(**wrong)), 422) == body(server.http.post("/decide", json=wrong), 422)
    key = forked_coerr("keys", "create", "other", "--role", "admin", "--fleet", "other", COERR_DATABASE_URL=url).stdout
    assert "bound to other fleets" in refusal(
        decide_large(server, fleet, 2, Authorization=f"Bearer {key.strip()}"), 403
    )


def test_a_fault_there_is_logged_here_under_the_request_s_id(postgres):
    url = postgres.new_database()  # on a shared one, other tests' regret solves would meet the fault too
    with ForkedServer(url) as server:
        fleet = FleetDriver(server.http)
        postgres.sql("ALTER TABLE coerr_decisions RENAME TO away", url.rpartition("/")[2])
        reply = decide_large(server, fleet, 0)
        request_id = reply.headers["x-request-id"]
        assert refusal(reply, 500).endswith(request_id)
        [failure] = [entry for entry in map(json.loads, server.log().splitlines()) if "exception" in entry]
    assert failure["request_id"] == request_id
    assert "coerr_decisions" in failure["exception"]


def test_its_death_costs_one_retry_and_it_ends_with_the_server(server, url):
    fleet, bulk = FleetDriver(server.http), bulk_process(server)
    with ThreadPoolExecutor(1) as threads:
        with holding_fleet(url, fleet.name):
            pending = threads.submit(decide_large, server, fleet, 0)
            wait_for_blocked(url)
            bulk.kill()
            assert "send the same request again" in refusal(pending.result(), 503)
        assert body(decide_large(server, fleet, 0))["round"] == 1

        both = server.processes()
        with holding_fleet(url, fleet.name):
            pending = threads.submit(decide_large, server, fleet, 1)
            wait_for_blocked(url)
            for process in both:
                process.send_signal(signal.SIGTERM)
        assert body(pending.result())["round"] == 2
    assert server.process.wait() == 0
    assert not both[1].is_running()

    bulk = bulk_process(server.start())
    server.kill()
    wait_until(lambda: is_gone(bulk), "the orphan to leave")
    server.start()
