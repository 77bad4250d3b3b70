"""Money as whole millionths, so that sums and comparisons are exact."""

import math
from decimal import Decimal

from coerr.model.arrays import IntArray

MILLION = 1_000_000
MAX_MONEY = 10**12  # in millionths this still fits 64 bits
_FEW = 100  # Python adds this many numbers faster than NumPy starts
_FLOAT_NOISE = Decimal("0.0001")  # of a millionth: a caller's 0.1 + 0.2 means 0.3


def budget_in_millionths(amount: float) -> int:
    """Rounded down, so that spending it all stays within what was asked."""
    return math.floor(Decimal(repr(amount)) * MILLION + _FLOAT_NOISE)


def price_in_millionths(amount: float, quantity: int = 1) -> int:
    """Rounded up, so that the real bill is never above the cost that we count."""
    return math.ceil(Decimal(repr(amount)) * MILLION * quantity - _FLOAT_NOISE)


def from_millionths(millionths: int) -> float:
    return millionths / MILLION


def format_money(millionths: int) -> str:
    return f"{Decimal(millionths).scaleb(-6).normalize():f}"


def total(prices: IntArray) -> int:
    """The exact sum of non-negative prices, even where it would overflow 64 bits."""
    if prices.size <= _FEW:
        return sum(prices.ravel().tolist())
    return (int((prices >> 31).sum()) << 31) + int((prices & (2**31 - 1)).sum())
