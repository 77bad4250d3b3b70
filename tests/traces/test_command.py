"""`coerr trace`, the flags that it shares with other commands, and the bundled trace."""

import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from coerr.cli.trace import trace
from coerr.cli.trace_options import TraceFlags
from coerr.model.errors import InvalidInput
from coerr.model.slots import SlotGrid
from coerr.traces.bundled import bundled_path, bundled_trace
from coerr.traces.options import ReadOptions
from tests.traces.helpers import read, series

PROGRAM = [sys.executable, "-c", "import typer; from coerr.cli.trace import trace; typer.run(trace)"]


def run(text, *flags):
    app = typer.Typer()
    app.command()(trace)
    return CliRunner().invoke(app, ["-", *flags], input=text.encode(), catch_exceptions=False)


def test_the_trace_goes_to_stdout_and_the_notes_to_stderr():
    result = run("time,south,north\n2026-03-02 10:00,2.5,1\n2026-03-02 13:00,,3\n", "--timezone", "Europe/Berlin")
    assert result.stdout.splitlines() == [
        "slot,site,demand",
        "2026-03-02T09:00:00Z,north,1",
        "2026-03-02T09:00:00Z,south,2.5",
        "2026-03-02T12:00:00Z,north,3",
    ]
    assert "1 of the 4 figures" in result.stderr


def test_flags_reach_the_grid_and_the_reader():
    text = "time,north,rain,x,y\n2026-03-02 10:00,1,0.5,0,0\n"
    flags = ["--slot-minutes", "60", "--slot-origin", "2026-01-01T00:30:00Z", "--context-column", "rain", "--contexts"]
    result = run(text, *flags, "--ignore-column", "x", "--ignore-column", "y")
    assert result.stdout == "slot,site,demand,rain\n2026-03-02T09:30:00Z,north,1,0.5\n"


def test_formulas_stay_text_and_the_output_reads_back_to_the_same_trace():
    header = 'time,=1+1,+a,-b,@c,\'\'=d,\'e,"f;=2","g,""h""",東京\n'
    text = header + "2026-03-02 09:00,1.234,0.1,1e-7,1e15,0,5,6,7,8\n2026-03-02 12:00,,1,2,3,4,5,6,7,8\n"
    output = run(text).stdout
    assert [line.partition(",")[2] for line in output.splitlines()[1:8]] == [
        "''=d,0",
        "'e,5",
        "'+a,0.1",
        "'-b,1e-07",
        "'=1+1,1.234",
        "'@c,1000000000000000",
        '"f;=2",6',
    ]
    before, after = read(text), read(output)
    assert after.sites == before.sites
    np.testing.assert_array_equal(after.slots, before.slots)
    np.testing.assert_array_equal(after.demand, before.demand)


def test_a_closed_pipe_is_no_error_and_the_locale_changes_nothing(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text(series(*[1] * 10_000, step=10800).replace("north", "Köln"), encoding="utf-8")
    ascii_locale = {**os.environ, "PYTHONIOENCODING": "ascii"}
    with subprocess.Popen([*PROGRAM, path], stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ascii_locale) as child:
        lines = [child.stdout.readline() for _ in range(2)]
        child.stdout.close()
        errors = child.stderr.read()
    assert lines[1].decode() == "2026-03-02T00:00:00Z,Köln,1\n"
    assert (child.returncode, b"Broken" in errors) == (0, False)


def test_the_flags_import_nothing_heavy():
    code = "import sys, coerr.cli.trace; print(sorted({'numpy', 'pyarrow', 'openpyxl'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_fleet_s_grid_is_kept_and_cannot_be_contradicted(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("time,north\n2026-03-02 09:00,4\n")
    grid = SlotGrid(3600, 0, ZoneInfo("Europe/Berlin"))
    assert TraceFlags().read([path], grid).slots.tolist() == [1772438400]
    in_utc = TraceFlags(timezone="UTC").read([path], grid)
    assert (in_utc.slots.tolist(), in_utc.grid) == ([1772442000], grid)
    with pytest.raises(InvalidInput, match="the fleet has slots of 60 minutes"):
        TraceFlags(slot_minutes=180).read([path], grid)


@pytest.mark.parametrize("flags", [{"slot_minutes": 0}, {"timezone": "Mars/Base"}, {"slot_origin": "noon"}])
def test_a_bad_grid_is_refused_by_its_flag(flags):
    with pytest.raises(InvalidInput, match="^--" + next(iter(flags)).replace("_", "-")):
        TraceFlags(**flags).grid()


def test_the_manual_lists_every_flag():
    manual = (Path(__file__).parents[2] / "docs/reference/traces.md").read_text(encoding="utf-8")
    flags = ["--" + option.name.replace("_columns", "_column").replace("_", "-") for option in fields(ReadOptions)]
    assert [flag for flag in flags if f"`{flag}" not in manual] == []


def test_the_bundled_trace_is_whole_and_reads_as_any_other_file():
    bundled, as_file = bundled_trace(), read(bundled_path())
    assert bundled.demand.shape == (2700, 10)
    assert set(np.diff(bundled.slots)) == {10800}
    assert not np.isnan(bundled.demand).any()
    assert as_file.sites == bundled.sites
    np.testing.assert_array_equal(as_file.demand, bundled.demand)
    assert "CC BY 4.0" in bundled_path().with_name("CREDIT.md").read_text()


def test_the_bundled_trace_has_the_small_hours_on_their_true_date():
    # The source files these under 2019-01-01: 4 + 10 + 10 from 06:00, and 12 + 15 + 3 from the midnight after.
    bundled = bundled_trace()
    by_slot = dict(zip(bundled.slots.tolist(), bundled.demand[:, 0], strict=True))
    assert by_slot[bundled.grid.parse("2019-01-01T06:00:00Z")] == 24
    assert by_slot[bundled.grid.parse("2019-01-02T00:00:00Z")] == 30


def test_asking_for_contexts_that_the_file_lacks_is_noted():
    assert "--contexts had no effect" in run(series(1, 2, 3), "--contexts").stderr
    assert "--contexts" not in run("time,site,demand,rain\n2026-03-02 09:00,a,1,5\n", "--contexts").stderr
