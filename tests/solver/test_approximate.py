import numpy as np
import pytest

from benchmarks.knapsacks import FAMILIES
from coerr.model.errors import InvalidInput
from coerr.solver.approximate import approximate
from coerr.solver.exact import solve
from tests.solver.reference import assert_feasible, dynamic_programme, knapsack_of, random_knapsack


@pytest.mark.usefixtures("every_route")
@pytest.mark.parametrize("delta", [1.0001, 1.05, 2, 50])
@pytest.mark.parametrize("least_value", [0, -400], ids=["gains", "mostly losses"])
def test_is_within_delta_of_the_optimum_and_its_gap_is_true(delta, least_value):
    for seed in range(100):
        random = np.random.default_rng(seed)
        shape = random.integers(1, 14), random.integers(2, 5)
        knapsack = random_knapsack(random, random.integers(0, 40, shape), random.uniform(least_value, 100, shape))
        optimum, _ = dynamic_programme(knapsack)
        solution = approximate(knapsack, delta)
        assert_feasible(knapsack, solution)
        assert solution.status in ("optimal", "approximate")
        assert solution.value >= min(optimum, optimum / delta) - 1e-7
        assert solution.value >= optimum * (1 - solution.gap) - 1e-7


@pytest.mark.usefixtures("every_route")
def test_is_not_fooled_by_a_crumb_that_blocks_the_one_big_offer():
    assert approximate(knapsack_of([[1], [100]], [[2], [100]], budget=100), delta=2).value == 100


@pytest.mark.parametrize("family", FAMILIES)
def test_a_large_fleet_needs_no_cp_sat(family):
    knapsack = FAMILIES[family](2_000, 0)
    solution = approximate(knapsack, delta=1.01)
    assert_feasible(knapsack, solution)
    assert solution.core_size == 0
    assert 1.01 * solution.value >= solve(knapsack).value


@pytest.mark.parametrize("delta", [1, 0.5, float("nan")])
def test_refuses_a_delta_that_is_not_above_one(delta):
    with pytest.raises(InvalidInput, match="delta: should be above 1"):
        approximate(knapsack_of([[1]], [[1]], budget=1), delta)
