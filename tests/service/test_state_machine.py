"""Whatever happens in whatever order, what is learned equals a rebuild from the record, and a plain model of it."""

import contextlib
import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from pytest import approx

from coerr.learning.guard import Guard
from coerr.service.reporting.rebuild_cells import Fold
from coerr.store import cells, guard, tables
from tests.support.api import FleetDriver, open_api, open_backend

pytestmark = pytest.mark.long

SITES = ["a", "b", "c"]
LOAD = {"name": "load", "min": 0, "max": 100}
POLICIES = [
    {"horizon": 2},
    {"horizon": 2700, "spike_guard": False},
    {"horizon": 3, "on_horizon": "restart"},
    {"estimator": "rls", "horizon": 4},
    {"estimator": "bayes"},
    {"name": "coerr-plus"},
]
specs = st.fixed_dictionaries(
    {
        "budget": st.sampled_from([0, 4, 7]),
        "sites": st.lists(st.sampled_from(SITES), min_size=1, unique=True),
        "policy": st.sampled_from(POLICIES),
        "context": st.sampled_from([[], [{"name": "time_of_day"}], [{"name": "time_of_day"}, LOAD]]),
        "period_budget": st.sampled_from([None, {"period": "day", "amount": 20}]),
    }
)
readings = st.tuples(st.sampled_from([0, 0.1, 250, 1e15]), st.sampled_from([False, False, False, True]))


class Fleet(RuleBasedStateMachine):
    def __init__(self, url):
        super().__init__()
        self.url, self.running = url, contextlib.ExitStack()
        self.decisions, self.reported = {}, {}
        self.start()

    def start(self):
        self.backend = self.running.enter_context(open_backend(self.url))
        self.http = self.running.enter_context(open_api(self.backend))

    def teardown(self):
        self.running.close()

    @initialize(spec=specs)
    def create(self, spec):
        self.fleet = FleetDriver(self.http, **spec)
        self.decide(0, 0)

    @rule()
    def restart(self):
        self.running.close()
        self.start()
        self.fleet.http = self.http

    @rule(spec=specs)
    def configure(self, spec):
        self.fleet.configure(**spec)

    @rule(slot=st.integers(0, 17), load=st.integers(0, 120))
    def decide(self, slot, load):
        spec = self.fleet.spec
        contexts = {site["id"]: {"load": load} for site in spec["sites"] if LOAD in spec["context"]}
        request, decision = self.decisions.get(slot, (contexts, None))
        reply = self.fleet.post_decide(slot, contexts=contexts)
        if request != contexts:
            assert (reply.status_code, reply.json()["decision"]) == (409, decision)
        elif decision:
            assert reply.json() == decision
        else:
            assert reply.json()["cost"] == sum(reply.json()["rental"].values()) <= spec["budget"]
            self.decisions[slot] = contexts, reply.json()

    @rule(data=st.data(), correct=st.booleans())
    def observe(self, data, correct):
        slot = data.draw(st.sampled_from(sorted(self.decisions)))
        sites = st.sampled_from(sorted(self.decisions[slot][1]["rental"]))
        self.report(slot, data.draw(st.dictionaries(sites, readings, min_size=1)), correct)

    @precondition(lambda self: self.reported)
    @rule(data=st.data(), other=st.none() | readings)
    def repeat_or_correct(self, data, other):
        slot, site = data.draw(st.sampled_from(sorted(self.reported)))
        self.report(slot, {site: other or self.reported[slot, site]}, correct=other is not None)

    def report(self, slot, given, correct):
        demand = {site: value for site, (value, _) in given.items()}
        saturated = [site for site, (_, full) in given.items() if full]
        reply = self.fleet.post_observe(slot, demand, saturated=saturated, correct=correct)
        same = [site for site in given if self.reported.get((slot, site)) == given[site]]
        if not correct and any((slot, site) in self.reported for site in given.keys() - set(same)):
            assert reply.status_code == 409
        else:
            assert (reply.json()["accepted"], reply.json()["duplicates"]) == (len(given) - len(same), len(same))
            self.reported.update({(slot, site): reading for site, reading in given.items()})

    @invariant()
    def learned_state_equals_a_rebuild(self):
        with self.backend.database.read() as connection:
            row, version = self.backend.find(connection, self.fleet.name)
            fold = Fold(row, version, row.basis_round)
            fold.advance(lambda: contextlib.nullcontext(connection), row.reports)
            site, cell = fold.learner.table.visited()
            assert len(cells.visited(connection, row.id, tables.cells)[0]) == len(site)
            stored = cells.read(connection, row.id, site, cell, fold.learner.policy.width)
            remembered, keys = Guard(version.fleet), np.arange(len(SITES))
            guard.recall(connection, row.id, remembered, None)
            doubts = connection.execute(tables.doubts.select().where(tables.doubts.c.fleet_id == row.id)).all()
        fold.guard.reserve(len(keys))
        np.testing.assert_allclose(remembered.memory[keys], fold.guard.memory[keys], rtol=1e-9)
        assert {(each.slot, each.site, each.learned) for each in doubts} == {
            (each.slot, each.site, each.learned) for each in fold.guard.doubts
        }
        for part, rebuilt in vars(fold.learner.table.get(site, cell)).items():
            np.testing.assert_allclose(getattr(stored, part), rebuilt, rtol=1e-9)

    @invariant()
    def totals_and_means_match_the_model(self):
        summary, spec = self.fleet.summary(), self.fleet.spec
        assert (summary["decisions"], summary["observations"]) == (len(self.decisions), len(self.reported))
        assert summary["spend"] == sum(decision["cost"] for _, decision in self.decisions.values())
        ran = [(self.decisions[slot][1]["rental"][site], value) for (slot, site), (value, _) in self.reported.items()]
        assert summary["utility"] == approx(
            sum(min(value, 150 * vms) * (2.95 - 0.5 / vms) for vms, value in ran if vms)
        )

        if "on_horizon" not in spec["policy"]:
            assert sum(count for _, _, count, _ in self.fleet.estimates()) == len(self.reported)
        if "spike_guard" in spec["policy"]:
            by_site, learned = defaultdict(list), defaultdict(float)
            for (_, site), reading in self.reported.items():
                by_site[site].append(reading)
            for site, _, count, mean in self.fleet.estimates():
                learned[site] += count * mean
            for site, given in by_site.items():
                if not any(full for _, full in given):
                    assert learned[site] == approx(math.fsum(value for value, _ in given))


def test_learned_state_always_equals_a_rebuild_from_the_record(new_database):
    url = new_database()
    quick = settings(
        max_examples=20,
        stateful_step_count=25,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Fleet(url), settings=quick)
