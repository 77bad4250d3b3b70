"""Settings for money that suit a fleet, as a first try."""

import numpy as np

from coerr.model.fleet import Fleet
from coerr.model.money import MAX_MONEY, MILLION, from_millionths, total
from coerr.model.slots import WEEK, Period

MONTH = 730 * 3600  # seconds, as cloud vendors count an average month
_SECONDS_A_TASK = 0.5
_SHARE_OF_THE_SAVING = 0.2  # where a task saves so little that half a second would leave nothing worth renting


def suggested_period(fleet: Fleet) -> Period | None:
    """The time within which money may move: the fleet's own period, or a week if that holds several slots."""
    if fleet.spec.period_budget:
        return fleet.spec.period_budget.period
    return "week" if fleet.grid.seconds < WEEK else None


def most_expensive_rental(fleet: Fleet) -> float:
    """A slot's budget that never binds."""
    offers = fleet.offers
    return min(from_millionths(total(np.where(offers.allowed, offers.price, 0).max(axis=1))), MAX_MONEY)


def suggested_min_return(fleet: Fleet) -> float | None:
    """Half a second for each task that a unit of money can serve. None where nothing useful has a price."""
    offers = fleet.offers
    useful = offers.allowed & (offers.price > 0) & (offers.saving > 0) & (offers.capacity > 0)
    if not useful.any():
        return None
    seconds = np.minimum(_SECONDS_A_TASK, _SHARE_OF_THE_SAVING * offers.saving[useful])
    typical = np.median(seconds * offers.capacity[useful] * MILLION / offers.price[useful])
    return min(float(f"{typical:.5g}"), 1e18)
