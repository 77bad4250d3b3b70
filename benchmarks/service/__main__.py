"""python -m benchmarks.service [PART...] measures the service, as for docs/internals/performance.md. It needs Linux."""

import argparse

from benchmarks.service import crowds, month, sizes, trickle, years
from tests.support.postgres import Postgres

PARTS = {
    part.__name__: part
    for part in (
        sizes.small,
        sizes.large,
        sizes.growth,
        trickle.trickle,
        trickle.hard_regret,
        years.flat,
        month.month,
        years.rebuilds,
        years.storage,
        crowds.burst,
        crowds.neighbours,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - PARTS.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in chosen:
        print(f"{name}: {PARTS[name].__doc__}\n", flush=True)
        with Postgres(fsync="on", shared_buffers="1GB", max_wal_size="4GB") as postgres:
            PARTS[name](postgres)
