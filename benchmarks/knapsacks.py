"""Seeded families of knapsacks, for the solver's benchmark and tests."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.rules import HARD, Rows
from coerr.solver.knapsack import Knapsack

THREE_OFFERS = np.array([0, 2, 4, 6])
SEVEN_OFFERS = np.array([0, 1, 2, 3, 4, 6, 8, 12])
TASKS_PER_VM = 150
CENT = MILLION // 100


def one_price(sites: int, seed: int) -> Knapsack:
    """The paper's three offers at one price per VM. Saturated sites tie exactly, and their rows are not concave."""
    random = np.random.default_rng(seed)
    price = np.tile(THREE_OFFERS * MILLION, (sites, 1))
    return _knapsack(random, price, _utility(_demand(random, sites), THREE_OFFERS))


def own_prices(sites: int, seed: int) -> Knapsack:
    """Seven offers, and each site has its own price per VM, in cents, and its own uplink."""
    return _own_prices(np.random.default_rng(seed), sites, CENT)


def millionths(sites: int, seed: int) -> Knapsack:
    """As `own_prices`, with prices that share no divisor."""
    return _own_prices(np.random.default_rng(seed), sites, 1)


def identical(sites: int, seed: int) -> Knapsack:
    """A cold start: every site has the same demand, and the same seven offers, each priced in millionths."""
    random = np.random.default_rng(seed)
    price = np.rint(SEVEN_OFFERS * MILLION * random.uniform(0.9, 1.1, len(SEVEN_OFFERS))).astype(np.int64)
    value = _utility(random.uniform(300, 1500, 1), SEVEN_OFFERS)
    return _knapsack(random, np.tile(price, (sites, 1)), np.tile(value, (sites, 1)))


def proportional(sites: int, seed: int) -> Knapsack:
    """Every offer is equally good value for money, with prices in millionths: a subset-sum problem."""
    random = np.random.default_rng(seed)
    price = _vm_prices(random, sites, 1) * THREE_OFFERS
    return _knapsack(random, price, price * (405.3 / MILLION))


FAMILIES: dict[str, Callable[[int, int], Knapsack]] = {
    "one price": one_price,
    "own prices, 7 offers": own_prices,
    "prices in millionths": millionths,
    "identical sites": identical,
    "values proportional to prices": proportional,
}


def _own_prices(random: np.random.Generator, sites: int, tick: int) -> Knapsack:
    value = _utility(_demand(random, sites), SEVEN_OFFERS, uplink=random.uniform(4, 8, (sites, 1)))
    return _knapsack(random, _vm_prices(random, sites, tick) * SEVEN_OFFERS, value)


def _vm_prices(random: np.random.Generator, sites: int, tick: int) -> IntArray:
    return random.integers(MILLION // 2 // tick, 2 * MILLION // tick, (sites, 1)) * tick


def _demand(random: np.random.Generator, sites: int) -> FloatArray:
    return random.lognormal(np.log(300), 0.8, sites)


def _utility(demand: FloatArray, vms: IntArray, uplink: FloatArray | float = 5.0) -> FloatArray:
    """Seconds saved with the paper's figures: 4.55 s in the cloud, against 8 Mbit up and 0.5 s on one VM."""
    saving = 4.55 - 8 / uplink - 0.5 / np.maximum(vms, 1)
    return np.minimum(demand[:, None], TASKS_PER_VM * vms) * saving


def _knapsack(random: np.random.Generator, price: IntArray, value: FloatArray) -> Knapsack:
    """The budget is 0.5 to 2 a site, and seldom a round sum."""
    budget = int(random.uniform(0.5, 2) * len(price) * MILLION)
    return Knapsack(price, value, np.ones(price.shape, dtype=np.bool_), budget)


def with_three_rules(sites: int, seed: int, offers: IntArray = SEVEN_OFFERS) -> Knapsack:
    """Own prices, at most 8 VMs per 4 sites, at least 8 sites of every 20, and a third of the sites held to a fifth
    of the budget."""
    random, site = np.random.default_rng(seed), np.arange(sites)
    value = _utility(_demand(random, sites), offers, uplink=random.uniform(4, 8, (sites, 1)))
    price, vms = _vm_prices(random, sites, CENT) * offers, np.tile(offers, (sites, 1))
    budget = int(random.uniform(1.2, 2) * sites * MILLION)
    rooms, regions = np.ones(-(-sites // 4), dtype=np.int64), np.ones(-(-sites // 20), dtype=np.int64)
    rules = [
        Rows(site // 4, site, vms, 8 * rooms, HARD * rooms),
        Rows(site // 20, site, -np.minimum(vms, 1), -8 * regions, 0 * regions),
        replace(Rows.cap(price[::3], budget // 5), site=site[::3]),
    ]
    return Knapsack(price, value, np.ones(price.shape, dtype=np.bool_), budget, Rows.joined(rules))
