"""Per-site arrays as one value, so that a slot costs one row however many sites it has.

The format is a zstd frame around a line of JSON, which names each array's type and shape, and then their bytes.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import zstandard


def pack(values: Mapping[str, Any]) -> bytes:
    """Arrays are kept as little-endian numbers, and anything else as JSON."""
    arrays = {
        name: value.astype(value.dtype.newbyteorder("<"), copy=False)
        for name, value in values.items()
        if isinstance(value, np.ndarray)
    }
    header = {
        "arrays": [[name, array.dtype.str, array.shape] for name, array in arrays.items()],
        "plain": {name: value for name, value in values.items() if name not in arrays},
    }
    return zstandard.compress(b"".join([orjson.dumps(header), b"\n", *(a.tobytes() for a in arrays.values())]), 1)


def unpack(packed: bytes) -> dict[str, Any]:
    """The arrays come back read-only."""
    content = zstandard.decompress(packed)
    offset = content.index(b"\n") + 1
    header = orjson.loads(content[:offset])
    values: dict[str, Any] = header["plain"]
    for name, kind, shape in header["arrays"]:
        values[name] = np.frombuffer(content, kind, math.prod(shape), offset).reshape(shape)
        offset += values[name].nbytes
    return values
