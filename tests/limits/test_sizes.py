"""Bodies, headers and requests in flight, on a real socket."""

import asyncio
import contextlib
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.exceptions import HTTPException

from coerr.api import bodies
from coerr.api.settings import MEBIBYTE
from tests.support.api import FleetDriver, at, body, refusal
from tests.support.costly_bodies import COSTLY_BODIES
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.processes import wait_until

pytestmark = pytest.mark.long

LIMIT_MB = 4
LIMIT = LIMIT_MB * MEBIBYTE
MOST_MEBIBYTES = 20 * LIMIT_MB
JSON = {"Content-Type": "application/json"}
KEY = "an-admin-key-for-these-tests"


@pytest.fixture
def server(tmp_path):
    flags = ("--max-body-mb", LIMIT_MB, "--max-requests", 10)
    with ForkedServer(f"sqlite:///{tmp_path}/coerr.db", *flags, COERR_ADMIN_KEY=KEY) as server:
        FleetDriver(server.http, "default").decide(0)
        yield server


@pytest.fixture(scope="module")
def _warm_server(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('warm')}/coerr.db"
    with ForkedServer(url, "--max-body-mb", LIMIT_MB) as server:
        FleetDriver(server.http, "default").decide(0)
        for size in (0, 100_000):  # one for each process
            history = f"slot,site,demand\n{at(1)},north,1\n".ljust(size, "\n")
            body(server.http.post("/fleets/default/history", content=history, headers={"Content-Type": "text/csv"}))
        yield server


@pytest.fixture
def warm(_warm_server):
    """A server whose two processes have started and loaded the readers, which no body is charged for."""
    _warm_server.forget_peak()
    return _warm_server


def begin(server, *headers, route="POST /decide", key=KEY):
    """A connection on which only a request's head has been sent."""
    connection = socket.create_connection(("127.0.0.1", server.port), 60)
    usual = ["Host: localhost", f"Authorization: Bearer {key}", "Content-Type: application/json"]
    connection.sendall("\r\n".join([f"{route} HTTP/1.1", *usual, *headers, "", ""]).encode())
    return connection


def awaiting_body(server, size):
    connection = begin(server, f"Content-Length: {size}", "Expect: 100-continue")
    assert connection.recv(4096).startswith(b"HTTP/1.1 100")
    return connection


def answer(connection):
    reply = http.client.HTTPResponse(connection)
    reply.begin()
    return reply.status, json.load(reply)


@pytest.mark.parametrize("route", ["POST /decide", "POST /observe", "PUT /fleets/x", "POST /fleets/default/history"])
def test_a_declared_length_over_the_limit_is_refused_before_any_body(server, route):
    with begin(server, f"Content-Length: {LIMIT + 1}", route=route) as connection:
        status, problem = answer(connection)
    assert (status, problem["detail"]) == (
        413,
        "the body is over 4 MiB; send less at a time, or raise COERR_MAX_BODY_MB",
    )


def test_a_stranger_is_refused_before_any_body(server):
    with begin(server, f"Content-Length: {LIMIT}", key="unknown") as connection:
        assert answer(connection)[0] == 401


def test_a_role_that_may_not_send_a_body_is_refused_before_any_of_it(server, tmp_path):
    always = ["POST /decide", "PUT /fleets/default", "POST /fleets/default/history"]
    for role, routes in (("operator", always), ("read-only", [*always, "POST /observe"])):
        made = forked_coerr("keys", "create", role, "--role", role, COERR_DATABASE_URL=f"sqlite:///{tmp_path}/coerr.db")
        for route in routes:
            with begin(server, f"Content-Length: {LIMIT}", route=route, key=made.stdout.strip()) as connection:
                assert answer(connection)[0] == 403


def test_a_chunked_body_is_refused_at_the_limit_and_its_rest_is_not_kept(server):
    before = server.peak_mebibytes()
    chunk = b"%x\r\n%s\r\n" % (MEBIBYTE, b" " * MEBIBYTE)
    with begin(server, "Transfer-Encoding: chunked") as connection:
        connection.sendall(chunk * (LIMIT_MB + 1))
        assert answer(connection)[0] == 413
        for _ in range(2 * MOST_MEBIBYTES):
            connection.sendall(chunk)
    assert server.peak_mebibytes() - before < 4 * LIMIT_MB


def test_a_body_of_just_the_limit_is_taken_however_it_is_sent(warm):
    content = b'{"dry_run": true}'.ljust(LIMIT)
    for sent in (content, iter([content[:9], content[9:]]), content, iter([content])):
        assert body(warm.http.post("/decide", content=sent, headers=JSON))["fleet"] == "default"
    assert body(warm.http.get("/fleets/default/summary"))["decisions"] == 1


@pytest.mark.parametrize(
    "start",
    [
        b"GET /",
        b"GET / HTTP/1.1\r\nX-Long: ",
        b"POST /decide HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nX-Trailer: ",
    ],
)
def test_a_head_without_end_is_cut_off(server, start):
    with socket.create_connection(("127.0.0.1", server.port), 60) as connection, pytest.raises(ConnectionError):
        connection.sendall(start + b"a" * 16 * LIMIT)
    assert server.http.get("/readyz").status_code == 200


