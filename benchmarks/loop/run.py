"""One run: every arm gets the same requests at the same time."""

import asyncio
import math
import signal
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.loop.arms import Arm
from benchmarks.loop.control import Control
from benchmarks.loop.programs import Programs
from benchmarks.loop.scenario import MINUTE, SITES, Scenario


@dataclass(frozen=True)
class Options:
    arms: Sequence[str]
    minutes: int
    warm_up_minutes: int
    history_days: int
    startup_seconds: int
    seed: int

    def scenario_from_now(self) -> Scenario:
        launch = int(time.time())
        start = MINUTE * (math.ceil(launch / MINUTE) + self.warm_up_minutes)
        return Scenario(launch, start, start + MINUTE * self.minutes, self.history_days, self.seed)


class _Finished(Exception):
    """Ends the task group, which cancels the scripts and stops the workers."""


async def run(options: Options, folder: Path) -> tuple[list[Arm], Scenario]:
    task = asyncio.current_task()
    assert task
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)  # to clean up, as after Ctrl-C
    with Programs(folder) as programs:
        try:
            async with asyncio.TaskGroup() as tasks:
                arms = [Arm(name, programs, tasks, options.startup_seconds) for name in options.arms]
                control = Control(programs, arms)
                await asyncio.gather(control.start_servers(), *(arm.start() for arm in arms))

                scenario = options.scenario_from_now()
                load = tasks.create_task(_send_load(arms, scenario))
                for arm in arms:
                    if arm.setup.target:
                        tasks.create_task(arm.autoscale(arm.setup.target))
                await control.start_pilots(scenario, options.startup_seconds)
                await _watch(arms, scenario, programs)
                print(f"the latest request left {await load:.2f} s late", file=sys.stderr)
                raise _Finished
        except* _Finished:
            pass
    return arms, scenario


async def _watch(arms: Sequence[Arm], scenario: Scenario, programs: Programs) -> None:
    for minute in range(scenario.start, scenario.end, MINUTE):
        await asyncio.sleep(minute - time.time())
        programs.check()
        if late := [arm.name for arm in arms if arm.setup.counted and not arm.rental]:
            raise RuntimeError(f"no rental yet for {', '.join(late)}; raise --warm-up-minutes")
        print(f"minute {(minute - scenario.start) // MINUTE}: VMs at {' '.join(SITES)}", file=sys.stderr)
        for arm in arms:
            print(f"  {arm.name:16}", *(f"{arm.machines.size(site):3}" for site in SITES), file=sys.stderr)


async def _send_load(arms: Sequence[Arm], scenario: Scenario) -> float:
    """Open loop: no request waits for an earlier reply. Returns the longest delay of a measured request."""
    began, latest = time.time(), 0.0
    async with asyncio.TaskGroup() as requests:
        for due, home in scenario.arrivals():
            if due < began:
                continue
            await asyncio.sleep(due - time.time())
            if due >= scenario.start:
                latest = max(latest, time.time() - due)
            for arm in arms:
                requests.create_task(arm.request(due, home))
    return latest
