"""Teaching a new fleet the source's past."""

import logging
from dataclasses import replace

import numpy as np

from coerr.client import Client, ClientError, Conflict, Denied
from coerr.model.errors import CoerrError
from coerr.pilot.demand.history import pull, settled_slots
from coerr.pilot.demand.promql import SourceAway
from coerr.pilot.demand.source import Source
from coerr.pilot.settings import PilotSettings
from coerr.pilot.state import FleetState
from coerr.traces.trace import Trace
from coerr.traces.write import csv_chunks

log = logging.getLogger(__name__)

NEEDS_ADMIN = (
    "teaching history needs a key with the role admin; use one for the first pass, "
    "or run `coerr pull` and `coerr import`, or set history_days: 0"
)
_WITHOUT_A_REQUEST = "to teach history past a proxy's limits, run `coerr pull` and `coerr import`"
# It goes in one request, so that a kill leaves the fleet with all of it or with none.
_MOST_BYTES = 32 * 2**20
_BYTES_PER_NUMBER, _BYTES_PER_TIME = 12, 22


def needs_history(client: Client, settings: PilotSettings) -> bool:
    """Decisions do not count: a pilot that starts while its source is away makes some before it can teach."""
    return settings.demand.history_days > 0 and client.summary().observations == 0


def history_of(settings: PilotSettings, source: Source, state: FleetState) -> Trace:
    """Decided slots are left to be reported, with what ran in them."""
    fleet = state.fleet
    contexts = [name for name in settings.demand.contexts if name in fleet.contexts.sent_names]
    slots = settled_slots(settings, fleet.grid, state.now, settings.demand.history_days)
    slots = range(slots.start, min([slots.stop, *state.records]), slots.step)
    row = _BYTES_PER_TIME + _BYTES_PER_NUMBER * (1 + len(contexts))
    most = max(_MOST_BYTES // sum(row + len(site.encode()) for site in fleet.sites), 1)
    trace = pull(settings, source, fleet.grid, slots[-most:], fleet.sites, contexts)
    if len(slots) > most:
        cut = f"Only the last {most:,} slots fit into one request; `coerr pull` and `coerr import` take more."
        return replace(trace, notes=(*trace.notes, cut))
    return trace


class HistoryImporter:
    def __init__(self, settings: PilotSettings, client: Client, source: Source) -> None:
        self._settings, self._client, self._source = settings, client, source
        self._owed: FleetState | None = None  # kept until it is taught, though reports may come first
        self._tried_in: int | None = None

    def run(self, state: FleetState) -> None:
        """Reading weeks of history is expensive, so it is tried once a slot, or as soon as what was away is back."""
        if self._tried_in == state.slot:
            return
        if self._owed is None and needs_history(self._client, self._settings):
            self._owed = state
        if self._owed is None:
            return
        self._tried_in = state.slot
        try:
            self._send(history_of(self._settings, self._source, replace(self._owed, fleet=state.fleet)))
        except SourceAway:
            self._tried_in = None
            raise
        except Conflict:
            log.info("another reporter taught the fleet first")
        except ClientError as error:
            # If the service still answers, it is this request that cannot pass, and it must not hold back the rentals.
            self._tried_in = None
            self._client.summary()
            self._tried_in, self._owed = state.slot, None
            raise CoerrError(NEEDS_ADMIN if isinstance(error, Denied) else f"{error}; {_WITHOUT_A_REQUEST}") from None
        self._owed = None

    def _send(self, trace: Trace) -> None:
        for note in trace.notes:
            log.info(note)
        if np.isnan(trace.demand).all():
            log.warning("the source has no history to teach")
            return
        receipt = self._client.import_history(
            "".join(csv_chunks(trace, with_contexts=True)).encode(),
            layout="long",
            time_column="slot",
            site_column="site",
            demand_column="demand",
            values="count",
            step_seconds=trace.grid.seconds,
        )
        log.info("taught history", extra={"slots": receipt.slots, "figures": receipt.accepted})
        for warning in receipt.warnings:
            log.warning(warning)
