import asyncio
import pickle
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest

from coerr.client import AsyncClient, Client, Conflict, Denied, Invalid, NotFound
from coerr.model.errors import InvalidInput
from tests.client.conftest import KEY
from tests.client.relay import Relay
from tests.support.api import at


def test_a_round_of_decide_and_observe_is_read_back(client):
    decision = client.decide(at("10:30"), explain=True)
    receipt = client.observe(decision.slot, {"north": 300, "south": None}, saturated={"north"}, rented={"north": 4})

    assert (decision.slot, decision.rental, decision.cost) == (at("09:00"), {"north": 2, "south": 2}, 4)
    assert decision.explain["north"].code == "exploring"
    assert (receipt.accepted, receipt.pending) == (1, ["south"])
    record = client.slot(at("09:00"))
    assert (record.demand, record.saturated, record.rented) == ({"north": 300}, ["north"], {"north": 4})
    assert client.slots().items == [record]
    assert client.summary().observations == 1
    assert f'coerr_spend_total{{fleet="{client.fleet}"}} 4.0' in client.metrics()


def test_a_fleet_is_put_from_a_file_read_back_and_deleted(connect, tmp_path):
    (tmp_path / "fleet.yaml").write_text("budget: 6\nsites: [{id: north}]")
    client = connect()

    spec = client.put_fleet(tmp_path / "fleet.yaml")
    assert client.put_fleet(client.get_fleet()) == spec
    assert [entry.action for entry in client.audit().items] == ["create"]
    assert [each.budget for each in client.fleets(limit=1000).items if each.name == client.fleet] == [6]
    client.delete_fleet(confirm=client.fleet)
    with pytest.raises(NotFound):
        client.get_fleet()


def test_history_is_imported_with_reading_options(client):
    history = b"when,where,tasks\n2026-03-02T00:00:00Z,north,10\n2026-03-02T03:00:00Z,north,30\n"
    assert client.import_history(history, site_column="where", demand_column="tasks").accepted == 2
    assert [(each.count, each.mean) for each in client.estimates(site="north").items] == [(1, 10), (1, 30)]


def test_datetimes_and_numpy_numbers_are_accepted(client):
    ten_in_auckland = datetime(2026, 3, 2, 22, tzinfo=timezone(timedelta(hours=13)))
    decision = client.decide(ten_in_auckland, budget=Decimal("2.5"), sites={"south": {"available": np.False_}})
    demand = dict(zip(np.array(["north", "south"]), [np.float32(1.5), np.int64(7)], strict=True))
    client.observe(ten_in_auckland, demand, rented={"south": np.int32(2)}, saturated=np.array(["north"]))

    assert (decision.slot, decision.budget) == (at("09:00"), 2.5)
    assert client.slot(ten_in_auckland).demand == {"north": 1.5, "south": 7}


@pytest.mark.parametrize("time", [datetime(2026, 3, 2, 9), 1772442000, "..", "../summary"])  # noqa: DTZ001
def test_a_time_that_could_be_misread_is_refused(client, time):
    with pytest.raises(InvalidInput, match="slot"):
        client.slot(time)


def test_nan_is_refused_by_the_name_of_its_site(client):
    client.decide(at(0))
    with pytest.raises(Invalid) as refusal:
        client.observe(at(0), {"north": np.float32("nan")})
    assert [error.field for error in refusal.value.problem.errors] == ["demand.north"]


def test_names_are_escaped_in_urls(connect):
    site = "G1/site 6?a=b&c#ü+%41"
    client = connect(fleet=f"{connect().fleet} 50%41?x=1#é+;")
    assert client.put_fleet({"budget": 2, "sites": [{"id": site}], "slot_minutes": 44_640}).name == client.fleet
    with pytest.raises(NotFound, match="no decision"):
        client.rental(site)
    client.decide()
    assert client.rental(site) == 2
    client.delete_fleet(confirm=client.fleet)


