"""Small routed fleets, and their best rentals by plain exhaustive search."""

import itertools
from dataclasses import dataclass

import numpy as np

from tests.support.fleets import make_fleet

TASKS_PER_VM = 100


@dataclass
class World:
    rtt: np.ndarray
    saving: np.ndarray
    price: np.ndarray
    demand: np.ndarray
    sizes: list
    budget: int
    overload_ms: float = 0
    min_return: float = 0
    rules: tuple = ()

    @classmethod
    def random(cls, seed, sites, sizes=(1, 3), ruled=False):
        dice = np.random.default_rng(seed)
        places = dice.uniform(0, 60, (sites, 2))
        rtt = np.abs(places[:, None] - places).sum(axis=2).round()
        rules = [
            {"name": "few", "max_sites": int(dice.integers(2, sites))},
            {"name": "even", "where": {"side": "even"}, "min_sites": 1},
            {"name": "odd", "where": {"side": "odd"}, "max_vms": int(dice.integers(1, sites))},
        ]
        return cls(
            rtt,
            dice.integers(20, 90, sites).astype(float),
            dice.integers(1, 4, sites),
            (dice.lognormal(4, 1, sites) * (dice.random(sites) > 0.1)).round(),
            list(sizes),
            int(dice.integers(3, 3 * sites)),
            float(dice.choice([0, 50, 1000])),
            float(dice.choice([0, 0.5, 1.5])),
            tuple(rule for rule in rules if ruled and dice.random() < 0.7),
        )

    def fleet(self, **more):
        names = [f"s{site}" for site in range(len(self.demand))]
        sites = [
            {"id": name, "price_per_vm": int(price), "saving_ms": saving, "labels": {"side": ["even", "odd"][at % 2]}}
            for at, (name, price, saving) in enumerate(zip(names, self.price, self.saving.tolist(), strict=True))
        ]
        spec = {
            "budget": self.budget,
            "overload_ms": self.overload_ms,
            "min_return": self.min_return,
            "rules": list(self.rules) or None,
            "rtt_ms": {name: dict(zip(names, self.rtt[at].tolist(), strict=True)) for at, name in enumerate(names)},
            "site_defaults": {"vm_options": self.sizes, "tasks_per_vm": TASKS_PER_VM},
        }
        return make_fleet(sites, routing="nearest", **{**spec, **more})

    def nets(self, running, rentals):
        """Utility less `min_return`, for rentals that all run these sites. A rental that is not allowed gets -inf."""
        load, saved = np.zeros(len(running)), np.zeros(len(running))
        for site, tasks in enumerate(self.demand):
            trips = [(self.rtt[site, host], host) for host in np.flatnonzero(running)]
            trip, host = (0, site) if running[site] else min(trips, default=(np.inf, 0))
            if trip < self.saving[site]:
                load[host] += tasks
                saved[host] += tasks * (self.saving[site] - trip)
        served, cost = np.minimum(load, rentals * TASKS_PER_VM), rentals @ self.price
        utility = (served * saved / np.maximum(load, 1) - (load - served) * self.overload_ms).sum(axis=1) / 1000
        allowed = cost <= self.budget
        for rule in self.rules:
            allowed &= {
                "few": running.sum() <= rule.get("max_sites", 0),
                "even": running[::2].any(),
                "odd": rentals[:, 1::2].sum(axis=1) <= rule.get("max_vms", 0),
            }[rule["name"]]
        return np.where(allowed, utility - self.min_return * cost, -np.inf)

    def net(self, vms):
        return self.nets(vms > 0, vms[None])[0]

    def best_net(self):
        best = -np.inf
        for running in itertools.product([False, True], repeat=len(self.demand)):
            rentals = itertools.product(*(self.sizes if each else [0] for each in running))
            best = max(best, self.nets(np.array(running), np.array(list(rentals))).max())
        return best
