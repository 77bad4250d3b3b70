"""python -m tests.compat.freeze NAME stores a release's data and interface under frozen/NAME.

The release is the `coerr` that Python imports. For an earlier one, unpack its commit and put its `app` on PYTHONPATH.
The set 0.1 was made by 980eac6, and 0.2 by 5b0fd84. A set is never edited or made again.
"""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import coerr
from coerr.api import examples
from coerr.model.roles import Role
from coerr.pilot.settings import read_settings
from coerr.service.configuring.export_restore import export_fleet
from coerr.service.configuring.keys import adopt_admin_key, create_key
from coerr.service.configuring.prune import prune
from tests.compat.interface import flags, fleet_series
from tests.compat.public_python import public_python
from tests.support.api import FleetDriver, at, body, open_api, open_backend
from tests.support.postgres import Postgres

FROZEN = Path(__file__).parent / "frozen"
KEY = "frozen-test-key"
SITES = [*examples.FLEET["sites"], {"id": "Hüfferstraße", "estimator": "bayes"}]
FLEETS = {
    "plain": {**examples.FLEET, "sites": SITES, "policy": {"estimator": "rls", "horizon": 8}},
    "plus": {
        **examples.FLEET,
        "sites": SITES,
        "policy": "coerr-plus",
        "period_budget": {"period": "week", "amount": 400},
        "start_cost": 20,
    },
}
RULED = {
    **examples.FLEET,
    "sites": [
        {**site, "labels": {"region": region, "provider": provider}}
        for site, region, provider in zip(
            [*SITES[:3], {**SITES[3], "saving_ms": 900}], ["eu", "eu", "uk", "us"], "abab", strict=True
        )
    ],
    "rules": [
        {"name": "two-legs", "where": {"region": ["eu", "uk"]}, "min_sites": 2},
        {"name": "quota", "per": "provider", "max_vms": 5},
        {"name": "bill", "where": {"provider": "b"}, "max_cost": 5},
    ],
    "min_return": 0.5,
    "solver": {"engine": "auto"},
}
FLEETS |= {"ruled": RULED, "ruled-plus": {**RULED, "policy": "coerr-plus"}}
SLOTS = 12
DOUBTED_SLOT, DOUBTED_DEMAND = 10, 5e6
PILOT = """\
service: {url: "http://127.0.0.1:8000", fleet: shop, key: {env: SHOP_KEY}}
demand:
  prometheus: http://127.0.0.1:9090
  counter: http_requests_total{job="shop"}
  site_label: region
  counts: served
  history_days: 7
  contexts: {queue: "sum by (region) (queue_length)"}
  available: min by (region) (up)
  settle_seconds: 20
  scrape_seconds: 15
  timeout_seconds: 12
  bearer_token: {file: token}
  headers: {X-Scope-OrgID: {env: TENANT}}
apply:
  kubernetes: {context: "{site}", namespace: shop, deployment: web}
sites:
  lax: {label: us-west-2-lax-1, apply: {aws: {region: us-west-2, group: shop-lax, profile: shop}}}
  fra: {apply: {kubernetes: {statefulset: "web-{label}"}}}
  ams: {apply: {webhook: {url: "http://127.0.0.1:9000/{site}", basic_auth: {username: coerr, password: {env: HOOK}}}}}
  lon: {label: 7, apply: {command: [scale, "{site}", "{vms}"]}}
  nyc: {apply: null}
lead_seconds: 60
interval_seconds: 15
timeout_seconds: 5
parallel: 8
"""


def contexts(slot):
    return {site["id"]: {"previous_day_demand": 500.0 * (slot // 8 + index)} for index, site in enumerate(SITES)}


def _live(fleet, backend):
    """A bit of everything that can be stored."""
    history = {"content": examples.HISTORY, "headers": {"content-type": "text/csv"}}
    body(fleet.http.post(f"{fleet.path}/history", **history))
    for slot in range(SLOTS):
        fleet.decide(slot, contexts=contexts(slot), sites={"north": {"price_per_vm": 1.1}} if slot == 9 else {})
        demand = {site["id"]: 40.5 * (index + 1) * (slot % 8 + 1) for index, site in enumerate(SITES[: 4 - slot % 2])}
        if slot == DOUBTED_SLOT and "rules" in fleet.spec:
            demand["north"] = DOUBTED_DEMAND
        fleet.observe(
            slot, demand, saturated=["harbour"] if slot == 5 else [], rented={"north": 3} if slot == 6 else {}
        )
    fleet.observe(4, {"north": 77}, correct=True)
    fleet.configure(budget=9)
    prune(backend, fleet.name, at(2), "test")


def _fill(url):
    with open_backend(url) as backend, open_api(backend) as http:
        adopt_admin_key(backend, KEY)
        create_key(backend, "reader", Role.READ_ONLY, ["plain"])
        http.headers["Authorization"] = f"Bearer {KEY}"
        expected, exports = {}, {}
        for name, spec in FLEETS.items():
            fleet = FleetDriver(http, name, **spec)
            _live(fleet, backend)
            expected[name] = {
                "reads": {
                    route: body(http.get(fleet.path + route)) for route in ("", "/summary", "/slots", "/estimates")
                },
                "doubts": fleet.get("status")["doubts"],
                "last": fleet.decide(SLOTS - 1, contexts=contexts(SLOTS - 1), explain=True),
                "next": fleet.decide(SLOTS, dry_run=True, explain=True),
            }
            exports[name] = b"".join(export_fleet(backend, name))
        interface = {"flags": flags(), "series": fleet_series(http.get("/metrics").text)}
        return {**interface, "fleets": expected}, exports, body(http.get("/openapi.json"))


def freeze(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        expected, exports, openapi = _fill(f"sqlite:///{scratch}/coerr.db")
        with closing(sqlite3.connect(f"{scratch}/coerr.db")) as connection:
            connection.execute("VACUUM INTO ?", [f"{scratch}/compact.db"])
        files = {"sqlite.db": Path(scratch, "compact.db").read_bytes()}
    with Postgres() as postgres:
        _fill(url := postgres.new_database())
        dump = subprocess.check_output([postgres.bin / "pg_dump", "--inserts", "--no-owner", "--no-privileges", url])
    files["postgres.sql"] = b"\n".join(line for line in dump.splitlines() if not line.startswith(b"\\"))  # psql's own
    files |= {f"{name}.jsonl": export for name, export in exports.items()}
    (folder / "pilot.yaml").write_text(PILOT)
    expected["pilot"] = read_settings(folder / "pilot.yaml").model_dump(mode="json")
    files["expected.json"] = json.dumps(expected).encode()
    files["python.json"] = json.dumps(public_python()).encode()
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
    (folder / "openapi.json").write_text(json.dumps(openapi, separators=(",", ":")) + "\n")
    manual = (Path(coerr.__file__).parents[2] / "docs/reference/fleet.md").read_text()
    (folder / "fleet.yaml").write_text(manual.partition("```yaml\n")[2].partition("```")[0])


if __name__ == "__main__":
    freeze(FROZEN / sys.argv[1])
