import pytest

from coerr.model.errors import InvalidInput
from coerr.service.configuring.prune import Pruning, prune
from tests.support.api import MONDAY, FleetDriver, at, body, open_api, open_backend, refusal
from tests.support.forking import forked_coerr as coerr

PINNED = {"vm_options": [2], "min_vms": 2}


def report(fleet, slots):
    for slot in slots:
        fleet.decide(slot)
        fleet.observe(slot, {"north": 100 + slot, "south": 7 * slot})


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_pruning_keeps_totals_and_learning_even_through_a_later_correction(new_fleet, backend, policy):
    whole, pruned = (new_fleet(policy=policy, site_defaults=PINNED) for _ in range(2))
    for fleet in (whole, pruned):
        report(fleet, range(12))
    assert prune(backend, pruned.name, at(4), "test") == Pruning(MONDAY + 4 * 10_800, decisions=4, reports=4)
    assert prune(backend, pruned.name, at(10), "test").reports == 6
    assert prune(backend, pruned.name, at(2), "test").reports == 0
    for fleet in (whole, pruned):
        fleet.observe(11, {"north": 5}, correct=True)
    assert pruned.estimates() == whole.estimates()
    assert pruned.summary() == {**whole.summary(), "fleet": pruned.name, "pruned_before": at(10)}
    assert pruned.slot(3)["utility"] == whole.slot(3)["utility"]
    assert "rental" not in pruned.slot(3)


def test_a_pruned_slot_is_closed(fleet, backend):
    report(fleet, [0, 2])
    prune(backend, fleet.name, at(2), "test")
    before = fleet.state()
    for reply in (fleet.post_decide(0), fleet.post_decide(1), fleet.post_observe(0, {"north": 1}, correct=True)):
        assert "pruned" in refusal(reply, 410)
    history = f"slot,north\n{at(0)},100\n{at(1)},101\n"
    receipt = body(fleet.http.post(f"{fleet.path}/history", content=history, headers={"content-type": "text/csv"}))
    assert "pruned" in receipt["notes"][-1]
    assert fleet.state() == before


def test_a_pruned_fleet_keeps_its_cells_past_the_horizon_and_rebuilds_from_what_is_left(new_fleet, backend):
    fleet = new_fleet(policy={"horizon": 16})
    report(fleet, range(16))
    prune(backend, fleet.name, at(12), "test")
    learned = fleet.estimates()
    fleet.decide(16)
    fleet.configure(budget=9)
    assert fleet.estimates() == learned
    fleet.configure(context=[])
    assert fleet.estimates()[0] == ("north", (), 4, 113.5)


def test_the_future_cannot_be_pruned(fleet, backend):
    with pytest.raises(InvalidInput, match="future"):
        prune(backend, fleet.name, "2999-01-01", "test")


def test_the_command_says_what_would_be_lost_and_waits_for_a_yes(tmp_path):
    url = f"sqlite:///{tmp_path / 'coerr.db'}"
    with open_backend(url) as backend, open_api(backend) as http:
        fleet = FleetDriver(http, "default")
        report(fleet, [0, 8])
        asked = coerr("prune", "--before", "2026-03-03", COERR_DATABASE_URL=url).stdout
        assert "With --yes, this drops the detail of 1 decisions" in asked
        assert "can no longer be decided, reported on or corrected" in asked
        assert fleet.summary()["pruned_before"] is None
        assert coerr("prune", "--before", "2026-03-03", "--yes", COERR_DATABASE_URL=url).returncode == 0
        assert fleet.summary()["pruned_before"] == at(8)
