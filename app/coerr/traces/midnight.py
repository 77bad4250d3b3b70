"""Where slots of whole days begin. Slots have a fixed length, and local days do not."""

from datetime import timedelta
from zoneinfo import ZoneInfo

from coerr.model.slots import DAY, WEEK, to_datetime

_PRESENT_RULES = range(1_577_836_800, 2_145_916_800, WEEK)  # 2020 to 2037


def midnight_origin(zone: ZoneInfo, moments: range = _PRESENT_RULES) -> int:
    """Midnight in winter time. In summer it is 01:00 of the same day, where summer's midnight would slip to 23:00."""
    offset = min(to_datetime(moment).astimezone(zone).utcoffset() or timedelta() for moment in moments)
    return -int(offset.total_seconds()) % DAY
