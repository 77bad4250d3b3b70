"""Every role on every route. The routes come from the application, so a new one fails here until it is listed."""

import re
import uuid

import pytest
from fastapi.routing import iter_route_contexts

from coerr.model.roles import Role
from coerr.model.slots import format_time
from coerr.service.configuring.keys import create_key, revoke_key
from tests.support.api import MONDAY, FleetDriver, at, refusal
from tests.support.keys import with_key, with_new_key

READERS = {"admin", "orchestrator", "read-only"}
ALLOWED = {
    "POST /decide": {"admin", "orchestrator"},
    "POST /observe": {"admin", "orchestrator", "operator"},
    "PUT /fleets/{name}": {"admin"},
    "DELETE /fleets/{name}": {"admin"},
    "POST /fleets/{name}/history": {"admin"},
    "PUT /fleets/{name}/pilot": {"admin", "orchestrator"},
    "GET /fleets/{name}/pilot": READERS,
    "POST /fleets/{name}/overrides": {"admin"},
    "DELETE /fleets/{name}/overrides/{id}": {"admin"},
    "GET /fleets/{name}/overrides": READERS,
    "GET /fleets": READERS,
    "GET /fleets/{name}": READERS,
    "GET /fleets/{name}/summary": READERS,
    "GET /fleets/{name}/estimates": READERS,
    "GET /fleets/{name}/audit": READERS,
    "GET /fleets/{name}/slots": READERS,
    "GET /fleets/{name}/slots/{slot}": READERS,
    "GET /fleets/{name}/rental": READERS,
    "GET /fleets/{name}/outlook": READERS,
    "GET /fleets/{name}/status/site-course": READERS,
    "GET /fleets/{name}/status": READERS,
    "GET /fleets/{name}/status/sites": READERS,
    "GET /fleets/{name}/status/series": READERS,
    "GET /fleets/{name}/status/heat-map": READERS,
    "GET /fleets/{name}/status/map": READERS,
    "GET /status": READERS,
    "GET /metrics": READERS,
}
PUBLIC = {"GET /", "GET /static/{file}", "GET /healthz", "GET /readyz", "GET /docs", "GET /openapi.json"}
UNUSED = {"GET /docs/oauth2-redirect"}  # a fixed page that fastapi-offline insists on
PUBLIC_FOLDERS = {"/static-offline-docs"}
ABOUT_ONE_FLEET = [route for route in ALLOWED if "{name}" in route or route.startswith("POST")]


def send(client, route, name):
    """A request that succeeds if the key allows it."""
    method, path = route.split()
    options = {
        "POST /decide": {"json": {"fleet": name, "slot": at(1)}},
        "POST /observe": {"json": {"fleet": name, "slot": at(0), "demand": {"north": 5}}},
        "PUT /fleets/{name}": {"json": {"budget": 3, "sites": [{"id": "north"}]}},
        "PUT /fleets/{name}/pilot": {"json": {"mode": "live", "interval_seconds": 30}},
        "DELETE /fleets/{name}": {"params": {"confirm": name}},
        "POST /fleets/{name}/history": {
            "content": f"slot,site,demand\n{at(-2)},north,1\n{at(-1)},north,2\n",
            "headers": {"Content-Type": "text/csv"},
        },
        "POST /fleets/{name}/overrides": {"json": {"hold": True}},
        "GET /fleets/{name}/rental": {"params": {"site": "north"}},
        "GET /fleets/{name}/status/site-course": {"params": {"site": "north"}},
        "GET /fleets/{name}/status/heat-map": {"params": {"site": "north"}},
    }
    return client.request(method, path.format(name=name, slot=at(0), id=1, file="index.html"), **options.get(route, {}))


@pytest.fixture(scope="module")
def admin(http, backend):
    return with_new_key(http, backend, "admin")


@pytest.fixture
def fleet(admin, backend):
    fleet = FleetDriver(admin)
    admin.post(f"{fleet.path}/overrides", json={"hold": True}).raise_for_status()
    fleet.decide(0)
    fleet.decide(format_time(int(backend.clock())))
    fleet.decide(format_time(int(backend.clock()) + 10_800))  # in case the current slot ends meanwhile
    return fleet


def test_every_route_is_listed_here(http):
    routes = list(iter_route_contexts(http.app.routes))
    found = {f"{method} {route.path}" for route in routes for method in route.methods or () if method != "HEAD"}
    assert found == {*ALLOWED, *PUBLIC, *UNUSED}
    assert {route.path for route in routes if not route.methods} == PUBLIC_FOLDERS


