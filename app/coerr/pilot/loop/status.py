"""The pilot's status at the service. The status page shows it, and a restarted pilot reads its departures back."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from coerr.client import Client
from coerr.model.errors import CoerrError
from coerr.model.requests import MAX_PILOT_SITES, MAX_PROBLEM_LENGTH
from coerr.pilot.loop.departures import Departures
from coerr.pilot.messages import redact
from coerr.pilot.settings import PilotSettings

log = logging.getLogger(__name__)


class StatusReporter:
    """No failure here stops a pass."""

    def __init__(self, settings: PilotSettings, client: Client, departures: Departures) -> None:
        self._settings, self._client, self._departures = settings, client, departures
        self.is_restored = False
        self._failures: dict[str, str] = {}

    def restore(self) -> None:
        with self._optional("read the pilot's last status"):
            stored = self._client.pilot_status()
            self._departures.restore(stored.stopped, stored.sites)
            self.is_restored = True

    def send(self, problems: Mapping[str, str], wanted: Mapping[str, int], running: Mapping[str, int]) -> None:
        if not self.is_restored:  # it would overwrite what it has not read
            return
        settings, departed = self._settings, self._departures.running
        with self._optional("send the pilot's status"):
            # Departed sites come first, since the status is their only record.
            texts = {site: f"it has left the fleet, and may still run: {cause}" for site, cause in departed.items()}
            secrets = settings.secret_values()  # a target may echo one, and every reader sees the page
            sites = {
                site: {
                    "wanted": 0 if site in departed else wanted.get(site),
                    "running": running.get(site),
                    "problem": redact(text, secrets)[:MAX_PROBLEM_LENGTH],
                }
                for site, text in islice((texts | dict(problems)).items(), MAX_PILOT_SITES)
            }
            interval = max(settings.interval_seconds, settings.demand.settle_seconds or 0)  # a pass may wait that long
            stopped = sorted(self._departures.stopped)[:MAX_PILOT_SITES]
            self._client.report_pilot("live" if settings.applies() else "shadow", interval, sites, stopped)

    @contextmanager
    def _optional(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._failures.get(action) != str(error):
                log.warning(f"could not {action}: {error}", exc_info=not isinstance(error, CoerrError))
            self._failures[action] = str(error)
        else:
            self._failures.pop(action, None)
