"""`coerr override`, against a real server."""

import shlex
import uuid
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

from coerr.cli.main import app
from coerr.client import Client
from coerr.model.errors import CoerrError
from tests.client.conftest import KEY


@pytest.fixture
def steered(server):
    with Client(server.url, key=KEY, fleet=f"my fleet {uuid.uuid4().hex[:8]}") as client:
        sites = [{"id": "lon", "labels": {"region": "eu"}}, {"id": "nyc"}]
        client.put_fleet({"budget": 4, "slot_minutes": 44_640, "timezone": "Asia/Tokyo", "sites": sites})
        client.decide()
        yield client


@pytest.fixture
def run(server, steered):
    def run(line, key=KEY):
        arguments = ["override", *shlex.split(line), "--url", server.url, "--fleet", steered.fleet]
        result = CliRunner().invoke(app, arguments, env={"COERR_KEY": key}, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return run


def lasts(override):
    return datetime.fromisoformat(override.until) - datetime.fromisoformat(override.from_)


def test_one_line_pins_a_site_for_two_hours_and_the_line_that_it_prints_ends_that(run, steered):
    printed = run("pin lon --vms 12 --for 2h --reason '[bold]launch'")
    [pin] = steered.overrides().items
    assert steered.current_rental().rental == {"lon": 12, "nyc": 2}
    assert timedelta(minutes=119) < lasts(pin) <= timedelta(hours=2)
    assert all(part in run("list") for part in ("in force", "exactly 12 VMs", "[bold]launch"))

    _, *arguments = shlex.split(printed.rpartition("To end it: ")[2])
    assert CliRunner().invoke(app, arguments, env={"COERR_KEY": KEY}).output == "Override 1 has ended.\n"
    assert steered.rental("lon") == 2
    assert run("list") == "No override is in force or to come.\n"


def test_drain_hold_and_expect(run, steered):
    assert "hold" not in run("drain --where region=eu")
    run("hold nyc")
    assert "a hold is in force at nyc" in run("pin nyc --min 3")
    run("expect --all --times 2.5 --from 2999-01-01T09:00 --for 1h30m")
    now = steered.current_rental()
    assert (now.rental, now.hold, now.overrides) == ({"lon": 0, "nyc": 3}, ["nyc"], [1, 2, 3])
    event = steered.overrides().items[-1]
    assert (event.from_, event.until, event.demand_factor) == ("2999-01-01T00:00:00Z", "2999-01-01T01:30:00Z", 2.5)


@pytest.fixture
def priced(steered):
    """A VM costs 0.05 an hour, and no slot is decided."""
    steered.delete_fleet(confirm=steered.fleet)
    terms = {"price_per_hour": 0.05, "tasks_per_second": 100, "saving_ms": 80, "min_vms": 1, "max_vms": 28}
    sites = [{"id": "lon"}, {"id": "ams", "max_vms": 8}]
    steered.put_fleet({"budget": 1e5, "slot_minutes": 44_640, "site_defaults": terms, "sites": sites})
    return steered


def test_a_minimum_says_what_it_costs_and_when_it_is_above_max_vms(run, priced):
    printed = run("pin lon --min 2000 --from 2999-01-01T00:00 --for 5d")
    assert "costs 100 an hour, and 12,000 over its window" in printed
    assert "2,000 is above the max_vms of 28 at lon." in printed
    printed = run("pin --all --vms 20")
    assert "costs 2 an hour, with no end" in printed
    assert (printed.count("Warning"), "max_vms of 8 at ams." in printed) == (1, True)
    assert "costs" not in run("pin lon --max 3")


@pytest.mark.parametrize("line", ["expect lon --times 3", "pin lon --min 9"])
def test_a_window_in_the_past_is_pointed_out(run, line):
    assert "has already ended" in run(f"{line} --from 2020-01-01T00:00 --for 5h")
    assert "has already ended" not in run(f"{line} --from 2020-01-01T00:00")


@pytest.mark.parametrize(
    ("line", "stays", "way"), [("pin lon --min 200", "200 VMs", "lower"), ("drain lon", "1 VM", "higher")]
)
def test_ending_an_override_says_that_a_slot_decided_under_it_stands(run, priced, line, stays, way):
    run(line)
    ends = datetime.fromisoformat(priced.decide().slot) + timedelta(days=31)
    assert f"lon stays at {stays} until {ends:%Y-%m-%dT%H:%M:%S}Z; pin it {way} to change" in run("end 1")
    assert run("end 1") == "Override 1 has ended.\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("drain", "say which sites"),
        ("drain lon --all", "say which sites"),
        ("drain lonn", 'did you mean "lon"'),
        ("drain --where eu", "--where: "),
        ("pin lon", "give either --vms"),
        ("pin lon --vms 3 --for 2", "--for: "),
        ("pin lon --vms 3 --for 2h --until 2999-01-01", "not both"),
        ("expect lon --times nan", "demand_factor"),
        ("end 7", "no override 7"),
    ],
)
def test_a_bad_line_is_refused_with_its_cause(run, steered, line, message):
    with pytest.raises(CoerrError, match=message):
        run(line)
    assert steered.overrides().items == []


def test_a_wrong_key_names_its_variable(run):
    with pytest.raises(CoerrError, match="COERR_KEY: "):
        run("list", key="wrong")
