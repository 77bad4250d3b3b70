"""The VMs of one arm: worker processes that take time to start, and are billed from the moment they are ordered."""

import asyncio
import json
import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import PIPE, Popen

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
    def __init__(
        self, balancer: Balancer, tasks: asyncio.TaskGroup, startup_seconds: float, targets: Path | None
    ) -> None:
        """`targets` is the file in which Prometheus finds the workers, if it scrapes them."""
        self._balancer, self._tasks, self._startup_seconds, self._targets = balancer, tasks, startup_seconds, targets
        self._vms: dict[str, list[Vm]] = {site: [] for site in SITES}
        self._bill: list[Vm] = []
        self._balancer_lock = asyncio.Lock()  # a number is used again, so its changes must stay in order
        self._targets_lock = asyncio.Lock()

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
        worker, port = await asyncio.to_thread(_start_worker)  # whatever can block would hold up the load
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(vm.stop.wait(), vm.ordered + startup_seconds - time.time())
            if vm.stop.is_set():
                return
            async with self._balancer_lock:
                await self._balancer.add(vm.site, vm.number, port)
            vm.port = port
            await self._list_targets()
            await vm.stop.wait()
            async with self._balancer_lock:
                await self._balancer.remove(vm.site, vm.number)
            await self._list_targets()
            await asyncio.sleep(_GRACE_SECONDS)
        finally:
            worker.kill()
            await asyncio.to_thread(worker.communicate)

    async def _list_targets(self) -> None:
        if self._targets:
            async with self._targets_lock:
                await asyncio.to_thread(self._write_targets, self._targets)

    def _write_targets(self, path: Path) -> None:
        groups = [
            {"labels": {"site": site}, "targets": [f"127.0.0.1:{vm.port}" for vm in vms if vm.port]}
            for site, vms in self._vms.items()
        ]
        draft = path.with_suffix(".draft")
        draft.write_text(json.dumps(groups))
        draft.replace(path)


def _start_worker() -> tuple[Popen[bytes], int]:
    worker = Popen(_WORKER, stdin=PIPE, stdout=PIPE)
    assert worker.stdout
    return worker, int(worker.stdout.readline())
