"""The figures behind a scrape."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from coerr.service.backend import Backend
from coerr.store import vitals
from coerr.store.decisions import Detail
from coerr.store.tables import AnyRow


@dataclass(frozen=True)
class Vitals:
    fleets: Sequence[AnyRow]
    rentals: dict[int, dict[str, int]]  # by fleet id: its latest decision, if it is among those with site series


def read_vitals(backend: Backend, among: Collection[str] | None, most_site_series: int) -> Vitals:
    """Fleets get a series per site, smallest fleet first, while the allowance lasts."""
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
