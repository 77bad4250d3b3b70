"""The ways in which reading the source fails."""

from coerr.model.errors import CoerrError


class SourceError(CoerrError):
    """The source gave no answer that can be used."""


class SourceAway(SourceError):
    """No other query would do better."""


class Refused(SourceError):
    """The server says that the query is wrong, or asks for too much at once."""
