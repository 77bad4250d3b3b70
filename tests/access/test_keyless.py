"""With no key set up. Other addresses are only ever handed to the guards; nothing binds or calls them."""

import pytest
from starlette.testclient import TestClient

from coerr.api import server
from coerr.api.app import create_app
from coerr.api.settings import Settings
from coerr.cli.serve import serve
from coerr.model.errors import InvalidInput
from tests.support.api import FleetDriver, at, open_api, open_backend, refusal
from tests.support.forking import ForkedServer

ELSEWHERE = ["0.0.0.0", "::", "", "0", "192.0.2.7", "::ffff:192.0.2.7", "coerr.example", "localhost.example"]


@pytest.fixture(scope="module")
def backend(tmp_path_factory):
    with open_backend(f"sqlite:///{tmp_path_factory.mktemp('keyless')}/coerr.db") as backend:
        yield backend


@pytest.mark.parametrize("host", ELSEWHERE)
def test_it_refuses_to_bind_elsewhere(backend, host):
    with pytest.raises(InvalidInput, match=r"set COERR_ADMIN_KEY.*--allow-open"):
        server.require_safe_to_bind(backend, Settings(), host)


@pytest.mark.parametrize(
    ("host", "flags", "key", "binds"),
    [
        ("127.0.0.1", {}, "", True),
        ("::1", {}, "", True),
        ("localhost", {}, "", True),
        ("0.0.0.0", {}, "", False),
        ("0.0.0.0", {}, " \n", False),
        ("0.0.0.0", {"allow_open": True}, "", True),
        ("0.0.0.0", {}, "a-key-that-is-long-enough", True),
    ],
)
def test_serve_asks_the_guard_before_it_binds(url, monkeypatch, host, flags, key, binds):
    class WouldBind(BaseException):
        pass

    def stop_short(*_):
        raise WouldBind

    monkeypatch.setattr(server, "bind", stop_short)
    monkeypatch.setattr("coerr.api.logs.log_as_json", lambda *_: None)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("COERR_ADMIN_KEY", key)
    with pytest.raises(WouldBind if binds else InvalidInput):
        serve(host=host, database_url=url, **flags)


def test_it_listens_on_loopback_by_default_and_checks_the_host(url):
    with ForkedServer(url) as running:
        assert '"host": "127.0.0.1"' in running.log()
        assert running.http.get("/fleets").status_code == 200
        refusal(running.http.get("/fleets", headers={"Host": "rebound.example"}), 403)


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "127.8.9.10", "[::1]:8000"])
def test_a_local_program_is_served(http, host):
    assert http.get("/fleets", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example:8000"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Host": "0.0.0.0:8000"},
        {"Host": "[::1"},
        {"Host": ""},
        {"Origin": "https://page.example"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Origin": "null"},
        {"X-Forwarded-For": "192.0.2.7"},
        {"Forwarded": "for=192.0.2.7"},
    ],
    ids=str,
)
def test_a_page_or_a_proxy_cannot_drive_it(http, headers):
    fleet = FleetDriver(http)
    refusal(http.post("/decide", json={"fleet": fleet.name}, headers=headers), 403)
    refusal(http.get("/metrics", headers=headers), 403)
    assert http.get("/readyz", headers=headers).status_code == 200
    assert fleet.summary()["decisions"] == 0


def test_its_own_pages_are_served(http):
    assert http.get("/fleets", headers={"Origin": "http://127.0.0.1"}).status_code == 200


def test_no_preflight_is_granted(http):
    reply = http.options("/decide", headers={"Origin": "https://page.example", "Access-Control-Request-Method": "POST"})
    assert reply.status_code == 403
    assert not [name for name in reply.headers if name.startswith("access-control")]


@pytest.mark.parametrize(
    "kind",
    [None, "text/plain", "TEXT/PLAIN; x=application/json", "application/x-www-form-urlencoded", "multipart/form-data"],
)
def test_what_a_form_can_send_is_refused_even_with_no_origin(http, kind):
    fleet = FleetDriver(http)
    request = f'{{"fleet": "{fleet.name}", "slot": "{at(0)}"}}'
    headers = {"Content-Type": kind} if kind else {}
    for path, content in [
        ("/decide", request),
        ("/decide", ""),
        ("/observe", request),
        (f"{fleet.path}/history", f"slot,site,demand\n{at(0)},north,1\n"),
    ]:
        assert "Content-Type" in refusal(http.post(path, content=content, headers=headers), 415)
    assert (fleet.summary()["decisions"], fleet.summary()["observations"]) == (0, 0)


def test_another_machine_is_refused_whatever_host_it_names(backend):
    with TestClient(create_app(backend, Settings()), "http://localhost", client=("192.0.2.7", 50000)) as remote:
        assert "on its own machine" in refusal(remote.get("/fleets"), 403)
        assert remote.get("/healthz").status_code == 200


def test_allow_open_serves_any_host_but_no_other_site_s_page(backend):
    with open_api(backend, allow_open=True) as http:
        assert http.get("/fleets", headers={"Host": "coerr.example", "X-Forwarded-For": "192.0.2.7"}).status_code == 200
        refusal(http.get("/fleets", headers={"Host": "coerr.example", "Origin": "https://page.example"}), 403)
