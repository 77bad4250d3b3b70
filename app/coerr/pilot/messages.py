"""Words for the pilot's log and its check."""

import re
from collections.abc import Collection, Iterable
from itertools import islice

from coerr.model.errors import quote

_MOST_NAMED = 10
_LONGEST_CAUSE = 400
_SHORT_SECRET = 8


def named(names: Collection[str]) -> str:
    listing = ", ".join(map(quote, islice(names, _MOST_NAMED)))
    return listing if len(names) <= _MOST_NAMED else f"{listing} and {len(names) - _MOST_NAMED:,} more"


def one_line(text: object) -> str:
    """What another program said, fit for a message."""
    line = "".join(char for char in " ".join(str(text).split()) if char.isprintable())
    half = _LONGEST_CAUSE // 2  # some servers echo the whole query before they come to the point
    return line if len(line) <= _LONGEST_CAUSE else f"{line[:half]} ... {line[-half:]}"


def redact(text: str, secrets: Iterable[str]) -> str:
    """A short secret is looked for only as a whole word, or it would blot out the text."""
    for secret in sorted(secrets, key=len, reverse=True):
        pattern = re.escape(secret) if len(secret) >= _SHORT_SECRET else rf"(?<!\w){re.escape(secret)}(?!\w)"
        text = re.sub(pattern, "[redacted]", text)
    return text
