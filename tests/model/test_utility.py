"""One definition of utility, for options and rentals, with overload and with other sites' users."""

from dataclasses import replace

import numpy as np
from pytest import approx

from coerr.model.utility import Load, overload, utility
from tests.support.fleets import make_fleet

TERMS = {"vm_options": [1, 3], "tasks_per_vm": 100, "saving_ms": 80}
OFFERS = replace(make_fleet(site_defaults=TERMS).offers, overload_loss=0.5)
DEMAND = Load.known(np.array([250.0, 40.0]))


def test_a_running_site_loses_for_each_task_above_its_capacity_and_a_closed_one_loses_nothing():
    assert overload(OFFERS, DEMAND).tolist() == [[0, 150, 0], [0, 0, 0]]
    assert utility(OFFERS, DEMAND) == approx(np.array([[0, 8 - 75, 20], [0, 3.2, 3.2]]))


def test_a_rental_earns_what_its_options_do():
    assert utility(OFFERS.rental(np.array([1, 0])), DEMAND) == approx([8 - 75, 0])


def test_a_full_site_serves_the_same_share_of_its_own_users_and_of_visitors():
    # Of 250 tasks, 50 are visitors that save 30 ms. One VM serves two in five: 80 own users and 20 visitors.
    load = replace(DEMAND, visitor_share=np.array([0.2, 0]), visitor_saving=np.array([0.03, 0]))
    assert utility(OFFERS, load)[0] == approx([0, 80 * 0.08 + 20 * 0.03 - 75, 200 * 0.08 + 50 * 0.03])


def test_the_most_that_an_option_can_earn_has_no_overload():
    assert utility(OFFERS, Load.full())[0] == approx([0, 8, 24])
