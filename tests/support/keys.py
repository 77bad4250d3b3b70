"""Speaking to the API with a key."""

import copy

from coerr.model.roles import Role
from coerr.service.configuring.keys import create_key


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def with_key(http, secret):
    """The same client, sending this key."""
    client = copy.copy(http)
    client.headers = {**http.headers, **bearer(secret)}
    return client


def with_new_key(http, backend, role, *fleets, name="someone"):
    return with_key(http, create_key(backend, name, Role(role), fleets)[1])
