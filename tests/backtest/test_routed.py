import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from coerr.backtest import baselines
from coerr.backtest.baselines.autoscaler import autoscaled
from coerr.backtest.compare import compare
from coerr.backtest.fitting.places import REGIONS, airport_of
from coerr.backtest.replay import replay
from coerr.backtest.run import Run
from coerr.cli.main import app
from coerr.model.documents import read_fleet
from coerr.model.errors import InvalidInput
from coerr.model.location import is_airport
from tests.backtest.scenarios import NAN, noisy_demand, scenario_of

# Three sites in a row, and one far away. A task saves 1 s at its own site, and loses 0.5 s at a full one.
RTT_MS = {"a": {"b": 100, "c": 300}, "b": {"c": 200}}
ROUTED = {"routing": "nearest", "rtt_ms": RTT_MS, "overload_ms": 500}
DETOUR = np.array([[0, 0.1, 0.3, 9], [0.1, 0, 0.2, 9], [0.3, 0.2, 0, 9], [9, 9, 9, 0]])


def earned(vms, demand):
    total, hosts = 0.0, np.flatnonzero(vms)
    for host in hosts:
        users = [user for user in range(4) if DETOUR[user, host] == DETOUR[user, hosts].min() < 1]
        if load := demand[users].sum():
            served = min(load, 10 * vms[host])
            total += served / load * (demand[users] @ (1 - DETOUR[users, host])) - 0.5 * (load - served)
    return total


def test_a_run_is_scored_on_the_routes_and_counts_sites_that_open_and_close():
    scenario = scenario_of([[4, 4, 8, 5]] * 3 + [[4, NAN, 8, 5]], **ROUTED)
    run = Run.of(scenario, np.array([[1, 0, 0, 0], [0, 2, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0]]))
    assert run.utility == pytest.approx([10 / 16 * 13.2 - 3, 3.6 + 4 + 6.4, 7.6 + 8, 10 / 12 * 10.8 - 1])
    assert (run.overload.tolist(), run.served.tolist()) == ([6, 0, 0, 2], [10, 16, 16, 10])
    assert (run.opened, run.closed) == (2, 1)  # an outage is no closing


def test_hindsight_is_the_best_routed_rental_of_each_slot():
    demand = noisy_demand(12, 4) / 2
    rentals = [vms for vms in itertools.product(range(3), repeat=4) if sum(vms) <= 2]
    best = [max(earned(vms, row) for vms in rentals) for row in demand]
    assert baselines.hindsight(scenario_of(demand, **ROUTED)).utility == pytest.approx(best)


@pytest.mark.parametrize("period_budget", [None, {"period": "day", "amount": 12}])
def test_every_policy_and_baseline_is_routed_alike(period_budget):
    demand = noisy_demand(16, 4) / 2
    runs = compare(scenario_of(demand, period_budget=period_budget, **ROUTED), ["all"]).runs
    assert {"best-sites", "hpa", "cucb", "coerr-plus"} < set(runs)
    for name, run in runs.items():
        assert run.utility == pytest.approx(list(map(earned, run.vms, demand))), name
        if name not in ("hpa", "best-sites"):
            assert run.vms.sum(axis=1).max() <= 2, name
            assert run.vms.sum() <= (24 if period_budget else 32), name
            assert run.total_utility <= runs["hindsight"].total_utility * (1.02 if period_budget else 1), name


@pytest.mark.parametrize("name", ["last-slot", "yesterday", "best-fixed", "oracle", "coerr-plus"])
def test_those_that_choose_know_that_the_middle_site_serves_its_neighbours(name):
    scenario = replace(scenario_of([[3, 2, 3, 4]] * 10, hours=24, budget=1, **ROUTED), reports="all")
    assert compare(scenario, [name]).runs[name].vms[-1].tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("budget", [1, 2, 3, 9])
def test_best_sites_is_the_best_set_whose_autoscalers_fit_the_money(budget):
    scenario = scenario_of([[3, 1, 2, 4]] * 20, budget=budget, **ROUTED)
    runs = [autoscaled(scenario, np.array(sites)) for sites in itertools.product([False, True], repeat=4)]
    best = max(run.total_utility for run in runs if run.vms.sum() <= 20 * budget)
    assert baselines.best_sites(scenario).total_utility == pytest.approx(best)


def test_best_sites_needs_routing():
    with pytest.raises(InvalidInput, match="routing: nearest"):
        compare(scenario_of([[1]]), ["best-sites"])


def test_counted_by_server_a_policy_sees_only_what_reached_a_running_site():
    fields = {"budget": 1, "policy": "coerr-plus", **ROUTED}
    demand = noisy_demand(24, 4) / 4 + 1
    run = replay(scenario_of(demand, **fields))
    moved = demand.copy()
    moved[:, :3] = demand[:, 2::-1]  # one VM serves all of the first three sites or none, so it sees only their sum
    moved[run.vms[:, 3] == 0, 3] = 1000
    assert (replay(scenario_of(moved, **fields)).vms == run.vms).all()
    assert (replay(replace(scenario_of(moved, **fields), reports="all")).vms != run.vms).any()


@pytest.mark.parametrize(
    ("site", "airport"),
    [
        *[("fra", "FRA"), ("AMS", "AMS"), ("sin-02", "SIN"), ("lon1", "LON")],
        *[("us-east-1", "IAD"), ("us-east-1a", "IAD"), ("us-east1", "CHS"), ("europe-west3-b", "FRA")],
        *[("West Europe", "AMS"), ("westus2", "MWH"), ("north", None), ("qqq", None), ("us-east-9", None)],
    ],
)
def test_a_site_is_placed_by_its_name(site, airport):
    assert airport_of(site) == airport


def test_every_region_has_a_real_airport():
    assert len(REGIONS) > 130
    assert [region for region, airport in REGIONS.items() if not is_airport(airport)] == []


@pytest.mark.parametrize("flags", ["", "--price-per-hour 0.1 --tasks-per-second 1 --monthly 50"])
def test_init_places_sites_lists_the_rest_and_lets_them_close(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    rows = [f"2026-03-02T{hour:02}:00:00Z,36000,18000,3600,3600" for hour in range(12)]
    Path("demand.csv").write_text("\n".join(["time,ams,eu-central-1,japaneast,shop", *rows]))
    result = CliRunner().invoke(app, f"init demand.csv --routing {flags}", catch_exceptions=False)
    spec = read_fleet(result.stdout.encode())
    assert (spec.routing, spec.site_defaults.min_vms) == ("nearest", None)
    assert [site.location for site in spec.sites] == ["AMS", "FRA", "HND", None]
    assert 'Could not place "shop".' in result.stderr
    if flags:  # either of the first two may have to serve both, which takes 15 VMs
        assert [site.max_vms for site in spec.sites] == [45, 45, 8, 8]
        assert "cannot serve this demand" in result.stderr
