"""Equations (1) to (6), against values worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from coerr.model import delay
from coerr.model.offers import taken
from tests.support.fleets import make_fleet


def test_uplink_rate_is_shannons():
    # 10 MHz × log2(1 + 14 / (1.5 + 0.5)) = 10 × 3
    assert delay.uplink_rate(10, received_mw=14, interference_mw=1.5, noise_mw=0.5) == approx(30)


@pytest.mark.parametrize(("km", "loss"), [(1, 28), (10, 48), (0.1, 8)])
def test_path_loss_follows_table_one(km, loss):
    assert delay.path_loss_db(km) == approx(loss)


def test_edge_delay_is_upload_then_compute():
    assert delay.edge_delay(input_mb=1, gigacycles=1, uplink_mbps=5, ghz=4) == approx(1.6 + 0.25)


def test_cloud_delay_adds_the_backbone_and_the_round_trip():
    assert delay.cloud_delay(1, 1, uplink_mbps=2, backbone_mbps=20, rtt_ms=100, ghz=20) == approx(4 + 0.4 + 0.05 + 0.1)


def test_default_offers_are_the_papers():
    offers = make_fleet(["north"]).offers
    assert offers.vms.tolist() == [[0, 2, 4, 6]]
    assert offers.price.tolist() == [[0, 2_000_000, 4_000_000, 6_000_000]]
    assert offers.capacity.tolist() == [[0, 300, 600, 900]]
    assert offers.saving[0] == approx([0, 2.7, 2.825, 2.866667])


def test_utility_counts_only_the_tasks_that_fit():
    assert make_fleet(["north"]).offers.utility(np.array([400.0]))[0] == approx([0, 810, 1130, 1146.6667])


def test_a_slots_utility_sums_over_sites():
    utility = make_fleet(["a", "b", "c"]).offers.utility(np.array([400.0, 100.0, 999.0]))
    assert taken(utility, np.array([2, 1, 0])).sum() == approx(1130 + 270)


@pytest.mark.parametrize("channel", [{"distance_km": 10}, {"gain_db": -48}])
def test_radio_figures_stand_in_for_the_uplink_rate(channel):
    # 20 dBm − 48 dB arrives as strong as the noise, so the rate is 4 MHz × log2(2), and the upload takes 2 s.
    radio = {"bandwidth_mhz": 4, "power_dbm": 20, "noise_dbm": -28, **channel}
    assert make_fleet([{"id": "a", "radio": radio}]).offers.saving[0, 1] == approx(4.55 - 2 - 0.25)


def test_interference_adds_to_the_noise():
    radio = {"bandwidth_mhz": 4, "power_dbm": 0, "gain_db": 0, "noise_dbm": -10, "interference_dbm": -10}
    rate = 4 * 2.5849625  # log2(1 + 1 / 0.2)
    assert make_fleet([{"id": "a", "radio": radio}]).offers.saving[0, 1] == approx(4.3 - 8 / rate)


def test_a_site_slower_than_the_cloud_has_a_negative_saving():
    assert make_fleet([{"id": "a", "uplink_mbps": 1}]).offers.saving[0, 1] == approx(4.55 - 8.25)


def test_a_table_gives_its_measured_savings_in_order_of_size():
    rows = [
        {"vms": 4, "price": 3, "capacity": 900, "saving_ms": 95},
        {"vms": 1, "price": 0.9, "capacity": 200, "saving_ms": 85},
    ]
    offers = make_fleet([{"id": "airport", "offers": rows}, "north"]).offers
    assert offers.vms[0, :3].tolist() == [0, 1, 4]
    assert offers.allowed[0].tolist() == [True, True, True, False]
    assert offers.utility(np.array([412.0, 0.0]))[0, :3] == approx([0, 17, 39.14])
