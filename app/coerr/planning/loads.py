"""A policy's forecast as the load that offers are valued on."""

from functools import partial

from coerr.learning.policy import Forecast, Policy
from coerr.model.utility import Load


def expected_load(policy: Policy, forecast: Forecast) -> Load:
    return Load(partial(policy.expected_served, forecast))


def optimistic_load(policy: Policy, forecast: Forecast) -> Load:
    """At its upper confidence bound, so that a site whose demand is uncertain gets tried."""
    return Load(partial(policy.hoped_served, forecast))
