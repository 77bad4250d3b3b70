"""Series in the shapes that real servers hold. Every site has one task a second, unless its case says otherwise."""

import re
import time

import numpy as np
import pytest
from pytest import approx

from coerr.model.fields import validate
from coerr.pilot.demand.errors import SourceError
from coerr.pilot.demand.settings import SourceSettings
from coerr.pilot.demand.source import source_of
from tests.pilot.sources import SERVERS, Series, steady

pytestmark = pytest.mark.system

HOUR = 3600
START = int(time.time()) // 86_400 * 86_400 - 2 * 86_400
END, EVENT, OLD = START + 6 * HOUR, START + 3 * HOUR + 1620, 500_000
TIMES = np.arange(START + 7, END, 15)
draw = np.random.default_rng(3)


def old(name, site, rate=1, *, late=0, start=START, stop=END, **labels):
    """A counter that began long ago, scraped `late` seconds after the others."""
    times = TIMES[(start <= TIMES) & (stop > TIMES)] + late
    return Series(name, {"site": site, **labels}, times, rate * (OLD + times - START) * 1.0)


def twice(site, first, second, *, late=4, rate=1, **shared):
    return [old("seen", site, rate, **shared | first), old("seen", site, rate, late=late, **shared | second)]


POD = {"job": "web", "instance": "10.0.0.1:80"}
COPIES = {
    "pair": twice("pair", {"prometheus_replica": "0"}, {"prometheus_replica": "1"}, **POD),
    "pair in step": twice("pair in step", {"replica": "0"}, {"replica": "1"}, late=0, **POD),
    "pair of sums": twice("pair of sums", {"replica": "0"}, {"replica": "1"}),
    "two Services": twice("two Services", {"service": "web"}, {"service": "web-headless"}, **POD),
    "two jobs": twice("two jobs", {"pod": "a"}, {"job": "pods", "kubernetes_pod_name": "a"}, **POD),
    "one half is down": [
        old("seen", "one half is down", **POD, ha="a").without(EVENT - HOUR, EVENT),
        old("seen", "one half is down", late=4, **POD, ha="b").without(EVENT + 300, EVENT + HOUR),
    ],
    "for a while": [old("seen", "for a while", **POD), old("seen", "for a while", late=4, stop=EVENT, **POD, via="x")],
    "equal paths": [
        each for path in "ab" for each in twice("equal paths", {"ha": "a"}, {"ha": "b"}, rate=0.5, path=path, **POD)
    ],
}
EQUALS = {
    "pods": twice("pods", {"instance": "a"}, {"instance": "b"}, rate=0.5, job="web"),
    "behind a gateway": twice("behind a gateway", {"pod": "a"}, {"pod": "b"}, rate=0.5, **POD),
    "clusters": twice("clusters", {"cluster": "a"}, {"cluster": "b"}, rate=0.5, **POD),
    "upstreams": twice("upstreams", {"service": "a"}, {"service": "b"}, rate=0.5, late=0, **POD),
    "workers": twice("workers", {"job": "a"}, {"job": "b"}, rate=0.5),
    "unequal": [old("seen", "unequal", 0.25, **POD), old("seen", "unequal", 0.75, late=4, **POD | {"job": "api"})],
}


def summed(site, stop=END, back=END):
    """A recording rule's sum, which lacks the count of one pod in ten for a while."""
    whole = old("summed", site)
    return whole._replace(values=whole.values - OLD / 10 * ((stop < TIMES) & (back >= TIMES)))


