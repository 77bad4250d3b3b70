"""Kill replicas and PostgreSQL under racing requests, then check what callers saw against a model and a calm run.

python -m benchmarks.faults [--faults 1000] [--seed 1]
"""

import argparse
import sys
import time

from tests.support.chaos.model import lost_acknowledgements, violations
from tests.support.chaos.run import run_calmly, run_with_faults
from tests.support.postgres import Postgres

WAVES_PER_DATABASE_KILL = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=1000, help="kills of a replica that must cut off a request")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    began = time.monotonic()
    with Postgres() as postgres:
        history = run_with_faults(postgres, options.faults, options.seed, WAVES_PER_DATABASE_KILL)
        broken = violations(history, run_calmly(postgres.new_database(), history))
    summaries = [final["summary"] for final in history.final.values()]
    figures = {
        **history.counts,
        "requests answered": sum(map(len, history.waves)),
        "reports stored whose reply was lost": lost_acknowledgements(history),
        "decisions": sum(summary["decisions"] for summary in summaries),
        "readings": sum(summary["observations"] for summary in summaries),
        "corrections": sum(len(final["corrections"]) for final in history.final.values()),
        "overrides made or ended": sum(len(final["overrides"]) for final in history.final.values()),
        "violations": len(broken),
        "seconds": round(time.monotonic() - began),
    }
    for name, figure in figures.items():
        print(f"{name:<40}{figure:>8,}")
    sys.exit("\n".join(broken) or None)


if __name__ == "__main__":
    main()
