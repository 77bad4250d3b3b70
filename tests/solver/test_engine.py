"""CP-SAT solves every slot, from the presolve's rental."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.knapsacks import FAMILIES, one_price
from coerr.solver import cpsat, engine
from coerr.solver.exact import solve
from tests.solver.reference import knapsack_of

KNAPSACK = knapsack_of([[6], [5], [5]], [[7], [5], [5]], budget=10)


@pytest.mark.parametrize("family", [name for name in FAMILIES if "proportional" not in name])
@pytest.mark.parametrize("sites", [20, 1000])
@pytest.mark.parametrize("delta", [1, 1.05])
def test_both_engines_give_the_same_rental(family, sites, delta):
    for seed in range(4):
        knapsack = FAMILIES[family](sites, seed)
        full, short = (engine.solve_slot(knapsack, delta, 60, each) for each in ("cp-sat", "auto"))
        assert (full.engine, full.overruled, full.choice.tolist()) == ("cp-sat", False, short.choice.tolist())


def test_cp_sat_gets_every_offer_of_a_small_fleet_and_the_margin_of_a_large_one():
    assert solve(one_price(20, 0), engine="cp-sat").core_size == 20 * 4
    assert 16 * 4 <= solve(one_price(10_000, 0), engine="cp-sat").core_size <= 32 * 4
    assert solve(one_price(20, 0), engine="auto").engine == "presolve"


@pytest.mark.parametrize("dull_sites", [0, 500])
def test_cp_sat_overrules_a_false_proof_and_says_so(monkeypatch, caplog, dull_sites):
    knapsack = knapsack_of([[6], [5], [5], *[[5]] * dull_sites], [[7], [5], [5], *[[1]] * dull_sites], budget=10)
    wrong = replace(solve(knapsack), choice=np.array([1, 0, 0, *[0] * dull_sites]), value=7.0, cost=6)
    monkeypatch.setattr(engine, "search", lambda *_: wrong)
    solution = solve(knapsack, engine="cp-sat")
    assert (solution.choice[:3].tolist(), solution.value, solution.cost) == ([0, 1, 1], 10, 10)
    assert solution.overruled
    assert "CP-SAT beat a rental" in caplog.text


def test_the_presolves_proof_stands_if_cp_sat_fails(monkeypatch, caplog):
    monkeypatch.setattr(cpsat, "run_cp_sat", lambda *_: 1 / 0)
    solution = solve(KNAPSACK, engine="cp-sat")
    assert (solution.value, solution.status, solution.engine) == (10, "optimal", "presolve")
    assert "ZeroDivisionError" in caplog.text
