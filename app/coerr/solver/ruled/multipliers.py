"""The Lagrangian bound of all the rows: a price on each row lets every site choose alone."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.rules import Rows
from coerr.solver.effort import Effort

# Of a typical site's value. The last leaves the bound within about 0.002% of the linear programme's.
TEMPERATURES = (0.1, 0.03, 0.01, 0.003, 0.001)
_STEPS = 30  # at each temperature
_WORK_PER_TERM = 4e-9
_NEGLIGIBLE = -40.0  # an exponent


@dataclass(frozen=True)
class Multipliers:
    """A choice is worth `bound`, less the losses of its options, less the price of the room left in each row."""

    price: FloatArray  # per row
    loss: FloatArray  # site × option; infinite where it is not allowed
    bound: float


def find_multipliers(
    rows: Rows, value: FloatArray, allowed: BoolArray, temperatures: tuple[float, ...], effort: Effort
) -> Multipliers:
    """Minimise the dual with each site's maximum smoothed to a log-sum-exp, ever less. Any prices give a true bound."""
    from scipy.optimize import Bounds, minimize  # slow to load, and most fleets have no rules
    from scipy.sparse import csr_array

    sites, options = value.shape
    amount = np.where(allowed[rows.site], rows.amount, 0).astype(np.float64)
    norm = np.maximum(np.sqrt(np.bincount(rows.row, (amount**2).sum(axis=1), len(rows.most))), 1)
    entry, column = amount.nonzero()
    terms = amount[entry, column] / norm[rows.row[entry]], (rows.row[entry], column * sites + rows.site[entry])
    matrix, most = csr_array(terms, shape=(len(norm), value.size)), rows.most / norm
    transposed = matrix.T.tocsr()
    worth = np.ascontiguousarray(np.where(allowed, value, -np.inf).T)  # option × site, which NumPy reduces faster
    best = worth.max(axis=0)
    worth -= best
    spread = -np.where(allowed.T, worth, 0).min(axis=0)
    typical = float(np.median(spread[spread > 0])) if spread.any() else 1.0

    def net_of(price: FloatArray, worth: FloatArray) -> FloatArray:
        return worth - np.asarray(transposed.dot(price), dtype=np.float64).reshape(options, sites)

    def dual(price: FloatArray, worth: FloatArray) -> tuple[float, FloatArray]:
        net = net_of(price, worth)
        top = net.max(axis=0)
        odds = np.exp(np.maximum(net - top, _NEGLIGIBLE))
        summed = odds.sum(axis=0)
        effort.spend(_WORK_PER_TERM * (matrix.nnz + value.size))
        return float((top + np.log(summed)).sum() + (most * price).sum()), most - matrix @ (odds / summed).ravel()

    price = np.zeros(len(norm))
    for temperature in typical * np.array(temperatures):
        start, positive = price / temperature, Bounds(0, np.inf)
        found = minimize(
            dual, start, (worth / temperature,), "L-BFGS-B", True, bounds=positive, options={"maxiter": _STEPS}
        )
        price = found.x * temperature
        if effort.is_spent:
            break
    net = net_of(price, worth)
    top = net.max(axis=0)
    return Multipliers(price / norm, (top - net).T, float((best + top).sum() + (most * price).sum()))
