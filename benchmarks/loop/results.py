"""What the users of each arm saw, and what its VMs cost. Nothing here comes from coerr's own books."""

import math
from collections.abc import Sequence

from benchmarks.loop.arms import Arm, Request
from benchmarks.loop.balancer import CLOUD
from benchmarks.loop.scenario import MINUTE, SAVING_MS, Scenario, round_trip
from coerr.cli.tables import format_table


def between(arm: Arm, start: float, end: float) -> list[Request]:
    return [request for request in arm.requests if start <= request.due < end]


def errors(requests: Sequence[Request]) -> int:
    return sum(request.reply.outcome != "served" for request in requests)


def summary(arms: Sequence[Arm], scenario: Scenario) -> str:
    start, surge, end = scenario.start, scenario.surge, scenario.end
    header = ("arm", "requests", "errors", "share", "before surge", "from surge", "VM-minutes", "to cloud", "detour ms")
    rows = [header]
    for arm in arms:
        requests = between(arm, start, end)
        served = [(home, reply.site) for _, home, reply in requests if reply.outcome == "served"]
        detour = sum(SAVING_MS if site == CLOUD else round_trip(home, str(site)) for home, site in served)
        figures = (
            len(requests),
            errors(requests),
            f"{errors(requests) / len(requests):.2%}",
            errors(between(arm, start, surge)),
            errors(between(arm, surge, end)),
            f"{arm.machines.vm_minutes(start, end):.0f}",
            sum(site == CLOUD for _, site in served),
            f"{detour / len(served) if served else math.nan:.1f}",
        )
        rows.append((arm.name, *map(str, figures)))
    return format_table(rows, left=(0,))


def by_minute(arms: Sequence[Arm], scenario: Scenario) -> str:
    """Each cell is the mean number of VMs, and then any errors."""
    rows = [("minute", "requests", *(arm.name for arm in arms))]
    for number, start in enumerate(range(scenario.start, scenario.end, MINUTE)):
        cells = []
        for arm in arms:
            failed = errors(between(arm, start, start + MINUTE))
            cells.append(f"{arm.machines.vm_minutes(start, start + MINUTE):.1f}" + (f" ({failed})" if failed else ""))
        rows.append((str(number), str(len(between(arms[0], start, start + MINUTE))), *cells))
    return format_table(rows, left=())


def faults(arms: Sequence[Arm], scenario: Scenario) -> list[str]:
    """Errors that a site's capacity does not explain, and that therefore spoil the comparison."""
    counts = {
        arm.name: sum(each.reply.outcome == "failed" for each in between(arm, scenario.start, scenario.end))
        for arm in arms
    }
    return [f"{name}: {count} errors were not a full worker's 503" for name, count in counts.items() if count]
