"""A fleet written in hours, seconds and a month's money."""

import numpy as np
import pytest
from pytest import approx

from coerr.model.documents import read_fleet
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.site_spec import SiteOverride
from tests.support.fleets import make_fleet

REAL = """
slot_minutes: 5
currency: USD
period_budget: {period: month, amount: 3000, charge: rented}
overload_ms: 1000
site_defaults: {price_per_hour: 0.06, tasks_per_second: 100, min_vms: 1, max_vms: 300, saving_ms: 80}
sites: [{id: a}, {id: b, price_per_vm: 0.1, vm_options: [2, 4]}, {id: c, max_vms: 0}]
"""
TABLE = [
    {"vms": 2, "price": 4, "capacity": 200, "saving_ms": 80},
    {"vms": 6, "price": 6, "capacity": 1200, "saving_ms": 100},
]


def sizes(fleet, site):
    return fleet.offers.vms[site, fleet.offers.allowed[site]].tolist()


def test_hours_and_seconds_become_the_terms_of_a_slot():
    fleet = Fleet(read_fleet(REAL.encode()))
    assert fleet.tariffs[0].offer(3) == (3, 15_000, 90_000, 0.08)  # 3 × 0.06 / 12, and 3 × 100 × 300
    assert fleet.tariffs[1].offer(2) == (2, 200_000, 60_000, 0.08)
    assert fleet.budget == 3_000_000_000


def test_max_vms_offers_every_size_to_64_and_then_close_steps():
    fleet = Fleet(read_fleet(REAL.encode()))
    ladder = np.array(sizes(fleet, 0))
    assert ladder[:64].tolist() == list(range(1, 65))
    assert ladder[-1] == 300
    assert (ladder[64:] / ladder[63:-1]).max() <= 1.032
    assert (sizes(fleet, 1), sizes(fleet, 2)) == ([2, 4], [0])


def test_a_minimum_between_two_steps_can_be_rented():
    assert sizes(make_fleet(budget=1000, site_defaults={"min_vms": 201, "max_vms": 300}), 0)[0] == 201


def test_a_full_site_loses_overload_ms_on_each_task_that_it_cannot_serve():
    offers = Fleet(read_fleet(REAL.encode())).offers
    utility = offers.utility(np.array([40_000.0, 0, 0]))[0]
    assert utility[:3].tolist() == approx([0, 30_000 * 0.08 - 10_000 * 1.0, 40_000 * 0.08])


def test_one_slot_can_give_real_units_too():
    offers = make_fleet(slot_minutes=30).offers_with({"north": SiteOverride(price_per_hour=4, max_vms=1)})
    assert offers.price[0, offers.allowed[0]].tolist() == [0, 2_000_000]


@pytest.mark.parametrize(
    ("vms", "price", "capacity", "saving"), [(1, 2, 100, 0.08), (4, 4 * 1.5, 4 * 150, 0.09), (12, 12, 2400, 0.1)]
)
def test_a_size_that_a_table_lacks_takes_its_terms_from_the_rows_around_it(vms, price, capacity, saving):
    offer = make_fleet(site_defaults={"offers": TABLE}).tariffs[0].offer(vms)
    assert offer == approx((vms, price * 1e6, capacity, saving))


def test_max_vms_cuts_an_inherited_table_short():
    assert sizes(make_fleet([{"id": "a", "max_vms": 5}], site_defaults={"offers": TABLE}), 0) == [0, 2]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"price_per_hour": 1, "price_per_vm": 1}, "sites.0.price_per_hour: give either"),
        ({"tasks_per_second": 1, "tasks_per_vm": 1}, "sites.0.tasks_per_second: give either"),
        ({"max_vms": 4, "vm_options": [2]}, "sites.0.max_vms: give either"),
        ({"max_vms": 0, "min_vms": 1}, "sites.0.min_vms: is above max_vms"),
        ({"max_vms": 4, "offers": TABLE}, "sites.0.max_vms: has no effect beside offers"),
    ],
)
def test_terms_that_contradict_each_other_are_refused(terms, message):
    with pytest.raises(InvalidInput, match=message):
        make_fleet([{"id": "a", **terms}])


def test_a_period_that_cannot_pay_for_the_minima_is_named_when_there_is_no_budget():
    with pytest.raises(InvalidInput, match=r"period_budget\.amount: min_vms costs"):
        make_fleet(budget=None, period_budget={"period": "day", "amount": 1}, site_defaults={"min_vms": 2})


def test_long_ladders_at_very_many_sites_are_refused():
    with pytest.raises(InvalidInput, match="each can have 324 sizes at most"):
        make_fleet([f"s{site}" for site in range(40_000)], site_defaults={"max_vms": 1_000_000})
