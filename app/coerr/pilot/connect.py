"""The pilot's client for the service."""

import os

from coerr.client import Client, Retries
from coerr.model.errors import within
from coerr.pilot.access import trust
from coerr.pilot.settings import ServiceSettings

_RETRIES = Retries(attempts=3, longest_pause=5)  # the next pass tries again, on the time as it is then
_TIMEOUT = 75  # a solve may take 60 s


def key_of(service: ServiceSettings) -> str | None:
    with within("service.key"):
        return service.key.read() if service.key else os.environ.get("COERR_KEY", "").strip() or None


def connect(service: ServiceSettings, *, patient: bool = False) -> Client:
    """A command with no next pass is `patient`, and outwaits a service that is just starting."""
    key, retries = key_of(service), Retries() if patient else _RETRIES
    with within("service"):
        verify = trust(service.ca_file)
    return Client(service.url, key=key, fleet=service.fleet, timeout=_TIMEOUT, retries=retries, verify=verify)
