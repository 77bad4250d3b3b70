"""The contexts that a slot is decided on, when some sites send none or nonsense."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray
from coerr.model.errors import InvalidInput, quote, shorten, unknown
from coerr.model.fleet import Fleet
from coerr.model.spec import CLOCK_CONTEXTS
from coerr.service.fleet_version import FleetVersion
from coerr.store.packing import pack, unpack

_SITES_NAMED = 10


def sent_contexts(fleet: Fleet, given: Mapping[str, Mapping[str, float | None] | None]) -> FloatArray:
    """A request's contexts as site × name, NaN where there is none."""
    names = fleet.contexts.sent_names
    positions = fleet.positions(given, "contexts")
    rows = [values or {} for values in given.values()]
    if unknown_names := set().union(*rows).difference(names):
        site, name = next(
            (site, name) for site, row in zip(given, rows, strict=True) for name in row if name in unknown_names
        )
        field = f"contexts.{shorten(site)}.{shorten(name)}"
        if name in CLOCK_CONTEXTS:
            raise InvalidInput(field, "comes from the slot; leave it out")
        if not names:
            raise InvalidInput(field, "unknown context; the fleet takes none until one is added under `context`")
        raise unknown(field, "context", name, names)
    sent = np.full((len(fleet.sites), len(names)), np.nan)
    for column, name in enumerate(names):
        sent[positions, column] = np.array([row.get(name) for row in rows], dtype=np.float64)
    return sent


class LastContexts:
    """Each site's last value of each context, by site key so that it outlasts a site's absence."""

    def __init__(self, version: FleetVersion, packed: bytes | None) -> None:
        stored: dict[str, Any] = unpack(packed) if packed else {"names": [], "values": np.empty((0, 0))}
        known = version.fleet.contexts.select(stored["names"], stored["values"])
        self._layout = version
        self._by_key = np.full((max(len(known), version.key_count), known.shape[1]), np.nan)
        self._by_key[: len(known)] = known

    @property
    def values(self) -> FloatArray:
        return self._by_key[self._layout.keys]

    def packed_with(self, values: FloatArray) -> bytes | None:
        self._by_key[self._layout.keys] = values
        names = self._layout.fleet.contexts.sent_names
        return pack({"names": names, "values": self._by_key}) if names else None


def context_warnings(version: FleetVersion, sent: FloatArray, used: FloatArray, available: BoolArray) -> list[str]:
    """One line per context and fault, so that a fleet-wide outage does not fill the reply."""
    space = version.fleet.contexts
    faults = {
        "is missing at {}; the last value was used": np.isnan(sent) & ~np.isnan(used),
        "is missing at {}; the middle of its range was used": np.isnan(used),
        "is out of range at {}; it was clamped": space.out_of_range(sent),
    }
    return [
        f"context {quote(name)} {wording.format(listing(sites))}"
        for column, name in enumerate(space.sent_names)
        for wording, where in faults.items()
        if (sites := version.names(where[:, column] & available))
    ]


def listing(sites: Sequence[str]) -> str:
    named = ", ".join(map(quote, sites[:_SITES_NAMED]))
    return named if len(sites) <= _SITES_NAMED else f"{named} and {len(sites) - _SITES_NAMED} more sites"