def test_a_long_head_is_told_why(server):
    assert server.http.get("/fleets", headers={"Cookie": "a" * 60_000}).status_code == 200
    with socket.create_connection(("127.0.0.1", server.port), 60) as connection:
        connection.sendall(b"GET /".ljust(64 * 1024 + 1, b"a"))
        status, problem = answer(connection)
    assert (status, problem["detail"]) == (431, "the URL and headers are over 64 KiB; send less")


@pytest.mark.parametrize("name", COSTLY_BODIES)
def test_a_costly_body_is_refused_in_bounded_memory(warm, name):
    costly, before = COSTLY_BODIES[name], warm.peak_mebibytes()
    reply = costly.send(warm.http, LIMIT)
    refusal(reply, costly.status)
    assert len(reply.content) < 10_000
    assert warm.peak_mebibytes() - before < MOST_MEBIBYTES


@pytest.mark.parametrize("name", ["unknown fields", "wrong sites", "overrides"])
def test_costly_bodies_do_not_add_up_in_turn_or_together(warm, name):
    costly, before = COSTLY_BODIES[name].built(LIMIT), warm.peak_mebibytes()
    with ThreadPoolExecutor(8) as threads:
        statuses = set(threads.map(lambda _: costly.send(warm.http, LIMIT).status_code, range(8)))
    assert statuses <= {costly.status, 503}
    for _ in range(4):
        refusal(costly.send(warm.http, LIMIT), costly.status)
    assert warm.peak_mebibytes() - before < 2 * MOST_MEBIBYTES


def test_a_small_history_cannot_swell_over_a_large_fleet(warm):
    daily_report = {"name": "previous_day_demand", "min": 0, "max": 9}
    fleet = FleetDriver(warm.http, sites=[f"site-{number}" for number in range(2000)], context=[daily_report])

    def upload(slots):
        content = "slot,site,demand\n" + "".join(f"{at(slot)},site-0,1\n" for slot in range(slots))
        return warm.http.post(f"{fleet.path}/history", content=content, headers={"Content-Type": "text/csv"})

    before = warm.peak_mebibytes()
    assert "send at most 524 at a time" in refusal(upload(10_000), 422)  # 2 ** 21 figures, 4,000 to a slot
    assert body(upload(524))["slots"] == 524
    assert warm.peak_mebibytes() - before < MOST_MEBIBYTES


def test_large_uploads_share_an_allowance_that_small_requests_are_spared(server):
    def upload():
        return server.http.post("/decide", content=b'{"dry_run": true}'.ljust(MEBIBYTE), headers=JSON)

    def refused_beside_two_stalled_uploads():
        """Tried again if it overtakes them, since the last to pass the allowance is the one refused."""
        with awaiting_body(server, LIMIT) as first, awaiting_body(server, LIMIT) as second:
            for stalled in (first, second):
                stalled.sendall(b" " * (LIMIT - 1))
            for _ in range(10):
                assert server.http.post("/decide", json={"dry_run": True}).status_code == 200
            return upload().status_code == 503

    wait_until(refused_beside_two_stalled_uploads, "the allowance to fill")
    wait_until(lambda: upload().status_code == 200, "the allowance to be given back")


def test_a_body_that_stalls_is_given_up_on(monkeypatch):
    monkeypatch.setattr(bodies, "BODY_SECONDS", 0.01)

    async def receive_nothing():
        await bodies.MeteredBody(asyncio.Event().wait, bodies.BodyAllowance(LIMIT), declared=2)()

    with pytest.raises(HTTPException, match="408"):
        asyncio.run(receive_nothing())


def test_a_crowd_of_middling_bodies_lets_the_event_loop_turn_between_them():
    order = []

    async def middling():
        return {"type": "http.request", "body": b" " * 100_000}

    async def parse(allowance):
        await bodies.MeteredBody(middling, allowance, declared=0)()
        order.append("body")
        asyncio.get_running_loop().call_soon(order.append, "probe")

    async def crowd():
        allowance = bodies.BodyAllowance(LIMIT)
        await asyncio.gather(*(parse(allowance) for _ in range(3)))

    asyncio.run(crowd())
    assert order == ["body", "probe"] * 3


def test_one_request_too_many_is_refused_while_probes_pass(server):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(awaiting_body(server, 2)) for _ in range(10)]
        reply = server.http.get("/fleets")
        assert "10 requests are in flight" in refusal(reply, 503)
        assert reply.headers["retry-after"] == "1"
        assert [server.http.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 200]
        held[0].sendall(b"{}")
        assert answer(held[0])[0] == 200
        assert server.http.get("/fleets").status_code == 200
    with contextlib.ExitStack() as stack:  # those who hung up have given their places back
        wait_until(lambda: server.log().count('"path": "/decide"') == 11, "the abandoned requests to end")
        for _ in range(9):
            stack.enter_context(awaiting_body(server, 2))
        assert server.http.get("/fleets").status_code == 200
    assert '"level": "error"' not in server.log()
