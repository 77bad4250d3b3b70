import gzip
import importlib
import json

import pytest

from tests.compat.freeze import FROZEN
from tests.compat.public_python import PUBLIC, python_breaks
from tests.support.processes import ROOT


@pytest.mark.parametrize("release", sorted(FROZEN.iterdir()), ids=lambda folder: folder.name)
def test_released_python_can_still_be_imported_and_called(release):
    assert list(python_breaks(json.loads(gzip.decompress((release / "python.json.gz").read_bytes())))) == []


@pytest.mark.parametrize(
    "released",
    [{"settle": []}, {"solve": ["problem"]}, {"solve": ["knapsack="]}, {"solve": ["time_limit=", "knapsack"]}],
)
def test_a_breaking_change_would_be_caught(released):
    assert len(list(python_breaks({"coerr.solver.exact": released}))) == 1


@pytest.mark.parametrize("name", PUBLIC["coerr.backtest.traces"])
def test_a_trace_readers_two_paths_lead_to_one_module(name):
    assert importlib.import_module(f"coerr.backtest.traces.{name}") is importlib.import_module(f"coerr.traces.{name}")


def test_the_manual_names_every_public_module():
    manual = (ROOT / "docs/reference/client.md").read_text(encoding="utf-8")
    for package, names in PUBLIC.items():
        (row,) = (line for line in manual.splitlines() if line.startswith("| ") and f"`{package}`" in line)
        assert [name for name in names if f"`{name}`" not in row] == []
