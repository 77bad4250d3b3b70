"""Knapsacks with overlapping rules and outages, against exhaustive search."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.knapsacks import THREE_OFFERS, with_three_rules
from coerr.model.rules import HARD, Rows
from coerr.solver import cpsat
from coerr.solver.approximate import approximate
from coerr.solver.effort import Effort
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack
from coerr.solver.ruled import greedy, search
from coerr.solver.ruled.minima import MaximaBroken, conflict


def ruled_knapsack(seed, unit=1):
    """With its rules as plain lists: (rank or HARD, [(sites, bound)], amounts by site and option)."""
    random = np.random.default_rng(seed)
    sites, options = int(random.integers(2, 6)), int(random.integers(2, 5))
    vms = np.tile(np.arange(options), (sites, 1)) * random.integers(1, 3, (sites, 1))
    price = np.where(vms, random.integers(0, 9, vms.shape), 0) * unit + (vms > 0) * random.integers(0, 2) * (unit > 1)
    value = np.where(vms, random.integers(-3, 12, vms.shape), 0)
    allowed = np.ones(vms.shape, dtype=bool)
    allowed[random.random(sites) < 0.15, 1:] = False  # down
    allowed[(random.random(sites) < 0.1) & allowed[:, 1], 0] = False  # pinned
    least = sum(row[usable].min() for row, usable in zip(price, allowed, strict=True))
    rules, parts = [], []
    for rank in range(random.integers(1, 5)):
        kind = random.integers(5)
        amount, scale = [(vms, 1), (np.minimum(vms, 1), 1), (price, unit)][[0, 1, 0, 1, 2][kind]]
        group = random.integers(-1, 2, sites)
        group[random.integers(sites)] = 0
        site = np.flatnonzero(group >= 0)
        bound, count = int(random.integers(0, [7, 3, 7, 3, 14][kind])) * scale, group.max() + 1
        sign, rank = (-1, rank) if kind < 2 else (1, HARD)
        parts.append(Rows(group[site], site, sign * amount[site], np.full(count, sign * bound), np.full(count, rank)))
        rules.append((rank, [(np.flatnonzero(group == each), bound) for each in range(count)], amount.tolist()))
    budget = int(least + random.integers(0, 25) * unit)
    return Knapsack(price, value.astype(float), allowed, budget, Rows.joined(parts)), rules


def merit(knapsack, rules, choice):
    """None if it breaks a maximum. Otherwise what the solver minimises: shortfalls in order, minus value, cost."""
    cost = sum(int(knapsack.price[site, column]) for site, column in enumerate(choice))
    shortfalls = []
    for rank, groups, amount in rules:
        over = [sum(amount[site][choice[site]] for site in sites) - bound for sites, bound in groups]
        if rank == HARD and max(over) > 0:
            return None
        shortfalls += [] if rank == HARD else [sum(max(-each, 0) for each in over)]
    value = sum(knapsack.value[site, column] for site, column in enumerate(choice))
    return (shortfalls, -value, cost) if cost <= knapsack.budget else None


def merits(knapsack, rules):
    choices = itertools.product(*(np.flatnonzero(row).tolist() for row in knapsack.allowed))
    return [found for choice in choices if (found := merit(knapsack, rules, choice))]


@pytest.fixture(params=["as shipped", "as if large"])
def route(request, monkeypatch):
    if request.param == "as if large":
        monkeypatch.setattr(search, "FEW_SITES", 1)
        monkeypatch.setattr(search, "FIRST_NEIGHBOURHOOD", 4)
        monkeypatch.setattr(greedy, "_NARROW", 1)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("unit", [1, 10**16])
def test_comes_closest_to_the_minima_then_earns_most_then_costs_least(unit):
    short = bound = 0
    for seed in range(130):
        knapsack, rules = ruled_knapsack(seed, unit)
        if not (possible := merits(knapsack, rules)):
            with pytest.raises(MaximaBroken):
                solve(knapsack)
            continue
        solution = solve(knapsack, 60, "cp-sat")
        *found, cost = merit(knapsack, rules, solution.choice.tolist())
        *best, least_cost = min(possible)
        assert (found, round(cost / unit)) == (best, round(least_cost / unit)), seed
        assert (solution.status, solution.engine, solution.overruled) == ("optimal", "cp-sat", False)
        assert solve(knapsack, 60).choice.tolist() == solution.choice.tolist()
        short += any(best[0])
        bound += solve(replace(knapsack, rules=None)).value > solution.value
    assert min(short, bound) > 25


def test_with_no_time_the_maxima_hold_and_the_gap_is_true():
    for seed in range(100):
        knapsack, rules = ruled_knapsack(seed)
        try:
            solution = solve(knapsack, time_limit=0)
        except MaximaBroken:
            assert not knapsack.allowed[:, 0].all()
            continue
        shortfalls, *_ = merit(knapsack, rules, solution.choice.tolist())
        optimum = max(-loss for each, loss, _ in merits(knapsack, rules) if each == shortfalls)
        assert optimum <= 0 or solution.value >= optimum * (1 - solution.gap) - 1e-9


def test_a_conflict_is_real_and_has_no_needless_member():
    def can_hold(knapsack, rules, members):
        loose = replace(knapsack, budget=knapsack.budget if 0 in members else 10**9)
        return any(not any(each[0]) for each in merits(loose, [rules[member - 1] for member in members if member]))

    conflicts = 0
    for seed in range(80):
        knapsack, rules = ruled_knapsack(seed)
        owner = np.repeat(np.arange(len(rules) + 1), [1, *(len(groups) for _, groups, _ in rules)])
        found = conflict(knapsack, [owner == each for each in range(len(rules) + 1)], Effort(60))
        assert (found is None) == can_hold(knapsack, rules, range(len(rules) + 1))
        if found:
            conflicts += 1
            assert not can_hold(knapsack, rules, found)
            assert all(can_hold(knapsack, rules, set(found) - {member}) for member in found)
    assert conflicts > 25


def test_a_hundred_sites_are_proved():
    assert {solve(with_three_rules(100, seed, THREE_OFFERS)).status for seed in range(3)} == {"optimal"}


def test_a_search_that_its_work_stops_gives_the_same_rental_again(monkeypatch):
    monkeypatch.setattr("coerr.solver.effort._WORK_PER_SECOND", 0.001)
    knapsack = with_three_rules(1000, 0, THREE_OFFERS)
    first, second = (solve(knapsack, time_limit=100) for _ in range(2))
    assert (first.status, first.engine, first.choice.tolist()) == ("time_limit", "cp-sat", second.choice.tolist())
    assert 0 < first.gap < 0.005
    assert not knapsack.rules.excess(first.choice).any()


def test_delta_ends_the_search_once_the_bound_proves_it():
    solution = approximate(with_three_rules(1000, 0, THREE_OFFERS), 1.01)
    assert (solution.status, solution.engine) == ("approximate", "presolve")
    assert 0 < solution.gap < 0.01


def test_a_failure_of_cp_sat_leaves_a_rental_that_obeys_the_rules(monkeypatch):
    monkeypatch.setattr(cpsat, "run_cp_sat", lambda *_: 1 / 0)
    knapsack = with_three_rules(40, 0)
    solution = solve(knapsack)
    assert (solution.status, solution.cost <= knapsack.budget) == ("failed", True)
    assert not knapsack.rules.excess(solution.choice).any()
    starved = solve(replace(knapsack, budget=3_000_000))
    assert (starved.status, 0 < starved.cost <= 3_000_000) == ("failed", True)
