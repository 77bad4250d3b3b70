"""What the costliest wrong bodies within the size limit take from a server, in memory and in processor time.

python -m benchmarks.limits [--max-body-mb 64] [--only NAME ...]
"""

import argparse
import tempfile

import psutil

from coerr.api.settings import MEBIBYTE, Settings
from tests.support.api import FleetDriver
from tests.support.costly_bodies import COSTLY_BODIES
from tests.support.forking import ForkedServer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--max-body-mb", type=int, default=Settings.max_body_mb)
    parser.add_argument("--only", nargs="+", choices=COSTLY_BODIES, default=COSTLY_BODIES)
    options = parser.parse_args()

    print(f"{'body':<28}{'status':>7}{'MiB more':>10}{'CPU s':>8}")
    for name in options.only:
        with (
            tempfile.TemporaryDirectory() as folder,
            ForkedServer(f"sqlite:///{folder}/coerr.db", "--max-body-mb", options.max_body_mb) as server,
        ):
            FleetDriver(server.http, "default")
            process = psutil.Process(server.process.pid)
            memory, seconds = server.peak_mebibytes(), sum(process.cpu_times()[:2])
            reply = COSTLY_BODIES[name].send(server.http, options.max_body_mb * MEBIBYTE)
            memory, seconds = server.peak_mebibytes() - memory, sum(process.cpu_times()[:2]) - seconds
        print(f"{name:<28}{reply.status_code:>7}{memory:>10.0f}{seconds:>8.1f}", flush=True)


if __name__ == "__main__":
    main()
