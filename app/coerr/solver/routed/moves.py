"""Local search over the running sites, with money and rules turned into charges so that each site is sized alone."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.offers import taken
from coerr.solver.effort import Effort
from coerr.solver.routed.problem import RoutedProblem, summed

NOBODY = -1
_NOISE = 1e-9  # of the largest value
_WORK_PER_VALUE = 1e-8
_PARTNERS = 16  # the best moves that are tried beside one that a limit blocks


@dataclass(frozen=True)
class Moves:
    """Ways to close a site, open one, or do both, with the best first."""

    closes: IntArray
    opens: IntArray
    gain: FloatArray
    touched: list[set[int]]  # the sites whose load or users a move changes; gains add up only if these are apart
    choice: IntArray  # each site's best option before any move
    value: float  # of that choice

    def applied(self, running: BoolArray, chosen: list[int]) -> BoolArray:
        after = np.append(running, False)  # the last place takes NOBODY
        after[self.closes[chosen]], after[self.opens[chosen]] = False, True
        return after[:-1]


def descend(problem: RoutedProblem, running: BoolArray, extra: FloatArray, effort: Effort) -> tuple[BoolArray, Moves]:
    """Make moves while they gain. `extra` is each option's worth besides its utility."""
    extra = np.where(problem.knapsack.allowed, extra, -np.inf)
    moves = moves_from(problem, running, extra, effort)
    while not effort.is_spent and (chosen := _compatible(problem, running, moves)):
        # Two moves may still meet at a third site's users. The best one alone always gains.
        for attempt in (chosen, chosen[:1]):
            tried = moves.applied(running, [move for group in attempt for move in group])
            if (after := moves_from(problem, tried, extra, effort)).value > moves.value:
                break
        else:
            break
        running, moves = tried, after
    return running, moves


def moves_from(problem: RoutedProblem, running: BoolArray, extra: FloatArray, effort: Effort) -> Moves:
    detour, sites = problem.network.detour, np.arange(len(running))
    (host, next_host), (near, next_near) = _two_nearest(detour, running)
    served = np.flatnonzero(host != NOBODY)
    pools = summed(host[served], problem.parts(served, host[served]), len(sites))
    values = _values(problem, sites, pools, running, extra)
    choice = values.argmax(axis=1)
    value = taken(values, choice)

    # Every site may open or close. A closed one may also replace either of the two that are nearest to it.
    closed, can_close = np.flatnonzero(problem.can_run & ~running), np.append(running & ~problem.must_run, False)
    replaced, replacing = np.concatenate([host[closed], next_host[closed]]), np.tile(closed, 2)
    swaps, closing = can_close[replaced], np.flatnonzero(can_close)
    closes = np.concatenate([closing, np.full(len(closed), NOBODY), replaced[swaps]])
    opens = np.concatenate([np.full(len(closing), NOBODY), closed, replacing[swaps]])

    # The users of a site that closes go to their next nearest, unless the one that opens is nearer.
    index, won = np.nonzero((detour[:, closed] < near[:, None]).T)
    winning, winner = _matches(opens, closed[index])
    leaving, left = _matches(closes, host[served])
    once = (host[won[winner]] != closes[winning]) | (closes[winning] == NOBODY)
    move, user = np.concatenate([winning[once], leaving]), np.concatenate([won[winner][once], served[left]])
    to_new = (opens[move] != NOBODY) & (detour[user, opens[move]] < next_near[user])
    target = np.where(to_new, opens[move], next_host[user])

    source, arrives = host[user] != NOBODY, target != NOBODY
    keys = np.concatenate([(move * len(sites) + host[user])[source], (move * len(sites) + target)[arrives]])
    parts = -problem.parts(user[source], host[user][source]), problem.parts(user[arrives], target[arrives])
    keys, entry = np.unique(keys, return_inverse=True)
    of_move, site = np.divmod(keys, len(sites))
    after = pools[:, site] + summed(entry, np.concatenate(parts, axis=1), len(keys))
    gains = _values(problem, site, after, site != closes[of_move], extra).max(axis=1) - value[site]
    gain = np.bincount(of_move, gains, len(closes)) - _NOISE * np.abs(value).max()
    effort.spend(_WORK_PER_VALUE * (len(keys) + len(sites)) * extra.shape[1])

    order, ends = (-gain).argsort(kind="stable"), of_move.searchsorted(np.arange(len(closes) + 1)).tolist()
    listed = site.tolist()
    touched = [set(listed[ends[each] : ends[each + 1]]) for each in order.tolist()]
    return Moves(closes[order], opens[order], gain[order], touched, choice, float(value.sum()))


def _values(
    problem: RoutedProblem, sites: IntArray, pools: FloatArray, running: BoolArray, extra: FloatArray
) -> FloatArray:
    values = extra[sites]
    values[running] += problem.rough_utility(sites[running], pools[:, running])
    values[running, 0], values[~running, 1:] = -np.inf, -np.inf
    return values


def _compatible(problem: RoutedProblem, running: BoolArray, moves: Moves) -> list[list[int]]:
    """Gainful moves that touch no common site, and that leave the budget and each rule within reach.

    A move that a limit blocks may go with a partner, as when one site closes so that a distant one can open.
    """
    use = np.vstack([problem.least_use, np.zeros(len(problem.rows.most))])
    room = np.maximum(problem.rows.most - running @ problem.least_use, 0)
    chosen: list[list[int]] = []
    busy: set[int] = set()
    change = None
    for move in np.flatnonzero(moves.gain > 0).tolist():
        if moves.touched[move] & busy:
            continue
        group, needs = [move], use[moves.opens[move]] - use[moves.closes[move]]
        if (blocked := needs > room).any():
            change = use[moves.opens] - use[moves.closes] if change is None else change
            helps = (change[:, blocked] <= (room - needs)[blocked]).all(axis=1) & (moves.gain > -moves.gain[move])
            taken_sites = busy | moves.touched[move]
            fitting = (each for each in np.flatnonzero(helps)[:_PARTNERS] if (needs + change[each] <= room).all())
            partner = next((int(each) for each in fitting if not moves.touched[each] & taken_sites), None)
            if partner is None:
                continue
            group, needs = [move, partner], needs + change[partner]
        chosen.append(group)
        room, busy = room - needs, busy.union(*(moves.touched[each] for each in group))
    return chosen


def _two_nearest(detour: FloatArray, running: BoolArray) -> tuple[list[IntArray], list[FloatArray]]:
    """For each site's users, the nearest running site and the next, and the detours to them."""
    hosts, users = np.append(np.flatnonzero(running), NOBODY), np.arange(len(running))
    table = detour[:, hosts]
    table[:, -1] = np.inf
    nearest, detours = [], []
    for _ in range(2):
        column = table.argmin(axis=1)
        detours.append(table[users, column])
        nearest.append(np.where(detours[-1] < np.inf, hosts[column], NOBODY))
        table[users, column] = np.inf
    return nearest, detours


def _matches(left: IntArray, right: IntArray) -> tuple[IntArray, IntArray]:
    """Every pair of places at which the two arrays hold the same value."""
    order = right.argsort(kind="stable")
    first, stop = (right[order].searchsorted(left, side) for side in ("left", "right"))
    places = np.repeat(np.arange(len(left)), stop - first)
    return places, order[np.arange(len(places)) - ((stop - first).cumsum() - stop)[places]]
