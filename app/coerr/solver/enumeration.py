"""Settle a core whose plans are so few that listing them is quicker than calling CP-SAT."""

import math
from time import monotonic

from coerr.solver.core import Core, Plan

# The effort is a count and not a time, so that the rental does not depend on the machine's load.
_PLANS_ALWAYS_ALLOWED = 6_000  # about what one call of CP-SAT costs
_PLANS_PER_OPTION = 2  # about what the bound has cost already

_Move = tuple[float, int, float, int]  # loss, price, gain, option
_Partial = tuple[int, float, tuple[int, ...]]  # price, minus the gain, options: sorts cheapest, then best, first


def enumerate_plans(core: Core, best: Plan, deadline: float) -> tuple[Plan, bool]:
    """Add sites in order of loss, keeping each partial plan that no cheaper one matches and the bound allows.

    Returns the best plan met, and whether it is proved best.
    """
    rate, slack, tie = core.rate, core.slack, core.tie
    moves_by_site: dict[int, list[_Move]] = {}
    moves = zip(core.loss.tolist(), core.price.tolist(), core.gain.tolist(), core.option.tolist(), strict=True)
    for site, move in zip(core.site.tolist(), moves, strict=True):
        moves_by_site.setdefault(site, []).append(move)

    partials: list[_Partial] = [(0, 0.0, ())]
    allowed_loss = core.loss_to_improve(best)
    listed, most_plans = 0, max(_PLANS_ALWAYS_ALLOWED, _PLANS_PER_OPTION * len(core.menu.site))
    for site_moves, (up_rate, down_rate) in zip(moves_by_site.values(), _rates_to_come(moves_by_site), strict=True):
        # A partial plan is kept only if a further move, which loses at least this site's least, can still pay.
        spare_loss = allowed_loss - site_moves[0][0]
        needed_gain = best.gain - tie
        partials = [
            (price, minus_gain, options)
            for price, minus_gain, options in partials
            if rate * price + minus_gain <= spare_loss + tie
            and (up_rate if price <= slack else down_rate) * (slack - price) - minus_gain >= needed_gain
        ]
        if not partials or spare_loss < 0:
            break
        extended = [
            (price + move_price, minus_gain - gain, (*options, option))
            for loss, move_price, gain, option in site_moves
            if loss <= allowed_loss
            for price, minus_gain, options in partials
        ]
        listed += len(extended)
        if listed > most_plans or (listed > _PLANS_ALWAYS_ALLOWED and monotonic() > deadline):
            return best, False

        partials, dearest_fit = _undominated(partials + extended, slack, tie)
        if dearest_fit and -dearest_fit[1] >= best.gain - tie:
            best = core.better(best, Plan(dearest_fit[2], dearest_fit[0], -dearest_fit[1]))
            allowed_loss = core.loss_to_improve(best)
    return best, True


def _rates_to_come(moves_by_site: dict[int, list[_Move]]) -> list[tuple[float, float]]:
    """From each site on: the most that a step up gains for its price, and the least that a step down gives up."""
    up_rate, down_rate = 0.0, math.inf
    rates = []
    for moves in reversed(moves_by_site.values()):
        for _, price, gain, _ in moves:
            if price > 0:
                up_rate = max(up_rate, gain / price)
            else:
                down_rate = min(down_rate, gain / price)
        rates.append((up_rate, down_rate))
    return rates[::-1]


def _undominated(partials: list[_Partial], slack: int, tie: float) -> tuple[list[_Partial], _Partial | None]:
    """Those that gain more than every cheaper one, and the last of them that fits the slack."""
    partials.sort()
    kept, dearest_fit, to_beat = [], None, math.inf
    for partial in partials:
        if partial[1] < to_beat:
            kept.append(partial)
            to_beat = partial[1] - tie
            if partial[0] <= slack:
                dearest_fit = partial
    return kept, dearest_fit
