import gzip
import json

import pytest
from pytest import approx

from coerr.service.configuring.export_restore import export_fleet, restore_fleet
from coerr.service.configuring.prune import prune
from tests.compat.freeze import FROZEN
from tests.support.api import FleetDriver, at, body, open_api, open_backend, refusal

PINNED = {"vm_options": [2, 6], "min_vms": 2}
WRONG = 2**32 - 1
KNOWN = 16
both_policies = pytest.mark.parametrize("policy", ["coerr", "coerr-plus"])


def post_history(fleet, north, first=0):
    lines = [f"{at(slot)},{tasks},50" for slot, tasks in enumerate(north, first)]
    content = "\n".join(["slot,north,south", *lines])
    return body(fleet.http.post(f"{fleet.path}/history", content=content, headers={"content-type": "text/csv"}))


@pytest.fixture
def known_fleet(new_fleet):
    """North has shown 100 in each of 16 slots."""

    def make(**spec):
        fleet = new_fleet(**{"context": [], "site_defaults": PINNED, "budget": 4, **spec})
        post_history(fleet, [100] * KNOWN)
        return fleet

    return make


def report(fleet, north, first=KNOWN):
    receipts = []
    for slot, tasks in enumerate(north, first):
        fleet.decide(slot)
        receipts.append(fleet.observe(slot, {"north": tasks, "south": 50}))
    return receipts


def metric(fleet, name):
    return float(fleet.http.get("/metrics").text.partition(f'coerr_{name}{{fleet="{fleet.name}"}} ')[2].split()[0])


def learned(fleet):
    """All that the guard has a say in."""
    figures = [metric(fleet, name) for name in ("demand_tasks", "doubted_figures")]
    return fleet.estimates(), fleet.decide(99, dry_run=True, explain=True)["explain"], figures


@both_policies
def test_a_wrong_figure_is_recorded_as_sent_and_learned_in_part(known_fleet, policy):
    fleet = known_fleet(policy=policy)
    [receipt] = report(fleet, [WRONG])
    [warning] = receipt["warnings"]
    assert warning.startswith("demand.north: 4,294,967,295 in 2026-03-04T00:00:00Z is out of all proportion")
    assert fleet.observe(KNOWN, {"north": WRONG})["warnings"] == [warning]
    assert fleet.observe(KNOWN, {"south": 50})["warnings"] == []
    assert fleet.slot(KNOWN)["demand"]["north"] == WRONG
    assert fleet.estimates()[0][2:] == (17, approx((16 * 100 + 400) / 17))
    assert (metric(fleet, "demand_tasks"), metric(fleet, "doubted_figures")) == (450, 1)
    troubles = [each["text"] for each in fleet.get("status")["health"]["troubles"]]
    assert "The spike guard doubts 1 recent figure: the demand at north in the slot 2026-03-04T00:00:00Z." in troubles
    assert metric(fleet, "forecast_error_tasks") == approx(300, rel=0.05)


@pytest.mark.parametrize("site", ["north", 'a "b" \\ 東京'])
def test_the_correction_in_the_warning_can_be_sent_as_it_stands(new_fleet, site):
    fleet = new_fleet(sites=[site], context=[])
    fleet.decide(0)
    [warning] = fleet.observe(0, {site: WRONG})["warnings"]
    correction = json.loads(warning.partition("POST /observe ")[2].replace("TASKS", "70"))
    assert body(fleet.http.post("/observe", json=correction))["warnings"] == []
    assert fleet.estimates() == [(site, (), 1, 70)]
    assert (metric(fleet, "demand_tasks"), metric(fleet, "doubted_figures")) == (70, 0)


@both_policies
def test_the_correction_of_an_imported_figure_needs_no_decision(known_fleet, policy):
    right, wrong = known_fleet(policy=policy), known_fleet(policy=policy)
    post_history(right, [70, 90], KNOWN)
    [warning] = post_history(wrong, [WRONG, 90], KNOWN)["warnings"]
    correction = json.loads(warning.partition("POST /observe ")[2].replace("TASKS", "70"))
    receipts = [body(wrong.http.post("/observe", json=correction)) for _ in range(2)]
    assert [(each["accepted"], each["duplicates"], each["warnings"]) for each in receipts] == [(1, 0, []), (0, 1, [])]
    assert learned(wrong) == learned(right)
    assert wrong.summary() == {**right.summary(), "fleet": wrong.name}


