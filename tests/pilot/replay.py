"""A trace, loaded into a PromQL server as counters, and run by a pilot on a test clock beside a backtest.

The sites are spread over two Kubernetes contexts and AWS. Each slot has a pass at its start and one in its middle.
"""

import contextlib
import json
import os
import random
import time
from dataclasses import dataclass, field, replace
from unittest import mock

import numpy as np

from coerr.backtest.derive import derive_fleet
from coerr.backtest.replay import replay
from coerr.backtest.scenario import Scenario
from coerr.client import Client
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.slots import WEEK, format_time
from coerr.model.spec import FleetSpec
from coerr.pilot.state import ran
from coerr.traces.trace import Trace
from tests.pilot.clouds import REGION, Aws, Cluster, kubeconfig
from tests.pilot.sources import Series
from tests.pilot.stepped import SteppedPilot
from tests.support.processes import Server, environment

SCRAPE_SECONDS = 60
PODS = (0.5, 0.3, 0.2)  # each one's share of its site


@dataclass(frozen=True)
class Faults:
    """Passes by number: slot k has the passes 2k and 2k + 1."""

    kills: tuple = ()  # the pilot is killed within the pass, and a new one makes it again
    twins: tuple = ()  # two pilots make the pass at once
    pilot: tuple = ()  # from here on: what is away
    source: tuple = ()
    service: tuple = ()
    cluster: tuple = ()
    aws: tuple = ()


@dataclass
class Result:
    violations: list = field(default_factory=list)
    figures: int = 0
    worst_figure: float = 0  # its error, as a share of the trace's figure
    slots: int = 0
    decided: int = 0
    as_rented: int = 0  # decided slots in which every site ran its rental
    utility: float = 0  # as a share of the backtest's
    utility_as_rented: float = 0  # the same, over those slots alone


def recently(trace):
    """Moved by whole weeks, to end within the last two."""
    weeks = (int(time.time()) - int(trace.slots[-1])) // WEEK - 1
    return replace(trace, slots=trace.slots + weeks * WEEK)


def counters(trace):
    """Three pods a site. One is restarted and one replaced each day, and each is scraped at a second of its own."""
    seconds, draw = trace.grid.seconds, np.random.default_rng(1)
    edges = np.append(trace.slots, trace.slots[-1] + seconds)
    for column, site in enumerate(trace.sites):
        total = np.append(0, np.cumsum(trace.demand[:, column]))
        for pod, share in enumerate(PODS):
            times = np.arange(edges[0] - 600 + draw.integers(SCRAPE_SECONDS), edges[-1] + 600, SCRAPE_SECONDS)
            days = np.arange(edges[0], edges[-1] - 86_400, 86_400)
            births = np.append(times[0], days + draw.integers(86_400, size=len(days)) if pod else [])
            life = np.searchsorted(births, times, side="right") - 1
            values = share * (np.interp(times, edges, total) - np.interp(births[life], edges, total))
            for name in np.unique(life) if pod == 2 else [None]:
                own = slice(None) if name is None else life == name
                yield Series("tasks_total", {"region": site, "pod": f"{pod}-{name}"}, times[own], values[own])


def summed(trace, slot_minutes):
    each, slots = slot_minutes * 60 // trace.grid.seconds, len(trace.slots)
    demand = trace.demand[: slots - slots % each].reshape(-1, each, len(trace.sites)).sum(axis=1)
    grid = replace(trace.grid, seconds=slot_minutes * 60, origin=int(trace.slots[0]))
    return Trace(grid, trace.slots[::each][: len(demand)], trace.sites, demand)


class _Sites:
    def __init__(self, sites, clusters, aws):
        self._clusters, self._aws, self._numbers = clusters, aws, {site: at for at, site in enumerate(sites)}
        self.settings = {}
        for site, number in self._numbers.items():
            name = self._name(site)
            if self.home(site) == "aws":
                aws.put(name)
                self.settings[site] = {"apply": {"aws": {"region": REGION, "group": name}}}
            else:
                clusters[number % 3].put(name, 0)
                workload = {"context": self.home(site), "namespace": "shop", "deployment": name}
                self.settings[site] = {"apply": {"kubernetes": workload}}

    def _name(self, site):
        return f"web-{id(self)}-{self._numbers[site]}"

    def home(self, site):
        return ("cluster", "other", "aws")[self._numbers[site] % 3]

    def sizes(self, away):
        for cluster in self._clusters:
            cluster.forget_requests()
        groups = {} if "aws" in away else self._aws.sizes()
        return {
            site: groups.get(self._name(site)) if at % 3 == 2 else self._clusters[at % 3].replicas(self._name(site))
            for site, at in self._numbers.items()
        }


