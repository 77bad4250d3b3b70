import pytest

from coerr.model.errors import InvalidInput
from coerr.pilot.demand.coverage import Scraped, scraped_by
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
    ],
)
def test_bad_demand_settings_are_refused_by_field(read, text, message):
    with pytest.raises(InvalidInput) as refusal:
        read(text)
    assert message in str(refusal.value)


def test_a_querys_selectors_are_found_outside_its_strings():
    query = """increase(a{path="/{x}[$slot]"}[$slot]) + avg_over_time( b [$slot]) + rate(c[5m]) # rate(d[$slot])"""
    assert scraped_by(query) == [Scraped('a{path="/{x}[$slot]"}', True), Scraped("b", False)]
