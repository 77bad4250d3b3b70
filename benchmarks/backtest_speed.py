"""The CPU time of a whole report, beside that of another version of coerr, in one run.

python -m benchmarks.backtest_speed OTHER/app TRACE [--days 28]

OTHER is a checkout of the other version, which runs with this environment's libraries. TRACE is a wide CSV file with a
row every ten minutes. The fleet has 64 sizes and keeps a VM at each site, and its budget pays for the mean demand.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

OURS = Path(__file__).resolve().parents[1] / "app"
SLOTS_A_DAY, SIZES = 144, 64
RUN_COERR = "import sys; from coerr.cli.main import main; sys.argv[0] = 'coerr'; main()"


def write_inputs(trace: Path, days: int, folder: Path) -> None:
    header, *rows = trace.read_text(encoding="utf-8").splitlines()[: 1 + days * SLOTS_A_DAY]
    (folder / "trace.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    demand = np.array([row.split(",")[1:] for row in rows], dtype=float)
    tasks_per_vm = np.maximum(demand.mean(axis=0) / 12, demand.max(axis=0) / 60)  # 12 VMs on average, if the peak fits
    sites = zip(header.split(",")[1:], tasks_per_vm.round(3).tolist(), strict=True)
    fleet = {
        "slot_minutes": 10,
        "budget": round(float((demand / tasks_per_vm).sum(axis=1).mean())),
        "policy": "coerr-plus",
        "site_defaults": {"vm_options": list(range(1, SIZES + 1)), "min_vms": 1, "saving_ms": 100},
        "sites": [{"id": site, "tasks_per_vm": tasks} for site, tasks in sites],
    }
    (folder / "fleet.json").write_text(json.dumps(fleet), encoding="utf-8")


def report(source: Path, folder: Path) -> tuple[float, int]:
    """Seconds of CPU time, and the number of runs."""
    command = [sys.executable, "-c", RUN_COERR, "backtest", "trace.csv", "--fleet=fleet.json", "--report=report.html"]
    before, variables = resource.getrusage(resource.RUSAGE_CHILDREN), os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run([*command, "--jobs=1"], cwd=folder, env=variables, check=True, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stderr.count("Running ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("trace", type=Path)
    parser.add_argument("--days", type=int, default=28)
    arguments, seconds = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(arguments.trace, arguments.days, Path(folder))
        for name, source in (("the other version", arguments.other.absolute()), ("this version", OURS)):
            cpu, runs = report(source, Path(folder))
            seconds.append(cpu)
            print(f"{name}: {cpu:.1f} s of CPU for {runs} runs", flush=True)
    print(f"{seconds[0] / seconds[1]:.2f} times as fast")


if __name__ == "__main__":
    main()
