"""Money as whole millionths, so that sums and comparisons are exact."""

from decimal import Decimal

from coerr.model.arrays import IntArray

MILLION = 1_000_000
MAX_MONEY = 10**12  # in millionths this still fits 64 bits


def to_millionths(amount: float) -> int:
    """The amount as it was written, in millionths; anything finer rounds to the nearest."""
    return round(Decimal(repr(amount)) * MILLION)


def from_millionths(millionths: int) -> float:
    return millionths / MILLION


def format_money(millionths: int) -> str:
    return f"{Decimal(millionths).scaleb(-6).normalize():f}"


def total(prices: IntArray) -> int:
    """The exact sum of non-negative prices, even where it would overflow 64 bits."""
    return (int((prices >> 31).sum()) << 31) + int((prices & (2**31 - 1)).sum())
