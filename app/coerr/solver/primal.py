"""Good plans, found quickly. The better the plan, the more moves the bound rules out."""

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.solver.core import Core, Plan

_SHORTLIST_SIZES = (16, 24, 28, 32, 36)  # the last lists 2^18 subsets a half, and can hit one price in 10^10
_MOVES_SCANNED = 400
_LARGEST_SUM = 2**62


def fill(core: Core) -> Plan:
    """Spend the slack on the steps up of best value for money, one a site."""
    moves = ((core.price > 0) & (core.price <= core.slack)).nonzero()[0]
    moves = moves[(-core.gain[moves] / core.price[moves]).argsort(kind="stable")]
    moves = moves[np.sort(np.unique(core.site[moves], return_index=True)[1])]
    over_budget = (core.price[moves].cumsum() > core.slack).nonzero()[0]
    return core.plan(moves[: over_budget[0]] if len(over_budget) else moves)


def exchange(core: Core, best: Plan, good_enough: float) -> Plan:
    """Try every subset of a shortlist of moves, until a plan gains `good_enough`.

    The shortlist grows only while the bound cannot tell its moves apart, as when values are proportional to prices.
    The task is then to spend the slack to the last unit, which takes many subsets and at which CP-SAT is poor.
    """
    shortlist = _shortlist(core)
    for size in _SHORTLIST_SIZES:
        moves = shortlist[:size]
        if size > _SHORTLIST_SIZES[0] and core.loss[moves].sum() > core.loss_to_beat(best):
            break
        best = core.better(best, _best_subset(core, moves))
        if best.gain >= good_enough or size >= len(shortlist):
            break
    return best


def _shortlist(core: Core) -> IntArray:
    """Moves of least loss at distinct prices, mixed so that a typical subset costs about the slack.

    A site's second move adds fewer subsets than a new site's first, so it comes only once the sites run out.
    """
    moves: dict[int, int] = {}  # by price
    sites: set[int] = set()
    for reuse_sites in (False, True):
        ups, downs = (side.nonzero()[0][:_MOVES_SCANNED][::-1].tolist() for side in (core.price > 0, core.price < 0))
        while (ups or downs) and len(moves) < _SHORTLIST_SIZES[-1]:
            move = (ups if ups and (sum(moves) <= 2 * core.slack or not downs) else downs).pop()
            site, price = int(core.site[move]), int(core.price[move])
            is_new = price not in moves and (reuse_sites or site not in sites)
            if is_new and sum(map(abs, moves), abs(price)) < _LARGEST_SUM:
                moves[price] = move
                sites.add(site)
    return np.array(list(moves.values()), dtype=np.int64)


def _best_subset(core: Core, moves: IntArray) -> Plan:
    """Meet in the middle: pair each subset of one half with the best subset of the other that still fits."""
    by_site: dict[int, list[int]] = {}
    for site, move in zip(core.site[moves].tolist(), moves.tolist(), strict=True):
        by_site.setdefault(site, []).append(move)
    sites = sorted(by_site.values(), key=len)
    left, right = sites[::2], sites[1::2]
    left_subset, left_price, left_gain = _subsets(core, left)
    right_subset, right_price, right_gain = _subsets(core, right)

    fitting = right_price.searchsorted(core.slack - left_price, side="right")
    best_right = np.concatenate(([-np.inf], np.maximum.accumulate(right_gain)))
    winner = int((left_gain + best_right[fitting]).argmax())
    partner = int(right_gain[: fitting[winner]].argmax())
    members = _members(left, int(left_subset[winner])) + _members(right, int(right_subset[partner]))
    return core.plan(np.array(members, dtype=np.int64))


def _subsets(core: Core, sites: list[list[int]]) -> tuple[IntArray, IntArray, FloatArray]:
    """Every way to take at most one move a site, cheapest first: its number, price and gain."""
    price, gain = np.zeros(1, dtype=np.int64), np.zeros(1)
    for moves in sites:
        price = np.concatenate([price, *(price + core.price[move] for move in moves)])
        gain = np.concatenate([gain, *(gain + core.gain[move] for move in moves)])
    subset = price.argsort(kind="stable")
    return subset, price[subset], gain[subset]


def _members(sites: list[list[int]], subset: int) -> list[int]:
    """A subset's number has one digit for each site, which is 0 where the site stays."""
    members = []
    for moves in sites:
        subset, digit = divmod(subset, len(moves) + 1)
        if digit:
            members.append(moves[digit - 1])
    return members