def run_pilot(trace, source, folder, policy, counts, faults=Faults()):
    """`source` holds the counters of the trace, which is on the fleet's slots."""
    # A backtest derives yesterday's demand from every site's, which the pilot can do only if it sees them all.
    spec = validate(FleetSpec, {**dict(derive_fleet(trace, daily_report=counts == "all")), "policy": policy})
    backtest = replay(Scenario.of(trace, Fleet(spec), reports=counts))
    result, aws = Result(slots=len(trace.slots)), Aws()
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, aws.variables))
        service = stack.enter_context(Server(f"sqlite:///{folder / 'coerr.db'}"))
        clusters = [stack.enter_context(Cluster()) for _ in range(2)]
        sites = _Sites(trace.sites, clusters, stack.enter_context(aws))
        client = stack.enter_context(Client(service.url))
        client.put_fleet(spec)

        demand = {"prometheus": source.url, "counter": "tasks_total", "site_label": "region", "counts": counts}
        file = {"service": {"url": service.url}, "demand": demand | {"history_days": 0}, "sites": sites.settings}
        (folder / "pilot.json").write_text(json.dumps(file))
        contexts = kubeconfig(folder / "kubeconfig", {"cluster": clusters[0].url, "other": clusters[1].url})
        pilots = [SteppedPilot(folder / "pilot.json", environment(**contexts)) for _ in range(2)]
        for pilot in pilots:
            stack.callback(pilot.kill)
        switches = {
            "pilot": (pilots[0].kill, lambda: None),
            "source": (source.stop, source.start),
            "service": (service.kill, service.start),
            "cluster": (clusters[0].stop, clusters[0].start),
            "aws": (aws.stop, aws.start),
        }
        served = _play(trace, faults, switches, pilots, sites, client, result.violations)
        _score(trace, backtest, client, served, result)
    return result


def _play(trace, faults, switches, pilots, sites, client, violations):
    """Gives the slots that the pilot and the service were both there for."""
    seconds, draw, away, served, pass_seconds = trace.grid.seconds, random.Random(1), set(), set(), 0.1
    for number in range(2 * len(trace.slots) + 1):  # the last pass reports the last slot
        now = int(trace.slots[0]) + number * seconds // 2
        for name, (stop, start) in switches.items():
            if (number in getattr(faults, name)) != (name in away):
                (start if name in away else stop)()
                away ^= {name}
        if "pilot" in away:
            continue
        before = sites.sizes(away)
        if number in faults.kills:
            pilots[0].begin(now)
            time.sleep(draw.uniform(0, pass_seconds))
            pilots[0].kill()
        active, began = pilots[: 1 + (number in faults.twins)], time.monotonic()
        for pilot in active:
            pilot.begin(now)
        failed = set().union(*(pilot.failed_steps() for pilot in active))
        if number % 2 == 0 and not (away or number in faults.kills):
            pass_seconds = min(time.monotonic() - began, 2 * pass_seconds)

        expected = before
        if "service" not in away:
            served.add(trace.grid.start_of(now))
            rental = client.slot(format_time(now)).rental
            expected = {site: before[site] if sites.home(site) in away else vms for site, vms in rental.items()}
        if (sizes := sites.sizes(away)) != expected:
            violations.append(f"pass {number}: the targets have {sizes}, not {expected}")
        if bool(failed) != bool(away) and not (away == {"source"} and number % 2):
            violations.append(f"pass {number}: {failed or 'nothing'} failed, with {away or 'nothing'} away")
    return served


def _score(trace, backtest, client, served, result):
    records = {trace.grid.parse(each.slot): each for each in client.every(client.slots)}
    summary = client.summary()
    if records.keys() != served or summary.decisions != len(served):
        result.violations.append("the decided slots are not those that the pilot was there for")
    if summary.observations != sum(len(each.demand) for each in records.values()):
        result.violations.append("a figure was counted twice")
    rows = {slot: row for row, slot in enumerate(trace.slots.tolist()) if slot in records}
    errors = []
    for slot, row in rows.items():
        if records[slot].pending:
            result.violations.append(f"{records[slot].slot} still lacks {records[slot].pending}")
        truth = dict(zip(trace.sites, trace.demand[row].tolist(), strict=True))
        whole = records[slot].demand.keys() - set(records[slot].saturated)
        errors += [abs(records[slot].demand[site] - truth[site]) / max(truth[site], 1) for site in whole]
    as_rented = {slot: row for slot, row in rows.items() if ran(records[slot]) == records[slot].rental}
    result.figures, result.worst_figure = len(errors), max(errors)
    result.decided, result.as_rented = len(rows), len(as_rented)
    result.utility = sum(records[slot].utility for slot in rows) / backtest.total_utility
    own = backtest.utility[list(as_rented.values())].sum()
    result.utility_as_rented = sum(records[slot].utility for slot in as_rented) / own
