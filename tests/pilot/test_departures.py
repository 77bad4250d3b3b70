"""Sites that leave the fleet, on a test clock with a real service. Slots last an hour."""

import pytest

from coerr.pilot.checks.run import check
from tests.pilot.shop import HOUR, T

pytestmark = pytest.mark.system


def test_a_site_that_leaves_runs_out_its_slot_and_is_then_scaled_to_nothing(shop):
    shop.decide(T, north=2, east=2)
    shop.configure(["north", "south"])
    pass_at = shop.pilot()
    pass_at(T + 100)
    assert shop.applied()["east"] == 2
    shop.hook.answer = lambda request: (500 if request.json["site"] == "east" else 200, "")
    outcome = pass_at(T + HOUR)
    assert (outcome.failed, outcome.departed_sites, shop.applied()["east"]) == ({"apply"}, ["east"], 0)
    shop.hook.answer = lambda request: (200, "")
    assert (pass_at(T + HOUR + 60).departed_sites, shop.applied()["east"]) == ([], 0)
    pass_at(T + HOUR + 90)
    assert "east" not in shop.applied()


def test_a_site_that_leaves_with_its_target_is_named(shop):
    shop.decide(T, north=2, east=2)
    shop.configure(["north", "south"])
    own = {"north": {"apply": {"webhook": {"url": shop.hook.url}}}}
    outcome = shop.pilot(apply=None, sites=own)(T + HOUR)
    assert (outcome.failed, outcome.departed_sites) == ({"apply"}, ["east"])


def test_a_site_that_leaves_with_nothing_running_may_take_its_workload_along(shop):
    shop.decide(T, north=2)
    shop.configure(["north", "south"])
    shop.hook.answer = lambda request: (404 if request.json["site"] == "east" else 200, "")
    assert shop.pilot()(T + HOUR).failed == set()


def test_a_site_whose_own_apply_is_null_is_never_scaled_even_as_it_leaves(shop):
    shop.decide(T, north=2, east=2)
    pass_at = shop.pilot(sites={"east": {"apply": None}})
    assert (pass_at(T + 100).failed, shop.applied()) == (set(), {"north": 2, "south": 0})
    shop.configure(["north", "south"])
    assert (pass_at(T + HOUR).failed, shop.applied().keys()) == (set(), {"north", "south"})


@pytest.mark.parametrize("decided", [T - HOUR, T])
def test_a_check_names_the_sites_that_have_left_and_would_be_stopped(shop, decided):
    shop.decide(decided, north=2)
    shop.configure(["north"])
    found = check(shop.settings(sites={"south": {"apply": None}, "east": {"label": "e"}}), shop.client, T + 100)
    assert not any(finding.is_problem for finding in found.findings)
    assert 'would be scaled to 0: "east".' in " ".join(finding.text for finding in found.findings)


def test_a_renamed_site_keeps_its_vms(shop, tmp_path):
    shop.decide(T, north=2)
    shop.configure(["nord"])
    command = ["sh", "-c", f'echo "$0" >> {tmp_path}/sizes', "{vms}"]
    sites = {site: {"apply": {"command": command}} for site in ("north", "nord")}
    assert shop.pilot(apply=None, sites=sites)(T + HOUR).failed == set()
    assert (tmp_path / "sizes").read_text() == "2\n"


def test_a_site_that_leaves_is_watched_while_it_runs_and_left_to_a_new_owner(shop, cloud):
    shop.decide(T, north=2, east=2)
    cloud.size["east"] = cloud.stuck_at["east"] = 2
    shop.configure(["north", "south"])
    pass_at = shop.pilot()
    assert (pass_at(T + HOUR).departed_sites, cloud.size["east"]) == (["east"], 0)
    assert pass_at(T + HOUR + 60).departed_sites == ["east"]
    cloud.size["east"] = 5
    assert (pass_at(T + HOUR + 90).departed_sites, cloud.size["east"]) == ([], 5)


def test_a_site_whose_workload_was_deleted_is_not_running(shop, cloud):
    shop.decide(T, north=2, east=2)
    shop.configure(["north", "south"])
    del cloud.size["east"]
    outcome = shop.pilot()(T + HOUR)
    assert (outcome.failed, outcome.departed_sites) == (set(), [])


def test_a_site_that_leaves_is_stopped_once_across_restarts(shop):
    shop.decide(T, north=2, east=2)
    shop.configure(["north", "south"])
    posted = []
    for second in (HOUR, HOUR + 60, 2 * HOUR):
        shop.pilot()(T + second)
        posted += shop.hook.posted()
    assert [vms for site, vms in posted if site == "east"] == [0]
    assert "scaled to 0" not in " ".join(each.text for each in check(shop.settings(), shop.client, T + 100).findings)


def test_a_site_that_still_runs_is_not_forgotten_with_its_last_decision(shop, cloud, monkeypatch):
    monkeypatch.setattr("coerr.pilot.state._MOST_RECENT", 1)
    shop.decide(T, north=2, east=2)
    cloud.size["east"] = 2
    shop.configure(["north", "south"])
    shop.hook.answer = lambda request: (500, "") if request.json["site"] == "east" else cloud.answer(request)
    for hour in range(1, 6):
        assert shop.pilot()(T + hour * HOUR).departed_sites == ["east"]
    shop.hook.answer, cloud.stuck_at["east"] = cloud.answer, 1
    for second in (60, 90):
        assert (shop.pilot()(T + 5 * HOUR + second).departed_sites, cloud.size["east"]) == (["east"], 0)
    assert "its size is 0, but 1 VMs run" in shop.client.pilot_status().sites["east"].problem
    del cloud.stuck_at["east"]
    assert (shop.pilot()(T + 5 * HOUR + 120).departed_sites, shop.client.pilot_status().sites) == ([], {})
