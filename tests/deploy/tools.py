"""The checkers of the deploy group. One that is missing fails the test."""

import subprocess
import sys
from pathlib import Path

from tests.support.processes import ROOT

BIN = Path(sys.executable).parent
CHART = ROOT / "deploy/helm/coerr"
ALERTS = CHART / "files/alerts.yml"
PILOT_ALERTS = ALERTS.with_name("pilot-alerts.yml")
DASHBOARD = CHART / "files/dashboard.json"


def attempt(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120, **options)


def run(*command, **options):
    """What a command printed. It must succeed."""
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def documented(heading):
    """The rows of the table under a heading of docs/reference/monitoring.md, by the name in their first cell."""
    section = (ROOT / "docs/reference/monitoring.md").read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line.startswith("| `")]
    return {name.strip("`"): rest for name, *rest in rows}
