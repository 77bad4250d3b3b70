"""The best rental."""

import numpy as np

from coerr.model.money import MILLION, total
from coerr.solver.bound import relax
from coerr.solver.knapsack import Knapsack, Solution
from coerr.solver.menu import ROUNDING, undominated


def solve(knapsack: Knapsack, time_limit: float = 5.0) -> Solution:
    """The rental of most value within the budget; of equally good ones, the cheapest."""
    menu = undominated(knapsack)
    room = knapsack.budget - total(menu.price[menu.is_cheapest])
    menu = menu.above_cheapest()
    shadow_price = relax(menu, room).rate * MILLION
    menu = menu.only(menu.price <= room)
    relaxed = relax(menu, room)
    chosen, rate, slack = relaxed.anchor.copy(), relaxed.rate, relaxed.slack
    if rate and slack:
        price = menu.price - menu.price[chosen][menu.site]
        gain = menu.value - menu.value[chosen][menu.site]
        loss = rate * price - gain
        near = ((loss <= rate * slack * (1 + 1e-9)) & (price != 0)).nonzero()[0]
        tie = ROUNDING * float(np.abs(menu.value[near]).max())
        by_site: dict[int, list[tuple[int, float, int]]] = {}
        for option in near[loss[near].argsort(kind="stable")].tolist():
            by_site.setdefault(int(menu.site[option]), []).append((int(price[option]), float(gain[option]), option))
        states: list[tuple[int, float, tuple[int, ...]]] = [(0, 0.0, ())]
        best = 0.0
        for moves in by_site.values():
            grown = states + [(c + p, g + v, (*path, k)) for c, g, path in states for p, v, k in moves]
            grown.sort(key=lambda state: (state[0], -state[1]))
            states = []
            for state in grown:
                if state[1] + rate * (slack - state[0]) >= best - tie and (
                    not states or state[1] > states[-1][1] + tie
                ):
                    states.append(state)
                    if state[0] <= slack:
                        best = max(best, state[1])
        for option in [state for state in states if state[0] <= slack][-1][2]:
            chosen[menu.site[option]] = option
    choice = menu.column[chosen]
    cost = total(knapsack.price[np.arange(len(choice)), choice])
    return Solution(choice, float(menu.value[chosen].sum()), cost, "optimal", 0.0, shadow_price)
