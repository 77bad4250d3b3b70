"""Sites whose demand rises and falls in turn, so that the money has to move between them."""

import math
import time
from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from coerr.model.documents import parse_json
from coerr.model.errors import InvalidInput, unknown
from coerr.model.fields import Name, Strict, VmCount, validate
from coerr.model.fleet import Fleet
from coerr.pilot.listener import QuietHandler

_SLOTS_PER_WAVE = 30
_LONGEST_BODY = 10_000


class _Rental(Strict):
    fleet: Name
    slot: Name
    site: Name
    vms: VmCount


class SimulatedSites:
    def __init__(self, fleet: Fleet, started: float) -> None:
        self._fleet, self._started = fleet, started
        self.vms = dict.fromkeys(fleet.sites, 0)

    def requests(self, site: str, now: float) -> float:
        """Since the start: the integral of a wave from nothing to all that the site's largest offer can serve."""
        position, seconds = self._fleet.position[site], self._fleet.grid.seconds
        mean_rate = float(self._fleet.offers.capacity[position].max()) / seconds / 2
        speed, phase = math.tau / (_SLOTS_PER_WAVE * seconds), math.tau * position / len(self.vms)
        swing = math.sin(speed * now + phase) - math.sin(speed * self._started + phase)
        return mean_rate * (now - self._started + swing / speed)

    def scale(self, body: bytes) -> None:
        rental = validate(_Rental, parse_json(body))
        if rental.site not in self.vms:
            raise unknown("site", "site", rental.site, self.vms)
        self.vms[rental.site] = rental.vms

    def collect(self) -> Iterator[Metric]:
        requests = CounterMetricFamily("simulated_requests", "Requests that arrived.", labels=["site"])
        vms = GaugeMetricFamily("simulated_vms", "VMs that run.", labels=["site"])
        for site, count in self.vms.items():
            requests.add_metric([site], max(math.floor(self.requests(site, time.time())), 0))
            vms.add_metric([site], count)
        yield from (requests, vms)


def handler_for(sites: SimulatedSites) -> type[QuietHandler]:
    registry = CollectorRegistry()
    registry.register(sites)

    class Handler(QuietHandler):
        def do_GET(self) -> None:
            self.reply(200, CONTENT_TYPE_LATEST, generate_latest(registry))

        def do_POST(self) -> None:
            length = self.headers.get("Content-Length", "")
            try:
                sites.scale(self.rfile.read(min(int(length), _LONGEST_BODY) if length.isdecimal() else 0))
            except InvalidInput as error:
                self.reply(422, "text/plain", f"{error}\n".encode())
            else:
                self.reply(200, "text/plain", b"ok\n")

    return Handler