@pytest.mark.parametrize("route", ALLOWED)
def test_a_route_serves_its_roles_and_no_other(http, backend, fleet, route):
    before = fleet.state(), fleet.get("audit")
    for role in set(Role) - ALLOWED[route]:
        for fleets in ([], [fleet.name]):
            reply = send(with_new_key(http, backend, role, *fleets), route, fleet.name)
            assert f"has the role {role}; use a key with the role" in refusal(reply, 403)
    assert (fleet.state(), fleet.get("audit")) == before

    for role in ALLOWED[route]:
        for fleets in ([], [fleet.name]):
            reply = send(with_new_key(http, backend, role, *fleets), route, fleet.name)
            assert reply.is_success, reply.text
            if route == "DELETE /fleets/{name}":
                fleet.put()


def test_a_stranger_gets_401_on_every_route(http, backend, fleet):
    key_id, revoked = create_key(backend, "gone", Role.ADMIN)
    revoke_key(backend, key_id)
    _, valid = create_key(backend, "valid", Role.ADMIN)
    strangers = [http, *(with_key(http, secret) for secret in (revoked, valid[:-1], valid.upper(), key_id, "' OR 1=1"))]
    before = fleet.state()
    for route in [*ALLOWED, *UNUSED, "GET /no-such-route"]:
        for stranger in strangers:
            reply = send(stranger, route, fleet.name)
            assert "Authorization: Bearer" in refusal(reply, 401)
            assert reply.headers["www-authenticate"] == "Bearer"
    assert fleet.state() == before
    refusal(http.get("/fleets", headers={"Authorization": f"Basic {valid}"}), 401)
    assert http.get("/fleets", headers={"Authorization": f"bearer  {valid}"}).status_code == 200


def test_public_routes_need_no_key_and_name_no_fleet(http, fleet):
    for route in PUBLIC:
        reply = send(http, route, fleet.name)
        assert reply.status_code == 200
        assert fleet.name not in reply.text


@pytest.mark.parametrize("folder", ["/static", "/static-offline-docs"])
def test_a_public_folder_leads_nowhere_else(http, fleet, folder):
    for path in ("%2e%2e/fleets", "%2e%2e/metrics", "%2e%2e/__init__.py", "%2e%2e/app.py"):
        assert http.get(f"{folder}/{path}").status_code == 404


def test_a_bound_key_cannot_tell_another_s_fleet_from_none(http, backend, fleet):
    neighbour = with_new_key(http, backend, "admin", "mine", fleet.name.upper(), fleet.name[:-1], "fleet-%")
    before = fleet.state(), fleet.get("audit")
    for route in ABOUT_ONE_FLEET:
        taken, free = (send(neighbour, route, name) for name in (fleet.name, "fleet-that-is-not"))
        assert "bound to other fleets" in refusal(taken, 403)
        assert (taken.status_code, taken.text) == (free.status_code, free.text)
    assert (fleet.state(), fleet.get("audit")) == before


def test_a_bound_key_sees_the_same_whatever_the_others_do(http, backend, admin, monkeypatch):
    monkeypatch.setattr(backend, "clock", lambda: MONDAY)  # some metrics are ages
    name = f"mine-{uuid.uuid4().hex}"
    provider = with_new_key(http, backend, "admin", name, "not-made-yet")
    mine = FleetDriver(provider, name)
    mine.decide(0)

    def all_that_it_can_see():
        replies = [send(provider, route, name) for route in ALLOWED if route.startswith("GET")]
        replies += [
            provider.get("/fleets", params={"limit": 1}),
            provider.get("/fleets/not-made-yet"),
            mine.post_observe(0, {"secret-sit": 1}),
            provider.get(f"{mine.path}/estimates", params={"site": "secret-site"}),
            provider.post("/decide", json={}),
            provider.put(mine.path, json={**mine.spec, "name": "not-made-yet2"}),
        ]
        return [(reply.status_code, reply.text) for reply in replies]

    before = all_that_it_can_see()
    for other in ("default", "not-made-yet2", "zz-last"):
        theirs = FleetDriver(admin, other, sites=["secret-site", *map(str, range(200))])
        theirs.decide(0)
        theirs.observe(0, {"secret-site": 9})
    assert all_that_it_can_see() == before

    samples = [line for line in provider.get("/metrics").text.splitlines() if not line.startswith("#")]
    assert {re.search(r'fleet="(.*?)"', line)[1] for line in samples} == {name}
    assert 'fleet="zz-last"' in admin.get("/metrics").text
