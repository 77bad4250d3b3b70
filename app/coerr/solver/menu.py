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
    by_price = None
    if (price[:, 1:] < price[:, :-1]).any():
        by_price = price.argsort(axis=1, kind="stable")
        price, value = np.take_along_axis(price, by_price, 1), np.take_along_axis(value, by_price, 1)

    surely_worth = value - ROUNDING * np.abs(value)
    best_cheaper = np.full(value.shape, -np.inf)
    np.maximum.accumulate(value[:, :-1], axis=1, out=best_cheaper[:, 1:])
    kept = (surely_worth > best_cheaper).ravel().nonzero()[0]

    site, kept_price = kept // price.shape[1], price.take(kept)
    outbid = ((site[:-1] == site[1:]) & (kept_price[:-1] == kept_price[1:])).nonzero()[0]
    if len(outbid):
        kept, site, kept_price = (np.delete(array, outbid) for array in (kept, site, kept_price))

    is_cheapest = np.ones(len(kept), dtype=np.bool_)
    is_cheapest[1:] = site[1:] != site[:-1]
    column = kept - site * price.shape[1] if by_price is None else by_price.take(kept)
    return Menu(site, column, kept_price, value.take(kept), is_cheapest)
