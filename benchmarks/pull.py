"""Time the reading of demand, and count the samples that it reads, beside another version of coerr.

mkdir /tmp/old && git archive 5b0fd84 app | tar -x -C /tmp/old
python -m benchmarks.pull /tmp/old/app

It needs Prometheus and VictoriaMetrics on the path. Both versions ask the same running server, in turn.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np
import psutil

from coerr.cli.tables import format_table
from coerr.model.slots import DAY
from tests.pilot.sources import SERVERS, Series
from tests.pilot.stand_ins import Recorder

END = int(time.time()) // DAY * DAY - DAY
# Imports and a first request are left out of the time. Only names that both versions have are used.
READ = """
import json, sys, time
from coerr.model.fields import validate
from coerr.pilot.demand.source import Source
from coerr.pilot.settings import PilotSettings
demand, start, stop, step = json.loads(sys.argv[1])
source = Source(validate(PilotSettings, {"demand": demand}).demand)
source.values("vector(1)", range(start, start + 1))
wall, cpu = time.perf_counter(), time.process_time()
found = source.demand(range(start, stop, step))
figures = [figure for each in found.values() for figure in each.figures.values()]
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, len(figures), sum(figures)]))
"""


class Case(NamedTuple):
    slot: int  # seconds
    slots: int
    series: int
    every: int = 15  # seconds between scrapes
    query: bool = False

    def __str__(self) -> str:
        how = ", by query" if self.query else ""
        return f"{self.slots} x {self.slot // 60} min, {self.series:,} series every {self.every} s{how}"


CASES = [
    Case(60, 4, 10_000),
    Case(300, 1, 10_000),
    Case(300, 576, 100),
    Case(3600, 48, 100),
    Case(10_800, 16, 100),
    Case(3600, 48, 100, query=True),
    Case(300, 576, 100, every=60),
    Case(3600, 48, 100, every=60),
]


def counters(case: Case) -> list[Series]:
    """Ten pods a site with random traffic, for long enough to serve every case of this shape."""
    draw, found = np.random.default_rng(1), []
    start = END - max((each.slots + 3) * each.slot for each in CASES if each.series == case.series)
    for pod in range(case.series):
        times = np.arange(start + pod % case.every, END + 30, case.every)
        labels = {"site": f"site-{pod // 10}", "job": "shop", "instance": f"10.0.{pod // 250}.{pod % 250}:80"}
        values = draw.integers(10**6) + np.cumsum(draw.poisson(10 * case.every, len(times)))
        found.append(Series("tasks_total", labels, times, values))
    return found


def read(app: Path, url: str, case: Case) -> list[float]:
    how = {"query": "increase(tasks_total[$slot])"} if case.query else {"counter": "tasks_total"}
    asked = [{"prometheus": url, "timeout_seconds": 120, **how}, END - case.slots * case.slot, END, case.slot]
    done = subprocess.run(
        [sys.executable, "-c", READ, json.dumps(asked)],
        env=os.environ | {"PYTHONPATH": str(app)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def timed(app: Path, server, case: Case) -> list[float]:
    """Seconds on the clock, seconds of CPU in the client and the server together, the figures and their sum."""
    process = psutil.Process(server.pid)
    before = sum(process.cpu_times()[:2])
    wall, cpu, *figures = read(app, server.url, case)
    return [wall, cpu + sum(process.cpu_times()[:2]) - before, *figures]


def reads_per_sample(app: Path, url: str, case: Case) -> float:
    """Prometheus's own count of the samples that each query read, over the samples inside the slots."""
    total = 0

    def counting(request):
        nonlocal total
        fields = request.fields | {"stats": "all"}
        reply = httpx.post(url + request.target.partition("?")[0], data=fields, trust_env=False, timeout=300)
        total += reply.json()["data"]["stats"]["samples"]["totalQueryableSamples"]
        return reply.status_code, reply.text

    with Recorder(counting) as proxy:
        read(app, proxy.url, case)
    return total / (case.series * case.slots * case.slot / case.every)


def compare(apps: list[Path], name: str, server, case: Case, repeats: int) -> tuple[str, ...]:
    old, new = np.median([[timed(app, server, case) for app in apps] for _ in range(repeats)], axis=0)
    if new[2] != old[2] or not np.isclose(new[3], old[3], rtol=0.01):
        sys.exit(f"{case}: the versions differ. Figures and their sum: {old[2:]} and {new[2:]}")
    reads = [f"{reads_per_sample(app, server.url, case):.1f}" if name == "prometheus" else "-" for app in apps]
    times = f"{old[0]:.2f}", f"{new[0]:.2f}", f"{old[0] / new[0]:.1f}", f"{old[1] / new[1]:.1f}"
    return name, str(case), *reads, *times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("old", type=Path, help="the other version's app folder")
    parser.add_argument("--server", action="append", choices=SERVERS, help="both by default")
    parser.add_argument("--case", action="append", type=int, choices=range(len(CASES)), help="each by default")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    apps, cases = [options.old, Path(__file__).parents[1] / "app"], [CASES[n] for n in options.case or []] or CASES
    rows = [("server", "slots", "reads old", "reads new", "seconds old", "seconds new", "speed-up", "CPU speed-up")]
    for name in options.server or SERVERS:
        for shape in dict.fromkeys((case.series, case.every) for case in cases):
            alike = [case for case in cases if (case.series, case.every) == shape]
            with tempfile.TemporaryDirectory() as data, SERVERS[name](Path(data), counters(alike[0])) as server:
                for case in alike:
                    rows.append(compare(apps, name, server, case, options.repeats))
                    print(*rows[-1], sep=" | ", file=sys.stderr)
    print(format_table(rows, left=(0, 1)))


if __name__ == "__main__":
    main()
