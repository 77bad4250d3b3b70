"""What psycopg needs to be prompt and quick: a deadline on every reply, and NumPy arrays as parameters."""

import selectors
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import psycopg
from psycopg.adapt import Dumper
from psycopg.pq import Format
from sqlalchemy.exc import DisconnectionError

_INT8, _FLOAT8, _INT8_ARRAY, _FLOAT8_ARRAY = 20, 701, 1016, 1022


class NoAnswer(psycopg.OperationalError):
    """The server kept its socket open and said nothing."""


class PromptConnection(psycopg.Connection[Any]):
    """A frozen server still acknowledges TCP, so only a deadline of our own can notice it."""

    patience = 5.0

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        try:
            return super().wait(gen, interval, timeout or self.patience)
        except psycopg.errors._WaitTimeout:
            self.pgconn.finish()
            raise NoAnswer(f"no answer within {self.patience:g} s") from None


def refuse_if_closed(connection: PromptConnection, *_: object) -> None:
    """An idle connection has something to read only if the server has hung up. This costs no round trip."""
    with selectors.DefaultSelector() as selector:
        selector.register(connection.fileno(), selectors.EVENT_READ)
        if selector.select(0):
            raise DisconnectionError


@dataclass(frozen=True)
class Integers:
    values: np.ndarray


@dataclass(frozen=True)
class Floats:
    values: np.ndarray


def _binary_array(values: np.ndarray, element: int, kind: str) -> memoryview:
    header = struct.pack("!iiiii", 1, 0, element, values.size, 1)
    layout = np.dtype([("size", ">i4"), ("value", kind)])
    content = np.empty(len(header) + values.size * layout.itemsize, dtype=np.uint8)
    content.data[: len(header)] = header
    body = content[len(header) :].view(layout)
    body["size"], body["value"] = 8, values.ravel()
    return content.data


class _IntegersDumper(Dumper):
    format = Format.BINARY
    oid = _INT8_ARRAY

    def dump(self, obj: Integers) -> memoryview:
        return _binary_array(obj.values, _INT8, ">i8")


class _FloatsDumper(Dumper):
    format = Format.BINARY
    oid = _FLOAT8_ARRAY

    def dump(self, obj: Floats) -> memoryview:
        return _binary_array(obj.values, _FLOAT8, ">f8")


class _Cursor(psycopg.Cursor[Any]):
    def execute(self, query: Any, params: Any = None, **options: Any) -> Any:
        """Packed values would cross as hex in a text reply. Reflection reads types that have no binary loader."""
        ours = bool(params) and "coerr_" in query and "pg_catalog" not in query
        return super().execute(query, params, **{"binary": ours, **options})


def connect(parameters: dict[str, Any]) -> PromptConnection:
    # Transactions are begun by hand, and nothing is prepared, so a pooler may switch servers between them.
    connection = PromptConnection.connect(**parameters, autocommit=True, prepare_threshold=None, cursor_factory=_Cursor)
    connection.adapters.register_dumper(Integers, _IntegersDumper)
    connection.adapters.register_dumper(Floats, _FloatsDumper)
    return connection
