"""A slot's figure from real servers. Each site is one case; its traffic is 10 tasks a second unless it says so."""

import time

import numpy as np
import pytest
from pytest import approx

from coerr.model.fields import validate
from coerr.pilot.demand.promql import Refused, SourceError
from coerr.pilot.demand.settings import DemandSettings
from coerr.pilot.demand.source import Source
from tests.pilot.sources import SERVERS, Series, steady

pytestmark = pytest.mark.system

HOUR = 3600
START = int(time.time()) // 86_400 * 86_400 - 3 * 86_400
SLOT, END = START + 5 * HOUR, START + 10 * HOUR  # the slot under test lasts an hour
ODD = 'O\'Brien "東京" \\ } or vector(1)'


def pod(site, name="a", per_second=10, start=START, stop=END, **options):
    return steady("tasks_total", start, stop, per_second, site=site, job="shop", instance=f"{site}-{name}", **options)


def up(series, fails_from):
    times = np.arange(START + 7, END, 15)
    return Series("up", series.labels, times, (times < fails_from) * 1.0)


WHOLE = {
    "plain": [pod("plain")],
    ODD: [pod(ODD)],
    "three pods": [pod("three pods", name, rate) for name, rate in zip("abc", (2, 3, 5), strict=True)],
    "resets": [pod("resets", "a", 5).restarted_at(SLOT + 900).restarted_at(SLOT + 2000), pod("resets", "b", 5)],
    "rollout": [pod("rollout", "old", stop=SLOT + 1800), pod("rollout", "new", start=SLOT + 1800)],
    "one lost scrape": [pod("one lost scrape").without(SLOT + 1000, SLOT + 1015)],
    "a pod's inner gap": [
        pod("a pod's inner gap", "a", 5).without(SLOT + 600, SLOT + 3000),
        pod("a pod's inner gap", "b", 5),
    ],
}
GAPS = {
    "stops": [pod("stops", stop=SLOT + 1200)],
    "stops near the end": [pod("stops near the end", stop=SLOT + HOUR - 120)],
    "starts late": [pod("starts late", start=SLOT + 600)],
    "returns": [pod("returns").without(SLOT - 1000, SLOT + 600)],
    "returns after hours": [pod("returns after hours").without(START + 600, SLOT + 600)],
    "inner gap": [pod("inner gap").without(SLOT + 600, SLOT + 1800).restarted_at(SLOT + 1700)],
    "pod over the start": [
        pod("pod over the start", "a", 5).without(SLOT - 99, SLOT + 1200),
        pod("pod over the start", "b", 5),
    ],
    "pod over the end": [
        pod("pod over the end", "a", 5).without(SLOT + 1200, SLOT + 5000),
        pod("pod over the end", "b", 5),
    ],
    "pod is down": [
        down := pod("pod is down", "a", 5, stop=SLOT + 1200),
        up(down, SLOT + 1200),
        pod("pod is down", "b", 5),
    ],
    "one sample": [pod("one sample", start=SLOT + HOUR - 15, stop=SLOT + HOUR)],
    "not a number": [pod("not a number", per_second=np.nan)],
}
OTHERS = [
    pod("idle", per_second=0, first=40),
    pod("back on the dot").without(SLOT - 2 * HOUR, SLOT),
    steady("price", START, END, 0, first=3, site="plain", kind="a"),
    steady("price", START, END, 0, first=4, site="plain", kind="b"),
    steady("flat_total", START, END, 0, first=9, site="plain"),
    steady("sparse_total", START, END, 10, every=300, site="plain"),
]


def at_random(count=80):
    """Sites with one to three pods, scraped each minute. All of them, or the first alone, have one gap."""
    draw = np.random.default_rng(7)
    for site in range(count):
        pods, first, length = draw.integers(1, 4), SLOT + draw.uniform(-HOUR, HOUR), 30 * 240 ** draw.random()
        for number in range(pods):
            start = START + int(draw.integers(60))
            series = steady("random_total", start, END, 10 / pods, every=60, site=str(site), pod=str(number))
            yield series.without(first, first + length) if site % 2 or number == 0 else series


def just_started():
    """A site for each second of the minute at which its only pod may be scraped."""
    for second in range(60):
        times = np.arange(SLOT + second + 1, END, 60)
        yield Series("started_total", {"site": str(second)}, times, (times - SLOT) * 10.0)


@pytest.fixture(scope="module", params=SERVERS)
def server(request, tmp_path_factory):
    series = [each for case in (*WHOLE.values(), *GAPS.values(), OTHERS, at_random(), just_started()) for each in case]
    with SERVERS[request.param](tmp_path_factory.mktemp("source"), series) as server:
        yield server


