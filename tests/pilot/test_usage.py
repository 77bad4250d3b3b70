"""What really ran, on a test clock with a real service. Slots last an hour, and a VM serves 150 tasks in one."""

import pytest
from pytest import approx

from coerr.client import Client, Retries
from coerr.model.slots import format_time
from coerr.pilot.state import ran
from coerr.pilot.targets.base import Reading
from coerr.pilot.targets.webhook import Webhook
from tests.pilot.shop import HOUR, KEY, NOWHERE, T

pytestmark = pytest.mark.system


def play(pass_at, cloud, site, running):
    """`running` gives what runs at each pass, by the seconds since T."""
    for second, vms in running.items():
        cloud.stuck_at[site] = vms
        outcome = pass_at(T + second)
    return outcome


def test_what_ran_is_the_mean_over_time(shop, cloud):
    shop.decide(T, north=4, south=2)
    play(shop.pilot(), cloud, "north", {30: 0, 60: 4, 885: 4, 915: 8, 1785: 8, 1815: 4, HOUR: 4})
    assert shop.slot(T).rented == {"north": 5}


def test_a_dip_of_30_seconds_takes_off_30_seconds(shop, cloud):
    """The south serves 360, which two VMs could not have done."""
    shop.decide(T, south=4)
    play(shop.pilot(demand={"counts": "served"}), cloud, "south", {30: 0, 60: 4, 1770: 4, 1800: 2, 1830: 4, HOUR: 4})
    record = shop.slot(T)
    assert ran(record)["south"] == approx(4 - 2 * 30 / HOUR, abs=0.005) == record.rented_cost
    assert (record.demand, record.saturated) == ({"south": approx(360)}, [])


def test_a_closed_site_that_was_slow_to_stop_is_paid_for_and_owes_no_figure(shop, cloud):
    shop.decide(T, south=2)
    cloud.size["north"] = 4
    outcome = play(shop.pilot(demand={"counts": "rented"}), cloud, "north", {30: 4, 165: 4, 195: 0, HOUR: 0})
    assert (ran(shop.slot(T))["north"], outcome.missing_figures) == (0.2, [])
    assert shop.slot(T).demand == {"south": approx(360)}


def test_an_ordinary_handover_is_no_difference(shop, cloud):
    shop.decide(T, north=60)
    pass_at = shop.pilot()
    for second in (30, 60, HOUR, HOUR + 60, 2 * HOUR):
        pass_at(T + second)
    assert (shop.slot(T).rented, shop.slot(T + HOUR).rented) == ({}, {})


def test_a_rental_that_is_applied_late_pays_for_the_one_that_ran_on(shop):
    shop.decide(T, north=6)
    shop.decide(T + HOUR, south=2)
    pass_at = shop.pilot()
    for second in (30, HOUR + 1800, 2 * HOUR):
        pass_at(T + second)
    assert shop.slot(T + HOUR).rented == {"north": 3, "south": 1}


def test_vms_that_start_early_at_a_closed_site_are_paid_by_their_own_slot(shop, cloud):
    for hour, rental in enumerate([{"north": 4}, {"north": 8, "south": 4}, {"north": 8, "south": 4}]):
        shop.decide(T + hour * HOUR, **rental)
    pass_at = shop.pilot(lead_seconds=900)
    for second in (0, 30, 2700, 2730, HOUR, 2 * HOUR):
        pass_at(T + second)
    assert (shop.slot(T).rented, shop.slot(T + HOUR).rented) == ({"north": 5}, {"south": 5})


def test_an_autoscalers_surge_is_counted_while_the_service_is_down(shop, cloud, monkeypatch):
    monkeypatch.setattr(Webhook, "is_floor", True)
    shop.decide(T, north=4)
    pass_at = shop.pilot()
    play(pass_at, cloud, "north", {0: 0, 885: 4})
    with Client(NOWHERE, key=KEY, retries=Retries(attempts=1)) as away, monkeypatch.context() as outage:
        outage.setattr(shop.client, "get_fleet", away.get_fleet)
        assert play(pass_at, cloud, "north", {915: 8, 2685: 8, 2715: 4}).failed == {"service"}
    pass_at(T + 9 * HOUR)
    assert shop.slot(T).rented == {"north": 6}


