"""A stop to renting ever more VMs against ever less likely surges."""

import numpy as np

from coerr.model.offers import taken
from coerr.planning.problem import Problem

_LEAST_FILL = 0.005
_USUAL_UTILISATION = 0.7  # what teams ask of an autoscaler


def with_idle_charges(problem: Problem) -> Problem:
    """A VM beyond the usual headroom, and beyond the smallest offer, must be expected to be slightly used.

    Under a loss for overload every VM gains a little, since a forecast with a spread rules out no demand. So a
    generous budget would all be spent. `min_return` does the same job where it is set.
    """
    offers = problem.slot.offers
    if not offers.overload_loss or problem.fleet.spec.min_return or problem.policy.interval(problem.forecast) is None:
        return problem
    usual = np.maximum(taken(offers.capacity, offers.smallest()), problem.forecast.mean / _USUAL_UTILISATION)
    spare = np.maximum(offers.capacity - usual[:, None], 0)
    return problem.charging(_LEAST_FILL * spare * (np.maximum(offers.saving, 0) + offers.overload_loss))