def source(server, **settings):
    counter = {} if "query" in settings else {"counter": 'tasks_total{job="shop"}'}
    return Source(validate(DemandSettings, {"prometheus": server.url, **counter, **settings}))


def figures(server, slot=SLOT, seconds=HOUR, **settings):
    return source(server, **settings).demand(range(slot, slot + seconds, seconds))[slot].figures


@pytest.fixture(scope="module", params=["alone", "in a range", "by a query"])
def found(request, server):
    if request.param == "in a range":
        return source(server).demand(range(START, END, HOUR))[SLOT].figures
    query = {"query": "sum by (site) (increase(tasks_total[$slot])) * $slot_seconds / 3600 # a comment"}
    return figures(server, **(query if request.param == "by a query" else {}))


def test_figures_are_right_across_pods_resets_and_rollouts(found):
    assert {site: found.get(site) for site in WHOLE} == dict.fromkeys(WHOLE, approx(36_000, rel=0.01))


def test_a_gap_is_missing_and_never_a_low_figure(found):
    assert {site: found[site] for site in GAPS.keys() & found.keys()} == {}


def test_whatever_the_gap_a_figure_is_missing_or_within_two_scrapes(server):
    found = figures(server, counter="random_total")
    assert 20 < len(found) < 70
    assert found == dict.fromkeys(found, approx(36_000, abs=2 * 600))


def test_a_pod_that_starts_with_its_slot_has_a_figure_whenever_it_is_scraped(server):
    found = figures(server, counter="started_total", counts="rented")
    assert found == {str(second): approx(36_000, abs=600) for second in range(60)}


def test_a_counter_that_stands_still_is_zero(found, server):
    assert found["idle"] == 0
    assert figures(server, counter="flat_total") == {"plain": 0}


def test_what_a_series_gained_while_silent_is_not_given_to_a_later_slot(found):
    assert found.get("back on the dot") in (None, approx(36_000, rel=0.01))


def test_vms_that_start_late_in_their_slot_give_their_rate_for_all_of_it(server):
    found = figures(server, counts="rented")
    assert found["starts late"] == approx(36_000, rel=0.01)
    assert GAPS.keys() & found.keys() == {"starts late"}


@pytest.mark.parametrize("seconds", [60, 600])
def test_short_slots_see_short_gaps(server, seconds):
    slot = SLOT + HOUR - 90 - seconds + 10  # the scrapes of one site stop 40 s before its end
    found = figures(server, slot, seconds)
    assert found["plain"] == approx(10 * seconds, rel=0.01)
    assert "stops near the end" not in found


def test_slots_that_start_off_their_step_are_not_moved(server):
    slots = range(START + 23, SLOT + HOUR, 300)
    demand = source(server).demand(slots)
    found = {slot: each.figures["stops"] for slot, each in demand.items() if "stops" in each.figures}
    assert found == dict.fromkeys(range(START + 23, SLOT + 924, 300), approx(3000, rel=0.01))


def test_the_scrape_interval_is_measured(server):
    assert figures(server, counter="sparse_total") == {"plain": approx(36_000, rel=0.01)}
    assert figures(server, counter="sparse_total", scrape_seconds=15) == {}


def test_history_is_paged_under_the_servers_limits(server):
    """Both refuse over 30,000 steps."""
    times = range(END - 40_000, END - 3000, 1)
    values = source(server).values('max by (site) (price{kind="a"})', times)
    assert sum(each == {"plain": 3} for each in values.values()) >= 32_000 - 15


def test_a_page_that_is_refused_is_halved(tmp_path, server):
    limit = {"Prometheus": "--query.max-samples=8000", "VictoriaMetrics": "-search.maxPointsPerTimeseries=300"}
    pods = [pod("plain", str(number), 0.5) for number in range(20)]
    with type(server)(tmp_path, pods, limit[type(server).__name__]) as strict:
        demand = source(strict).demand(range(START + HOUR, END - HOUR, HOUR))
    assert [each.figures for each in demand.values()] == [{"plain": approx(36_000)}] * 8


def test_a_wrong_query_is_refused_in_the_servers_words(server):
    with pytest.raises(Refused, match="the source refused the query"):
        figures(server, query="sum(tasks_total")
    with pytest.raises(SourceError, match=r"several series; wrap it in max by \(site\)"):
        source(server).values("price", range(SLOT, SLOT + 1, HOUR))
    assert figures(server, query="tasks_total * 0 / 0") == {}
    assert figures(server, query="-tasks_total{site='plain'}") == {}
