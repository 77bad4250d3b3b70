"""python -m benchmarks.summary times /summary beside the earlier releases, in turns. It needs the git history."""

import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from benchmarks.service.harness import KEY, Client, Workload, ms, table
from coerr.service.background import QUIET_SECONDS
from tests.compat.releases import FIRST, SECOND
from tests.support.postgres import Postgres
from tests.support.processes import ROOT, Server

SITES, WARM_SLOTS, TURNS = 20, 40, 150
_PAUSE_SECONDS = 0.02  # so that one server's background work does not slow the next


def _unpacked(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit, "app", "migrations"], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def _report_and_read(client: Client, workload: Workload) -> list[float]:
    workload.decide(client)
    observing, reading = workload.observe(client), _read(client, workload)
    time.sleep(_PAUSE_SECONDS)
    return [observing, reading, observing + reading]


def _read(client: Client, workload: Workload) -> float:
    return client.time("GET", f"/fleets/{workload.name}/summary")


def main() -> None:
    with ExitStack() as held:
        postgres = held.enter_context(Postgres(fsync="on"))
        sides = {}
        for commit in (FIRST, SECOND, None):
            folder = _unpacked(commit, Path(held.enter_context(tempfile.TemporaryDirectory()))) if commit else ROOT
            server = held.enter_context(Server(postgres.new_database(), COERR_ADMIN_KEY=KEY, PYTHONPATH=folder / "app"))
            client, workload = Client(server.port), Workload("summary", SITES)
            client.time("PUT", f"/fleets/{workload.name}", workload.spec)
            workload.play(client, WARM_SLOTS)
            client.hang_up()
            sides[commit[:7] if commit else "now"] = client, workload
        turns = [[_report_and_read(*side) for side in sides.values()] for _ in range(TURNS)]
        time.sleep(2 * QUIET_SECONDS)
        for turn in turns:
            for figures, side in zip(turn, sides.values(), strict=True):
                figures.append(_read(*side))

    medians = [[median(each) for each in zip(*side, strict=True)] for side in zip(*turns, strict=True)]
    table(
        ["version", "`/observe`", "`/summary` just after", "the two together", "`/summary` at rest"],
        (
            [name, *(f"{ms(own)}, {own / first:.2f}×" for own, first in zip(figures, medians[0], strict=True))]
            for name, figures in zip(sides, medians, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
