"""Posting each site's rental to an address."""

import socket
from collections.abc import Hashable, Sequence
from urllib.parse import quote

import httpx

from coerr.model.errors import InvalidInput
from coerr.pilot.access import no_reply, trust
from coerr.pilot.findings import Finding
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import Place, TargetBusy, TargetError
from coerr.pilot.targets.placeholders import fill
from coerr.pilot.targets.settings import WebhookSettings


class Webhook:
    is_floor = False

    def __init__(self, settings: WebhookSettings, place: Place, timeout: float) -> None:
        self._settings, self._place, self._timeout = settings, place, timeout
        try:
            self._url = httpx.URL(fill(settings.url, {name: _escaped(text) for name, text in vars(place).items()}))
        except httpx.InvalidURL:
            raise TargetError("the webhook's address is not valid with this site in it") from None
        self.name = f"webhook at {self._url.netloc.decode()}"
        self.identity: Hashable = place

    def read(self) -> None:
        return None

    def scale(self, slot: str, vms: int) -> None:
        rental = {"fleet": self._place.fleet, "slot": slot, "site": self._place.site, "vms": vms}
        try:
            response = self._settings.send("POST", str(self._url), self._timeout, json=rental)
        except httpx.RequestError as error:
            raise TargetBusy(no_reply(str(self._url), error)) from None
        if not response.is_success:
            kind = TargetBusy if response.is_server_error or response.status_code in (408, 429) else TargetError
            raise kind(f"the {self.name} answered {response.status_code} {one_line(response.text)}".strip())

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        """Any request might be obeyed, so none is sent."""
        try:
            self._settings.request_headers()
            trust(self._settings.ca_file)
            port = self._url.port or (443 if self._url.scheme == "https" else 80)
            socket.create_connection((self._url.host, port), self._timeout).close()
        except InvalidInput as error:
            return [Finding(str(error))]
        except (OSError, UnicodeError) as error:
            return [Finding(no_reply(str(self._url), error))]
        return []


def _escaped(text: str) -> str:
    return quote(text, safe="") if text.strip(".") else "%2E" * len(text)
