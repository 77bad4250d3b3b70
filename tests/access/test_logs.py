"""Every line that a real server writes is JSON, and none holds a secret."""

import json
import re
from urllib.parse import quote

import pytest

from tests.support.api import FleetDriver, refusal
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.keys import bearer
from tests.support.processes import wait_until

pytestmark = pytest.mark.long

ADMIN_KEY = "Zebra-admin-key-Quartz"
PASSWORD = "Walnut@pass/word:Violet"
PIECES = ("Zebra", "Quartz", "Walnut", "Violet")


def entries(log):
    assert not [piece for piece in PIECES if piece in log]
    return [json.loads(line) for line in log.splitlines()]


def logged(server, reply):
    """The entries of one request. The last is written after the reply."""

    def complete():
        own = [entry for entry in entries(server.log()) if entry["request_id"] == reply.headers["x-request-id"]]
        return own and own[-1]["message"] == "request" and own

    return wait_until(complete, "the request's log line")


def with_password(url, password):
    return url.replace("postgres@", f"postgres:{password}@")


@pytest.fixture(scope="module")
def database(postgres):
    return with_password(postgres.new_database(), quote(PASSWORD, safe=""))


@pytest.fixture(scope="module")
def server(database):
    with ForkedServer(database, "--log-level", "debug", COERR_ADMIN_KEY=ADMIN_KEY) as server:
        yield server


def test_a_request_is_logged_under_its_id_with_its_key_s_name(server):
    [entry] = logged(server, FleetDriver(server.http).post_decide(0))
    assert (entry["level"], entry["method"], entry["path"], entry["status"]) == ("info", "POST", "/decide", 200)
    assert re.fullmatch(r"COERR_ADMIN_KEY \([0-9a-f]{12}\)", entry["actor"])


@pytest.mark.parametrize(("offered", "kept"), [("trace-7:a.b", True), ('", "level": "x', False), ("x" * 65, False)])
def test_a_caller_s_id_is_kept_if_it_is_plain(server, offered, kept):
    reply = server.http.get("/fleets", headers={"X-Request-ID": offered})
    assert (reply.headers["x-request-id"] == offered) is kept
    assert logged(server, reply)[0]["status"] == 200


def test_a_key_sent_in_the_wrong_place_is_not_logged(server, database):
    secret = forked_coerr("keys", "create", "ci", "--role", "admin", COERR_DATABASE_URL=database).stdout.strip()
    server.http.get("/fleets", headers={"X-Request-ID": secret})
    for key in (secret, ADMIN_KEY):
        server.http.get("/fleets", params={"key": key}, headers=bearer(key + "x"))
        for padding in (1, 55, 275):  # wherever a long path is cut
            logged(server, server.http.get(f"/fleets/{'x' * padding}{key}%0A"))
    assert secret[:16] not in server.log()
    assert "[redacted]" in server.log()


def test_a_fault_is_logged_with_its_trace_and_the_caller_gets_only_the_id(server, postgres, database):
    fleet, name = FleetDriver(server.http), database.rpartition("/")[2]
    postgres.sql("ALTER TABLE coerr_audit RENAME TO away", name)
    reply = server.http.get(f"{fleet.path}/audit")
    postgres.sql("ALTER TABLE away RENAME TO coerr_audit", name)
    assert refusal(reply, 500).endswith(reply.headers["x-request-id"])
    assert "coerr_audit" not in reply.text
    failure, request = logged(server, reply)
    assert "coerr_audit" in failure["exception"]
    assert request["status"] == 500


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("postgresql://postgres:{safe}@{here}/absent", "does not exist"),
        ("postgresql://postgres@{here}/absent?password={safe}", "does not exist"),
        ("postgresql://postgres:{safe}@{here}/postgres?sslmod=require", "sslmod"),
        ("postgresql://postgres:Walnut@127.0.0.1:1/Violet@{here}/postgres", "%40"),
        ("postgresql://postgres:Walnut@Violet@{here}/postgres", "%40"),
        ("postgresql://postgres:Walnut/postgres", "cannot be read"),
        ("host=127.0.0.1 port={port} user=postgres dbname=absent password=Walnut", "does not exist"),
        ("host=127.0.0.1 port={port} password=Walnut Violet=1", "cannot be read"),
        ("postgresql://postgres:{safe}@{here},{here}/absent", "does not exist"),
        ("postgresql://postgres:Walnut%Violet@{here},{here}/postgres", "cannot be read"),
        ("mysql://root:{safe}@{here}/coerr", "not supported"),
    ],
)
def test_a_failure_to_start_names_the_cause_and_no_secret(postgres, address, cause):
    url = address.format(safe=quote(PASSWORD, safe=""), here=f"127.0.0.1:{postgres.port}", port=postgres.port)
    result = forked_coerr("serve", "--port", 0, COERR_DATABASE_URL=url, COERR_ADMIN_KEY=ADMIN_KEY)
    [entry] = entries(result.stdout + result.stderr)
    assert (result.returncode, entry["level"]) == (1, "error")
    assert cause in entry["message"]

    result = forked_coerr("migrate", COERR_DATABASE_URL=url)
    assert cause in result.stderr
    assert not [piece for piece in PIECES if piece in result.stdout + result.stderr]


def test_an_admin_key_that_no_header_could_carry_is_refused_unseen(url):
    result = forked_coerr("serve", "--port", 0, COERR_DATABASE_URL=url, COERR_ADMIN_KEY="Zebra é Quartz")
    assert result.returncode == 1
    assert "printable ASCII" in entries(result.stderr)[-1]["message"]
