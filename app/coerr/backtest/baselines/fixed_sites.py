"""The strongest rival of a routed fleet: a fixed set of sites, chosen afterwards, with an autoscaler at each."""

from collections.abc import Callable
from functools import partial

import numpy as np

from coerr.backtest.baselines.autoscaler import Sizes, autoscaled
from coerr.backtest.baselines.play import NotApplicable, steady_budget
from coerr.backtest.routing import at_hosts, routed_load
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario
from coerr.model.arrays import BoolArray
from coerr.model.money import MILLION
from coerr.model.network import Network
from coerr.model.offers import taken
from coerr.model.utility import utility

_MOST_SITES = 200
_SAMPLED_STEPS = 200
_NEIGHBOURS = 4  # a site may be swapped for one of its nearest
_BISECTIONS = 10


def best_sites(scenario: Scenario, tick: Tick = silently) -> Run:
    """The sites that earn most while their autoscalers spend, over the whole trace, about the fleet's money."""
    network = scenario.fleet.network
    if network is None:
        raise NotApplicable("", "best-sites needs a fleet with `routing: nearest`")
    if len(scenario.fleet.sites) > _MOST_SITES:
        raise NotApplicable("", f"best-sites can choose among {_MOST_SITES} sites at most")
    return autoscaled(scenario, _Search(scenario, network).best(steady_budget(scenario) / MILLION), tick)


class _Search:
    """A local search that opens, closes and swaps sites. Sets are judged on a sample of the trace."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._scenario, self._network, offers = scenario, network, scenario.offers
        self._sizes, self._known = Sizes(offers), dict[bytes, tuple[float, float]]()
        steps = scenario.demand[:, None] if scenario.steps is None else scenario.steps * scenario.steps.shape[1]
        steps = steps.reshape(-1, len(offers.vms))  # each as if it lasted for a slot
        rows = np.sort(np.random.default_rng(0).permutation(len(steps))[:_SAMPLED_STEPS])
        self._is_up = ~np.isnan(steps[rows])
        self._now, self._before = np.nan_to_num(steps[rows]), np.nan_to_num(steps[np.maximum(rows - 1, 0)])
        tasks_per_vm = taken(offers.capacity / np.maximum(offers.vms, 1), offers.smallest())
        self._target_load = scenario.hpa_target * np.where(tasks_per_vm > 0, tasks_per_vm, 1)

        free = np.flatnonzero(offers.available & ~offers.pinned)
        nearest = network.rtt_ms[np.ix_(free, free)].argsort(axis=1)[:, : _NEIGHBOURS + 1]
        self._moves = [sorted({site, other}) for site, row in zip(free, free[nearest], strict=True) for other in row]

    def best(self, money: float) -> BoolArray:
        """Find the price of money at which the best set just fits, and then use what money is left."""
        offers = self._scenario.offers
        tried = [offers.pinned, self._climb(offers.available, partial(self._net, 0))]
        value, cost = self._judge(tried[-1])
        low, high = 0.0, 4 * abs(value) / (cost or 1)
        for _ in range(_BISECTIONS if cost > money else 0):
            price = (low + high) / 2
            tried.append(self._climb(tried[-1], partial(self._net, price)))
            low, high = (price, high) if self._judge(tried[-1])[1] > money else (low, price)

        def within_money(running: BoolArray) -> tuple[float, ...]:
            value, cost = self._judge(running)
            return min(money - cost, 0), value, -cost

        return max(
            (self._climb(start, within_money) for start in (max(tried, key=within_money), tried[-1])), key=within_money
        )

    def _net(self, price: float, running: BoolArray) -> tuple[float, ...]:
        value, cost = self._judge(running)
        return (value - price * cost,)

    def _climb(self, running: BoolArray, score: Callable[[BoolArray], tuple[float, ...]]) -> BoolArray:
        best, improved = score(running), True
        while improved:
            improved = False
            for move in self._moves:
                if len(move) == 1 or running[move[0]] != running[move[1]]:
                    other = running.copy()
                    other[move] ^= True
                    if (value := score(other)) > best:
                        best, running, improved = value, other, True
        return running

    def _judge(self, running: BoolArray) -> tuple[float, float]:
        """The net utility and the cost of an average slot, with autoscalers that have no tolerance or window."""
        if (key := running.tobytes()) not in self._known:
            scenario, routes = self._scenario, self._network.routes(running)
            choices = self._sizes.at_least(at_hosts(routes, self._before) / self._target_load) * (running & self._is_up)
            rental = scenario.offers.rental(choices.ravel(), np.tile(np.arange(len(running)), len(choices)))
            cost = rental.cost / MILLION / len(choices)
            earned = float(utility(rental, routed_load(self._network, routes, self._now)).sum()) / len(choices)
            self._known[key] = earned - scenario.fleet.spec.min_return * cost, cost
        return self._known[key]
