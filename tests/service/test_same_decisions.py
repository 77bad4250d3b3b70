"""The backtest, an unbroken service and a restarted one all decide alike."""

import pytest

from coerr.backtest.replay import replay
from tests.support.api import FleetDriver
from tests.support.processes import Server
from tests.support.traces import play, scenario_of

pytestmark = pytest.mark.long

PACED = {"budget": 24, "period_budget": {"period": "day", "amount": 48}, "start_cost": 100.0}
RULES = [{"name": "legs", "min_sites": 2}, {"name": "quota", "max_vms": 8, "max_sites": 3}]


@pytest.mark.parametrize(
    "settings",
    [
        {"policy": {"horizon": 20, "exploration_scale": 0.05}},
        {"policy": {"horizon": 20, "on_horizon": "restart", "estimator": "rls"}, "blind": True},
        {"policy": "coerr", **PACED},
        {"policy": "coerr-plus", "blind": True},
        {"policy": "coerr-plus", **PACED},
        {"policy": "coerr", **PACED, "rules": RULES},
        {"policy": "coerr-plus", "budget": 10, "rules": RULES},
    ],
    ids=["doubling", "restart", "paced", "plus-blind", "plus-paced", "paced-rules", "plus-rules"],
)
def test_the_backtest_rents_what_the_service_rents(new_fleet, settings):
    scenario, spec = scenario_of(70, **settings)
    fleet = new_fleet(**spec)
    rentals = [list(decision["rental"].values()) for decision in play(fleet, scenario, range(70))]
    run = replay(scenario)
    assert rentals == run.vms.tolist()
    assert fleet.summary()["utility"] == pytest.approx(run.total_utility)
    assert len(set(map(tuple, rentals))) > 3


def test_a_service_killed_in_mid_run_decides_as_an_unbroken_one(new_database, new_fleet):
    runs = [scenario_of(60, policy={"horizon": 40}), scenario_of(60, policy="coerr-plus", **PACED)]
    runs.append(scenario_of(60, budget=10, rules=RULES))
    with Server(new_database()) as server:
        fleets = [FleetDriver(server.http, **spec) for _, spec in runs]
        before = [play(fleet, scenario, range(30)) for fleet, (scenario, _) in zip(fleets, runs, strict=True)]
        server.kill()
        server.start()
        for fleet, first_half, (scenario, spec) in zip(fleets, before, runs, strict=True):
            unbroken = new_fleet(**spec)
            assert first_half + play(fleet, scenario, range(30, 60)) == play(unbroken, scenario, range(60))
            assert fleet.state() == unbroken.state()
