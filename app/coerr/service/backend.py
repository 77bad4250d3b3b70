"""What every use case works with."""

import logging
import threading
import time
from collections.abc import Callable

from sqlalchemy import Connection, event

from coerr.model.limits import MAX_SITES
from coerr.model.spec import SolverSpec
from coerr.service.background import BackgroundJobs
from coerr.service.cell_cache import CellCache
from coerr.service.errors import no_fleet
from coerr.service.fleet_version import FleetVersion, FleetVersions
from coerr.service.memo import Memo
from coerr.store import fleets
from coerr.store.database import Database
from coerr.store.fleets import FleetRow

log = logging.getLogger(__name__)
_SITES_PER_SECOND = 5_000  # a cautious rate, from which a large fleet's timeouts are stretched
_USUAL_SOLVER_SECONDS = SolverSpec().time_limit_seconds
_REGRETS_AT_HAND = 10_000
_DECIDED_SITES_AT_HAND = 2 * MAX_SITES
_DECISION_OVERHEAD = 50  # in sites


class Backend:
    """The database, a clock and caches. Nothing here is lost with the process."""

    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self.database = database
        self.clock = clock
        self.on_solve: Callable[[float, bool], None] = lambda seconds, overruled: None
        self.versions = FleetVersions()
        self.cell_cache = CellCache()
        self.decisions = Memo(_DECIDED_SITES_AT_HAND, lambda each: len(each.version.keys) + _DECISION_OVERHEAD)
        self.regrets = Memo(_REGRETS_AT_HAND)
        self.jobs = jobs = BackgroundJobs()
        event.listen(database.engine, "engine_disposed", lambda _: jobs.drop())
        self._background = threading.Lock()

    def find(self, connection: Connection, name: str) -> tuple[FleetRow, FleetVersion]:
        return self._with_version(connection, name, fleets.find(connection, name))

    def lock(self, connection: Connection, name: str) -> tuple[FleetRow, FleetVersion]:
        row, version = self._with_version(connection, name, fleets.lock(connection, name))
        limit = version.fleet.spec.solver.time_limit_seconds
        slow_solver = max(limit - _USUAL_SOLVER_SECONDS, 0) * (
            2 if version.fleet.rules else 1
        )  # rules take more solves
        self.database.allow(connection, extra_seconds(len(version.keys)) + slow_solver)
        return row, version

    def _with_version(self, connection: Connection, name: str, row: FleetRow | None) -> tuple[FleetRow, FleetVersion]:
        if row is None:
            raise no_fleet(name)
        return row, self.versions.get(connection, row.id, row.version)

    def in_background(self, work: Callable[[], None]) -> None:
        """Start work that is safe to lose and will be asked for again, unless some is running."""

        def run() -> None:
            try:
                work()
            except Exception:
                log.exception("background work failed, and will be tried again")
            finally:
                self._background.release()

        if self._background.acquire(blocking=False):
            threading.Thread(target=run, name="coerr-background", daemon=True).start()


def extra_seconds(sites: int) -> float:
    """How much longer than usual the database may take over this many sites."""
    return sites // _SITES_PER_SECOND
