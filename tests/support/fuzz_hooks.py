"""Steers half of Schemathesis's requests to a fleet, sites and slots that exist, so that they get past the 404."""

import zlib

import schemathesis

FLEET, CHANGING_FLEET = "default", "changing"
SITES, CONTEXTS = ("north", "harbour", "airport"), ("previous_day_demand",)
DECIDED_SLOT = "2026-03-02T09:00:00Z"


def _renamed(mapping, names):
    return dict(zip(names, mapping.values(), strict=False))


@schemathesis.hook
def before_call(_context, case, _options):
    toss = zlib.crc32(ascii((case.path_parameters, case.query, case.body)).encode())
    if toss % 2:
        return
    existing = {"name": CHANGING_FLEET if case.method == "PUT" else FLEET, "slot": DECIDED_SLOT, "id": 1}
    for name, value in existing.items():
        if name in (case.path_parameters or {}):
            case.path_parameters[name] = value
    if "site" in (case.query or {}):
        case.query["site"] = SITES[0]
    if not isinstance(case.body, dict):
        return
    if case.method == "PUT":
        case.body = {
            name: value for name, value in case.body.items() if name not in ("name", "timezone", "slot_origin")
        }
        return
    if case.path.endswith("/overrides"):
        case.body = {name: value for name, value in case.body.items() if name not in ("where", "from", "until")}
        case.body["sites"] = list(SITES[: 1 + toss % 3])
        return
    slot = DECIDED_SLOT if case.path == "/observe" else f"{1901 + toss % 120}-01-01T00:00:00Z"
    case.body = body = {**case.body, "fleet": FLEET, "slot": slot}
    for field in ("contexts", "sites", "demand", "rented"):
        if isinstance(body.get(field), dict):
            body[field] = _renamed(body[field], SITES)
    if isinstance(body.get("contexts"), dict):
        for site, values in body["contexts"].items():
            body["contexts"][site] = _renamed(values, CONTEXTS) if isinstance(values, dict) else values
    if isinstance(body.get("saturated"), list):
        body["saturated"] = list(SITES[: len(body["saturated"])])
