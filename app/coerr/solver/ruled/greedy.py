"""The warm start: a choice that keeps the rows, reached by moving one site at a time."""

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.offers import taken
from coerr.model.rules import HARD, Rows
from coerr.solver.ruled.multipliers import Multipliers

_MOST_PASSES = 8  # a site moves once in a pass
_NARROW = 32  # sites in a row
_TRADES = 3
_PAIRED_MOVES, _PAIRED_ROWS = 16, 10_000


def warm_start(rows: Rows, lowered: Rows, value: FloatArray, found: Multipliers, fallback: IntArray) -> IntArray:
    """Round the relaxation. It comes as close to the rows as `fallback`, which keeps the `lowered` ones."""
    # Room that a move frees in a narrow row is seldom of use to another site, so only the wide rows keep their price.
    narrow_price = np.where(np.bincount(rows.row, minlength=len(rows.most)) <= _NARROW, found.price, 0)
    loss = found.loss - _by_site(rows, narrow_price[rows.row, None] * rows.amount, len(value))

    def merit(choice: IntArray) -> tuple[list[int], float]:
        return rows.misses(choice), -float(taken(value, choice).sum())

    best, choice = fallback, found.loss.argmin(axis=1)
    for _ in range(1 + _TRADES * (len(value) > 4 * _NARROW)):  # CP-SAT is as quick on few sites
        repaired = min(repair(lowered, choice, loss), best, key=rows.misses)
        best = min(best, fill(rows, repaired, value, loss), key=merit)
        choice = trade(lowered, best, found.loss, narrow_price)
    return best


def repair(rows: Rows, choice: IntArray, loss: FloatArray) -> IntArray:
    """Bring a choice within the rows by the moves of least loss. It may fail, which the caller must check."""
    choice, is_maximum = choice.copy(), rows.rank == HARD
    every = np.ones_like(is_maximum)
    but_the_budget = np.arange(len(every)) > 0
    stages = [(but_the_budget, but_the_budget), (~is_maximum, ~is_maximum), (is_maximum, every)]
    ranks = np.unique(rows.rank[~is_maximum]).tolist()
    stages += [(is_maximum, rows.rank < rank) for rank in reversed(ranks)]  # the last minima give way first
    stages += [(rows.rank == rank, every) for rank in ranks]
    excess = rows.excess(choice)
    for repaired, kept in stages:
        for _ in range(_MOST_PASSES):
            if not (excess * repaired).any() or not _relieve(rows, choice, loss, excess * repaired, kept):
                break
            excess = rows.excess(choice)
    return choice


def fill(rows: Rows, choice: IntArray, value: FloatArray, loss: FloatArray) -> IntArray:
    """Use up the room in the rows on the moves that gain value, those of least loss for their gain first."""
    choice, every = choice.copy(), np.ones(len(rows.most), dtype=bool)
    for _ in range(_MOST_PASSES):
        if not _move(rows, choice, loss, value - taken(value, choice)[:, None], every):
            break
    return choice


def trade(rows: Rows, choice: IntArray, loss: FloatArray, row_price: FloatArray) -> IntArray:
    """In each row, the best pair of moves that fits it, with the other rows only priced. Those may then need repair.

    Single moves leave room unused where a site's next offer is too large for it, unless another site steps down.
    """
    room = rows.most - rows.use(choice)
    waste = row_price * room
    wasteful = (-waste).argsort(kind="stable")[: min(np.count_nonzero(waste > 0), _PAIRED_ROWS)]
    entry, column = (np.isin(rows.row, wasteful)[:, None] & np.isfinite(loss[rows.site])).nonzero()
    row, site = rows.row[entry], rows.site[entry]
    step, cost = _change(rows, choice)[entry, column], loss[site, column] - loss[site, choice[site]]

    order = np.lexsort((cost, row))
    first = np.searchsorted(row[order], wasteful)
    last = np.searchsorted(row[order], wasteful, side="right") - 1
    moves = order[np.minimum(first[:, None] + np.arange(_PAIRED_MOVES), last[:, None])]
    one, other = moves[:, :, None], moves[:, None, :]
    steps = step[one] + step[other]
    gain = row_price[wasteful, None, None] * steps - cost[one] - cost[other]
    gain = np.where((steps <= room[wasteful, None, None]) & (site[one] != site[other]), gain, 0)
    gain = gain.reshape(len(wasteful), _PAIRED_MOVES**2)
    choice = choice.copy()
    for place in divmod(gain.argmax(axis=1), _PAIRED_MOVES):
        made = taken(moves, place)[gain.max(axis=1) > 0]
        choice[site[made]] = column[made]
    return choice


def _change(rows: Rows, choice: IntArray) -> IntArray:
    """Entry × option: what a move would add to the entry's row."""
    return rows.amount - taken(rows.amount, choice[rows.site])[:, None]


def _by_site(rows: Rows, table: FloatArray | BoolArray, sites: int) -> FloatArray:
    return np.column_stack([np.bincount(rows.site, column, sites) for column in table.T])


def _relieve(rows: Rows, choice: IntArray, loss: FloatArray, excess: IntArray, kept: BoolArray) -> bool:
    wanted = excess[rows.row, None]
    relief = np.clip(-_change(rows, choice), 0, wanted) / np.maximum(wanted, 1)
    return _move(rows, choice, loss, _by_site(rows, relief, len(choice)), kept, excess > 0)


def _move(
    rows: Rows, choice: IntArray, loss: FloatArray, gain: FloatArray, kept: BoolArray, repaired: BoolArray | None = None
) -> bool:
    """Make each move in turn that harms no kept row and, if rows are being repaired, still helps one of them."""
    change, room = _change(rows, choice), rows.most - rows.use(choice)
    harms = kept[rows.row, None] & (change > np.maximum(room, 0)[rows.row, None])
    site, column = ((gain > 0) & np.isfinite(loss) & (_by_site(rows, harms, len(choice)) == 0)).nonzero()
    order = ((loss[site, column] - loss[site, choice[site]]) / gain[site, column]).argsort(kind="stable")

    entries = rows.site.argsort(kind="stable")
    first = np.searchsorted(rows.site[entries], np.arange(len(choice) + 1)).tolist()
    row_of, change = rows.row[entries].tolist(), change[entries]
    left, is_kept, moved = room.tolist(), kept.tolist(), set()
    needy = None if repaired is None else set(np.flatnonzero(repaired).tolist())
    for at, to in zip(site[order].tolist(), column[order].tolist(), strict=True):
        if at in moved:
            continue
        steps = list(
            zip(row_of[first[at] : first[at + 1]], change[first[at] : first[at + 1], to].tolist(), strict=True)
        )
        if any(step > 0 and step > left[row] and is_kept[row] for row, step in steps):
            continue
        if needy is None or any(step < 0 and row in needy for row, step in steps):
            choice[at] = to
            moved.add(at)
            for row, step in steps:
                left[row] -= step
            if needy is not None:
                needy.difference_update(row for row, _ in steps if left[row] >= 0)
                if not needy:
                    break
    return bool(moved)