@pytest.mark.parametrize("name", ["", "..", "other/summary"])
def test_a_fleet_name_that_would_reach_another_route_is_refused(name):
    with pytest.raises(InvalidInput, match="fleet"):
        Client(fleet=name)


def test_a_conflict_carries_the_stored_decision_or_returns_it_when_asked(client):
    first = client.decide(at(0))
    with pytest.raises(Conflict) as conflict:
        client.decide(at(0), budget=2)

    assert conflict.value.decision == first
    assert pickle.loads(pickle.dumps(conflict.value)).decision == first
    assert client.decide(at(0), budget=2, accept_stored=True) == first


def test_a_refusal_can_be_found_in_the_log(connect, server):
    with pytest.raises(Denied, match="401 Unauthorized: this key is unknown") as denied:
        connect(key="wrong").summary()
    assert connect(key=f"{KEY}\n").fleets().next is None
    assert denied.value.request_id in server.log()


def test_a_proxy_in_the_environment_is_not_used_for_this_machine(connect, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks5://127.0.0.1:1")
    monkeypatch.setenv("NO_PROXY", "")
    assert connect().ready()


def test_every_walks_all_pages(server):
    async def newest_first():
        async with AsyncClient(server.url, key=KEY, fleet="paged") as client:
            return [each.slot async for each in client.every(client.slots, limit=2, order="newest")]

    with Client(server.url, key=KEY) as default:
        client = default.for_fleet("paged")
        client.put_fleet({"budget": 2, "sites": [{"id": "north"}], "slot_origin": datetime(2026, 1, 1, tzinfo=UTC)})
        slots = [client.decide(at(index)).slot for index in range(5)]
        assert [each.slot for each in client.every(client.slots, limit=2)] == slots
    assert asyncio.run(newest_first()) == slots[::-1]
    assert default.fleet == "default"


def test_the_client_has_a_method_for_every_route(server, connect):
    with Relay(server) as relay:
        client = connect(relay.url)
        client.put_fleet({"budget": 2, "sites": [{"id": "north"}], "slot_minutes": 44_640})
        slot = client.decide().slot
        client.observe(slot, {"north": 9})
        for method in ("get_fleet", "fleets", "summary", "estimates", "audit", "slots", "metrics", "alive", "ready"):
            assert getattr(client, method)()
        assert client.status().current.slot == client.slot(slot).slot
        assert client.sites().items[0].vms == client.rental("north")
        assert client.series().points[0].cost == 2
        assert client.fleet in [each.name for each in client.statuses(limit=1000).items]
        assert client.site_map().sites == []
        assert client.outlook(2, start=slot).items[0].rental == {"north": 2}
        assert client.site_course("north", slot).points[0].demand == 9
        assert client.heat_map("north").squares[0].demand == 9
        pin = client.add_override("north", min_vms=3, until=datetime.now(UTC) + timedelta(hours=1))
        assert client.overrides().items == [pin]
        assert client.current_rental().rental == {"north": 3}
        client.end_override(pin.id)
        client.report_pilot("shadow", 30, {"north": {"wanted": 2}})
        assert client.pilot_status().sites["north"].wanted == 2
        with pytest.raises(Invalid):
            client.import_history(b"")
        client.delete_fleet(confirm=client.fleet)

    paths = server.http.get("/openapi.json").json()["paths"]
    called = {
        (method.lower(), re.sub(r"/slots/.+", "/slots/{slot}", path.partition("?")[0].replace(client.fleet, "{name}")))
        for method, path, _ in relay.requests
        for path in [path.replace(f"/overrides/{pin.id}", "/overrides/{id}")]
    }
    assert called == {(method, path) for path in paths for method in paths[path]}


def test_importing_the_client_loads_nothing_of_the_server():
    code = "import sys, coerr.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "httpx" in loaded
    assert not {"ortools", "sqlalchemy", "fastapi", "scipy"} & set(loaded)
