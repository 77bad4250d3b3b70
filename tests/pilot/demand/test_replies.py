"""Answers that the servers in the other tests never give: those of clusters, frontends and proxies."""

import json

import pytest

from coerr.model.errors import InvalidInput
from coerr.pilot.demand.promql import SourceAway, SourceError
from coerr.pilot.demand.source import Source
from tests.pilot.stand_ins import Recorder, settings_of


def vector(time, value="1", **more):
    result = [{"metric": {"site": "north"}, "value": [time, value]}]
    return {"status": "success", "data": {"resultType": "vector", "result": result}, **more}


@pytest.fixture(scope="module")
def server():
    with Recorder() as server:
        yield server


def ask(server, reply, status=200, times=range(60, 61), query="q", path="", **settings):
    server.answer = reply if callable(reply) else lambda request: (status, reply)
    demand = settings_of(demand={"prometheus": server.url + path, "counter": "c", **settings}).demand
    return Source(demand).values(query, times)


@pytest.mark.parametrize("mark", [{"warnings": ["no StoreAPIs matched"]}, {"isPartial": True}])
def test_a_partial_reply_is_no_reply(server, mark):
    with pytest.raises(SourceError, match="may be partial"):
        ask(server, vector(60, **mark))
    asked = server.requests[-1].fields
    assert (asked["partial_response"], asked["deny_partial_response"]) == ("false", "1")


def test_a_hint_is_no_fault_and_nan_is_no_value(server):
    assert ask(server, vector(60, warnings=["PromQL info: metric might not be a counter"])) == {60: {"north": 1}}
    assert ask(server, vector(60, "NaN")) == ask(server, vector(60, "+Inf")) == {60: {}}


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (200, "<html>Sign in</html>", "is that its PromQL address"),
        (200, {"status": "success"}, "is that its PromQL address"),
        (401, {"status": "error", "error": "no"}, "check its credentials"),
        (502, "", "502 Bad Gateway"),
        (401, "no org id\n", 'said "no org id"; check its credentials'),
        (429, {"message": "Rate exceeded"}, '429 Too Many Requests and said "Rate exceeded"$'),
        (403, {"error": {"message": "Permission denied"}}, 'said "Permission denied"'),
    ],
)
def test_what_is_not_promql_is_named(server, status, body, message):
    with pytest.raises(SourceAway, match=message):
        ask(server, body, status)


def test_samples_are_read_alike_from_compact_and_from_spaced_json(server):
    odd = 'a"values":[[1,"2"]]'
    rows = [(odd, [[60, "1e3"], [120, "+Inf"]]), ("b", [[60, "NaN"], [120, "-2.5"]]), ("c", [])]
    result = [{"values": values, "metric": {"site": site}} for site, values in rows]
    reply = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    for text in (json.dumps(reply, separators=",:"), json.dumps(reply, indent=1)):
        assert ask(server, text, times=range(60, 180, 60)) == {60: {odd: 1000}, 120: {"b": -2.5}}


def test_a_range_that_a_frontend_moved_is_asked_for_instant_by_instant(server):
    def frontend(request):
        time = int(request.fields.get("time") or int(request.fields["start"]) // 60 * 60)
        return 200, vector(time, str(time))

    assert ask(server, frontend, times=range(90, 210, 60)) == {90: {"north": 90}, 150: {"north": 150}}


def test_a_query_that_is_wrong_everywhere_is_not_tried_slot_by_slot(server):
    server.requests.clear()
    with pytest.raises(SourceError, match="parse error"):
        ask(server, {"status": "error", "error": "parse error"}, 400, times=range(0, 60_000, 60))
    assert len(server.requests) < 12


def test_a_long_query_is_posted_under_the_addresss_own_path(server):
    ask(server, vector(60), query="q" * 3000, path="/select/0/prometheus/")
    request = server.requests[-1]
    assert (request.method, request.target) == ("POST", "/select/0/prometheus/api/v1/query")
    assert request.fields["query"] == "q" * 3000


def test_secrets_come_from_variables_and_files_at_each_use(server, tmp_path, monkeypatch):
    token = tmp_path / "token"
    headers = {"X-Scope-OrgID": 12, "X-Key": {"env": "SECRET"}}
    with pytest.raises(InvalidInput, match="the variable SECRET is empty or not set"):
        ask(server, vector(60), headers=headers)
    monkeypatch.setenv("SECRET", "sesame")
    for text in ("first", "rotated"):
        token.write_text(f"{text}\n")
        ask(server, vector(60), bearer_token={"file": str(token)}, headers=headers)
        sent = server.requests[-1].headers
        assert (sent["Authorization"], sent["X-Scope-OrgID"], sent["X-Key"]) == (f"Bearer {text}", "12", "sesame")
    ask(server, vector(60), basic_auth={"username": "Aladdin", "password": {"env": "SECRET"}})
    assert server.requests[-1].headers["Authorization"] == "Basic QWxhZGRpbjpzZXNhbWU="
