import pytest

from coerr.solver import search


@pytest.fixture
def only_cp_sat(monkeypatch):
    """Switch off the shortcuts that would settle a small knapsack before CP-SAT saw it."""
    monkeypatch.setattr(search, "enumerate_plans", lambda core, best, deadline: (best, False))
    monkeypatch.setattr(search, "exchange", lambda core, best, good_enough: best)


@pytest.fixture(params=["as shipped", "as if large", "by CP-SAT"])
def every_route(request, monkeypatch):
    """Send small knapsacks, whose optima can be checked, down each route that large ones take."""
    if request.param == "as if large":
        monkeypatch.setattr(search, "_FEW_MOVES", 0)
    if request.param == "by CP-SAT":
        monkeypatch.setattr(search, "_FIRST_KINDS", 2)
        request.getfixturevalue("only_cp_sat")
