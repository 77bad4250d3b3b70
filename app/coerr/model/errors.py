"""Errors that a user can act on, and helpers to word them."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

_LONGEST_QUOTE = 80
_MOST_CANDIDATES = 2_000  # difflib is slow, and an error must be quick
ODD_SPACE = re.compile("[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]")  # as pasting from a page leaves them
_COMMENT = re.compile(r"(?<!\S)/[/*]")
_NUMERAL = re.compile(r"[-+]?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")


class CoerrError(Exception):
    """An expected failure, whose message names the cause and the remedy."""


_NOT_FIELDS = ("[key]", "[code]", "[coordinates]")  # in the path of an error from pydantic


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


def stray_text(text: str) -> str:
    """What to say of a false space or another language's comment in the text, or "" if it has neither."""
    if found := ODD_SPACE.search(text):
        name = unicodedata.name(found[0]).lower()
        return f"there is an invisible {name} (U+{ord(found[0]):04X}); delete it, or type a plain space in its place"
    return "there is a comment, which JSON cannot have and YAML begins with #" if _COMMENT.search(text) else ""


def unknown(field: str, kind: str, name: str, known: Iterable[str]) -> InvalidInput:
    """The error for a name that is not among `known`, with the likeliest meaning."""
    if fault := stray_text(name):
        return InvalidInput(field, f"unknown {kind}, in which {fault}")
    candidates = list(islice(known, _MOST_CANDIDATES))
    if close := difflib.get_close_matches(name[:_LONGEST_QUOTE], candidates, n=1):
        return InvalidInput(field, f"unknown {kind}; did you mean {quote(close[0])}?")
    if 0 < len(candidates) <= 12:
        return InvalidInput(field, f"unknown {kind}; use one of {', '.join(map(quote, candidates))}")
    return InvalidInput(field, f"unknown {kind} {quote(name)}")


def from_validation(error: Mapping[str, Any], skip: int = 0) -> InvalidInput:
    """One of pydantic's errors in our words, less the first `skip` parts of its path."""
    path = [shorten(str(part)) for part in error["loc"][skip:] if part not in _NOT_FIELDS]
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
    given = error.get("input")
    if error["type"] == "list_type" and isinstance(given, dict):  # a false space after "-" makes an item a key
        given = next(iter(given), None)
    if isinstance(given, str) and not cause:
        message += _why_text(given, error["type"])
    return InvalidInput(".".join(path), message)


def _why_text(given: str, error_type: str) -> str:
    """Why a value that looks right came as text."""
    if fault := stray_text(given):
        return f", but {fault}"
    if error_type == "bool_type":
        return f", but {quote(given)} is text; write true or false, with no quotes"
    if error_type not in ("float_type", "int_type"):
        return ""
    if _NUMERAL.fullmatch(given.strip()):
        return f", but {quote(given)} is in quotes, which make it text; remove the quotes"
    return f", but {quote(given)} is text; write it as 1234.5, with no quotes, unit or comma"
