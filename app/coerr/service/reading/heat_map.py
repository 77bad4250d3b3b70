"""What has been learned of one site's demand, as a heat map."""

from coerr.learning.coerr import Coerr
from coerr.model.errors import unknown
from coerr.model.status import HeatMap
from coerr.service.backend import Backend
from coerr.service.reading.cell_map import cell_map
from coerr.service.reading.week_map import week_map
from coerr.store import status


def heat_map(backend: Backend, name: str, site: str, x: str | None, y: str | None) -> HeatMap:
    """`x` and `y` choose among the contexts, for a policy that keeps cells."""
    with backend.database.read() as connection:
        row, version = backend.find(connection, name)
        fleet, policy = version.fleet, version.policies.at(row.basis_round)
        if site not in fleet.position:
            raise unknown("site", "site", site, fleet.sites)
        if not isinstance(policy, Coerr):
            return week_map(connection, row, version, site, int(backend.clock()))
        visited = status.cells_of_site(connection, row.id, int(version.keys[fleet.position[site]]))
    return cell_map(site, fleet.contexts, policy.partition, visited, x, y)
