"""An override in a few words, for the commands and the status page."""

from typing import TYPE_CHECKING

from coerr.model.errors import shorten
from coerr.model.figures import counted

if TYPE_CHECKING:  # `coerr --help` imports this, and must stay quick
    from coerr.model.overrides import Override

_SITES_SHOWN = 5


def effect_in_words(override: "Override") -> str:
    least, most, effects = override.min_vms, override.max_vms, []
    if most == 0:
        effects.append("drain")
    elif least is not None and least == most:
        effects.append(f"exactly {counted(least, 'VM')}")
    else:
        effects += [
            f"{word} {counted(n, 'VM')}" for word, n in (("at least", least), ("at most", most)) if n is not None
        ]
    if override.demand_factor is not None:
        effects.append(f"expect {override.demand_factor:g} times the forecast")
    return " and ".join([*effects, "hold"] if override.hold else effects)


def sites_in_words(override: "Override") -> str:
    if override.where:
        return " and ".join(f"{shorten(label)}={some_names(values)}" for label, values in override.where.items())
    return some_names(override.sites) if override.sites else "all sites"


def some_names(names: list[str]) -> str:
    more = f" and {len(names) - _SITES_SHOWN:,} more" if len(names) > _SITES_SHOWN else ""
    return ", ".join(map(shorten, names[:_SITES_SHOWN])) + more
