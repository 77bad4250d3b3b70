"""Locations, round trips and routes."""

import numpy as np
import pytest
from pytest import approx

from coerr.model.errors import InvalidInput
from coerr.model.network import CLOUD
from coerr.model.utility import overload, utility
from tests.support.fleets import make_fleet

TERMS = {"max_vms": 9, "tasks_per_vm": 100, "saving_ms": 50}


def routed(sites="abc", **spec):
    return make_fleet(sites, **{"routing": "nearest", "site_defaults": TERMS, **spec})


def at(lat, lon):
    return {"lat": lat, "lon": lon}


def test_a_round_trip_is_measured_or_else_estimated_or_else_missing():
    sites = [{"id": "a", "location": at(0, 0)}, {"id": "b", "location": at(0, 90)}, {"id": "c"}, {"id": "d"}]
    rtt = routed(sites, rtt_ms={"a": {"c": 7, "d": 3}, "d": {"a": 4}}).network.rtt_ms
    assert rtt[0, 1] == rtt[1, 0] == approx(5 + 0.015 * 10_007.5, abs=0.01)  # a quarter of the equator
    assert (rtt[0, 2], rtt[2, 0], rtt[0, 3], rtt[3, 0], rtt[1, 2]) == (7, 7, 3, 4, np.inf)


@pytest.mark.parametrize(("code", "place"), [("AMS", (52.3, 4.8)), ("syd", (-33.9, 151.2)), ("LON", (51.6, -0.1))])
def test_an_airport_or_a_city_is_found_by_its_code(code, place):
    assert routed([{"id": "a", "location": code}]).network.coordinates[0].tolist() == approx(place, abs=0.1)


def test_a_site_with_no_saving_of_its_own_saves_its_round_trip_to_the_cloud():
    sites = [{"id": "a", "location": at(0, 90)}, {"id": "b", "location": at(0, 90), "saving_ms": 9}, {"id": "c"}]
    assert routed(sites, cloud={"location": at(0, 0)}).network.saving.tolist() == approx(
        [0.1551, 0.009, 0.05], abs=1e-4
    )


@pytest.mark.parametrize(
    ("rtt", "running", "routes"),
    [
        ({"c": {"a": 9, "b": 8}}, [1, 1, 0], [0, 1, 1]),
        ({"c": {"a": 8, "b": 8}}, [1, 1, 0], [0, 1, 0]),
        ({"c": {"a": 50, "b": 8}}, [1, 0, 0], [0, CLOUD, CLOUD]),
        ({"c": {"a": 0}}, [1, 0, 1], [0, CLOUD, 2]),
        ({"c": {"a": 8}}, [0, 0, 0], [CLOUD] * 3),
    ],
)
def test_users_go_to_the_nearest_running_site_that_beats_the_cloud(rtt, running, routes):
    assert routed(rtt_ms=rtt).network.routes(np.array(running, dtype=bool)).tolist() == routes


def test_a_full_site_serves_the_same_share_of_everyone():
    fleet = routed(rtt_ms={"a": {"b": 10}}, overload_ms=1000)
    ran = fleet.offers.rental(np.array([2, 0, 0]))
    load = fleet.load(ran.vms > 0, np.array([300.0, 100, 70]))
    assert utility(ran, load).tolist() == approx([150 * 0.05 + 50 * 0.04 - 200, 0, 0])
    assert overload(ran, load).tolist() == approx([200, 0, 0])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"sites": [{"id": "a", "location": "Amsterdam"}]}, 'sites.0.location: "Amsterdam" is not the code of an'),
        ({"sites": [{"id": "a", "location": at(91, 0)}]}, "sites.0.location.lat: should be less than or equal to 90"),
        ({"sites": [{"id": "a", "location": {"lat": 1}}]}, "sites.0.location.lon: is required"),
        ({"sites": [{"id": "a", "location": 7}]}, "sites.0.location: "),
        ({"cloud": {"location": "???"}}, "cloud.location: "),
        ({"rtt_ms": {"x": {"a": 1}}}, "rtt_ms.x: unknown site"),
        ({"rtt_ms": {"a": {"x": 1}}}, "rtt_ms.a.x: unknown site"),
        ({"rtt_ms": {"a": {"b": -1}}}, "rtt_ms.a.b: should be greater than or equal to 0"),
        ({"rtt_ms": {"a": {"a": 2}}}, "rtt_ms.a.a: a site has no round trip to itself"),
        ({"sites": [f"s{site}" for site in range(2001)]}, "a routed fleet can have 2,000 sites at most"),
    ],
)
def test_a_bad_location_or_round_trip_is_refused_by_name(spec, message):
    with pytest.raises(InvalidInput) as refusal:
        routed(**spec)
    assert message in str(refusal.value)
