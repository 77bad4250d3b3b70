"""Running past the horizon: section IV-D's doubling."""

from typing import NamedTuple

from coerr.model.spec import PolicySpec


class Epoch(NamedTuple):
    horizon: int
    first_round: int  # what was learned before it is forgotten


def epoch_of(policy: PolicySpec, round_: int) -> Epoch:
    """With `keep` the horizon doubles until it covers the round. With `restart`, runs of T, 2T, 4T... follow on."""
    horizon, first = policy.horizon, 1
    while round_ >= first + horizon:
        if policy.on_horizon == "restart":
            first += horizon
        horizon *= 2
    return Epoch(horizon, first)
