import sys
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import httpx
import pytest
import yaml

from coerr.client import Client
from tests.howto.pages import blocks, shell
from tests.support.api import MONDAY, at
from tests.support.processes import Server

pytestmark = pytest.mark.long

ADMIN_KEY = "howto-test-key"


@pytest.fixture(scope="module")
def database_url(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('howto') / 'coerr.db'}"


@pytest.fixture(scope="module")
def server(database_url, tmp_path_factory):
    fleet_file = tmp_path_factory.mktemp("howto") / "fleet.yaml"
    fleet_file.write_text(*blocks("how-to/orchestrator.md", "yaml"))
    with Server(database_url, "--fleet", fleet_file, COERR_ADMIN_KEY=ADMIN_KEY) as server:
        yield server


@pytest.fixture
def admin(server):
    with Client(server.url, key=ADMIN_KEY) as client:
        yield client


def test_the_orchestrator_pays_once_a_slot_reports_late_and_obeys_overrides(server, database_url, admin, monkeypatch):
    [make_key] = blocks("how-to/orchestrator.md", "sh")
    monkeypatch.setenv("COERR_KEY", shell(f'{make_key}printf %s "$COERR_KEY"', COERR_DATABASE_URL=database_url))
    now, scaled = MONDAY + 57 * 60, []

    def sleep(seconds):
        nonlocal now
        now += seconds
        if now == MONDAY + 61 * 60:
            admin.for_fleet("shop").add_override(["north"], min_vms=5, max_vms=5)
        if now == MONDAY + 62 * 60:
            admin.for_fleet("shop").add_override(["harbour"], hold=True)
        if now > MONDAY + 62 * 60:
            raise KeyboardInterrupt

    def tasks_seen(site, start, end):
        if now == MONDAY + 3600:
            raise OSError("the metrics store is away")
        return None if site == "north" and now < MONDAY + 62 * 60 else (end - start).seconds

    def scale(site, vms):
        scaled.append((site, vms))
        if site == "north" and now == MONDAY + 58 * 60:
            raise OSError("north does not answer, and harbour must still be scaled")

    platform = SimpleNamespace(scale=scale, tasks_seen=tasks_seen)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setitem(sys.modules, "my_platform", platform)
        patch.setitem(sys.modules, "time", SimpleNamespace(**{**vars(time), "time": lambda: now, "sleep": sleep}))
        exec(*blocks("how-to/orchestrator.md", "python", server.url), {})

    first, second = admin.for_fleet("shop").slots().items
    assert (first.slot, first.demand) == (at("00:00"), {"north": 3600, "harbour": 3600})
    assert (second.slot, second.demand) == (at("01:00"), {})
    assert scaled == [("north", 2), ("harbour", 2)] * 4 + [("north", 5), ("harbour", 2), ("north", 5)]


def test_the_shadow_scores_today_s_provisioning_and_coerr_s_apart(server, monkeypatch, capsys):
    monkeypatch.setenv("COERR_KEY", ADMIN_KEY)
    page = {}
    for block in blocks("how-to/shadow.md", "python", server.url):
        exec(block, page)
    assert [capsys.readouterr().out] == blocks("how-to/shadow.md", "text")

    next_day = "2026-03-03T09:00:00Z"
    page["record"](next_day, {"north": 2, "harbour": 4, "airport": 2}, {"north": 300, "harbour": 40, "airport": 500})
    assert page["today"].slot(next_day).utility == pytest.approx(0.1 * (200 + 40 + 200))
    assert page["shadow"].slot(next_day).utility == pytest.approx(0.1 * (300 + 400))


def test_keda_reads_the_rental_and_gets_an_error_while_there_is_none(server, database_url, admin):
    make_key, store_key = blocks("how-to/keda.md", "sh")
    key = shell(f'{make_key}printf %s "$KEY"', COERR_DATABASE_URL=database_url)
    authentication, scaled_object = yaml.safe_load_all(*blocks("how-to/keda.md", "yaml"))
    [secret], [trigger] = authentication["spec"]["secretTargetRef"], scaled_object["spec"]["triggers"]
    assert f"{secret['name']} --from-literal={secret['key']}=" in store_key
    assert trigger["authenticationRef"]["name"] == authentication["metadata"]["name"]
    assert (secret["parameter"], trigger["metadata"]["authMode"]) == ("token", "bearer")
    fallback = scaled_object["spec"]["fallback"]
    assert (fallback["behavior"], fallback["replicas"] > 0) == ("currentReplicas", True)

    def poll():
        url = server.url + httpx.URL(trigger["metadata"]["url"]).raw_path.decode()
        reply = httpx.get(url, headers={"Authorization": f"Bearer {key}"}, trust_env=False, timeout=60)
        return reply.status_code, reply.json().get(trigger["metadata"]["valueLocation"])

    fleet = admin.for_fleet("edge")
    settings = {"slot_minutes": 1440, "slot_origin": datetime.now(UTC), "sites": [{"id": "north", "vm_options": [4]}]}
    for budget, vms in ((4, 4), (0, 0)):
        fleet.put_fleet({**settings, "budget": budget})
        assert poll() == (404, None)
        fleet.decide()
        assert poll() == (200, vms)
        fleet.delete_fleet(confirm="edge")


def test_the_client_page_prints_what_it_says(tmp_path, capsys):
    with Server(f"sqlite:///{tmp_path / 'coerr.db'}") as keyless:
        examples = blocks("reference/client.md", "python", keyless.url)
        for example in examples:
            exec(example, {})
    said = [line.partition("  # ")[2] for line in "".join(examples).splitlines() if "print(" in line]
    assert capsys.readouterr().out.splitlines() == said
