"""An upper bound on every routed rental, from a problem that is easier in four ways.

Demand is its mean, overload costs nothing, there are no rules, and a task may go to any site in reach. Each site's
tasks and the budget then get a price, which lets every site choose alone. Any prices give a true bound, and a few
subgradient steps make it tighter.
"""

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.network import CLOUD
from coerr.model.offers import taken
from coerr.solver.knapsack import Solution
from coerr.solver.routed.problem import RoutedProblem, net_values

_STEPS = 12


def upper_bound(problem: RoutedProblem, found: Solution) -> float:
    """`found` gives the first prices, and the value that the steps aim for."""
    network, offers, knapsack, (mean, _) = problem.network, problem.offers, problem.knapsack, problem.demand
    saving = np.where(problem.can_run, network.saving[:, None] - network.detour, -np.inf)
    np.fill_diagonal(saving, np.where(knapsack.allowed, offers.saving, -np.inf)[:, 1:].max(axis=1))
    money = found.shadow_price / MILLION
    extra = net_values(knapsack, money)

    sites, routes = np.arange(len(mean)), network.routes(found.choice > 0)
    cost_of_a_task = _cost_of_a_task(problem, extra, found.choice)
    task_price = np.where(routes != CLOUD, np.maximum(saving[sites, routes] - cost_of_a_task[routes], 0), 0)
    best, length = np.inf, 1.0
    for _ in range(_STEPS):
        value, sent = _best_alone(saving, task_price, mean, offers.capacity, extra)
        bound = value + float(task_price @ mean) + money * knapsack.budget
        best, length = min(best, bound), length if bound < best else length / 2
        excess = np.where((task_price > 0) | (sent > 1), sent - 1, 0) * (mean > 0)
        if bound <= found.value or not excess.any():
            break
        task_price = np.maximum(task_price + length * (bound - found.value) / float(excess**2 @ mean) * excess, 0)
    return best


def _cost_of_a_task(problem: RoutedProblem, extra: FloatArray, choice: IntArray) -> FloatArray:
    capacity = taken(problem.offers.capacity, choice)
    return np.asarray(np.maximum(-taken(extra, choice), 0) / np.where(capacity > 0, capacity, np.inf))


def _best_alone(
    saving: FloatArray, task_price: FloatArray, mean: FloatArray, capacity: FloatArray, extra: FloatArray
) -> tuple[float, FloatArray]:
    """Each site fills its best option with the tasks that gain most. Also gives how often each site's are taken."""
    host, user = np.nonzero((saving > task_price[:, None]).T & (mean > 0))
    gain = saving[user, host] - task_price[user]
    order = np.lexsort((-gain, host))
    host, user, gain = host[order], user[order], gain[order]
    tasks, earned = (np.append(0, each.cumsum()) for each in (mean[user], mean[user] * gain))
    ends = host.searchsorted(np.arange(len(mean) + 1))
    first, last = ends[:-1, None], ends[1:, None]
    reach = np.minimum(tasks[first] + capacity, tasks[last])
    value = np.interp(reach, tasks, earned) - earned[first] + extra
    choice = value.argmax(axis=1)
    share = np.clip((taken(reach, choice)[host] - tasks[:-1]) / mean[user], 0, 1)
    return float(taken(value, choice).sum()), np.bincount(user, share, len(mean)).astype(np.float64)
