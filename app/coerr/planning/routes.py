"""The planner's steps under routing."""

from dataclasses import replace

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import MILLION
from coerr.model.network import CLOUD, Network
from coerr.model.offers import taken
from coerr.model.utility import utility
from coerr.planning.curves import Openings
from coerr.planning.floor import naming_broken_maxima
from coerr.planning.problem import Problem
from coerr.solver.bound import shadow_price
from coerr.solver.effort import Effort
from coerr.solver.routed.moves import NOBODY, moves_from
from coerr.solver.routed.problem import RoutedProblem, net_values
from coerr.solver.routed.search import choose_sites

_DEADBAND = 0.25  # of the price of a site's smallest offer: what opening or closing it must gain
_SECONDS_TO_CHANGE = 100 * 3600  # unseen, after which all of a pool's demand might belong to any one of its sites


def with_last_routes(problem: Problem) -> Problem:
    """Value each site on the users that it had in the last slot. Pacing and start costs are worked out on that."""
    if problem.fleet.network is None:
        return problem
    allowed = problem.exploration.allowed
    can_run = np.asarray(allowed[:, 1:].any(axis=1))
    running = (problem.slot.running > 0) & can_run
    return _with_running(problem, running | ~allowed[:, 0] if running.any() else can_run)


def openings(problem: Problem) -> Openings | None:
    """What it gains to have each site open, which takes about its smallest offer more than serving its users nearby.

    Without these, pacing would see only the last slot's sites. With few of them open, money would look free and all
    would open; with all open it would look short, and most would close again.
    """
    network, offers, running = problem.fleet.network, problem.slot.offers, problem.running
    if network is None or running is None:
        return None
    knapsack = replace(problem, value=np.zeros(offers.vms.shape)).knapsack
    extra = net_values(knapsack)
    moves = moves_from(RoutedProblem(network, offers, problem.load, knapsack), running, extra, Effort(0))
    closes = moves.opens == NOBODY
    site, gain = np.where(closes, moves.closes, moves.opens), np.where(closes, -moves.gain, moves.gain)
    price = taken(offers.price, offers.smallest())[site].astype(np.float64)
    counts = (closes | (moves.closes == NOBODY)) & (price > 0)
    gains = counts & (gain > 0)
    return Openings(gain[gains] / price[gains] * MILLION, price[gains], float(price[counts & closes].sum()))


def with_best_routes(problem: Problem, last_seen: IntArray | None = None) -> Problem:
    """Choose the sites that run. `last_seen` is the last slot for which each site sent a figure of its own."""
    network, offers = problem.fleet.network, problem.slot.offers
    if network is None:
        return problem
    going_rate = max(shadow_price(problem.knapsack), problem.limits.pace)
    steady, probes = _deadband(problem, going_rate), _probe_values(problem, network, last_seen)
    problem = problem.charging((steady - probes)[:, None] * (offers.vms > 0))
    besides_utility = problem.charged(replace(problem, value=np.zeros(offers.vms.shape)).knapsack)
    routed = RoutedProblem(network, offers, problem.load, besides_utility)
    with naming_broken_maxima(problem.fleet):
        routing = choose_sites(routed, problem.slot.running > 0, problem.solver.time_limit_seconds)
    probed = _only_probed(routed, routing.running, probes, going_rate - problem.limits.pace)
    return replace(_with_running(problem, routing.running), routing=routing, probed=probed)


def _with_running(problem: Problem, running: BoolArray) -> Problem:
    if problem.running is not None and (problem.running == running).all():
        return problem
    problem = replace(problem, running=running)
    return replace(problem, value=utility(problem.slot.offers, problem.pooled(problem.load)))


def _deadband(problem: Problem, going_rate: float) -> FloatArray:
    """What each site is charged for running, so that noise in the forecast does not open and close it.

    Plain `coerr` keeps the paper's objective, which has no such charge.
    """
    offers, before = problem.slot.offers, problem.slot.running > 0
    if not before.any() or problem.policy.interval(problem.forecast) is None:
        return np.zeros(len(before))
    return np.asarray(
        np.where(before, -1, 1) * _DEADBAND * going_rate * taken(offers.price, offers.smallest()) / MILLION
    )


def _probe_values(problem: Problem, network: Network, last_seen: IntArray | None) -> FloatArray:
    """What it is worth to open a closed site, whose users' demand is known only as a share of a neighbour's.

    The longer it goes unseen, the more of that pool might be its own by now, and each such task takes a detour.
    """
    slot, sites = problem.slot, np.arange(len(problem.count))
    if last_seen is None or problem.running is None:
        return np.zeros(len(sites))
    unseen = np.clip((slot.start - problem.fleet.grid.seconds - last_seen) / _SECONDS_TO_CHANGE, 0, 1)
    routes = network.routes(problem.running)
    visits = (routes != CLOUD) & ~problem.running
    pool = problem.pooled(problem.load).mean_and_spread(len(sites))[0][routes]
    return np.asarray(unseen * pool * np.where(visits, network.detour[sites, routes], 0))


def _only_probed(routed: RoutedProblem, running: BoolArray, probes: FloatArray, money: float) -> BoolArray:
    """The running sites that would close again without the worth of their probe."""
    probed = np.zeros(len(running), dtype=bool)
    if (running & (probes > 0)).any():
        moves = moves_from(routed, running, net_values(routed.knapsack, money / MILLION), Effort(0))
        probed[moves.closes[(moves.opens == NOBODY) & (moves.gain + probes[moves.closes] > 0)]] = True
    return probed & (probes > 0)
