import pytest

from coerr.model.errors import InvalidInput
from coerr.pilot.demand.queries import Scraped, require_whole_slot, scraped_by
from coerr.pilot.settings import read_settings

DEMAND = "demand: {prometheus: 'http://127.0.0.1:9090', counter: tasks_total%s}\n"
PLAIN = DEMAND % ""


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "pilot.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_settings(tmp_path / "pilot.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demand: {prometheus: 'http://h'}", "demand: give either counter or query"),
        (DEMAND % ", query: up", "demand: give either counter or query"),
        ("demand: {prometheus: 'h:9090', counter: a}", "demand.prometheus: should be an address that starts with http"),
        ("demand: {prometheus: 'http://h', counter: 'rate(a[5m])'}", "demand.counter: should be a selector"),
        (DEMAND % ", site_label: 'a) or (b'", "demand.site_label: should be a label's name"),
        (DEMAND % ", settle_seconds: 121", "demand.settle_seconds: should be less than or equal to 120"),
        (DEMAND % ", contexts: {time_of_day: up}", "comes from the slot"),
        (DEMAND % ", headers: {'a b': c}", "is not a header's name"),
        (DEMAND % ', headers: {a: "b\\r\\nc: d"}', "should be one line of text"),
        (PLAIN + "sites: {a: {label: x}, b: {label: x}}", "whose demand would count twice"),
        (PLAIN + "sites: {a: {label: [x, y]}, b: {label: [z, y]}}", 'both have the label "y"'),
        (PLAIN + "sites: {a: {label: []}}", "sites.a.label"),
        (DEMAND % ", sigv4: {}", "demand.sigv4.region: is needed"),
        (DEMAND % ", sigv4: {region: eu-west-1}, bearer_token: {env: A}", "leave out the token or password"),
    ],
)
def test_bad_demand_settings_are_refused_by_field(read, text, message):
    with pytest.raises(InvalidInput) as refusal:
        read(text)
    assert message in str(refusal.value)


def test_a_sites_earlier_label_cannot_be_another_sites_id(read):
    settings = read(PLAIN + "sites: {a: {label: [NO, 010, b]}}")
    assert (settings.label_of("a"), settings.aliases()) == ("NO", {"010": "NO", "b": "NO"})
    with pytest.raises(InvalidInput, match="would count twice"):
        settings.sites_by_label(["a", "b"])


@pytest.mark.parametrize(
    ("host", "region"),
    [
        ("aps-workspaces.eu-west-1.amazonaws.com", "eu-west-1"),
        ("vpce-1.aps-workspaces.us-east-2.vpce.amazonaws.com", "us-east-2"),
        ("aps-workspaces.eu-west-1.amazonaws.com.example.org", None),
    ],
)
def test_only_amazons_own_addresses_are_signed_for_without_a_setting(read, host, region):
    assert read(f"demand: {{prometheus: 'https://{host}/workspaces/w', counter: a}}").demand.signing_region == region


@pytest.mark.parametrize(
    "query",
    [
        "rate(a[5m]) * $slot_seconds",
        "rate(a[$slot]) * 60 * 60 / 1000",
        "increase(a[1h])",
        "increase(a[5m]) * 12",
        "increase(a[1d]) / 24",
        "increase(a[$slot]) * rate(b[5m]) / rate(c[5m])",
        "sum_over_time(increase(a[1m])[$slot:1m])",
        'avg_over_time(a{path="rate(b[5m])"}[$slot])',
        "job:a:rate5m * 3600",
        "generate5m",
    ],
)
def test_a_query_that_may_count_a_whole_slot_is_not_refused(query):
    assert require_whole_slot(query, 3600, "site") is None


def test_a_querys_selectors_are_found_outside_its_strings():
    query = """increase(a{path="/{x}[$slot]"}[$slot]) + avg_over_time( b [$slot]) + rate(c[5m]) # rate(d[$slot])"""
    assert scraped_by(query, 3600) == [Scraped('a{path="/{x}[$slot]"}', True), Scraped("b", False)]
