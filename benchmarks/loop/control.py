"""coerr's side of the loop: the service, Prometheus, and a pilot for each arm that uses coerr."""

import asyncio
import json
import secrets
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import yaml

from benchmarks.loop.arms import USUAL_TARGET, Arm, Setup
from benchmarks.loop.autoscaler import Autoscaler
from benchmarks.loop.machines import MAX_VMS
from benchmarks.loop.programs import Programs
from benchmarks.loop.scenario import DAY, MINUTE, REQUESTS_PER_VM, RTT_MS, SAVING_MS, SITES, Scenario
from coerr.client import AsyncClient
from tests.support.processes import COERR, free_port

_PRICE_PER_HOUR = 0.0416
_SCRAPE_SECONDS = 5
_AMPLE = 3  # times the script's usual bill, so that `min_return` decides what is rented
_LEAST_RETURN = 0.2  # of what a full VM saves
_COUNTERS = {"client": ("haproxy_frontend_http_requests_total", "proxy"), "server": ("requests_total", "site")}


def usual_daily_bill(scenario: Scenario) -> float:
    """What the script needed yesterday, without the VMs that its scale-down window keeps."""
    minutes, script = np.arange(scenario.start - DAY, scenario.start, MINUTE), Autoscaler(USUAL_TARGET)
    vm_minutes = sum(script.needs(rate) for site in SITES for rate in scenario.rates(site, minutes))
    return vm_minutes / 60 * _PRICE_PER_HOUR


def fleet(setup: Setup, scenario: Scenario) -> dict[str, Any]:
    amount = 31 * usual_daily_bill(scenario) * (1 if setup.by_budget else _AMPLE)
    full_return = REQUESTS_PER_VM * 3600 * SAVING_MS / 1000 / _PRICE_PER_HOUR
    return {
        "routing": "nearest",
        "policy": "coerr-plus",
        "slot_minutes": 1,
        "currency": "USD",
        "period_budget": {"period": "month", "amount": round(amount), "charge": "rented"},
        "min_return": 0 if setup.by_budget else round(_LEAST_RETURN * full_return),
        "overload_ms": 1000,
        "rtt_ms": RTT_MS,
        "site_defaults": {
            "price_per_hour": _PRICE_PER_HOUR,
            "tasks_per_second": REQUESTS_PER_VM * setup.stated_share,
            "saving_ms": SAVING_MS,
            "max_vms": MAX_VMS,
        },
        "sites": [{"id": site, "location": site.upper()} for site in SITES],
    }


class Control:
    def __init__(self, programs: Programs, arms: Sequence[Arm]) -> None:
        self._programs, self._arms = programs, {arm.name: arm for arm in arms if arm.setup.counted}
        self._key = secrets.token_urlsafe()
        self._service_port, self._prometheus = free_port(), f"127.0.0.1:{free_port()}"
        self._url = f"http://127.0.0.1:{self._service_port}"
        self._database = f"sqlite:///{self._file('coerr.db')}"

    async def start_servers(self) -> None:
        self._start_prometheus()
        serve = ["serve", "--port", str(self._service_port), "--database-url", self._database]
        self._programs.start("service", [*COERR, *serve], COERR_ADMIN_KEY=self._key)
        self._file("env").write_text(f"export COERR_URL={self._url} COERR_KEY={self._key}\n")
        async with httpx.AsyncClient(trust_env=False) as http:
            for url in (f"http://{self._prometheus}/-/ready", f"{self._url}/readyz"):
                await self._programs.wait_for(lambda url=url: _get(http, url))

    async def start_pilots(self, scenario: Scenario, startup_seconds: float) -> None:
        await self._create_fleets(scenario)
        webhook = self._programs.enter_context(closing(await asyncio.start_server(self._scale, "127.0.0.1", 0)))
        for arm in self._arms.values():
            self._start_pilot(arm, webhook.sockets[0].getsockname()[1], startup_seconds if arm.setup.leads else 0)

    async def _create_fleets(self, scenario: Scenario) -> None:
        """The history is imported once. The other fleets are copies, since a restore is much quicker."""
        history, export = self._file("history.csv"), self._file("fleet.jsonl")
        for number, (name, arm) in enumerate(self._arms.items()):
            settings = self._write(f"fleet-{name}", {"name": name, **fleet(arm.setup, scenario)})
            if number == 0:
                history.write_text(scenario.history())
                await self._coerr("import", history, "--fleet", settings)
                await self._coerr("export", name, "--output", export)
            else:
                await self._coerr("restore", export, "--name", name)
                async with AsyncClient(self._url, key=self._key, fleet=name) as client:
                    await client.put_fleet(settings)

    async def _coerr(self, command: str, *arguments: str | Path) -> None:
        await self._programs.run(command, [*COERR, command, *arguments], COERR_DATABASE_URL=self._database)

    def _start_prometheus(self) -> None:
        jobs = [
            {"job_name": name, "file_sd_configs": [{"files": [str(arm.targets_file)]}]}
            if arm.setup.counted == "server"
            else {
                "job_name": name,
                "params": {"scope": ["frontend"]},
                "static_configs": [{"targets": [f"127.0.0.1:{arm.balancer.metrics_port}"]}],
            }
            for name, arm in self._arms.items()
        ]
        config = self._write(
            "prometheus", {"global": {"scrape_interval": f"{_SCRAPE_SECONDS}s"}, "scrape_configs": jobs}
        )
        flags = [f"--storage.tsdb.path={self._file('samples')}", f"--web.listen-address={self._prometheus}"]
        self._programs.start("prometheus", ["prometheus", f"--config.file={config}", *flags])

    def _start_pilot(self, arm: Arm, webhook_port: int, lead_seconds: float) -> None:
        counter, label = _COUNTERS[str(arm.setup.counted)]
        settings = {
            "service": {"url": self._url, "fleet": arm.name},
            "demand": {
                "prometheus": f"http://{self._prometheus}",
                "counter": f'{counter}{{job="{arm.name}",{label}=~"{"|".join(SITES)}"}}',
                "site_label": label,
                "counted": arm.setup.counted,
                "history_days": 0,
            },
            "apply": {"webhook": {"url": f"http://127.0.0.1:{webhook_port}/"}},
            "lead_seconds": lead_seconds,
        }
        name = f"pilot-{arm.name}"
        self._programs.start(name, [*COERR, "pilot", self._write(name, settings)], COERR_KEY=self._key)

    async def _scale(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """The pilots' webhook."""
        with closing(writer), suppress(asyncio.IncompleteReadError):  # `--check` connects and sends nothing
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            rental = json.loads(await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0])))
            self._arms[rental["fleet"]].apply(rental["site"], rental["vms"])
            writer.write(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")

    def _write(self, name: str, settings: dict[str, Any]) -> Path:
        path = self._file(f"{name}.yaml")
        path.write_text(yaml.safe_dump(settings))
        return path

    def _file(self, name: str) -> Path:
        return self._programs.folder / name


async def _get(http: httpx.AsyncClient, url: str) -> None:
    (await http.get(url)).raise_for_status()
