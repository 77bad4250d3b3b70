"""Released clients refuse a fleet with a field that they do not know, so a reply must not bring one unasked."""

import json
from typing import get_args

import httpx
import pytest
from pydantic import BaseModel, create_model

from coerr.model.spec import FleetSpec, PeriodBudget
from tests.compat.freeze import FLEETS, FROZEN
from tests.support.api import body

RELEASED = json.loads((FROZEN / "0.2/openapi.json").read_text())["components"]["schemas"]
HTTPX = f"python-httpx/{httpx.__version__}"
SMALL = {"budget": 4, "sites": [{"id": "north"}]}
RADIO = {"bandwidth_mhz": 2, "power_dbm": 20, "noise_dbm": -100, "gain_db": -90}


def released_fields(schema):
    """The fields that 5b0fd84 had in a part of a fleet, each with its schema."""
    if "$ref" in schema:
        return released_fields(RELEASED[schema["$ref"].rpartition("/")[2]])
    parts = [*schema.get("anyOf", []), *([schema["items"]] if "items" in schema else [])]
    return schema.get("properties") or {name: each for part in parts for name, each in released_fields(part).items()}


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def new_settings_with_a_default(model, schema=RELEASED["FleetSpec"], path=""):
    """The inside of a new setting is free, since a reply has it only if it was given."""
    known = released_fields(schema)
    for name, field in model.model_fields.items():
        if name in known:
            for part in models_in(field.annotation):
                yield from new_settings_with_a_default(part, known[name], f"{path}{name}.")
        elif field.default is not None:
            yield path + name


def new_fields(value, schema=RELEASED["FleetSpec"]):
    if isinstance(value, list):
        return [name for item in value for name in new_fields(item, schema)]
    if not (isinstance(value, dict) and (known := released_fields(schema))):
        return []
    return [new for name, item in value.items() for new in (new_fields(item, known[name]) if name in known else [name])]


def test_every_new_setting_defaults_to_none():
    assert list(new_settings_with_a_default(FleetSpec)) == []


@pytest.mark.parametrize("fleet", [SMALL, {**SMALL, "site_defaults": {"radio": RADIO}}, *FLEETS.values()])
def test_a_reply_has_no_new_setting_that_was_not_given(fleet, new_fleet, http):
    driver = new_fleet(**fleet)
    assert new_fields(driver.configure()) == new_fields(body(http.get(driver.path))) == []


def test_a_new_setting_with_a_default_would_be_caught():
    period = create_model("Period", __base__=PeriodBudget, carry=(bool, False), note=(str | None, None))
    fleet = create_model("Fleet", __base__=FleetSpec, period_budget=(period | None, None), owner=(str, ...))
    assert list(new_settings_with_a_default(fleet)) == ["period_budget.carry", "owner"]
    assert new_fields({"sites": [{"id": "north", "labels": {"any": "text"}, "offers": [{"spot": False}]}]}) == ["spot"]


def later_settings(http, fleet, agent):
    """`min_return`, `policy.spike_guard` and `solver.engine`, on which PUT and GET must agree."""
    headers = {"User-Agent": agent}
    put, got = http.put(fleet.path, json=fleet.spec, headers=headers), http.get(fleet.path, headers=headers)
    spec = body(got)
    assert body(put) == spec
    assert put.headers["vary"] == got.headers["vary"] == "User-Agent"
    return spec.get("min_return"), spec["policy"].get("spike_guard"), spec["solver"].get("engine")


@pytest.mark.parametrize("agent", ["coerr/0.3.0", "curl/8.5.0", "", f"{HTTPX} scheduler/2", f"scheduler {HTTPX}"])
def test_other_callers_see_every_default(agent, fleet, http):
    assert later_settings(http, fleet, agent) == (0, True, "cp-sat")


@pytest.mark.parametrize(
    ("given", "seen"),
    [
        ({}, (None, None, None)),
        ({"min_return": 0, "policy": {"spike_guard": True}, "solver": {"engine": "cp-sat"}}, (None, None, None)),
        ({"min_return": 2}, (2, None, None)),
        ({"policy": {"spike_guard": False}}, (None, False, None)),
        ({"solver": {"engine": "auto"}}, (None, None, "auto")),
    ],
)
def test_httpx_sees_the_second_releases_settings_only_where_they_differ_from_the_default(given, seen, new_fleet, http):
    assert later_settings(http, new_fleet(**given), HTTPX) == seen


def test_a_fleet_that_gave_a_budget_gets_it_back_beside_a_period_budget(new_fleet, http):
    driver = new_fleet(budget=6, period_budget={"period": "day", "amount": 40})
    assert driver.configure()["budget"] == body(http.get(driver.path))["budget"] == 6
