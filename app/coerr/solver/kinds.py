"""Sites with the same open options are one kind, so that a cold start is a small model however large the fleet."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.solver.core import Core

_STAY = -1


@dataclass(frozen=True)
class Kind:
    """Interchangeable sites. Prices, gains and losses are by option, relative to the first site's anchor."""

    moves: IntArray  # site × option: the place in the core, or _STAY at the site's anchor
    price: IntArray
    gain: FloatArray
    loss: FloatArray

    def anchored(self) -> IntArray:
        """How many sites have their anchor at each option."""
        counts: IntArray = (self.moves == _STAY).sum(axis=0)
        return counts

    def deal(self, counts: list[int]) -> IntArray:
        """The moves that put so many sites at each option. Earlier sites get the more expensive options."""
        options = np.repeat(np.arange(len(counts)), counts)[::-1]
        moves = self.moves[np.arange(len(self.moves)), options]
        return np.extract(moves != _STAY, moves)


def group_sites(core: Core, most: int) -> tuple[list[Kind], bool]:
    """The first `most` kinds in order of loss, and whether they are all."""
    moves, options, count = _options_by_site(core)
    signature = np.hstack((core.menu.price[options], core.menu.value[options].view(np.int64)))
    alike = np.lexsort(signature.T)
    signature = signature[alike]
    edges = np.concatenate(([0], (signature[1:] != signature[:-1]).any(axis=1).nonzero()[0] + 1, [len(alike)]))

    price, gain, loss = (np.append(array, 0)[moves] for array in (core.price, core.gain, core.loss))
    least_loss = np.where(moves == _STAY, np.inf, loss).min(axis=1)
    by_loss = least_loss[alike[edges[:-1]]].argsort(kind="stable")
    kinds = []
    for kind in by_loss[:most]:
        sites = alike[edges[kind] : edges[kind + 1]]
        first, width = sites[0], count[sites[0]]
        kinds.append(Kind(moves[sites, :width], price[first, :width], gain[first, :width], loss[first, :width]))
    return kinds, len(by_loss) <= most


def _options_by_site(core: Core) -> tuple[IntArray, IntArray, IntArray]:
    """A row for each site with its moves and its anchor, cheapest first.

    Returns their places in the core, their places in the menu, and each row's length before padding.
    """
    moves_at_site = np.bincount(core.site)
    sites = moves_at_site.nonzero()[0]
    count = moves_at_site[sites] + 1
    move = np.concatenate((np.arange(len(core)), np.full(len(sites), _STAY)))
    option = np.concatenate((core.option, core.anchor[sites]))
    column = np.minimum(np.arange(count.max()), count[:, None] - 1)  # short rows repeat their last option
    table = option.argsort()[(count.cumsum() - count)[:, None] + column]
    return move[table], option[table], count
