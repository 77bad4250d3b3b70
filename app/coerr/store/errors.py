"""How the database can fail us."""

from coerr.model.errors import CoerrError


class Unavailable(CoerrError):
    """The request could not be served just now. Sending it again is safe."""


class SchemaMismatch(CoerrError):
    """The database's schema or encoding is not the one that this release works with."""
