"""`{site}` and its like in a target's settings."""

import difflib
import re
from collections.abc import Collection, Mapping

from coerr.model.errors import InvalidInput

OF_A_SITE = ("site", "label", "fleet")
OF_A_RENTAL = (*OF_A_SITE, "vms", "slot")
_PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)\}")


def fill(template: str, values: Mapping[str, str]) -> str:
    """In one sweep, so that a site whose id is `{vms}` stays that."""
    return _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), template)


def used_in(template: str) -> list[str]:
    return _PLACEHOLDER.findall(template)


def require_known(template: str, known: Collection[str], *, only_slips: bool = False) -> str:
    """A program's arguments may have braces of their own, so there only a likely slip is refused."""
    for name in used_in(template):
        if name not in known and (not only_slips or difflib.get_close_matches(name.lower(), known, cutoff=0.75)):
            raise InvalidInput("", f"unknown placeholder {{{name}}}; use {', '.join(f'{{{each}}}' for each in known)}")
    return template
