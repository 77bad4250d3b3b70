"""Load a trace into Prometheus and VictoriaMetrics, run a pilot over it on a test clock, and compare with a backtest.

python -m benchmarks.pilot TRACE [--days 14] [--slot-minutes 180]

It needs both servers on the path, the deploy group and the extras. The trace needs a reading in every hour.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from coerr.cli.tables import format_table
from coerr.model.slots import SlotGrid, format_time
from coerr.traces.read import read_trace
from coerr.traces.trace import Trace
from tests.pilot.replay import Faults, counters, recently, run_pilot, summed
from tests.pilot.sources import SERVERS

HOUR = 3600


def first_whole_days(trace: Trace, days: int) -> Trace:
    hours = 24 * days
    for first in np.flatnonzero(trace.slots % (24 * HOUR) == 0).tolist():
        slots, demand = trace.slots[first : first + hours], trace.demand[first : first + hours]
        if slots[-1] - slots[0] == (hours - 1) * HOUR and not np.isnan(demand).any():
            return replace(trace, slots=slots, demand=demand)
    sys.exit(f"the trace has no {days} days with a reading for every hour and site")


def schedules(slots: int, slots_a_day: int) -> dict[str, Faults]:
    """A slot has two passes. A short outage takes the first of them, and a long one three whole slots."""
    at = [2 * (slots * eighth // 8) for eighth in range(1, 8)]
    kills, twins = tuple(range(4, at[4], 8)), tuple(range(at[6] + 8, at[6] + 8 + 2 * slots_a_day))
    short = {name: (at[place] + 2,) for place, name in enumerate(("source", "service", "cluster", "aws"))}
    long = {name: tuple(range(first, first + 6)) for name, (first,) in short.items()}
    day = tuple(range(at[4] + 1, at[4] + 2 + 2 * slots_a_day))
    return {
        "none": Faults(),
        "short": Faults(kills=kills, twins=twins, **short),
        "long": Faults(kills=kills, twins=twins, pilot=day, **long),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trace", type=Path)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--slot-minutes", type=int, default=180, choices=[60, 120, 180, 240, 360])
    parser.add_argument("--policy", default="coerr-plus")
    parser.add_argument("--counts", default="all", choices=["all", "rented", "served"])
    parser.add_argument("--server", action="append", choices=SERVERS, help="both by default")
    parser.add_argument("--faults", action="append", choices=["none", "short", "long"], help="each by default")
    options = parser.parse_args()

    hourly = first_whole_days(read_trace(options.trace, SlotGrid(HOUR, 0, ZoneInfo("UTC"))), options.days)
    print(f"{len(hourly.sites)} sites, {options.days} days from {format_time(int(hourly.slots[0]))}", flush=True)
    hourly = recently(hourly)
    trace = summed(hourly, options.slot_minutes)
    header = ("source", "faults", "kills", "figures", "worst error", "decided", "as rented", "utility", "there")
    rows, violations = [header], []
    for name in options.server or SERVERS:
        with tempfile.TemporaryDirectory() as data, SERVERS[name](Path(data), list(counters(hourly))) as source:
            for kind, faults in schedules(len(trace.slots), 1440 // options.slot_minutes).items():
                if options.faults and kind not in options.faults:
                    continue
                with tempfile.TemporaryDirectory() as folder:
                    result = run_pilot(trace, source, Path(folder), options.policy, options.counts, faults)
                violations += [f"{name}, {kind}: {each}" for each in result.violations]
                counts = (len(faults.kills), result.figures), (f"{result.decided}/{result.slots}", result.as_rented)
                shares = f"{result.utility:.3%}", f"{result.utility_as_rented:.3%}"
                rows.append((name, kind, *map(str, [*counts[0], f"{result.worst_figure:.3%}", *counts[1], *shares])))
                print(*rows[-1], file=sys.stderr)
    print(format_table(rows, left=(0, 1)))
    print("utility: of the backtest's. there: the same over the slots that were decided and ran as rented.")
    sys.exit("\n".join(violations) or None)


if __name__ == "__main__":
    main()
