"""What `coerr override` tells an operator beyond the override itself: its cost, and what it will not change."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from coerr.client import Client, NotFound
from coerr.model.figures import counted, money
from coerr.model.fleet import Fleet
from coerr.model.money import from_millionths
from coerr.model.override_words import some_names
from coerr.model.overrides import Override
from coerr.model.slots import format_time
from coerr.service.deciding.in_force import selected

_HOUR = 3600
_LIMITS_SHOWN = 3


def after_adding(client: Client, made: Override) -> Iterator[str]:
    starts, seconds = max(_time(made.from_), _time(made.created_at)), None
    if made.until and (seconds := _time(made.until) - starts) <= 0:
        learning = " The reports in it no longer count for forecasts, up to a day of them." * bool(made.demand_factor)
        yield f"Note: this window has already ended, so it changes no rental now.{learning}"
        return
    if not _has_bounds(made):
        return
    fleet = Fleet(client.get_fleet())
    sites = _sites(fleet, made)
    if made.min_vms:
        yield from _minimum(fleet, sites, made.min_vms, seconds)
    try:
        held = set(client.current_rental().hold) if made.in_force else set()
    except NotFound:  # it has ended already
        return
    if untouched := [site for site in sites if site in held]:
        yield f"Note: the pilot does not touch held sites, and a hold is in force at {some_names(untouched)}."


def after_ending(client: Client, ended: Sequence[Override], others: Sequence[Override]) -> Iterator[str]:
    """A decision that was planned around a bound stands until its slot ends."""
    if not (ended := [each for each in ended if each.in_force and _has_bounds(each)]):
        return
    try:
        current = client.current_rental()
        record = client.slot(current.slot, explain=True)
    except NotFound:  # nothing was decided under it
        return
    fleet = Fleet(client.get_fleet())
    still_bound = {site for each in others if each.in_force and _has_bounds(each) for site in _sites(fleet, each)}
    last_bound = {site: each for each in ended for site in _sites(fleet, each)}
    staying, reasons, held = defaultdict(list), record.explain or {}, set(current.hold)
    for site, override in last_bound.items():
        if site in reasons and reasons[site].code == "override" and site not in still_bound and site not in held:
            way = "lower" if override.max_vms is None else "to another size" if override.min_vms else "higher"
            staying[current.rental[site], way].append(site)
    until = format_time(_time(current.slot) + fleet.grid.seconds)
    for (vms, way), sites in staying.items():
        verb, pronoun = ("stays", "it") if len(sites) == 1 else ("stay", "them")
        stays = f"{some_names(sites)} {verb} at {counted(vms, 'VM')} until {until}"
        yield f"Note: this slot was decided under it, so {stays}; pin {pronoun} {way} to change that sooner."


def _minimum(fleet: Fleet, sites: list[str], vms: int, seconds: int | None) -> Iterator[str]:
    tariffs, currency = {site: fleet.tariffs[fleet.position[site]] for site in sites}, fleet.spec.currency
    per_second = from_millionths(sum(each.offer(vms).price for each in tariffs.values())) / fleet.grid.seconds
    whole = "with no end"
    if seconds is not None:
        whole = f"and {money(per_second * seconds, currency)} over its window"
    yield f"This minimum costs {money(per_second * _HOUR, currency)} an hour, {whole}. The budget does not limit it."
    above = defaultdict(list)
    for site, tariff in tariffs.items():
        if vms > (most := max(tariff.sizes(), default=0)):
            above["max_vms" if tariff.max_vms is not None else "largest offer", most].append(site)
    for (limit, most), at in sorted(above.items())[:_LIMITS_SHOWN]:
        yield f"Warning: {vms:,} is above the {limit} of {most:,} at {some_names(at)}. The override wins."
    if more := sum(len(at) for _, at in sorted(above.items())[_LIMITS_SHOWN:]):
        yield f"Warning: it is also above the limit at {counted(more, 'more site')}."


def _sites(fleet: Fleet, override: Override) -> list[str]:
    positions = selected(fleet, override.model_dump(exclude_none=True))
    if override.min_vms and not override.sites:  # it passes over sites that only have users
        positions = positions[fleet.offers.available[positions]]
    return [fleet.sites[position] for position in positions.tolist()]


def _has_bounds(override: Override) -> bool:
    return override.min_vms is not None or override.max_vms is not None


def _time(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())
