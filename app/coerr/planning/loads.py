"""A policy's forecast as the load that offers are valued on."""

from collections.abc import Callable
from functools import partial

from coerr.learning.policy import Forecast, Policy
from coerr.model.adjustments import Adjustments
from coerr.model.arrays import FloatArray
from coerr.model.utility import Load


def expected_load(policy: Policy, forecast: Forecast, adjustments: Adjustments | None = None) -> Load:
    return _scaled(partial(policy.expected_served, forecast), adjustments)


def optimistic_load(policy: Policy, forecast: Forecast, adjustments: Adjustments | None = None) -> Load:
    """At its upper confidence bound, so that a site whose demand is uncertain gets tried."""
    return _scaled(partial(policy.hoped_served, forecast), adjustments)


def _scaled(served: Callable[[FloatArray], FloatArray], adjustments: Adjustments | None) -> Load:
    """Serving twice the demand is twice what half the capacity serves, whatever the distribution."""
    if adjustments is None or not adjustments.scales_demand:
        return Load(served)
    factor = adjustments.demand_factor[:, None]
    return Load(lambda capacity: factor * served(capacity / factor))
