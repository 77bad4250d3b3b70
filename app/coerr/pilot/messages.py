"""Words for the pilot's log and its check."""

from collections.abc import Collection
from itertools import islice

from coerr.model.errors import quote

_MOST_NAMED = 10
_LONGEST_CAUSE = 400


def named(names: Collection[str]) -> str:
    listing = ", ".join(map(quote, islice(names, _MOST_NAMED)))
    return listing if len(names) <= _MOST_NAMED else f"{listing} and {len(names) - _MOST_NAMED:,} more"


def one_line(text: object) -> str:
    """What another program said, fit for a message."""
    line = "".join(char for char in " ".join(str(text).split()) if char.isprintable())
    half = _LONGEST_CAUSE // 2  # some servers echo the whole query before they come to the point
    return line if len(line) <= _LONGEST_CAUSE else f"{line[:half]} ... {line[-half:]}"
