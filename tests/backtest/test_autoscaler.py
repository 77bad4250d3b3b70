import math
from dataclasses import replace

import numpy as np
import pytest

from coerr.backtest import baselines
from coerr.backtest.compare import compare
from coerr.backtest.run import Run
from coerr.backtest.scenario import Scenario
from coerr.backtest.steps import scoring_step
from tests.backtest.scenarios import NAN, fleet_for, noisy_demand, trace_of

TERMS = {"max_vms": 50, "tasks_per_vm": 10, "saving_ms": 1000}


def by_minutes(demand, minutes):
    return trace_of(demand, hours=minutes / 60)


def scenario_for(demand, minutes=5, target=0.5, **fields):
    trace = by_minutes(demand, minutes)
    return replace(Scenario.of(trace, fleet_for(trace, **{"site_defaults": TERMS} | fields)), hpa_target=target)


def sizes(demand, **options):
    return baselines.hpa(scenario_for([[each] for each in demand], **options)).vms.ravel().tolist()


def test_it_follows_one_step_behind_keeps_one_vm_and_ignores_the_budget():
    assert sizes([50, 0, 9000, 21, 0]) == [1, 10, 1, 50, 5]


def test_it_does_not_scale_within_a_tenth_of_its_target():
    assert sizes([100, 110, 90, 111, 103, 0]) == [1, 20, 20, 20, 23, 21]


def test_it_scales_down_only_to_the_highest_recommendation_of_five_minutes():
    assert sizes([50, 20, 5, 5, 5, 5, 5, 5], minutes=1) == [1, 10, 10, 10, 10, 10, 4, 1]


def test_it_holds_its_size_through_a_missing_reading_and_takes_the_next_size_on_offer():
    terms = {"vm_options": [2, 4, 8], "min_vms": 4, "tasks_per_vm": 10}
    assert sizes([25, NAN, 0, 0], site_defaults=terms, budget=4) == [4, 0, 8, 4]


@pytest.mark.parametrize(("minutes", "target"), [(1, 0.7), (2, 0.9), (10, 0.6)])
def test_it_matches_the_documented_algorithm_written_out_for_one_site(minutes, target):
    demand = noisy_demand(60, 3) * 7
    run = baselines.hpa(scenario_for(demand, minutes, target))
    for site, tasks in enumerate(demand.T):
        replicas, recommended = 1, []
        for step, load in enumerate(tasks):
            assert run.vms[step, site] == replicas
            ratio = round(load / (10 * replicas) / target, 9)
            wanted = replicas if 0.9 <= ratio <= 1.1 else min(max(math.ceil(round(replicas * ratio, 6)), 1), 50)
            recommended.append((step * minutes, wanted))
            highest = max(each for at, each in recommended if step * minutes - at < 5)
            replicas = wanted if wanted > replicas else min(replicas, highest)


def test_overload_is_scored_at_the_traces_own_step_and_only_where_a_site_runs():
    """The first slot's 20 tasks fit its 2 VMs, but 18 of them come in the half that can serve 10."""
    fine = by_minutes([[18, 7], [2, 7], [NAN, 7], [15, 7]], 5)
    scenario = scenario_for([[20, 14], [30, 14]], minutes=10, overload_ms=500).with_steps(fine)
    run = Run.of(scenario, np.array([[2, 0], [2, 0]]))
    assert run.overload.tolist() == [8, 10]
    assert run.utility.tolist() == [20, 20 - 10 * 0.5]


def test_it_scales_within_a_long_slot_and_pays_for_each_step():
    fine = by_minutes([[10], [20], [20], [0]], 5)
    scenario = scenario_for([[30], [20]], minutes=10).with_steps(fine)
    run = baselines.hpa(scenario)  # a VM serves 5 tasks a step, so it runs 1, 4, 8 and 8
    assert (run.cost.tolist(), run.started.tolist()) == ([2_500_000, 8_000_000], [4, 4])
    [row, _] = compare(scenario, ["hpa"]).as_json()["policies"]
    assert row["overload_share"] == 5 / 50


@pytest.mark.parametrize(("reading", "step"), [(600, 600), (0, 60), (None, 10_800), (7, 10_800), (10_800, 10_800)])
def test_the_step_holds_whole_readings_and_divides_the_slot(reading, step):
    assert scoring_step(trace_of([[1]] * 4), reading) == step


def test_a_very_long_trace_is_scored_on_longer_steps():
    assert scoring_step(trace_of([[1]] * 10_000), 60) == 540  # 20 steps a slot, where 25 are allowed


@pytest.mark.parametrize("name", ["hindsight", "oracle", "best-fixed", "last-slot", "last-week", "yesterday"])
@pytest.mark.parametrize("period_budget", [None, {"period": "day", "amount": 1}])
def test_every_baseline_weighs_the_loss_for_overload(name, period_budget):
    """The one VM would serve 10 tasks at the first site and 6 at the second, but overload the first by 90."""
    demand, fields = [[100, 6]] * 4, {"minutes": 1440, "budget": 1, "period_budget": period_budget}
    rentals = [compare(scenario_for(demand, overload_ms=ms, **fields), [name]).runs[name].vms[-1] for ms in (0, 100)]
    assert np.array(rentals).tolist() == [[1, 0], [0, 1]]
