"""A long rebuild leaves the fleet free, and loses nothing that arrives meanwhile."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from coerr.service.deciding import horizon_doubling
from coerr.service.reporting import rebuild_cells
from tests.support.processes import wait_until


class Pause:
    """Holds the first rebuild in the middle of its reading."""

    def __init__(self):
        self.reached, self.released = threading.Event(), threading.Event()

    def __enter__(self):
        assert self.reached.wait(60)

    def __exit__(self, *_):
        self.released.set()


@pytest.fixture
def paused(monkeypatch):
    pause, teach = Pause(), rebuild_cells.teach

    def teach_after_pause(*arguments):
        if not pause.reached.is_set():
            pause.reached.set()
            assert pause.released.wait(60)
        teach(*arguments)

    monkeypatch.setattr(rebuild_cells, "teach", teach_after_pause)
    monkeypatch.setattr(rebuild_cells, "_COST_UNDER_LOCK", 0)
    monkeypatch.setattr(rebuild_cells, "_MOST_REPORTS_PER_PAGE", 2)
    return pause


def report_days(fleet, demands, first_day=0):
    for day, demand in enumerate(demands, first_day):
        fleet.decide(8 * day)
        fleet.observe(8 * day, {"north": demand, "south": 1})


def test_slots_go_on_during_a_correction(fleet, paused):
    report_days(fleet, [9999, 20, 30])
    with ThreadPoolExecutor() as pool:
        correction = pool.submit(fleet.observe, 0, {"north": 10}, correct=True)
        with paused:
            report_days(fleet, [40], first_day=3)
            assert fleet.slot(0)["demand"]["north"] == 9999
        assert correction.result()["accepted"] == 1
    assert fleet.estimates() == [("north", (0,), 4, 25), ("south", (0,), 4, 1)]


def test_a_correction_during_a_change_of_policy_is_not_lost(fleet, paused):
    report_days(fleet, [9999, 20, 30])
    with ThreadPoolExecutor() as pool:
        change = pool.submit(fleet.configure, policy={"estimator": {"name": "bayes", "prior_weight": 4}})
        with paused:
            fleet.observe(0, {"north": 10}, correct=True)
            report_days(fleet, [40], first_day=3)
        change.result()
    assert fleet.estimates() == [("north", (0,), 4, approx(100 / 8)), ("south", (0,), 4, approx(4 / 8))]


def test_a_change_of_policy_during_a_correction_is_not_undone(fleet, paused):
    report_days(fleet, [9999, 20, 30])
    with ThreadPoolExecutor() as pool:
        correction = pool.submit(fleet.observe, 0, {"north": 10}, correct=True)
        with paused:
            fleet.configure(context=[])
        correction.result()
    assert fleet.estimates() == [("north", (), 3, 20), ("south", (), 3, 1)]


def test_a_large_fleet_decides_on_its_old_cells_while_finer_ones_are_built(new_fleet, paused, monkeypatch):
    monkeypatch.setattr(horizon_doubling, "COST_WORTH_WAITING_FOR", 0)
    fleet = new_fleet(policy={"horizon": 1})  # one cell, then two
    fleet.decide(7)
    fleet.observe(7, {"north": 900})
    decision = fleet.decide(0, explain=True)
    assert "old cells serve" in decision["warnings"][0]
    assert decision["explain"]["north"]["estimate"] == 900
    with paused:
        fleet.observe(0, {"north": 10})
    wait_until(lambda: fleet.estimates() == [("north", (0,), 1, 10), ("north", (1,), 1, 900)], "the finer cells")
    assert fleet.decide(0, explain=True) == decision