def short_lived(life, every, pods=3):
    for lane in range(pods):
        for born in range(START - life + lane * life // pods, END, life):
            times = np.arange(born + every // 2, born + life, every)
            labels = {"site": f"{life} s", "job": "web", "instance": f"{lane}-{born}"}
            yield Series(f"churn{every}", labels, times, (times - born) / pods)


def lazy():
    """Each path gets a series with its first task, and has a task every 20 minutes. Pods are replaced hourly."""
    for born in range(START, END, HOUR):
        for path in range(4):
            times = TIMES[(born + 100 + 250 * path < TIMES) & (born + HOUR > TIMES)]
            values = 1.0 + (times - times[0]) // 1200
            yield Series("lazy", {"site": "north", "pod": str(born), "path": str(path)}, times, values)
    yield old("lazy", "north", 0, pod="idle")


def two_clusters():
    """Their exporters share a job and an instance. Each site also has a second pod, which goes on."""
    for site, stop in (("healthy", END), ("failing", EVENT)):
        yield from (old("shared", site, 0.5, stop=stop, **POD), old("shared", site, 0.5, instance=site))
        yield Series("up", {"site": site, **POD}, TIMES, (stop > TIMES) * 1.0)
    yield from (old("shared", "ended", 0.5, stop=EVENT, **POD), old("shared", "ended", 0.5, instance="other"))
    yield steady("shared", EVENT, END, 0.5, site="ended", instance="next")


def gauge(name, values, **labels):
    return Series(name, {"site": "north", **labels}, TIMES, values)


SERIES = [
    *(each for case in (*COPIES.values(), *EQUALS.values()) for each in case),
    summed("loses a pod", EVENT),
    summed("regains a pod", START + 60, EVENT),
    summed("misses a scrape", EVENT, EVENT + 15),
    *short_lived(600, 60),
    *short_lived(150, 15),
    *lazy(),
    *two_clusters(),
    gauge("site:tasks:rate5m", np.ones(len(TIMES))),
    gauge("per_second", 1 + 0.05 * np.sin(TIMES / 40)),
    gauge("per_minute", draw.poisson(60, len(TIMES)) * 1.0),
    gauge("connections", draw.poisson(3600, len(TIMES)) * 1.0),
    gauge("few", draw.poisson(0.7, len(TIMES)) * 1.0),
    gauge("slow", 2 + np.sin((TIMES - START) / HOUR)),
    *(gauge("open", np.full(len(TIMES), 50.0), **POD, replica=replica) for replica in "ab"),
    *(old("latency_bucket", "north", le=le) for le in ("1", "+Inf")),
    old("plain", "north"),
    gauge("restarts_hourly", (TIMES - START) % HOUR * 1.0),
    *(old("renamed", "was", stop=EVENT, **POD), old("renamed", "is", start=EVENT, late=3, **POD)),
    *(old("overlap", "was", stop=EVENT + HOUR, **POD), old("overlap", "is", start=EVENT - HOUR, **POD)),
    *(old("both", "was", 0.5, instance="a"), old("both", "is", 0.5, instance="b")),
]


@pytest.fixture(scope="module", params=SERVERS)
def server(request, tmp_path_factory):
    with SERVERS[request.param](tmp_path_factory.mktemp("source"), SERIES) as server:
        yield server


def source(server, sites=(), **demand):
    return source_of(validate(SourceSettings, {"demand": {"prometheus": server.url, **demand}, "sites": dict(sites)}))


@pytest.fixture(params=[HOUR, 300], ids=["hours", "five minutes"])
def slots(request):
    return range(START + HOUR, END - HOUR, request.param)


@pytest.fixture(params=["history", "slot by slot"])
def read(request, server, slots):
    """A long time is thinned by the server, and a short one is not."""

    def read(**settings):
        asked = source(server, **settings)
        if request.param == "history":
            return asked.demand(slots)
        near = [slot for slot in slots if -2 <= (EVENT - slot) // slots.step <= 1]
        return {slot: asked.demand(range(slot, slot + 1, slots.step))[slot] for slot in near}

    return read


def test_a_series_that_is_stored_twice_counts_once_and_equal_pods_add_up(read, slots):
    for demand in read(counter="seen").values():
        assert demand.figures == dict.fromkeys(COPIES | EQUALS, approx(slots.step, rel=0.02))
        assert demand.series == dict.fromkeys(COPIES, 1) | dict.fromkeys([*EQUALS, "equal paths"], 2)
        assert demand.copies["pair"] == {"prometheus_replica"}
        assert not demand.copies.keys() & EQUALS.keys()


def test_a_query_that_adds_up_copies_is_told_their_label_and_the_remedy_works(server):
    slots = range(START + HOUR, START + 2 * HOUR, HOUR)
    [demand] = source(server, query='increase(seen{site=~"pair|pods"}[$slot])').demand(slots).values()
    assert demand.figures == {"pods": approx(3600)}
    assert "max without (prometheus_replica)" in demand.unusable["pair"]
    merged = 'max without (prometheus_replica) (increase(seen{site="pair"}[$slot]))'
    assert source(server, query=merged).demand(slots)[slots[0]].figures == {"pair": approx(3600)}
    assert (
        "differ only in replica"
        in source(server, query="avg_over_time(open[$slot])").demand(slots)[slots[0]].unusable["north"]
    )


@pytest.mark.parametrize("how", [{"counter": "summed"}, {"query": "increase(summed[$slot])"}], ids=str)
def test_a_sum_that_loses_or_regains_a_pod_is_missing_in_that_slot_alone(read, slots, how):
    for slot, demand in read(**how).items():
        if slot <= EVENT < slot + slots.step:
            assert demand.figures in ({}, {"misses a scrape": approx(slots.step)})
            assert len(demand.labels) == 3
            assert all("recording rule" in cause for cause in demand.unusable.values())
        else:
            assert list(demand.figures.values()) == [approx(slots.step)] * 3


@pytest.mark.parametrize("counter", ["churn60", "churn15"])
def test_short_lived_pods_leave_no_gap(read, slots, counter):
    for demand in read(counter=counter).values():
        assert list(demand.figures.values()) == [approx(slots.step, rel=0.01)]


def test_the_task_that_creates_a_series_is_counted(server):
    found = source(server, counter="lazy").demand(range(START + HOUR, END - HOUR, HOUR))
    assert [each.figures["north"] for each in found.values()] == [approx(12, abs=0.3)] * 4


def test_a_failing_exporter_voids_only_its_own_site(read, slots):
    found = read(counter="shared")
    for demand in found.values():
        assert [demand.figures["healthy"], demand.figures["ended"]] == [approx(slots.step, rel=0.02)] * 2
    assert "scrapes fail" in found[EVENT - (EVENT - START) % slots.step].unusable["failing"]


@pytest.mark.parametrize("counter", ["renamed", "overlap", "both"])
def test_a_site_with_several_labels_has_one_unbroken_history(read, slots, counter):
    for demand in read(counter=counter, sites={"north": {"label": ["is", "was"]}}).values():
        assert demand.figures == {"is": approx(slots.step, rel=0.02)}


def test_a_query_and_a_context_follow_a_sites_labels(server, slots):
    asked = source(server, {"north": {"label": ["is", "was"]}}, query="increase(both[$slot])")
    assert [each.figures for each in asked.demand(slots).values()] == [{"is": approx(slots.step)}] * len(slots)
    assert list(asked.values("renamed * 0 + 7", slots).values()) == [{"is": 7}] * len(slots)


@pytest.mark.parametrize(
    "wrong",
    [
        *({"counter": name} for name in ("site:tasks:rate5m", "per_second", "per_minute", "connections")),
        {"query": "increase(per_second[$slot])"},
        {"query": "rate(plain[$slot]) # a comment"},
        {"query": "sum by (site) (rate(plain[5m])) * 60"},
        {"query": "increase(plain[5m])"},
        {"query": "site:tasks:rate5m"},
    ],
    ids=str,
)
def test_what_is_not_a_slots_tasks_is_refused_with_the_query_that_works(server, wrong):
    slots = range(START + HOUR, START + 2 * HOUR, HOUR)
    with pytest.raises(SourceError) as refusal:
        source(server, **wrong).demand(slots)
    query = re.search("`query: (.*?)`", str(refusal.value))[1]
    assert source(server, query=query).demand(slots)[slots[0]].figures == {"north": approx(3600, rel=0.03)}


def test_a_gauge_is_found_even_if_it_is_small_or_changes_slowly(server):
    slots = range(START + 5 * HOUR + 1800, START + 5 * HOUR + 2100, 300)  # `slow` only rises here
    with pytest.raises(SourceError, match="is not a counter"):
        source(server, counter="few").demand(slots)
    with pytest.raises(SourceError, match="is not a counter"):
        source(server, counter="slow").require_counters(slots)
    for counter in ("seen", "summed", "churn15", "lazy", "restarts_hourly"):
        source(server, counter=counter).require_counters(slots)


def test_a_histograms_buckets_are_not_added_up(server, slots):
    with pytest.raises(SourceError, match="use latency_count"):
        source(server, counter="latency_bucket").demand(slots)


@pytest.mark.parametrize("how", [{"counter": "churn60"}, {"query": "increase(churn60[$slot])"}], ids=str)
def test_a_slot_that_is_too_short_for_two_scrapes_is_named_as_that(server, how):
    for demand in source(server, **how).demand(range(START + HOUR, START + HOUR + 240, 60)).values():
        assert demand.figures == {}
        assert "too short for two scrapes, which are 60 seconds apart" in demand.unusable["600 s"]
