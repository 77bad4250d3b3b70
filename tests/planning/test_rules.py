"""Rules under both policies: while exploring, with start costs, `min_vms`, outages and a period budget."""

import numpy as np
import pytest

from coerr.backtest.compare import compare
from coerr.backtest.replay import replay
from coerr.model.errors import InvalidInput
from coerr.planning.floor import require_satisfiable
from tests.support.demand import daily_demand, scenario_of
from tests.support.fleets import make_fleet

POLICIES = ["coerr", "coerr-plus"]
SITES = [{"id": f"{app}/{place}", "labels": {"app": app, "place": place}} for app in "ab" for place in "xyz"]
ROOM = {"name": "room", "per": "place", "max_vms": 6}
FAIR = {"name": "fair", "per": "app", "min_vms": 4}
SIZES = [900, 700, 500, 60, 40, 20]


def by_app_and_place(run):
    return run.vms.reshape(-1, 2, 3)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "settings",
    [{}, {"start_cost": 75}, {"budget": 30, "period_budget": {"period": "day", "amount": 90}}],
    ids=["plain", "start cost", "period"],
)
def test_every_slot_obeys_the_rules(policy, settings):
    demand = daily_demand(SIZES, 4)
    demand[9:14, 4] = np.nan
    sites = [*SITES[:5], {**SITES[5], "min_vms": 2}]
    rules = [ROOM, FAIR, {"name": "cap", "where": {"place": ["x", "y"]}, "max_cost": 10, "max_sites": 3}]
    scenario = scenario_of(demand, **{"policy": policy, "sites": sites, "budget": 14, "rules": rules, **settings})
    vms = by_app_and_place(replay(scenario))
    assert vms.sum(axis=1).max() == 6
    assert vms.sum(axis=2).min() == 4
    assert vms[:, :, :2].sum(axis=(1, 2)).max() <= 10
    assert (vms[:, :, :2] > 0).sum(axis=(1, 2)).max() <= 3
    assert (vms[:, 1, 2].min(), vms[9:14, 1, 1].max()) == (2, 0)
    assert vms.reshape(4, -1).sum(axis=1).max() <= (90 if "period_budget" in settings else 8 * 14)


@pytest.mark.parametrize("policy", POLICIES)
def test_rules_that_never_bind_change_nothing(policy):
    spec = {"policy": policy, "sites": SITES, "period_budget": {"period": "day", "amount": 60}, "budget": 20}
    demand, loose = daily_demand(SIZES, 3), [{**ROOM, "max_vms": 12}]
    assert (replay(scenario_of(demand, **spec, rules=loose)).vms == replay(scenario_of(demand, **spec)).vms).all()


@pytest.mark.parametrize("policy", POLICIES)
def test_exploration_reaches_every_site_that_the_rules_allow(policy):
    rules = [
        {"name": "one", "per": "app", "min_sites": 1, "max_sites": 1},
        {"name": "closed", "where": {"app": "b", "place": "z"}, "max_vms": 0},
    ]
    run = replay(scenario_of(daily_demand(SIZES, 4), policy=policy, sites=SITES, budget=12, rules=rules))
    assert run.vms.any(axis=0).tolist() == [True] * 5 + [False]


