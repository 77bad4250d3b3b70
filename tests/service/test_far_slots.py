"""A slot that is dated far ahead changes nothing, and neither does an old trial."""

import pytest

from tests.support.api import MONDAY, at, body, refusal

FAR = "2036-03-02T09:00:00Z"
WEEKLY = {"period": "week", "amount": 280}


@pytest.fixture(autouse=True)
def set_clock(backend, monkeypatch):
    def to(now):
        monkeypatch.setattr(backend, "clock", lambda: now)

    to(MONDAY + 3 * 10_800)
    return to


def play(fleet, slots):
    for slot in slots:
        assert fleet.decide(slot)["warnings"] == []
        assert fleet.observe(slot, {"north": 100 + slot % 8, "south": 700})["accepted"] == 2


def all_that_shows(fleet):
    routes = ("summary", "slots", "estimates", "status", "status/series", "status/sites", "status/heat-map?site=north")
    replies = [fleet.http.get(f"{fleet.path}/{route}").text for route in routes]
    metrics = [line for line in fleet.http.get("/metrics").text.splitlines() if f'"{fleet.name}"' in line]
    solved_later = ("coerr_regret", "coerr_unscored")
    return [text.replace(fleet.name, "") for text in replies + metrics if not text.startswith(solved_later)]


@pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])
def test_a_slot_ten_years_ahead_is_answered_with_a_warning_and_changes_nothing(new_fleet, policy):
    clean, mistaken = (new_fleet(policy=policy, period_budget=WEEKLY) for _ in range(2))
    for fleet in (clean, mistaken):
        play(fleet, range(3))
    decision = mistaken.decide(FAR)
    assert "3,653 days ahead of the clock" in decision["warnings"][0]
    assert mistaken.decide(FAR) == decision
    refusal(mistaken.post_decide(FAR, budget=2), 409)
    receipt = mistaken.observe(FAR, {"north": 5})
    assert (receipt["accepted"], "not taken" in receipt["warnings"][0]) == (0, True)
    assert all_that_shows(mistaken) == all_that_shows(clean)
    for fleet in (clean, mistaken):
        play(fleet, range(3, 5))
    assert all_that_shows(mistaken) == all_that_shows(clean)


def test_a_fleet_may_play_ever_further_ahead_of_the_clock_or_far_behind_it(new_fleet):
    play(new_fleet(), range(0, 1200, 240))
    play(new_fleet(), [-30_000, -20_000, 0])


def test_a_replay_may_start_in_the_future(fleet):
    assert "is the fleet's first" in fleet.decide(30_000)["warnings"][0]
    assert fleet.observe(30_000, {"north": 5})["accepted"] == 1
    play(fleet, [30_001])


def test_a_fleet_that_leaps_ahead_is_followed_from_its_second_slot(fleet):
    play(fleet, [0])
    assert fleet.decide(30_000)["warnings"]
    play(fleet, [30_001, 30_002])
    assert fleet.observe(30_000, {"north": 5})["accepted"] == 1
    assert (fleet.summary()["decisions"], fleet.summary()["latest_slot"]) == (4, at(30_002))


def test_a_decision_made_far_ahead_counts_once_when_its_time_comes(fleet, set_clock):
    play(fleet, [0])
    decision = fleet.decide(800)
    set_clock(MONDAY + 800 * 10_800)
    assert fleet.decide(800) == fleet.decide(800) == decision
    assert fleet.observe(800, {"north": 5})["accepted"] == 1
    assert (fleet.summary()["decisions"], fleet.summary()["spend"]) == (2, 4 + decision["cost"])


def test_an_import_leaves_out_a_lone_row_far_ahead(fleet):
    rows = "".join(f"{slot},10\n" for slot in (*map(at, range(4)), FAR))
    receipt = body(
        fleet.http.post(f"{fleet.path}/history", content=f"slot,north\n{rows}", headers={"content-type": "text/csv"})
    )
    assert (receipt["accepted"], FAR in receipt["notes"][-1]) == (4, True)


@pytest.mark.parametrize("order", [(-500, 40), (-3, 40), (40, -500)])
def test_a_trial_in_an_earlier_period_does_not_cancel_a_share(new_fleet, order):
    fleet = new_fleet(period_budget=WEEKLY)
    for slot in order:
        fleet.decide(slot)
    period = fleet.decide(41)["period"]
    assert (period["start"], period["amount"]) == (at(40), 80)  # 16 of the week's 56 slots


def test_a_trial_earlier_in_the_period_adds_only_its_own_slot(new_fleet):
    fleet = new_fleet(period_budget=WEEKLY)
    costs = fleet.decide(1)["cost"], (later := fleet.decide(40))["cost"]
    assert (later["period"]["amount"], later["period"]["left"]) == (85, 85 - sum(costs))


def test_a_fleet_that_was_running_keeps_the_whole_period_after_a_pause(new_fleet):
    fleet = new_fleet(period_budget=WEEKLY)
    for slot in range(-8, -2):
        fleet.decide(slot)
    assert fleet.decide(40)["period"]["amount"] == 280
