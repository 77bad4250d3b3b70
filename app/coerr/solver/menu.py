"""The options worth considering, in one flat list."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.solver.knapsack import Knapsack

ROUNDING = 1e-13  # values closer than this share of their size differ by float rounding only


@dataclass(frozen=True)
class Menu:
    """Options in order of site, then price. Within a site, price and value both rise strictly."""

    site: IntArray
    column: IntArray
    price: IntArray
    value: FloatArray
    is_cheapest: BoolArray  # the first option of each site

    def only(self, keep: BoolArray) -> "Menu":
        return Menu(self.site[keep], self.column[keep], self.price[keep], self.value[keep], self.is_cheapest[keep])


def undominated(knapsack: Knapsack) -> Menu:
    """Drop each option that another at its site matches in value at no higher price. The lower column wins ties."""
    price, value = knapsack.price, np.where(knapsack.allowed, knapsack.value, -np.inf)
    # Neighbours are compared in one flat row, which is quicker. A site's first option has nothing before it.
    width, by_price, flat = price.shape[1], None, price.ravel()
    out_of_order = flat[1:] <= flat[:-1]
    if np.count_nonzero(out_of_order) > np.count_nonzero(out_of_order[width - 1 :: width]):
        by_price = price.argsort(axis=1, kind="stable") + np.arange(0, price.size, width)[:, None]
        price, value = price.take(by_price), value.take(by_price)

    best_cheaper = np.empty(value.size + 1)
    np.maximum.accumulate(value, axis=1, out=best_cheaper[1:].reshape(value.shape))
    best_cheaper[::width], value = -np.inf, value.ravel()
    kept = (value - ROUNDING * np.abs(value) > best_cheaper[:-1]).nonzero()[0]

    site, kept_price = kept // width, price.take(kept)
    if by_price is not None:
        wins = np.ones(len(kept), dtype=np.bool_)
        wins[:-1] = (site[:-1] != site[1:]) | (kept_price[:-1] != kept_price[1:])
        kept, site, kept_price = kept[wins], site[wins], kept_price[wins]

    is_cheapest = np.empty(len(kept), dtype=np.bool_)
    is_cheapest[:1], is_cheapest[1:] = True, site[1:] != site[:-1]
    column = (kept if by_price is None else by_price.take(kept)) - site * width
    return Menu(site, column, kept_price, value.take(kept), is_cheapest)