def test_an_undecided_slot_takes_nothing_but_a_correction(known_fleet):
    fleet = known_fleet()
    fleet.configure(sites=[{"id": "north"}, {"id": "south"}, {"id": "new"}], budget=6)
    before = fleet.estimates()
    for slot, demand, more in (
        (0, {"north": 1}, {}),
        (0, {}, {"correct": True}),
        (0, {"north": 1, "new": 1}, {"correct": True}),
        (0, {"north": 1}, {"correct": True, "rented": {"north": 2}}),
        (KNOWN, {"north": 1}, {"correct": True}),
    ):
        assert "has no decision" in refusal(fleet.post_observe(slot, demand, **more), 404)
    assert fleet.estimates() == before


def test_a_boom_is_believed_at_the_third_report_and_its_doubts_are_lifted(known_fleet):
    fleet = known_fleet()
    assert [len(receipt["warnings"]) for receipt in report(fleet, [5000] * 4)] == [1, 1, 0, 0]
    assert fleet.estimates()[0][3] == approx((16 * 100 + 2 * 400 + 2 * 5000) / 20)
    assert metric(fleet, "doubted_figures") == 0


@both_policies
def test_a_correction_judges_the_later_figures_again(known_fleet, policy):
    right, wrong = known_fleet(policy=policy), known_fleet(policy=policy)
    report(right, [100, 5000, 5000])
    report(wrong, [5000, 5000, 5000])
    wrong.observe(KNOWN, {"north": 100}, correct=True)
    assert learned(wrong) == learned(right)
    assert metric(wrong, "demand_tasks") == 100 + 2 * 400 + 3 * 50
    assert [report(fleet, [5000], KNOWN + 3)[0]["warnings"] for fleet in (right, wrong)] == [[], []]


@both_policies
def test_an_import_is_guarded_as_reports_are(known_fleet, policy):
    imported, reported = known_fleet(policy=policy), known_fleet(policy=policy)
    north = [5000, 5000, 5000, 100, WRONG]
    [warning] = post_history(imported, north, KNOWN)["warnings"]
    assert warning == report(reported, north)[-1]["warnings"][0].replace(reported.name, imported.name)
    for slot in range(KNOWN, KNOWN + len(north)):
        imported.decide(slot)
    assert learned(imported) == learned(reported)


def test_switching_the_guard_relearns_the_record_and_keeps_what_was_pruned(known_fleet, backend):
    fleet = known_fleet()
    report(fleet, [100, 50_000])
    prune(backend, fleet.name, at(KNOWN), "test")
    guarded = learned(fleet)
    fleet.configure(policy={"spike_guard": False})
    assert fleet.estimates()[0][2:] == (18, approx((17 * 100 + 50_000) / 18))
    assert (metric(fleet, "demand_tasks"), metric(fleet, "doubted_figures")) == (50_200, 0)
    fleet.configure(policy={"spike_guard": True})
    assert learned(fleet) == guarded


def test_with_the_guard_off_any_figure_is_learned_in_silence(known_fleet):
    fleet = known_fleet(policy={"spike_guard": False})
    assert report(fleet, [WRONG])[0]["warnings"] == []
    assert fleet.estimates()[0][3] == approx((1600 + WRONG) / 17)


def test_the_guard_moves_with_an_export(known_fleet, backend, http):
    fleet = known_fleet()
    report(fleet, [5000, 5000])
    prune(backend, fleet.name, at(KNOWN), "test")
    copy = FleetDriver.existing(http, restore_fleet(backend, export_fleet(backend, fleet.name), f"{fleet.name}-2", "x"))
    assert learned(copy) == learned(fleet)
    assert report(copy, [5000], KNOWN + 2)[0]["warnings"] == []


