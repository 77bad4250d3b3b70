"""When CP-SAT runs out of time or goes wrong, the rental is feasible and its gap is true."""

from types import SimpleNamespace

import pytest
from ortools.sat.python.cp_model_helper import CpSolverStatus

from coerr.solver import cpsat
from coerr.solver.effort import Effort
from coerr.solver.exact import solve
from tests.solver.reference import assert_feasible, knapsack_of

pytestmark = pytest.mark.usefixtures("only_cp_sat")

# The relaxation takes the first site and four fifths of another, for 11. The optimum is the other two, for 10.
KNAPSACK = knapsack_of([[6], [5], [5]], [[7], [5], [5]], budget=10)


def assert_falls_back(solution, status):
    assert_feasible(KNAPSACK, solution)
    assert (solution.status, solution.value, solution.gap) == (status, 7, pytest.approx(4 / 11))


def test_with_no_time_returns_the_rental_from_the_bound():
    assert_falls_back(solve(KNAPSACK, time_limit=0), "time_limit")


def test_cp_sat_that_stops_before_it_finds_anything_is_a_time_limit(monkeypatch):
    run = cpsat.run_cp_sat
    monkeypatch.setattr(cpsat, "run_cp_sat", lambda model, effort, margin: run(model, Effort(0), margin))
    assert_falls_back(solve(KNAPSACK), "time_limit")


def test_keeps_a_rental_that_cp_sat_found_but_did_not_prove(monkeypatch):
    run = cpsat.run_cp_sat
    monkeypatch.setattr(
        cpsat,
        "run_cp_sat",
        lambda *args: SimpleNamespace(status=CpSolverStatus.FEASIBLE, solution=list(run(*args).solution)),
    )
    solution = solve(knapsack_of([[6], [5], [5]], [[7], [5], [4.5]], budget=10))
    assert (solution.status, solution.value, solution.gap) == ("time_limit", 9.5, pytest.approx(1.5 / 11))


def crash(model, seconds, margin):
    raise MemoryError


def refuse(model, seconds, margin):
    return SimpleNamespace(status=CpSolverStatus.MODEL_INVALID, solution_info="overflow")


def rent_everything(model, seconds, margin):
    sites = [max(variable.domain) for variable in model.variables]
    return SimpleNamespace(status=CpSolverStatus.OPTIMAL, solution=[count * (i % 2) for i, count in enumerate(sites)])


@pytest.mark.parametrize(
    ("fault", "logged"), [(crash, "MemoryError"), (refuse, "overflow"), (rent_everything, "exceeds the budget")]
)
def test_survives_and_logs_a_failure_of_cp_sat(monkeypatch, caplog, fault, logged):
    monkeypatch.setattr(cpsat, "run_cp_sat", fault)
    assert_falls_back(solve(KNAPSACK), "failed")
    assert logged in caplog.text
