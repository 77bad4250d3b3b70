"""Moving a fleet whole between databases, as JSON Lines.

The first line names the format and its version, each later line is one row, and the last holds a checksum of the
rest, so that a file which was cut short or edited is refused.
"""

import codecs
import hashlib
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import orjson
from sqlalchemy.exc import OperationalError, StatementError

from coerr.model.errors import InvalidInput, quote, within
from coerr.model.fields import FleetName, Strict, validate
from coerr.service.backend import Backend
from coerr.service.errors import Conflict
from coerr.store import audit, dump, fleets

FORMAT = "coerr-export"
FORMAT_VERSION = 3  # each format only adds kinds of row, and columns that have a default
_PATIENCE_SECONDS = 3600  # the other end may be a slow pipe
_BATCH_BYTES = 4_000_000


class _Target(Strict):
    name: FleetName


def export_fleet(backend: Backend, name: str) -> Iterator[bytes]:
    """Lines of one consistent snapshot. Writers are not held up."""
    checksum = hashlib.sha256()
    for entry in _entries(backend, name):
        line = orjson.dumps(entry)
        checksum.update(line)
        yield line + b"\n"
    yield orjson.dumps({"sha256": checksum.hexdigest()}) + b"\n"


def _entries(backend: Backend, name: str) -> Iterator[dict[str, Any]]:
    with backend.database.read(_PATIENCE_SECONDS) as connection:
        row, version = backend.find(connection, name)
        yield {"format": FORMAT, "version": FORMAT_VERSION}
        for kind in dump.KINDS:
            for plain in dump.rows(connection, row.id, kind, version.key_count):
                yield {kind: plain}


def restore_fleet(backend: Backend, lines: Iterable[bytes], name: str | None, actor: str) -> str:
    """Add the exported fleet, whole or not at all, and return its name. It never replaces another."""
    batches = _batches(_checked(lines))
    with backend.database.write(_PATIENCE_SECONDS) as connection:
        try:
            kind, [values] = next(batches)
            exported_name = values.pop("name")
            name = validate(_Target, {"name": exported_name if name is None else name}).name
            if not fleets.create(connection, name):
                raise Conflict(f"the fleet {quote(name)} exists; restore under another --name, or delete it first")
            row = fleets.lock(connection, name)
            assert row
            fleets.change(connection, row.id, dump.columns(connection, kind, values))
            for kind, rows in batches:
                dump.add(connection, row.id, name, kind, rows)
        except InvalidInput:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, StopIteration, StatementError) as error:
            if isinstance(error, OperationalError):
                raise
            raise _damaged("it holds a row that does not fit") from error
        audit.record(connection, row, actor, "restore", {"exported_as": exported_name})
    return name


def _damaged(fault: str) -> InvalidInput:
    return InvalidInput("", f"the export is damaged: {fault}; export the fleet again")


def _checked(lines: Iterable[bytes]) -> Iterator[tuple[str, Any, int]]:
    """Each row with its kind and size. Raises at the end unless the checksum holds."""
    checksum, ended = hashlib.sha256(), False
    stripped = (line.removeprefix(codecs.BOM_UTF8).strip() for line in lines)
    filled = ((number, line) for number, line in enumerate(stripped, 1) if line)
    _, header = next(filled, (0, b""))
    _check_header(header)
    checksum.update(header)
    for number, line in filled:
        with within(f"line {number}"):
            if ended:
                raise _damaged("it goes on after its last line")
            try:
                [(kind, value)] = orjson.loads(line).items()
            except (ValueError, AttributeError):
                raise _damaged("this is not one of its rows") from None
        if kind == "sha256":
            ended = True
            if value != checksum.hexdigest():
                raise _damaged("its checksum does not match, so it was changed")
        else:
            checksum.update(line)
            yield kind, value, len(line)
    if not ended:
        raise _damaged("it was cut short")


def _check_header(line: bytes) -> None:
    if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InvalidInput("line 1", "the file was saved as UTF-16; write it with `coerr export --output`")
    try:
        header = orjson.loads(line)
    except ValueError:
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InvalidInput("line 1", "this is not a file written by `coerr export`")
    if header.get("version") not in range(1, FORMAT_VERSION + 1):
        found = quote(str(header.get("version")))
        raise InvalidInput(
            "line 1", f"the format's version is {found}, and this release reads up to {FORMAT_VERSION}; upgrade coerr"
        )


def _batches(rows: Iterable[tuple[str, Any, int]]) -> Iterator[tuple[str, list[Any]]]:
    for kind, group in groupby(rows, key=lambda row: row[0]):
        batch, size = [], 0
        for _, value, length in group:
            batch.append(value)
            size += length
            if size > _BATCH_BYTES:
                yield kind, batch
                batch, size = [], 0
        if batch:
            yield kind, batch