def test_a_site_that_the_rules_shut_out_does_not_keep_coerr_exploring():
    rules = [{"name": "closed", "where": {"app": "b"}, "max_sites": 0}]
    spec = {"policy": {"exploration_scale": 0}, "context": [], "sites": SITES, "budget": 6, "rules": rules}
    run = replay(scenario_of(np.tile([2000.0, 9, 9, 9, 9, 9], (4, 1)), **spec))
    assert run.vms[-1].tolist() == [6, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("policy", POLICIES)
def test_pacing_keeps_back_what_the_minima_will_need_and_spends_the_rest(policy):
    spec = {"budget": 36, "period_budget": {"period": "week", "amount": 600}, "rules": [ROOM, FAIR]}
    run = replay(scenario_of(daily_demand(SIZES, 14), policy=policy, sites=SITES, **spec))
    assert by_app_and_place(run).sum(axis=2).min() == 4
    assert 590 <= run.vms[56:].sum() <= 600


@pytest.mark.parametrize("period", [None, {"period": "day", "amount": 90}])
def test_baselines_obey_the_rules_or_say_that_they_cannot(period):
    demand = daily_demand(SIZES, 2)
    demand[3, 3] = demand[5, 3:] = np.nan
    comparison = compare(scenario_of(demand, sites=SITES, budget=14, period_budget=period, rules=[ROOM, FAIR]), ["all"])
    for name in ("hindsight", "oracle", "best-fixed", "even", "yesterday", *POLICIES):
        vms = by_app_and_place(comparison.runs[name])
        assert vms.sum(axis=1).max() <= 6
        assert np.argwhere(vms.sum(axis=2) < 4).tolist() == [[5, 1]]
        assert comparison.runs[name].total_utility <= comparison.runs["hindsight"].total_utility
        assert f"{name}: a rule's minimum was out of its reach in 1 slots." in comparison.notes
    refused = {note.split()[1] for note in comparison.notes if "cannot obey" in note}
    assert refused == {"random", "random-spread", "cucb", "linucb"}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"budget": 7, "rules": [ROOM, FAIR]}, '"fair" (min_vms 4) and the budget of 7 cannot hold together'),
        (
            {"rules": [{"name": "few", "max_sites": 1}, ROOM, FAIR, {"name": "cap", "max_cost": 20}]},
            'rules: "few" (max_sites 1) and "fair" (min_vms 4) cannot hold together',
        ),
        (
            {"rules": [FAIR], "period_budget": {"period": "day", "amount": 56}},
            "and period_budget (7 for each of 8 slots at most) cannot",
        ),
        ({"rules": [{"name": "odd", "min_vms": 5, "max_vms": 5}]}, '"odd" (min_vms 5) and "odd" (max_vms 5) cannot'),
        ({"rules": [ROOM], "site_defaults": {"min_vms": 4}}, '"room" (max_vms 6) and the sites\' min_vms cannot'),
        ({"rules": [{**FAIR, "min_vms": 19}]}, '"fair" (min_vms 19) is more than the sites at "a", "b" offer'),
        ({"rules": [{**ROOM, "per": "plaec"}]}, 'rules.0.per: the rule "room" selects no site: unknown label; did you'),
        ({"rules": [{**ROOM, "where": {"app": "c"}}]}, 'rules.0.where.app: the rule "room" selects no site'),
        ({"rules": [ROOM, ROOM]}, "rules.1.name"),
        ({"rules": [{"name": "empty"}]}, "rules.0: give at least one of"),
        ({"rules": [{"name": f"r{index}", "max_vms": 9} for index in range(101)]}, "at most 100"),
    ],
)
def test_rules_that_cannot_hold_are_refused_by_name(spec, message):
    with pytest.raises(InvalidInput) as refusal:
        require_satisfiable(make_fleet(**{"sites": SITES, "budget": 30, **spec}))
    assert message in str(refusal.value)


@pytest.mark.long
def test_a_conflict_is_found_in_a_fleet_too_large_for_one_model():
    sites = [{"id": str(site), "labels": {"region": str(site // 20)}} for site in range(20_000)]
    rules = [{"name": "legs", "per": "region", "min_sites": 8}, {"name": "room", "per": "region", "max_vms": 50}]
    require_satisfiable(make_fleet(sites, budget=16_000, rules=rules))
    with pytest.raises(InvalidInput, match=r'rules: "legs" \(min_sites 8\) and the budget of 15900 cannot'):
        require_satisfiable(make_fleet(sites, budget=15_900, rules=rules))


@pytest.mark.parametrize("start_cost", [0, 100])
def test_coerr_plus_tries_every_site_for_a_single_place_and_goes_back_to_one_that_woke(start_cost):
    demand = np.tile([300.0, 100, 900], (200, 1))
    demand[40:, 1:] = 900, 400
    vms = replay(scenario_of(demand, budget=4, start_cost=start_cost, rules=[{"name": "one", "max_sites": 1}])).vms
    assert vms[:3].any(axis=0).all()
    assert (vms[-16:, 1] > 0).mean() > 0.8
