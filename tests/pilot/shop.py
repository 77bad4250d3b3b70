"""A small fleet on a real service, with its demand in a real Prometheus. Slots last an hour."""

import time
import uuid

from coerr.client import Client, Retries
from coerr.model.slots import DAY, format_time
from coerr.pilot.checks.run import check
from coerr.pilot.loop.pilot import Pilot
from coerr.pilot.targets.base import Reading, TargetMissing
from tests.pilot.sources import steady
from tests.pilot.stand_ins import SetClock, settings_of
from tests.support.processes import free_port

HOUR, KEY = 3600, "pilot-test-key"
START = int(time.time()) // DAY * DAY - 6 * DAY
T = START + 2 * DAY  # a midnight
END = T + 3 * DAY
DEMAND = {"north": 900, "south": 360, "east": 36}
SERIES = [
    *(steady("tasks", START - HOUR, END, tasks / HOUR, every=60, site=site) for site, tasks in DEMAND.items()),
    steady("tasks", START, END, 1, every=60, site="stranger"),
    steady("gappy", START, END, 1, every=60, site="north").without(T + 1200, T + HOUR + 600),
    steady("gappy", START, END, 1, every=60, site="south"),
    steady("price", START, END, 0, first=7, every=60),
    *(steady("owner", START, END, 0, first=1, every=60, site=site) for site in DEMAND),
    steady("owner", T + HOUR - 200, T + HOUR + 200, 0, first=1, every=60, site="north", twin="yes"),
    *(steady("healthy", START, END, 0, first=up, every=60, site=site) for site, up in (("north", 0), ("south", 1))),
]
JOINED = {"counter": None, "query": "increase(tasks[$slot]) * on (site) owner"}  # north has two owners at T + HOUR
NOWHERE = f"http://127.0.0.1:{free_port()}"


class Shop:
    """A new fleet, whose budget buys the smallest offer at two of its three sites."""

    def __init__(self, service, prometheus, hook):
        self.client = Client(service.url, key=KEY, fleet=uuid.uuid4().hex, retries=Retries(attempts=1))
        self.url, self.hook, self.clock, self._prometheus = service.url, hook, SetClock(T), prometheus
        self.configure()

    def configure(self, sites=DEMAND, **spec):
        self.client.put_fleet({"budget": 4, "slot_minutes": 60, "sites": [{"id": site} for site in sites], **spec})

    def settings(self, demand=(), **fields):
        demand = {"prometheus": self._prometheus.url, "counter": "tasks", "history_days": 0, **dict(demand)}
        return settings_of(**{"apply": {"webhook": {"url": self.hook.url}}, "demand": demand, **fields})

    def pilot(self, client=None, **fields):
        pilot = Pilot(self.settings(**fields), client or self.client, self.clock)

        def pass_at(time):
            self.clock.time = time
            return pilot.run_pass()

        return pass_at

    def slot(self, time, **options):
        return self.client.slot(format_time(time), **options)

    def decide(self, time, **rental):
        """Forces a rental."""
        sites = {site: {"vm_options": [vms], "min_vms": vms} for site, vms in rental.items()}
        sites |= {site: {"available": False} for site in DEMAND.keys() - rental.keys()}
        self.client.decide(format_time(time), sites=sites, budget=100)

    def applied(self):
        return dict(self.hook.posted())

    def problems(self, client=None, **fields):
        found = check(self.settings(**fields), client or self.client, T + 100)
        return "\n".join(finding.text for finding in found.findings if finding.is_problem)


class Cloud:
    """Makes the shop's webhook a target that can be read. A site runs its size, unless it is `stuck_at` another."""

    def __init__(self):
        self.size, self.stuck_at = dict.fromkeys(DEMAND, 0), {}

    def read(self, site):
        if site not in self.size:
            raise TargetMissing("not found")
        return Reading(self.size[site], self.stuck_at.get(site, self.size[site]))

    def answer(self, request):
        self.size[request.json["site"]] = request.json["vms"]
        return 200, ""
