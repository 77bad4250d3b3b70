"""The VMs of one arm: worker processes that take time to start, and are billed from the moment they are ordered."""

import asyncio
import json
import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import PIPE

from benchmarks.loop.balancer import Balancer
from benchmarks.loop.scenario import MINUTE, REQUESTS_PER_VM, SITES

MAX_VMS = 40  # at one site
_WORKER = [sys.executable, "-I", "-S", str(Path(__file__).with_name("worker.py")), str(REQUESTS_PER_VM)]
_GRACE_SECONDS = 5  # for requests under way. It is not billed


@dataclass
class Vm:
    site: str
    number: int
    ordered: float
    stopped: float = math.inf
    port: int | None = None  # once it is in service
    stop: asyncio.Event = field(default_factory=asyncio.Event)


class Machines:
    def __init__(self, balancer: Balancer, tasks: asyncio.TaskGroup, startup_seconds: float, targets: Path) -> None:
        """`targets` is the file in which Prometheus finds the workers."""
        self._balancer, self._tasks, self._startup_seconds, self._targets = balancer, tasks, startup_seconds, targets
        self._vms: dict[str, list[Vm]] = {site: [] for site in SITES}
        self._bill: list[Vm] = []
        self._balancer_lock = asyncio.Lock()  # a number is used again, so its changes must stay in order

    def size(self, site: str) -> int:
        return len(self._vms[site])

    def in_service(self, site: str) -> int:
        return sum(vm.port is not None for vm in self._vms[site])

    def resize(self, site: str, size: int, *, at_once: bool = False) -> None:
        """The newest VMs are the first to go."""
        vms = self._vms[site]
        while len(vms) < min(size, MAX_VMS):
            vms.append(Vm(site, len(vms) + 1, time.time()))
            self._bill.append(vms[-1])
            self._tasks.create_task(self._run(vms[-1], 0 if at_once else self._startup_seconds))
        while len(vms) > size:
            vm = vms.pop()
            vm.stopped = time.time()
            vm.stop.set()

    def vm_minutes(self, start: float, end: float) -> float:
        return sum(max(min(vm.stopped, end) - max(vm.ordered, start), 0) for vm in self._bill) / MINUTE

    async def _run(self, vm: Vm, startup_seconds: float) -> None:
        worker = await asyncio.create_subprocess_exec(*_WORKER, stdin=PIPE, stdout=PIPE)
        assert worker.stdin
        assert worker.stdout
        try:
            port = int(await worker.stdout.readline())
            with suppress(TimeoutError):
                await asyncio.wait_for(vm.stop.wait(), vm.ordered + startup_seconds - time.time())
            if vm.stop.is_set():
                return
            async with self._balancer_lock:
                await self._balancer.add(vm.site, vm.number, port)
            vm.port = port
            self._list_targets()
            await vm.stop.wait()
            async with self._balancer_lock:
                await self._balancer.remove(vm.site, vm.number)
            self._list_targets()
            await asyncio.sleep(_GRACE_SECONDS)
        finally:
            worker.stdin.close()
            await worker.wait()

    def _list_targets(self) -> None:
        groups = [
            {"labels": {"site": site}, "targets": [f"127.0.0.1:{vm.port}" for vm in vms if vm.port]}
            for site, vms in self._vms.items()
        ]
        draft = self._targets.with_suffix(".draft")
        draft.write_text(json.dumps(groups))
        draft.replace(self._targets)
