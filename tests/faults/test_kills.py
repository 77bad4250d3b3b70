"""The short run of `python -m benchmarks.faults`, and proof that its checker can fail."""

import copy

import pytest

from tests.support.chaos.model import violations
from tests.support.chaos.run import run_calmly, run_with_faults
from tests.support.chaos.workload import COAST_VMS, DAILY_AMOUNT, STEERED
from tests.support.postgres import Postgres

pytestmark = pytest.mark.long

FAULTS = 14


@pytest.fixture(scope="module")
def runs():
    with Postgres() as postgres:
        history = run_with_faults(postgres, FAULTS, seed=1, database_kill_every=8)
        return history, run_calmly(postgres.new_database(), history)


def test_killed_replicas_break_no_guarantee(runs):
    history, calm = runs
    assert violations(history, calm) == []
    assert history.counts["requests cut off"] >= FAULTS
    assert history.counts["database kills"] >= 1
    for final in history.final.values():
        assert final["summary"]["spend"] > 0
        assert final["corrections"]
    assert ["end override", 1] in history.final[STEERED]["overrides"]


def first(exchanges, route, status):
    return next(each for each in exchanges if (each.route, each.status) == (route, status))


def tell_another_rental(exchanges, final):
    first(exchanges, "/decide", 409).reply["decision"]["rental"]["north"] += 2


def let_both_rivals_decide(exchanges, final):
    loser = first(exchanges, "/decide", 409)
    loser.status, loser.reply = 200, loser.reply["decision"]


def lose_a_decision(exchanges, final):
    final["slots"].pop()


def overspend_a_slot(exchanges, final):
    winner = first(exchanges, "/decide", 200)
    winner.request = {**winner.request, "budget": winner.reply["cost"] - 0.25}


def overspend_a_day(exchanges, final):
    for each in exchanges:
        if (each.route, each.status) == ("/decide", 200):
            each.reply["rental"]["north"] = DAILY_AMOUNT


def charge_twice(exchanges, final):
    final["summary"]["spend"] += final["slots"][0]["cost"]


def lose_a_reading(exchanges, final):
    del final["slots"][0]["demand"]["north"]


def accept_both_rival_reports(exchanges, final):
    loser = first(exchanges, "/observe", 409)
    loser.status, loser.reply = 200, {"accepted": 0}


def accept_a_report_twice(exchanges, final):
    first(exchanges, "/observe", 200).reply["accepted"] += 5


def learn_twice(exchanges, final):
    final["estimates"][0]["count"] += 1


def audit_twice(exchanges, final):
    final["corrections"].append(final["corrections"][0])


def make_an_override_twice(exchanges, final):
    next(each for each in exchanges if each.status == 201).reply["id"] += 1000


def lose_an_override(exchanges, final):
    final["overrides"].pop()


def ignore_an_override(exchanges, final):
    for each in exchanges:
        if each.status == 201:
            each.request = {**each.request, "min_vms": 99}


def break_a_rule(exchanges, final):
    final["slots"][0]["rental"]["east"] = COAST_VMS + 1


def drift(exchanges, final):
    final["summary"]["regret"] += 0.01


def fail(exchanges, final):
    first(exchanges, "/observe", 409).status = 500


@pytest.mark.parametrize(
    ("doctor", "finding"),
    [
        (tell_another_rental, "told two decisions"),
        (let_both_rivals_decide, "not exactly one request won"),
        (lose_a_decision, "is not the stored one"),
        (overspend_a_slot, "over budget"),
        (overspend_a_day, "over its amount"),
        (charge_twice, "spend is not the sum"),
        (lose_a_reading, "not the acknowledged ones"),
        (accept_both_rival_reports, "two figures were acknowledged"),
        (accept_a_report_twice, "accepted twice"),
        (learn_twice, "did not learn each reading once"),
        (audit_twice, "each correction once"),
        (make_an_override_twice, "was made twice"),
        (lose_an_override, "each override and each end once"),
        (ignore_an_override, "is outside its override"),
        (break_a_rule, "maximum is broken"),
        (drift, "differs from the calm run in summary"),
        (fail, "unexpected status 500"),
    ],
)
def test_the_checker_catches_a_doctored_history(runs, doctor, finding):
    history, calm = copy.deepcopy(runs)
    exchanges = [each for wave in history.waves for each in wave if each.fleet == STEERED]
    doctor(exchanges, history.final[STEERED])
    assert any(finding in line for line in violations(history, calm))
