"""Speed is guarded by counting what reaches CP-SAT, and repeatability by solving again elsewhere."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from benchmarks.knapsacks import FAMILIES, identical, millionths, one_price
from coerr.solver.exact import solve
from tests.solver.reference import assert_feasible

NO_HURRY = 120.0
LARGEST_CORE = {
    "one price": 0,
    "own prices, 7 offers": 0,
    "prices in millionths": 0,
    "identical sites": 8,
    "values proportional to prices": 0,
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_the_core_of_ten_thousand_sites_stays_small(family, seed):
    knapsack = FAMILIES[family](10_000, seed)
    solution = solve(knapsack, NO_HURRY)
    assert_feasible(knapsack, solution)
    assert solution.status == "optimal"
    assert solution.core_size <= LARGEST_CORE[family]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.long
def test_a_hundred_thousand_sites_are_solved(family):
    knapsack = FAMILIES[family](100_000, 0)
    solution = solve(knapsack, NO_HURRY)
    assert_feasible(knapsack, solution)
    assert solution.status == "optimal"


def test_a_large_fleet_with_no_time_gets_a_close_rental_and_a_true_gap():
    knapsack = millionths(10_000, 0)
    hurried, optimum = solve(knapsack, time_limit=0), solve(knapsack, NO_HURRY).value
    assert_feasible(knapsack, hurried)
    assert hurried.status == "time_limit"
    assert 1 - hurried.value / optimum <= hurried.gap < 1e-4


def test_a_small_fleet_at_one_price_never_waits_for_cp_sat():
    assert {solve(one_price(25, seed)).core_size for seed in range(300)} == {0}


@pytest.mark.usefixtures("only_cp_sat")
def test_threads_that_solve_at_once_get_the_same_rentals():
    knapsacks = [family(60, seed) for family in (identical, millionths) for seed in range(4)]
    alone = [solve(knapsack, NO_HURRY) for knapsack in knapsacks]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda knapsack: solve(knapsack, NO_HURRY), knapsacks * 3))
    assert all(solution.core_size for solution in alone)
    assert [solution.choice.tolist() for solution in together] == [solution.choice.tolist() for solution in alone] * 3


def test_a_new_process_gets_the_same_rental_and_does_not_load_pandas():
    script = (
        "import sys; from benchmarks.knapsacks import identical; from coerr.solver.exact import solve;"
        f"print(solve(identical(1000, 0), {NO_HURRY}).choice.tolist(), 'pandas' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    printed = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True, check=True)
    solution = solve(identical(1000, 0), NO_HURRY)
    assert solution.core_size > 0
    assert printed.stdout.strip() == f"{solution.choice.tolist()} False"
