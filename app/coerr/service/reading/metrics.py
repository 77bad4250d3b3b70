"""The figures behind a scrape."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from coerr.service.backend import Backend
from coerr.service.reporting import regrets
from coerr.store import vitals
from coerr.store.decisions import Detail
from coerr.store.tables import AnyRow

_PATIENCE_SECONDS = 0.25  # an ordinary fleet's regret is solved well within this; a hard one's shows in a later scrape
_MOST_HURRIED = 1_000


@dataclass(frozen=True)
class Vitals:
    fleets: Sequence[AnyRow]
    rentals: dict[int, dict[str, int]]  # by fleet id: its latest decision, if it is among those with site series


def read_vitals(backend: Backend, among: Collection[str] | None, most_site_series: int) -> Vitals:
    """Fleets get a series per site, smallest fleet first, while the allowance lasts."""
    with backend.database.connect() as connection:
        marked = vitals.unscored(connection, among, _MOST_HURRIED)
    regrets.solve_soon(backend, marked, _PATIENCE_SECONDS)
    with backend.database.read() as connection:
        fleets = vitals.of_fleets(connection, among, int(backend.clock()))
        detailed = []
        for fleet in sorted(fleets, key=lambda fleet: fleet.outline["sites"]):
            most_site_series -= fleet.outline["sites"]
            if most_site_series >= 0:
                detailed.append(fleet.id)
        rentals = {}
        for row in vitals.latest_details(connection, detailed):
            sites = backend.versions.get(connection, row.fleet_id, row.version).fleet.sites
            rentals[row.fleet_id] = dict(zip(sites, Detail.unpacked(row.detail).vms.tolist(), strict=True))
    return Vitals(fleets, rentals)
