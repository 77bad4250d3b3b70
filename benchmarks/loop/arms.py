"""The ways of scaling that are compared. Each arm has a balancer and VMs of its own."""

import asyncio
import time
from dataclasses import dataclass
from typing import Literal, NamedTuple

from benchmarks.loop.autoscaler import PERIOD_SECONDS, Autoscaler
from benchmarks.loop.balancer import Balancer, Reply
from benchmarks.loop.machines import MAX_VMS, Machines
from benchmarks.loop.programs import Programs
from benchmarks.loop.scenario import CALM_RATES, LARGE_SITES, SITES, nearest_first

USUAL_TARGET = 0.7


@dataclass(frozen=True)
class Setup:
    target: float | None = None  # the script's utilisation, if the script runs
    counted: Literal["client", "server"] | None = None  # how the pilot counts demand, if coerr runs
    sites: tuple[str, ...] = SITES  # those that run at the launch
    by_budget: bool = False  # coerr gets the script's usual bill, and no `min_return`
    leads: bool = True  # the pilot orders a slot's VMs early, by their start-up time
    stated_share: float = 1  # of a VM's real capacity, in the fleet file


SETUPS = {
    "coerr": Setup(counted="client"),
    "coerr-server": Setup(counted="server"),
    "coerr-no-lead": Setup(counted="client", leads=False),
    "coerr-70": Setup(counted="client", stated_share=0.7),
    "coerr-budget": Setup(counted="client", by_budget=True),
    "script-50": Setup(0.5),
    "script-70": Setup(0.7),
    "script-90": Setup(0.9),
    "script-70-large": Setup(0.7, sites=LARGE_SITES),
    "floor-70": Setup(0.7, "client"),
    "floor-90": Setup(0.9, "client"),
}


class Request(NamedTuple):
    due: float
    home: str
    reply: Reply


class Arm:
    def __init__(self, name: str, programs: Programs, tasks: asyncio.TaskGroup, startup_seconds: float) -> None:
        self.name, self.setup = name, SETUPS[name]
        self.balancer = Balancer(name, programs, MAX_VMS)
        self.targets_file = programs.folder / f"{name}.targets.json" if self.setup.counted == "server" else None
        self.machines = Machines(self.balancer, tasks, startup_seconds, self.targets_file)
        self.rental: dict[str, int] = {}  # the last that the pilot sent
        self.requests: list[Request] = []
        self._sent_until = 0.0  # when the latest request was due

    async def start(self) -> None:
        """With the VMs that the script would run in calm traffic."""
        await self.balancer.start()
        rates = dict.fromkeys(self.setup.sites, 0.0)
        for home, rate in CALM_RATES.items():
            rates[next(site for site in nearest_first(home) if site in rates)] += rate
        for site, rate in rates.items():
            self.machines.resize(site, Autoscaler(self.setup.target or USUAL_TARGET).needs(rate), at_once=True)
        while any(self.machines.in_service(site) < self.machines.size(site) for site in SITES):
            await asyncio.sleep(0.1)

    def apply(self, site: str, vms: int) -> None:
        """Under the script a rental is a floor, and 0 closes the site, as with the pilot's `hpa` target."""
        self.rental[site] = vms
        is_floor = self.setup.target and vms
        self.machines.resize(site, max(vms, self.machines.size(site)) if is_floor else vms)

    async def autoscale(self, target: float) -> None:
        """It reads the balancer's own counters, so its figures have no delay.

        Rates are taken over the times at which requests were due. On the wall clock, a pause of this machine would look
        like a lull and then a peak, and the script would rent for that peak for five minutes.
        """
        scalers = {site: Autoscaler(target) for site in SITES}
        while not self._sent_until:
            await asyncio.sleep(0.1)
        then, before = self._sent_until, await self.balancer.requests()
        while True:
            await asyncio.sleep(then + PERIOD_SECONDS - time.time())
            while self._sent_until < then + PERIOD_SECONDS:
                await asyncio.sleep(0.1)
            now, counts = self._sent_until, await self.balancer.requests()
            for site, scaler in scalers.items():
                rate, floor = (counts[site] - before[site]) / (now - then), self.rental.get(site, 1)
                self.machines.resize(site, scaler.next_size(self.machines.size(site), rate, floor))
            before, then = counts, now

    async def request(self, due: float, home: str) -> None:
        self._sent_until = due
        self.requests.append(Request(due, home, await self.balancer.request(home, due)))
