"""`coerr backtest` beside another install of it, in turns. Wall time means something only on a quiet machine.

python -m benchmarks.backtest_speed OTHER/bin/coerr TRACE [--turns 3] [--only table report same-fleet]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

OURS = Path(sys.executable).with_name("coerr")
FIRST_POLICIES = ("coerr", "coerr-plus", "yesterday", "even", "random", "best-fixed", "oracle")
CASES = {
    "table": [f"--policy={name}" for name in FIRST_POLICIES],
    "report": ["--report=report.html"],  # each about the policy that it assumes
    "same-fleet": ["--report=report.html", "--fleet=fleet.yaml"],  # both about coerr-plus
}


def timed(command: list[object], folder: str) -> tuple[float, float]:
    """Seconds of wall time, and of CPU time with the workers'."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("trace", type=Path)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    programs, trace = (arguments.other.absolute(), OURS), arguments.trace.absolute()
    print("| case | other: wall | CPU | ours: wall | CPU | ratio: wall | CPU |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        timed([OURS, "init", trace, "--out=fleet.yaml"], folder)
        for case in arguments.only:
            turns = [
                [
                    seconds
                    for program in programs
                    for seconds in timed([program, "backtest", trace, *CASES[case]], folder)
                ]
                for _ in range(arguments.turns)
            ]
            figures = [median(column) for column in zip(*turns, strict=True)]
            cells = [*(f"{each:.1f} s" for each in figures), *(f"{figures[2 + at] / figures[at]:.2f}" for at in (0, 1))]
            print(f"| {case} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
