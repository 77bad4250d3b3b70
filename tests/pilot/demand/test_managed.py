"""Google's and Amazon's services, as mocks that check what is sent and pass the query on to a real Prometheus."""

import hashlib
import hmac
import os
import re
import time
from urllib.parse import urlsplit

import httpx
import pytest
from pytest import approx

from coerr.pilot.demand.errors import Refused, SourceAway
from coerr.pilot.demand.source import Source
from tests.pilot.sources import Prometheus, steady
from tests.pilot.stand_ins import Recorder, settings_of

pytestmark = pytest.mark.system

HOUR = 3600
START = int(time.time()) // HOUR * HOUR - 12 * HOUR
SLOTS = range(START + HOUR, START + 5 * HOUR, HOUR)
COUNTER = 'tasks{path="/a b+c&d=é"}'
PARAMETERS = {"query": {"query", "time", "timeout"}, "query_range": {"query", "start", "end", "step", "timeout"}}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    series = [steady("tasks", START, START + 6 * HOUR, 1, site="north", path="/a b+c&d=é")]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), series) as server:
        yield server


def passed_on(prometheus, request):
    route = urlsplit(request.target).path.rpartition("/")[2]
    reply = httpx.post(f"{prometheus.url}/api/v1/{route}", data=request.fields, trust_env=False, verify=False)
    return reply.status_code, reply.json()


def source(url, **demand):
    return Source(settings_of(demand={"prometheus": url, "counter": COUNTER, **demand}).demand)


def figures(source):
    return [each.figures for each in source.demand(SLOTS).values()]


@pytest.fixture
def google(prometheus):
    def error(message):
        return 400, {"error": {"code": 400, "message": message, "status": "INVALID_ARGUMENT"}}

    def answer(request):
        route = re.fullmatch(
            r"/v1/projects/shop/location/global/prometheus/api/v1/(\w+)", urlsplit(request.target).path
        )
        if unknown := request.fields.keys() - PARAMETERS[route[1]]:
            return error(f'Unknown name "{min(unknown)}": Cannot bind query parameter.')
        if "__name__=~" in request.fields["query"]:
            return error("a metric's name cannot be matched by a pattern")
        return passed_on(prometheus, request)

    with Recorder(answer) as server:
        server.url += "/v1/projects/shop/location/global/prometheus"
        yield server


def test_google_is_sent_parameters_that_it_does_not_know_only_once(google):
    assert figures(source(google.url)) == [{"north": approx(3600)}] * 4
    assert ["nocache" in each.fields for each in google.requests] == [True, False, False]


def test_googles_explanation_is_passed_on(google):
    with pytest.raises(Refused, match="a metric's name cannot be matched by a pattern"):
        figures(source(google.url, counter='{__name__=~"task."}'))


def signature(request, secret):
    """Signature Version 4 from its specification, apart from botocore."""
    _, scope, names, _ = credential_of(request)
    headers = {name.lower(): value for name, value in request.headers.items()}
    lines = "".join(f"{name}:{headers[name]}\n" for name in names.split(";"))
    canonical = "\n".join([request.method, request.target, "", lines, names, hashlib.sha256(request.body).hexdigest()])
    text = "\n".join(["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, hashlib.sha256(canonical.encode()).hexdigest()])
    key = f"AWS4{secret}".encode()
    for part in (*scope.split("/"), text):
        key = hmac.digest(key, part.encode(), "sha256")
    return key.hex()


def credential_of(request):
    form = r"AWS4-HMAC-SHA256 Credential=(\w+)/(\S+), SignedHeaders=(\S+), Signature=(\w+)"
    return re.fullmatch(form, request.headers["Authorization"]).groups()


@pytest.fixture
def amazon(prometheus, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))

    def answer(request):
        if "Authorization" not in request.headers:
            return 403, {"message": "Missing Authentication Token"}
        key, scope, names, signed = credential_of(request)
        if key != server.key:
            return 403, {"message": f"The security token {request.headers['X-Amz-Security-Token']} is invalid."}
        in_scope = scope == f"{request.headers['X-Amz-Date'][:8]}/eu-west-1/aps/aws4_request"
        covers = {"host", "x-amz-date", "x-amz-security-token"} <= set(names.split(";"))
        if not (in_scope and covers and signed == signature(request, f"secret-of-{key}")):
            return 403, {"message": "The signature does not match."}
        return passed_on(prometheus, request)

    def issue(key, profile="default"):
        server.key = key
        fields = f"aws_access_key_id={key}\naws_secret_access_key=secret-of-{key}\naws_session_token=token-of-{key}"
        (tmp_path / "credentials").write_text(f"[{profile}]\n{fields}\n")

    with Recorder(answer) as server:
        server.url, server.issue = f"{server.url}/workspaces/ws-1", issue
        yield server


def test_amazon_gets_signed_queries_and_rotated_keys(amazon):
    signed = source(amazon.url, sigv4={"region": "eu-west-1", "profile": "metrics"})
    for key in ("FIRST", "ROTATED"):
        amazon.issue(key, "metrics")
        assert figures(signed) == [{"north": approx(3600)}] * 4


def test_what_keeps_amazon_from_answering_is_named(amazon):
    with pytest.raises(SourceAway, match="there are no AWS credentials"):
        figures(source(amazon.url, sigv4={"region": "eu-west-1"}))
    amazon.issue("FIRST")
    for settings, message in (
        ({}, "Missing Authentication Token"),
        ({"sigv4": {"region": "us-east-1"}}, "The signature does not match"),
        ({"sigv4": {"region": "eu-west-1", "profile": "typo"}}, r"profile \(typo\) could not be found"),
    ):
        with pytest.raises(SourceAway, match=message):
            figures(source(amazon.url, **settings))
    amazon.key = "OTHER"
    with pytest.raises(SourceAway, match=r"The security token \[redacted\] is invalid"):
        figures(source(amazon.url, sigv4={"region": "eu-west-1"}))
