"""The parts of benchmarks/loop that its comparison rests on."""

import asyncio
import csv
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from pytest import approx

from benchmarks.loop.arms import SETUPS, Arm
from benchmarks.loop.autoscaler import Autoscaler
from benchmarks.loop.control import fleet
from benchmarks.loop.programs import Programs
from benchmarks.loop.scenario import Scenario
from benchmarks.loop.worker import Bucket
from coerr.model.fields import validate
from coerr.model.spec import FleetSpec

START = 1_800_000_000
SCENARIO = Scenario(launch=START, start=START, end=START + 13 * 60, history_days=1, seed=0)


@pytest.mark.parametrize(
    ("rate", "floor", "size"), [(10.9, 1, 10), (11.2, 1, 12), (30, 1, 30), (10, 14, 14), (0, 1, 1)]
)
def test_script_scales_by_the_ratio_outside_its_tolerance(rate, floor, size):
    assert Autoscaler(0.5).next_size(10, rate, floor) == size  # one request a second for each VM


def test_script_scales_down_five_minutes_after_a_peak():
    script = Autoscaler(0.5)
    assert script.next_size(2, 10, 1) == 10
    assert [script.next_size(10, 2, 1) for _ in range(20)] == [10] * 19 + [2]


def test_worker_admits_its_rate_and_one_burst():
    bucket = Bucket(2)
    assert sum(bucket.admits(START + tenth / 10) for tenth in range(600)) == approx(2 * 60 + 4, abs=1)


def test_history_has_the_ramp_and_not_the_surge():
    yesterday = list(csv.DictReader(SCENARIO.history().splitlines()))
    today = Counter((int(due - START) // 60, home) for due, home in SCENARIO.arrivals())
    assert [int(yesterday[minute]["fra"]) for minute in (0, 7)] == approx([300, 900], rel=0.2)
    assert [today[minute, "fra"] for minute in (0, 7)] == approx([300, 900], rel=0.2)
    assert [int(yesterday[7]["iad"]), today[7, "iad"]] == approx([360, 1080], rel=0.2)


def test_fleet_is_one_that_the_service_accepts():
    assert validate(FleetSpec, fleet(SETUPS["coerr"], SCENARIO)).routing == "nearest"


@pytest.mark.system
def test_haproxy_sends_users_to_the_nearest_site_in_service():
    async def play(folder):
        with Programs(folder) as programs:
            async with asyncio.TaskGroup() as tasks, asyncio.timeout(120):
                arm = Arm("coerr", programs, tasks, startup_seconds=3600)
                await arm.balancer.start()
                for site in ("fra", "lhr"):
                    arm.machines.resize(site, 1, at_once=True)
                arm.apply("ams", 1)  # it is still starting
                while not (arm.machines.in_service("fra") and arm.machines.in_service("lhr")):
                    await asyncio.sleep(0.05)
                replies = [await arm.balancer.request(home, START) for home in ["lhr", "ewr", *["ams"] * 5]]
                counts = await arm.balancer.requests()
                for site in ("fra", "lhr", "ams"):
                    arm.apply(site, 0)
        return replies, counts

    with tempfile.TemporaryDirectory() as folder:  # tmp_path is too long for a socket
        replies, counts = asyncio.run(play(Path(folder)))
    assert replies == [("served", "lhr"), ("served", "cloud"), *[("served", "fra")] * 4, ("full", "fra")]
    assert (counts["fra"], counts["lhr"], counts["ams"]) == (5, 1, 0)
