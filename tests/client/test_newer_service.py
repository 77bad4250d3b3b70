"""A newer service is played by adding to today's replies what this release does not know."""

import copy
import json
import pickle
from importlib.metadata import version

import httpx
import pytest

from coerr.client import BadReply, Conflict, Invalid
from coerr.model.errors import InvalidInput
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.spec import FleetSpec
from tests.client.conftest import KEY
from tests.client.relay import with_unknown_fields
from tests.support.api import at

OFFER = {"vms": 1, "price": 1, "capacity": 200, "saving_ms": 85}
RADIO = {"bandwidth_mhz": 2, "power_dbm": 20, "noise_dbm": -100, "gain_db": -90}
FLEET = {
    "budget": 4,
    "period_budget": {"period": "week", "amount": 400},
    "policy": "coerr-plus",
    "sites": [{"id": "north", "offers": [OFFER]}, {"id": "south", "radio": RADIO}],
    "rules": [{"name": "quota", "max_vms": 6}],
}


@pytest.fixture
def answering(connect):
    """Makes a client that gets this JSON for every request, and the list of its requests."""

    def answering(reply, status=200, **options):
        requests = []
        transport = httpx.MockTransport(lambda request: requests.append(request) or httpx.Response(status, json=reply))
        return connect(transport=transport, **options), requests

    return answering


@pytest.fixture(scope="module")
def todays(server):
    """Real replies, by route."""
    http, path = server.http, "/fleets/newer"
    replies = {"fleet": http.put(path, json=FLEET, headers={"User-Agent": "test"})}
    replies["decide"] = http.post("/decide", json={"fleet": "newer", "slot": at(0), "explain": True})
    replies["conflict"] = http.post("/decide", json={"fleet": "newer", "slot": at(0), "budget": 3})
    replies |= {route: http.get(f"{path}/{route}") for route in ("slots", "status", "status/heat-map?site=north")}
    return {route: reply.json() for route, reply in replies.items()}


def test_the_client_names_itself_unless_the_caller_does(answering):
    for headers, agent in (
        ({"X-Team": "a"}, f"coerr/{version('coerr')}"),
        ({"user-agent": "mine", "X-Team": "a"}, "mine"),
    ):
        client, requests = answering({}, headers=headers)
        client.alive()
        assert [requests[0].headers[name] for name in ("user-agent", "x-team")] == [agent, "a"]
        assert requests[0].headers["authorization"] == f"Bearer {KEY}"


def test_unknown_settings_at_every_depth_are_written_back(answering, todays):
    newer = with_unknown_fields(todays["fleet"])
    client, requests = answering(newer)
    spec = client.get_fleet()
    assert (spec.sites[0].offers[0].capacity, spec.policy.estimator.name) == (200, "mean")
    assert Fleet(spec).sites == ("north", "south")  # as the pilot reads it

    for same in (spec, spec.model_dump(exclude_none=True), pickle.loads(pickle.dumps(spec)), copy.deepcopy(spec)):
        assert client.put_fleet(same) == spec
        assert json.loads(requests[-1].content) == newer

    north = spec.sites[0].model_copy(update={"min_vms": 1})
    client.put_fleet(spec.model_copy(update={"budget": 9.0, "sites": [north]}))
    assert json.loads(requests[-1].content) == newer | {"budget": 9, "sites": [newer["sites"][0] | {"min_vms": 1}]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "change",
    [
        {"period_budget": {"period": "quarter", "amount": 400}},
        {"period_budget": {"period": "week", "per_site": 200}},  # in place of a required field
        {"site_defaults": {"price_per_core": 2}},  # today's defaults must not be added beside it
        {"rules": [{"name": "green", "max_carbon": 5}]},  # today, a rule needs one of the known bounds
        {"slot_minutes": 1_000_000},
    ],
)
def test_a_fleet_that_this_release_would_refuse_is_written_back_unchanged(change, answering, todays):
    client, requests = answering(todays["fleet"] | change)
    client.put_fleet(client.get_fleet())
    assert json.loads(requests[-1].content) == todays["fleet"] | change


def test_a_typo_of_the_users_is_refused_however_the_fleet_is_given(client, tmp_path):
    spec = client.get_fleet()
    (tmp_path / "fleet.yaml").write_text("budget: 6\nsites: [{id: north, min_vm: 2}]")
    with pytest.raises(InvalidInput, match=r'sites\.0\.min_vm: unknown field; did you mean "min_vms"'):
        client.put_fleet(tmp_path / "fleet.yaml")
    with pytest.raises(InvalidInput, match="budgt"):
        validate(FleetSpec, {**dict(spec), "budgt": 6})
    with pytest.raises(ValueError, match="budgt"):
        FleetSpec(**dict(spec), budgt=6)
    for typo in ({**spec.model_dump(exclude_none=True), "budgt": 6}, spec.model_copy(update={"budgt": 6})):
        with pytest.raises(Invalid, match='did you mean "budget"'):
            client.put_fleet(typo)
    assert client.get_fleet() == spec


def test_unknown_values_and_fields_in_other_replies_are_read(answering, todays):
    later = {"phase": "pinned", "later": [1]}
    usual = answering(todays["decide"])[0].decide()
    assert answering(todays["decide"] | later)[0].decide() == usual.model_copy(update={"phase": "pinned"})

    [record] = answering({"items": [todays["slots"]["items"][0] | later], "next": None})[0].slots().items
    assert (record.phase, record.solver.gap, record.rental) == ("pinned", usual.solver.gap, usual.rental)
    status = answering(todays["status"] | {"period": "quarter"})[0].status()
    assert (status.period, status.latest.period.amount) == ("quarter", 400)
    assert answering(todays["status/heat-map?site=north"] | {"kind": "year"})[0].heat_map("north").kind == "year"

    client, _ = answering(todays["conflict"] | {"decision": todays["decide"] | later}, 409)
    with pytest.raises(Conflict):
        client.decide()
    assert client.decide(accept_stored=True).rental == usual.rental


@pytest.mark.parametrize("reply", [{"login": "required"}, [], {"slot_minutes": 5, "sites": ["north"]}])
def test_another_servers_json_is_not_taken_for_a_fleet(reply, answering):
    with pytest.raises(BadReply):
        answering(reply)[0].get_fleet()


def test_an_unknown_value_does_not_excuse_a_broken_reply(answering, todays):
    with pytest.raises(BadReply):
        answering(todays["decide"] | {"phase": "pinned", "rental": {"north": "many"}})[0].decide()