def test_a_wrong_context_is_named_and_learned_as_the_most_that_was_seen(new_fleet):
    load = [{"name": "load", "min": 0, "max": 2**32}]
    right, wrong = (new_fleet(policy="coerr-plus", context=load, site_defaults=PINNED) for _ in range(2))
    for fleet, last in ((right, 20), (wrong, WRONG)):
        for slot, value in enumerate([*[10, 20] * 8, last]):
            fleet.decide(slot, contexts={"north": {"load": value}, "south": {"load": 1}})
            receipt = fleet.observe(slot, {"north": 10 * min(value, 20)})
    assert receipt["warnings"][0].startswith("contexts.north.load: 4,294,967,295")
    ahead = {"contexts": {"north": {"load": 10}}, "dry_run": True, "explain": True}
    assert wrong.decide(17, **ahead)["explain"] == right.decide(17, **ahead)["explain"]


def test_the_contexts_that_a_wrong_figure_spoils_do_not_hide_it(new_fleet):
    fleet = new_fleet(slot_minutes=60, context=[{"name": "previous_day_demand", "min": 0, "max": 2**33}])
    hours = [f"2026-03-{day:02}T{hour:02}:00:00Z" for day in range(2, 8) for hour in range(24)]
    lines = [f"{hour},{WRONG if hour == '2026-03-06T04:00:00Z' else 100},50" for hour in hours]
    content = "\n".join(["slot,north,south", *lines])
    receipt = body(fleet.http.post(f"{fleet.path}/history", content=content, headers={"content-type": "text/csv"}))
    assert receipt["warnings"][0].startswith("demand.north: 4,294,967,295 in 2026-03-06T04:00:00Z")
    status = fleet.get("status")
    assert (status["doubted"], status["doubts"][0]["context"]) == (1 + 24, None)


def test_a_fleet_wide_fault_does_not_fill_the_reply(new_fleet):
    sites = [f"s{number}" for number in range(300)]
    fleet = new_fleet(sites=sites)
    fleet.decide(0)
    warnings = fleet.observe(0, dict.fromkeys(sites, WRONG))["warnings"]
    assert (len(warnings), warnings[-1]) == (11, "290 more figures are out of all proportion too")


def test_a_fleet_from_the_release_is_guarded_at_once_and_after_a_rebuild(new_database):
    """North has shown under 400, in slots of which some are pruned. A site that is new could report 5,000."""
    export = gzip.decompress((FROZEN / "0.1/plain.jsonl.gz").read_bytes()).splitlines()
    with open_backend(new_database()) as backend, open_api(backend) as http:
        fleet = FleetDriver.existing(http, restore_fleet(backend, export, None, "test"))
        fleet.decide(12)
        [warning] = fleet.observe(12, {"north": 5000})["warnings"]
        estimates = fleet.estimates()
        for demand in (1, 77):
            fleet.observe(4, {"north": demand}, correct=True)
        assert fleet.observe(12, {"north": 5000})["warnings"] == [warning]
        assert [mean for *_, mean in fleet.estimates()] == approx([mean for *_, mean in estimates])


def test_the_status_page_names_a_doubt_for_a_month_and_charts_its_stand_in(known_fleet):
    fleet = known_fleet()
    [receipt] = report(fleet, [WRONG])
    [doubt] = fleet.get("status")["doubts"]
    assert receipt["warnings"][0].endswith(doubt.pop("correction"))
    assert doubt == {"slot": at(KNOWN), "site": "north", "context": None, "sent": WRONG, "peak": 100, "learned": 400}
    point = fleet.get("status/site-course", site="north", slot=at(KNOWN))["points"][KNOWN]
    assert (point["demand"], point["learned"]) == (WRONG, 400)
    report(fleet, [100], KNOWN + 8)
    assert (fleet.get("status")["doubted"], metric(fleet, "doubted_figures")) == (1, 0)
    report(fleet, [100], KNOWN + 8 * 32)
    assert fleet.get("status")["doubted"] == 0
