"""Starting together, starting on the wrong schema, and stopping."""

import contextlib
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from sqlalchemy import create_engine, text

from coerr.store.schema import revisions
from coerr.store.urls import parse_url
from tests.support.api import FleetDriver, body, refusal
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.locks import holding_fleet, wait_for_blocked
from tests.support.processes import Server, wait_until

pytestmark = pytest.mark.long

REPLICAS = 5


def sql(url, statement):
    engine = create_engine(parse_url(url))
    with engine.begin() as connection:
        result = connection.execute(text(statement))
        rows = result.all() if result.returns_rows else None
    engine.dispose()
    return rows


def test_replicas_that_start_together_migrate_once(new_database, tmp_path):
    url, fleet_file = new_database(), tmp_path / "fleet.yaml"
    fleet_file.write_text("budget: 8\nsites: [{id: north}]")
    flags = ("--fleet", fleet_file, "--database-timeout", 30)
    replicas = [ForkedServer(url, *flags, COERR_ADMIN_KEY="the-same-key-for-all") for _ in range(REPLICAS)]
    with contextlib.ExitStack() as stack:
        for replica in replicas:
            stack.push(replica.start(wait=False))
        for replica in replicas:
            audit = body(replica.wait_until_ready().http.get("/fleets/default/audit"))["items"]
            assert [(entry["action"], entry["actor"]) for entry in audit] == [("create", "fleet file")]
        assert sum(replica.log().count("migrated the database") for replica in replicas) == 1
    assert sql(url, "SELECT version_num FROM coerr_schema_version") == [(revisions()[0],)]
    assert sql(url, "SELECT count(*) FROM coerr_keys") == [(1,)]


def test_a_newer_schema_is_refused_with_the_cure(new_database):
    url = new_database()
    with ForkedServer(url) as running:
        sql(url, "UPDATE coerr_schema_version SET version_num = '9999'")
        assert "schema 9999" in refusal(running.http.get("/readyz"), 503)
        assert running.http.get("/healthz").status_code == 200
    for command in (["serve", "--port", 0], ["migrate"], ["keys", "list"]):
        result = forked_coerr(*command, COERR_DATABASE_URL=url)
        assert result.returncode == 1
        assert "upgrade coerr, or restore the backup" in result.stderr
    assert sql(url, "SELECT version_num FROM coerr_schema_version") == [("9999",)]


def stopped_listening(server):
    try:
        httpx.get(f"{server.url}/healthz", trust_env=False, verify=False)
    except httpx.TransportError as error:
        return isinstance(error, httpx.ConnectError)
    return False


def test_sigterm_finishes_the_requests_in_flight_and_exits_with_0(postgres):
    url = postgres.new_database()
    with Server(url, "--database-timeout", 60) as server, ThreadPoolExecutor(1) as threads:
        fleet, other = FleetDriver(server.http), FleetDriver(server.http, "default")
        with holding_fleet(url, fleet.name), socket.create_connection(("127.0.0.1", server.port), 60) as uploading:
            uploading.sendall(
                b"POST /decide HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
                b"Content-Length: 2\r\nExpect: 100-continue\r\n\r\n"
            )
            assert uploading.recv(4096).startswith(b"HTTP/1.1 100")
            waiting = threads.submit(fleet.post_decide, 0)
            wait_for_blocked(url)

            server.process.send_signal(signal.SIGTERM)
            wait_until(lambda: stopped_listening(server), "the port to close")
            uploading.sendall(b"{}")
            assert uploading.recv(4096).startswith(b"HTTP/1.1 200")
            assert server.process.poll() is None
        assert body(waiting.result())["round"] == 1
        assert server.process.wait(60) == 0
        assert '"level": "error"' not in server.log()
    assert sql(url, "SELECT name, rounds FROM coerr_fleets ORDER BY id") == [(fleet.name, 1), (other.name, 1)]


def test_a_port_in_use_is_refused_before_the_key_is_changed(tmp_path):
    url = f"sqlite:///{tmp_path}/coerr.db"
    with ForkedServer(url, COERR_ADMIN_KEY="the-key-in-use-today") as running:
        result = forked_coerr("serve", "--port", running.port, COERR_DATABASE_URL=url, COERR_ADMIN_KEY="another" * 4)
        assert result.returncode == 1
        assert "choose another" in result.stderr
        assert running.http.get("/fleets").status_code == 200
