"""Settle a core that takes less work to list than CP-SAT takes to start."""

from coerr.solver.core import Core, Plan

MOST_PLANS = 6_000  # a count and not a time, so that the rental does not depend on the machine's load

_Partial = tuple[int, float, tuple[int, ...]]  # price, minus the gain, options: sorts cheapest, then best, first


def enumerate_plans(core: Core, best: Plan) -> tuple[Plan, bool]:
    """Add sites in order of loss, keeping each partial plan that no cheaper one matches and the bound allows.

    Returns the best plan met, and whether it is proved best.
    """
    rate, slack, tie = core.rate, core.slack, core.tie
    moves_by_site: dict[int, list[tuple[float, int, float, int]]] = {}
    moves = zip(core.loss.tolist(), core.price.tolist(), core.gain.tolist(), core.option.tolist(), strict=True)
    for site, move in zip(core.site.tolist(), moves, strict=True):
        moves_by_site.setdefault(site, []).append(move)

    partials: list[_Partial] = [(0, 0.0, ())]
    allowed_loss = core.loss_to_improve(best)
    listed = 0
    for site_moves in moves_by_site.values():
        loss_so_far = allowed_loss - site_moves[0][0]  # any further move loses at least this site's least
        partials = [partial for partial in partials if rate * partial[0] + partial[1] <= loss_so_far + tie]
        if not partials or loss_so_far < 0:
            break
        extended = [
            (price + move_price, minus_gain - gain, (*options, option))
            for loss, move_price, gain, option in site_moves
            if loss <= allowed_loss
            for price, minus_gain, options in partials
        ]
        listed += len(extended)
        if listed > MOST_PLANS:
            return best, False

        partials, dearest_fit = _undominated(partials + extended, slack, tie)
        if dearest_fit and -dearest_fit[1] >= best.gain - tie:
            best = core.better(best, Plan(dearest_fit[2], dearest_fit[0], -dearest_fit[1]))
            allowed_loss = core.loss_to_improve(best)
    return best, True


def _undominated(partials: list[_Partial], slack: int, tie: float) -> tuple[list[_Partial], _Partial | None]:
    """Those that gain more than every cheaper one, and the last of them that fits the slack."""
    partials.sort()
    kept, dearest_fit, to_beat = [], None, float("inf")
    for partial in partials:
        if partial[1] < to_beat:
            kept.append(partial)
            to_beat = partial[1] - tie
            if partial[0] <= slack:
                dearest_fit = partial
    return kept, dearest_fit
