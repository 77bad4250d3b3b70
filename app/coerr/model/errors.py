"""Errors that a user can act on, and helpers to word them."""

import difflib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

_LONGEST_QUOTE = 80
_MOST_CANDIDATES = 2_000  # difflib is slow, and an error must be quick


class CoerrError(Exception):
    """An expected failure, whose message names the cause and the cure."""


class InvalidInput(CoerrError, ValueError):
    """Input that cannot be used. `field` is a dotted path, a place in a file, or empty."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.field = field
        self.message = message


@contextmanager
def within(path: str) -> Iterator[None]:
    """Put `path` before the field of any InvalidInput raised inside."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{path}.{error.field}" if error.field else path, error.message) from None


def shorten(text: str) -> str:
    """A user's text, cut and escaped so that it is safe inside a one-line message."""
    cut = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in cut)


def quote(text: str) -> str:
    return f'"{shorten(text)}"'


def unknown(field: str, kind: str, name: str, known: Iterable[str]) -> InvalidInput:
    """The error for a name that is not among `known`, with the likeliest meaning."""
    candidates = list(islice(known, _MOST_CANDIDATES))
    if close := difflib.get_close_matches(name[:_LONGEST_QUOTE], candidates, n=1):
        return InvalidInput(field, f"unknown {kind}; did you mean {quote(close[0])}?")
    if 0 < len(candidates) <= 12:
        return InvalidInput(field, f"unknown {kind}; use one of {', '.join(map(quote, candidates))}")
    return InvalidInput(field, f"unknown {kind} {quote(name)}")


def from_validation(error: Mapping[str, Any], skip: int = 0) -> InvalidInput:
    """One of pydantic's errors in our words, less the first `skip` parts of its path."""
    path = [shorten(str(part)) for part in error["loc"][skip:] if part != "[key]"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InvalidInput):
        return InvalidInput(".".join(filter(None, [*path, cause.field])), cause.message)
    reworded = {
        "missing": "is required",
        "model_type": "should be a mapping of fields",
        "model_attributes_type": "should be a mapping of fields",
        "string_type": "should be text; put it in quotes",
    }
    message = str(cause) if cause else reworded.get(error["type"], error["msg"].removeprefix("Input "))
    return InvalidInput(".".join(path), message)
