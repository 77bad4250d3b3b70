"""The pilot's own metrics and probes."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from coerr.pilot.clock import Clock
from coerr.pilot.listener import QuietHandler
from coerr.pilot.loop.pilot import STEPS, Outcome

_LONGEST_PASS = 1200  # seconds; importing a long history may take half of that


class Monitor:
    def __init__(self, fleet: str, clock: Clock) -> None:
        self._fleet, self._clock = fleet, clock
        self._last: Outcome | None = None
        self._started = clock.now()
        self._passes = Counter(ok=0, failed=0)

    def record(self, outcome: Outcome) -> None:
        self._last = outcome
        self._passes["failed" if outcome.failed else "ok"] += 1

    def overdue(self) -> float:
        return max(self._clock.now() - (self._last.next_pass if self._last else self._started), 0)

    def collect(self) -> Iterator[Metric]:
        def gauge(name: str, text: str, label: str, values: dict[str, int]) -> Metric:
            family = GaugeMetricFamily(f"coerr_pilot_{name}", text, labels=["fleet", label])
            for key, value in values.items():
                family.add_metric([self._fleet, key], value)
            return family

        passes = CounterMetricFamily("coerr_pilot_passes", "Passes that have ended.", labels=["fleet", "outcome"])
        for outcome, count in self._passes.items():
            passes.add_metric([self._fleet, outcome], count)
        yield passes
        late = GaugeMetricFamily("coerr_pilot_overdue_seconds", "Since the running pass was due.", labels=["fleet"])
        late.add_metric([self._fleet], self.overdue())
        yield late
        if last := self._last:
            failed = {step: int(step in last.failed) for step in STEPS}
            yield gauge("step_failed", "1 if the step failed in the last pass.", "step", failed)
            yield gauge("site_vms", "The VMs that the site should run.", "site", last.vms)
            yield gauge("site_running_vms", "The VMs that serve at the site.", "site", last.running)
            yield gauge("site_corrections", "Outside changes of size undone in 30 minutes.", "site", last.corrections)
            for name, text, sites in (
                ("site_not_reached", "The site accepted its size, but does not run it.", last.not_reached),
                ("site_failing", "The site could not be scaled.", last.failing_sites),
                ("site_missing_figure", "The site has no figure for the last ended slot.", last.missing_figures),
                ("site_departed", "The site has left the fleet, and may still be running.", last.departed_sites),
            ):
                yield gauge(name, text, "site", dict.fromkeys(sites, 1))

    def answer(self, path: str) -> tuple[int, str, bytes]:
        """/healthz ignores failed passes, since a restart would not bring back whatever is away."""
        if path == "/metrics":
            registry = CollectorRegistry()
            registry.register(self)
            return 200, CONTENT_TYPE_LATEST, generate_latest(registry)
        if path == "/healthz":
            status, text = (200, "ok") if self.overdue() < _LONGEST_PASS else (503, "a pass is stuck")
        elif path == "/readyz":
            failed = sorted(self._last.failed) if self._last else ["no pass has ended"]
            status, text = (503, f"failed: {', '.join(failed)}") if failed else (200, "ok")
        else:
            status, text = 404, "use /metrics, /healthz or /readyz"
        return status, "text/plain", f"{text}\n".encode()


def handler_for(monitor: Monitor) -> type[QuietHandler]:
    class Handler(QuietHandler):
        def do_GET(self) -> None:
            self.reply(*monitor.answer(self.path.partition("?")[0]))

    return Handler
