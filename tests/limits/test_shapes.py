"""Nesting, aliases, names and counts: refused just past the limit, and accepted at it."""

import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from coerr.model.documents import parse_yaml
from coerr.model.errors import InvalidInput
from tests.support.api import FleetDriver, at, body, open_api, open_backend, refusal

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def http(postgres):
    """On PostgreSQL, whose indexes and parameters have limits of their own."""
    with open_backend(postgres.new_database()) as backend, open_api(backend) as client:
        yield client


def put(http, text, kind):
    return http.put("/fleets/shapes", content=text, headers={"Content-Type": f"application/{kind}"})


def contexts(count):
    return [{"name": f"c{number}", "min": 0, "max": 1} for number in range(count)]


def offers(count):
    return [{"vms": vms, "price": vms, "capacity": 100 * vms, "saving_ms": 80} for vms in range(1, count + 1)]


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a": ', "}")])
def test_deep_nesting_is_refused(http, opening, closing):
    def nested(depth):
        return opening * depth + "1" + closing * depth

    assert "nested more than 32 levels" in refusal(put(http, nested(100_000), "json"), 400)
    assert "nested more than 32 levels" in refusal(put(http, nested(33), "yaml"), 400)
    assert parse_yaml(nested(32)) == json.loads(nested(32))
    for depth in (33, 500, 900, 100_000):
        content = f'{{"contexts": {nested(depth)}}}'
        reply = http.post("/decide", content=content, headers={"Content-Type": "application/json"})
        assert reply.status_code in (400, 422)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sites: &loop [*loop]", "aliases expand"),
        (
            "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(40)),
            "aliases expand",
        ),
        ("sites: *nowhere", 'no anchor "nowhere"'),
        ("sites: !!python/object/apply:int [1]", "tags are not supported"),
        ("? [a]\n: 1", "a key must be plain text"),
        ("<<: 3", "takes a mapping"),
        ("budget: 1\n---\nbudget: 2", "line 2: a second YAML document"),
        ("budget: 1\nbudget: 2", 'line 2: "budget" appears twice'),
    ],
    ids=lambda value: value[:20],
)
def test_yaml_that_would_explode_or_mislead_is_refused(http, text, cause):
    assert cause in refusal(put(http, text, "yaml"), 400)


def test_aliases_and_merges_mean_what_they_do_elsewhere():
    text = """
    a: &a {x: 1, y: [&n 2, *n]}
    b: &b {x: 3, z: "4"}
    c: {x: 0, <<: *a}
    d: {<<: [*b, *a], w: !!str 5}
    e: |
      6
    """
    assert parse_yaml(text) == yaml.safe_load(text)


_SCALARS = (
    st.none() | st.booleans() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False) | st.text("aé :#-'\n")
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.recursive(_SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text("ab :"), inner), max_leaves=12))
def test_yaml_reads_back_what_pyyaml_wrote(data):
    for flow in (True, False):
        assert parse_yaml(yaml.safe_dump([data, data], default_flow_style=flow)) == [data, data]


def test_yaml_values_are_counted():
    assert parse_yaml("[1, 2]", most_values=3) == [1, 2]
    with pytest.raises(InvalidInput, match="over 3 values; send it as JSON"):
        parse_yaml("[1, 2, 3]", most_values=3)


def test_names_may_have_200_characters_of_any_width(http):
    name = "".join(chr(0x20000 + 97 * number) for number in range(200))
    fleet = FleetDriver(http, name, sites=[name], context=[{"name": name, "min": 0, "max": 1}])
    assert name in fleet.decide(0, contexts={name: {name: 1}})["rental"]

    for reply in (
        fleet.put(sites=[name + "x"]),
        fleet.put(context=[{"name": name + "x", "min": 0, "max": 1}]),
        http.put(f"/fleets/{name}x", json=fleet.spec),
        http.post("/decide", json={"fleet": name + "x"}),
        fleet.post_observe(0, {name + "x": 1}),
    ):
        assert "at most 200 characters" in refusal(reply, 422)


def test_one_offer_context_or_site_too_many_is_refused(http):
    fleet = FleetDriver(http)
    assert "at most 64" in refusal(fleet.put(sites=[{"id": "a", "offers": offers(65)}]), 422)
    assert "at most 64" in refusal(fleet.put(site_defaults={"vm_options": list(range(1, 66))}), 422)
    assert "at most 16" in refusal(fleet.put(context=contexts(17)), 422)
    assert "at most 200000" in refusal(fleet.put(sites=list(map(str, range(200_001)))), 422)


def test_100_000_sites_with_64_offers_and_16_contexts_are_served(http):
    sites = [f"site-{number}" for number in range(100_000)]
    fleet = FleetDriver(http, budget=5000, sites=sites, site_defaults={"offers": offers(64)}, context=contexts(16))
    values = {f"c{number}": number / 16 for number in range(16)}
    decision = fleet.decide(0, contexts=dict.fromkeys(sites, values))
    assert list(decision["rental"]) == sites
    assert 0 < sum(decision["rental"].values()) == decision["cost"] <= 5000
    receipt = body(fleet.post_observe(0, dict.fromkeys(sites, 120)))
    assert (receipt["slot"], receipt["accepted"], receipt["pending"]) == (at(0), 100_000, [])
