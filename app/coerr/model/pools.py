"""A site's figures as they are shown under routing: with those of the users that it serves."""

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.model.network import CLOUD


def with_visitors(values: FloatArray, routes: IntArray) -> FloatArray:
    """Each site's own value, plus those of the other sites that are routed to it."""
    visits = (routes != CLOUD) & (routes != np.arange(len(routes)))
    return values + np.bincount(routes[visits], values[visits], len(routes))
