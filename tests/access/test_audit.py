"""Who changed a fleet or corrected a figure, and when."""

import time
from datetime import datetime

from sqlalchemy import text

from coerr.model.roles import Role
from coerr.service.configuring.keys import create_key
from tests.support.api import FleetDriver, at, body, refusal
from tests.support.keys import with_key


def holder(http, backend, name, role):
    key_id, secret = create_key(backend, name, role)
    return with_key(http, secret), f"{name} ({key_id})"


def test_each_change_and_correction_is_recorded_once_with_its_key(http, backend):
    admin, by_admin = holder(http, backend, "planning", Role.ADMIN)
    operator, by_operator = holder(http, backend, "north's operator", Role.OPERATOR)
    began = int(time.time())
    fleet = FleetDriver(admin)
    fleet.configure(budget=6, sites=["north", "east"])
    fleet.configure()  # changes nothing
    refusal(fleet.put(budget=-1), 422)
    fleet.decide(0)
    fleet.observe(0, {"north": 100})
    correction = {"fleet": fleet.name, "slot": at(0), "demand": {"north": 10}}
    refusal(operator.post("/observe", json=correction), 409)
    for _ in range(2):
        body(operator.post("/observe", json={**correction, "correct": True}))
    history = f"slot,site,demand\n{at(0)},north,11\n{at(1)},north,12\n"
    body(admin.post(f"{fleet.path}/history?correct=true", content=history, headers={"Content-Type": "text/csv"}))

    trail = fleet.get("audit")["items"]
    assert [(entry["action"], entry["actor"]) for entry in trail] == [
        ("create", by_admin),
        ("change", by_admin),
        ("correct", by_operator),
        ("correct", by_admin),
        ("import", by_admin),
    ]
    assert all(began <= datetime.fromisoformat(entry["at"]).timestamp() <= time.time() for entry in trail)
    change = trail[1]["detail"]
    assert change["budget"] == {"from": 8, "to": 6}
    assert (change["sites"]["added"]["first"], change["sites"]["removed"]["first"]) == (["east"], ["south"])
    [corrected] = trail[2]["detail"]["corrections"]
    assert (corrected["slot"], corrected["site"]) == (at(0), "north")
    assert (corrected["from"]["demand"], corrected["to"]["demand"]) == (100, 10)


def test_a_deletion_stays_on_record_but_the_name_s_next_owner_sees_none_of_it(http, backend):
    admin, by_admin = holder(http, backend, "planning", Role.ADMIN)
    fleet = FleetDriver(admin, "reused")
    assert admin.delete(fleet.path, params={"confirm": "reused"}).status_code == 204
    assert [entry["action"] for entry in FleetDriver(admin, "reused").get("audit")["items"]] == ["create"]
    with backend.database.connect() as connection:
        rows = connection.execute(text("SELECT action, actor FROM coerr_audit WHERE fleet = 'reused' ORDER BY id"))
        assert rows.all() == [("create", by_admin), ("delete", by_admin), ("create", by_admin)]
