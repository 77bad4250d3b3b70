"""A native histogram in a real Prometheus. It takes one only by remote write, so this file encodes that by hand."""

import struct
import time

import httpx
import pyarrow as pa
import pytest
from pytest import approx

from coerr.pilot.demand.source import Source
from tests.pilot.sources import Prometheus, steady
from tests.pilot.stand_ins import settings_of

pytestmark = pytest.mark.system

HOUR = 3600
START = int(time.time()) // HOUR * HOUR - 6 * HOUR


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def field(number, value):
    if isinstance(value, int):
        return varint(8 * number) + varint(value)
    if isinstance(value, float):
        return varint(8 * number + 1) + struct.pack("<d", value)
    return varint(8 * number + 2) + varint(len(value)) + value


def histogram(time, count):
    """Its count, its sum, one bucket that holds everything, and its time."""
    return (
        field(1, count)
        + field(3, count * 0.75)
        + field(11, field(2, 1))
        + field(12, 2 * count)
        + field(15, time * 1000)
    )


def test_a_native_histogram_gives_its_count(tmp_path):
    labels = [
        field(1, field(1, name) + field(2, value)) for name, value in ((b"__name__", b"took"), (b"site", b"north"))
    ]
    samples = [field(4, histogram(START + second, second)) for second in range(7, 5 * HOUR, 15)]
    body = pa.compress(field(1, b"".join(labels + samples)), "snappy", asbytes=True)
    flags = "--enable-feature=native-histograms", "--web.enable-remote-write-receiver"
    with Prometheus(tmp_path, [steady("other", START - 9 * HOUR, START - 8 * HOUR, 1, site="north")], *flags) as server:
        httpx.post(f"{server.url}/api/v1/write", content=body, trust_env=False).raise_for_status()
        for how in ({"counter": "took"}, {"query": "increase(took[$slot])"}):
            source = Source(settings_of(demand={"prometheus": server.url, **how}).demand)
            for hours in (1, 3):
                found = source.demand(range(START + HOUR, START + (1 + hours) * HOUR, HOUR))
                assert [each.figures for each in found.values()] == [{"north": approx(3600)}] * hours
