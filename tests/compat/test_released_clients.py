"""Earlier releases' real clients and pilot against today's service, and today's pilot against a later service."""

import json
import subprocess
import time
from pathlib import Path

import pytest
import yaml
from pytest import approx

from coerr.model.slots import DAY, format_time
from tests.client.relay import Relay, with_unknown_fields
from tests.compat.releases import FIRST, SECOND, run, unpack
from tests.pilot.sources import Prometheus, steady
from tests.support.api import FleetDriver, body
from tests.support.processes import Server, coerr

KEY = "released-clients-test-key"
PROGRAM = Path(__file__).with_name("released_program.py")
PACED = {"policy": "coerr-plus", "period_budget": {"period": "week", "amount": 400}, "start_cost": 20}
RULED = {
    "policy": {"name": "coerr-plus", "spike_guard": False},
    "min_return": 0.5,
    "solver": {"engine": "auto"},
    "rules": [{"name": "quota", "max_vms": 6}],
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(f"sqlite:///{tmp_path_factory.mktemp('service') / 'coerr.db'}", COERR_ADMIN_KEY=KEY) as server:
        yield server


@pytest.mark.parametrize(
    ("commit", "settings"),
    [(FIRST, {}), (FIRST, PACED), (SECOND, {}), (SECOND, PACED | RULED)],
    ids=["980eac6-plain", "980eac6-paced", "5b0fd84-plain", "5b0fd84-ruled"],
)
def test_a_released_client_can_use_every_method(commit, settings, server, tmp_path):
    printed = run(unpack(commit, tmp_path), PROGRAM, server.url, tmp_path.name, json.dumps(settings), COERR_KEY=KEY)
    assert Path(printed.strip()).is_relative_to(tmp_path)  # it was the release's code that ran


def released_pilot(server, fleet, file):
    release = unpack(SECOND, file.parent)
    assert "No problem found" in run(release, "-m", "coerr", "pilot", file, "--check", COERR_KEY=KEY)
    run(release, "-m", "coerr", "pilot", file, "--once", COERR_KEY=KEY)


def todays_pilot_with_a_newer_service(server, fleet, file):
    newer = json.dumps(with_unknown_fields(body(server.http.get(fleet.path)))).encode()
    with Relay(server, (200, {}, newer)) as relay:
        file.write_text(file.read_text().replace(server.url, relay.url))
        done = coerr("pilot", file, "--once", COERR_KEY=KEY)
    assert done.returncode == 0, done.stderr
    assert relay.requests[0][:2] == ("GET", fleet.path)  # the request that got the newer fleet


@pytest.mark.system
@pytest.mark.parametrize("pilot", [released_pilot, todays_pilot_with_a_newer_service])
def test_a_pilot_of_another_release_imports_history_reports_decides_and_scales(pilot, server, tmp_path):
    start = int(time.time()) - 1800  # the test runs in the middle of a slot
    rates = {"fra": 0.2, "ams": 0.02}
    series = [
        steady("requests_total", start - 2 * DAY, start + 3600, rate, every=30, site=site)
        for site, rate in rates.items()
    ]
    grid = {"slot_minutes": 60, "slot_origin": format_time(start)}
    fleet = FleetDriver(server.http, sites=list(rates), site_defaults={"min_vms": 2}, **grid)
    fleet.decide(previous := format_time(start - 3600))
    (scaled := tmp_path / "scaled").mkdir()
    with Prometheus(tmp_path, series) as prometheus:
        settings = {
            "service": {"url": server.url, "fleet": fleet.name},
            "demand": {"prometheus": prometheus.url, "counter": "requests_total", "history_days": 1},
            "apply": {"command": ["touch", f"{scaled}/{{site}}={{vms}}"]},
        }
        (tmp_path / "pilot.yaml").write_text(yaml.safe_dump(settings))
        pilot(server, fleet, tmp_path / "pilot.yaml")

    assert fleet.slot(previous)["demand"] == approx({"fra": 720, "ams": 72})
    assert fleet.summary()["observations"] >= 2 * 23
    rental = fleet.slot(format_time(start))["rental"]
    assert {file.name for file in scaled.iterdir()} == {f"{site}={rental[site]}" for site in rates}


@pytest.mark.parametrize(
    ("depth", "ci", "outcome", "message"),
    [
        ([], "", pytest.fail, "cannot read the release 980eac6"),
        (["--depth=1"], "", pytest.skip, "git fetch --unshallow"),
        (["--depth=1"], "true", pytest.fail, "git fetch --unshallow"),
    ],
)
def test_a_missing_release_is_skipped_only_in_a_shallow_clone_outside_ci(
    depth, ci, outcome, message, tmp_path, monkeypatch
):
    monkeypatch.setenv("CI", ci)
    commit = ["-C", "origin", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--allow-empty"]
    clone = ["clone", *depth, (tmp_path / "origin").as_uri(), "clone"]
    for arguments in (["init", "origin"], [*commit, "-m", "1"], [*commit, "-m", "2"], clone):
        subprocess.run(["git", *arguments], cwd=tmp_path, check=True, capture_output=True)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match=message) as raised:
        unpack(FIRST, tmp_path, tmp_path / "clone")
    assert raised.type is outcome.Exception
