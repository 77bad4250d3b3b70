"""Sites with the same moves are one kind, so that a cold start is a small model however large the fleet."""

import numpy as np

from coerr.model.arrays import IntArray
from coerr.solver.core import Core


def group_sites(core: Core, most: int) -> tuple[list[IntArray], bool]:
    """The first `most` kinds in order of loss, and whether they are all.

    A kind is a table of places in the core: a row for each of its sites, and a column for each move.
    """
    by_site = core.site.argsort(kind="stable")
    _, start, count = np.unique(core.site[by_site], return_index=True, return_counts=True)
    column = np.arange(count.max())
    moves = by_site[start[:, None] + np.minimum(column, count[:, None] - 1)]  # short rows repeat their last move

    signature = np.hstack((core.price[moves], core.gain[moves].view(np.int64)))
    alike = np.lexsort(signature.T)
    signature = signature[alike]
    edges = np.concatenate(([0], (signature[1:] != signature[:-1]).any(axis=1).nonzero()[0] + 1, [len(alike)]))

    by_loss = moves[alike[edges[:-1]], 0].argsort()
    kinds = [alike[edges[kind] : edges[kind + 1]] for kind in by_loss[:most]]
    return [moves[sites, : count[sites[0]]] for sites in kinds], len(by_loss) <= most
