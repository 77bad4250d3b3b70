"""How a fleet's settings changed, for the audit trail. Both versions are stored whole, so lists can be cut."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from coerr.model.spec import FleetSpec

_SITES_NAMED = 20
_FIELDS_NAMED = 100


def changes(before: FleetSpec, after: FleetSpec) -> dict[str, Any]:
    """Each setting that differs, with both values. `fields` names what differs inside sites and nested settings."""
    old, new = (spec.model_dump(exclude={"sites"}) for spec in (before, after))
    differing = [name for name in new if old[name] != new[name]]
    found: dict[str, Any] = {name: {"from": old[name], "to": new[name]} for name in differing if name != "rtt_ms"}
    inner = (each for name in differing for each in _differences(name, old[name], new[name]))
    fields = list(islice((each for each in inner if each["field"] not in found), _FIELDS_NAMED))

    old_sites, new_sites = ({site.id: site for site in spec.sites} for spec in (before, after))
    changed = [name for name, site in new_sites.items() if vars(old_sites.get(name, site)) != vars(site)]
    if changed or list(old_sites) != list(new_sites):
        listed = {
            "added": [site for site in new_sites if site not in old_sites],
            "removed": [site for site in old_sites if site not in new_sites],
            "changed": changed,
        }
        found["sites"] = {how: {"count": len(sites), "first": sites[:_SITES_NAMED]} for how, sites in listed.items()}
        in_sites = (
            each
            for site in changed
            for each in _differences(f"sites.{site}", old_sites[site].model_dump(), new_sites[site].model_dump())
        )
        fields += islice(in_sites, _FIELDS_NAMED)
    if "rtt_ms" in differing:  # too large to repeat whole
        found["rtt_ms"] = {"from": _count_pairs(old["rtt_ms"]), "to": _count_pairs(new["rtt_ms"])}
    return {**found, "fields": fields} if fields else found


def _differences(path: str, old: Any, new: Any) -> Iterator[dict[str, Any]]:
    if old == new:
        return
    old_parts, new_parts = _parts(old), _parts(new)
    if old_parts is None or new_parts is None:
        yield {"field": path, "from": old, "to": new}
        return
    for name in {**old_parts, **new_parts}:
        yield from _differences(f"{path}.{name}", old_parts.get(name), new_parts.get(name))


def _parts(value: Any) -> dict[str, Any] | None:
    """Rules and contexts are known by their names. None for a value that has no named parts."""
    if isinstance(value, list) and value and all(isinstance(item, dict) and "name" in item for item in value):
        return {item["name"]: item for item in value}
    return {} if value is None else value if isinstance(value, dict) else None


def _count_pairs(round_trips: dict[str, dict[str, float]] | None) -> str:
    return f"{sum(map(len, (round_trips or {}).values())):,} round trips"
