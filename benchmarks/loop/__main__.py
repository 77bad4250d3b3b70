"""Run the whole loop for real, and compare coerr with a reactive script by errors and VM-minutes.

python -m benchmarks.loop [--minutes 13] [--arm NAME]... [--seed 0]

It needs haproxy and prometheus on the path, and takes about 18 minutes. docs/internals/loop.md explains the setup.
"""

import argparse
import asyncio
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.loop import results
from benchmarks.loop.arms import SETUPS
from benchmarks.loop.run import Options, run


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("should be 1 or more")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--arm", action="append", choices=SETUPS, help="all by default")
    parser.add_argument("--minutes", type=positive, default=13, help="the time that is measured")
    parser.add_argument("--warm-up-minutes", type=positive, default=4, help="for the import and the first decisions")
    parser.add_argument("--history-days", type=positive, default=3)
    parser.add_argument("--startup-seconds", type=positive, default=20, help="from ordering a VM until it serves")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder, with a short path, for the logs and the database")
    options = parser.parse_args()
    if missing := [program for program in ("haproxy", "prometheus") if not shutil.which(program)]:
        parser.error(f"{' and '.join(missing)} must be on the path")
    if options.keep and options.keep.exists():
        parser.error(f"--keep: {options.keep} already exists")

    chosen = Options(
        arms=list(dict.fromkeys(options.arm or SETUPS)),
        minutes=options.minutes,
        warm_up_minutes=options.warm_up_minutes,
        history_days=options.history_days,
        startup_seconds=options.startup_seconds,
        seed=options.seed,
    )
    with tempfile.TemporaryDirectory(prefix="coerr-loop-") as temporary:
        folder = (options.keep or Path(temporary)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        arms, scenario = asyncio.run(run(chosen, folder))
    print(results.by_minute(arms, scenario), results.summary(arms, scenario), sep="\n\n")
    sys.exit("\n".join(results.faults(arms, scenario)) or None)


if __name__ == "__main__":
    main()
