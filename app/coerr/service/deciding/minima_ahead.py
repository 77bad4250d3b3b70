"""What the rest of a period is expected to cost, given the minima of the overrides that are in force or to come."""

from collections import Counter
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from coerr.model.fleet import Fleet
from coerr.model.offers import taken
from coerr.service.deciding import in_force
from coerr.service.deciding.charges import Charges
from coerr.service.deciding.in_force import Overrides
from coerr.store.fleets import FleetRow

# Each part takes a pass over the overrides in force, and every scrape pays for that.
_MOST_PARTS, _MOST_PASSES = 64, 8_000


def rest_with_minima(
    connection: Connection, row: FleetRow, fleet: Fleet, charges: Charges, usual: int, left: int | None
) -> int:
    """The cost of the undecided slots from `charges.before` on, which would be `usual` with no override.

    Minima are paid in full. Anything else is cut to its share of the money that is `left`, as pacing does.
    With no period budget there is no such share, and the minima only set a floor under the usual cost.
    """
    period = charges.period
    overrides = in_force.standing(connection, row, charges.before, period.stop)
    if charges.before >= period.stop or not any(each.terms.get("min_vms") for each in overrides):
        return usual
    edges = _edges(overrides, charges.before, period.stop)
    boundaries = period.start + period.step * np.arange(len(period) + 1)
    undecided = np.interp(edges, boundaries, np.concatenate(([0], np.cumsum(~charges.decided))))
    to_come = remaining = float(undecided[-1] - undecided[0])
    rest = 0.0
    for (begin, end), slots in zip(pairwise(edges), np.diff(undecided).tolist(), strict=True):
        if slots <= 0:
            continue
        added, each_slot = _above_floor(fleet, in_force.at(overrides, (begin + end) // 2)), usual / to_come
        if left is not None:
            each_slot = min(each_slot + added, (left - rest) / max(remaining, slots))
        rest += slots * max(each_slot, fleet.floor_cost + added)
        remaining -= slots
    return max(round(rest), usual)


def _edges(overrides: Overrides, start: int, stop: int) -> list[int]:
    """Where an override starts or ends. Of very many, only some are kept, and the result is then an estimate."""
    inner = sorted({edge for each in overrides for edge in (each.starts, each.ends) if start < edge < stop})
    most = min(_MOST_PARTS, _MOST_PASSES // len(overrides))
    return [start, *inner[:: len(inner) // most + 1], stop]


def _above_floor(fleet: Fleet, overrides: Overrides) -> int:
    """What these minima cost in one slot beyond the fleet's own. The pilot does not raise a held site."""
    least, floor = in_force.combined(fleet, overrides).min_vms, fleet.offers.floor()
    raised = np.flatnonzero((least > taken(fleet.offers.vms, floor)) & ~in_force.held(fleet, overrides))
    tariffs = [fleet.tariffs[site] for site in raised.tolist()]
    by_id = {id(tariff): tariff for tariff in tariffs}  # most sites share one
    sizes = Counter(zip(map(id, tariffs), least[raised].tolist(), strict=True))
    cost = sum(sites * by_id[tariff].offer(vms).price for (tariff, vms), sites in sizes.items())
    return max(cost - sum(taken(fleet.offers.price, floor)[raised].tolist()), 0)