def test_under_cron_what_ran_is_read_before_anything_is_scaled_again(shop, cloud):
    row = {"price": 1, "capacity": 100, "saving_ms": 50}
    shop.configure(site_defaults={"offers": [{"vms": 2, **row}, {"vms": 4, **row}]})
    shop.client.decide(format_time(T), sites={"north": {"min_vms": 4}}, budget=1)
    cloud.size["north"] = 8
    shop.pilot()(T + HOUR)
    cloud.size.update(north=0, south=4)
    shop.pilot()(T + HOUR + 60)
    assert shop.slot(T).rented == {"north": 8}


def test_under_cron_with_a_lead_it_is_read_before_the_next_slot_is_decided(shop, cloud):
    shop.decide(T, north=4)
    cloud.size["north"] = 3
    shop.pilot(lead_seconds=300)(T + 3400)
    assert shop.slot(T).rented == {"north": 3}


def test_what_another_pilot_has_scaled_since_is_not_taken_for_what_ran(shop, monkeypatch):
    shop.decide(T, north=4)
    monkeypatch.setattr(Webhook, "read", lambda target: shop.decide(T + HOUR, south=2) or Reading(0, 0))
    shop.pilot()(T + HOUR)
    assert shop.slot(T).rented == {}


def test_a_site_that_could_not_be_scaled_is_reported_as_it_last_was(shop):
    shop.decide(T, north=2)
    shop.decide(T + HOUR, south=4)
    pass_at = shop.pilot(demand={"counts": "rented"})
    pass_at(T + 100)
    shop.hook.answer = lambda request: (500, "")
    for second in (100, 1800, HOUR):
        assert pass_at(T + HOUR + second).failing_sites
    assert shop.slot(T + HOUR).rented == {"north": 2, "south": 0}
    assert shop.slot(T + HOUR).demand == {"north": approx(900)}


def test_a_reading_in_a_dip_does_not_make_true_demand_saturated(shop, cloud):
    """The south serves 360, which two VMs could not have done."""
    shop.decide(T, south=4)
    cloud.size["south"], cloud.stuck_at["south"] = 4, 2
    shop.pilot(demand={"counts": "served"})(T + HOUR)
    record = shop.slot(T)
    assert (ran(record)["south"], record.demand, record.saturated) == (2, {"south": approx(360)}, [])


def test_a_site_that_served_all_that_its_ready_vms_could_is_saturated(shop, cloud):
    shop.configure(site_defaults={"tasks_per_vm": 180})
    shop.decide(T, south=4)
    cloud.size["south"], cloud.stuck_at["south"] = 4, 2
    shop.pilot(demand={"counts": "served"})(T + HOUR)
    assert (shop.slot(T).demand, shop.slot(T).saturated) == ({"south": approx(360)}, ["south"])


@pytest.mark.parametrize(
    ("running", "is_floor", "alerts"), [(0, False, True), (8, False, True), (0, True, True), (8, True, False)]
)
def test_a_size_that_is_accepted_and_never_reached_is_named(shop, cloud, monkeypatch, running, is_floor, alerts):
    monkeypatch.setattr(Webhook, "is_floor", is_floor)
    shop.decide(T, north=4)
    pass_at = shop.pilot()
    assert play(pass_at, cloud, "north", {30: running, 300: running}).not_reached == []
    assert pass_at(T + 330).not_reached == ["north"] * alerts
    assert play(pass_at, cloud, "north", {360: 4}).not_reached == []


def test_a_site_that_follows_a_rising_rental_one_step_behind_has_reached_it(shop, cloud):
    pass_at = shop.pilot()
    for hour in range(3):
        shop.decide(T + hour * HOUR, north=2 * hour + 2)
        assert pass_at(T + hour * HOUR).not_reached == []


def test_every_correction_is_logged_and_counted_for_half_an_hour(shop, cloud, caplog):
    shop.decide(T, north=4)
    pass_at = shop.pilot()
    assert pass_at(T + 30).corrections == {}
    for number in (1, 2, 3):
        cloud.size["north"] = 9
        assert (pass_at(T + 600 * number).corrections, cloud.size["north"]) == ({"north": number}, 4)
    assert caplog.text.count("corrected: something else had changed the size from 4 to 9") == 3
    assert pass_at(T + 3100).corrections == {"north": 1}
