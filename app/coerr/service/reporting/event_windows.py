"""Keeping the window of an override's `demand_factor` out of what is learned.

The event may turn out larger or smaller than its factor, so dividing by the factor would still leave a trace. Its
figures are scored, and stored with a mark that keeps them from the policy and the spike guard in every rebuild too.
"""

import numpy as np

from coerr.model.arrays import IntArray
from coerr.service.deciding.stored_decision import StoredDecision


def withheld_sites(decided: StoredDecision | None) -> IntArray:
    if decided is None or decided.adjustments is None:
        return np.empty(0, dtype=np.int64)
    return decided.version.keys[np.flatnonzero(decided.adjustments.demand_factor != 1)]
