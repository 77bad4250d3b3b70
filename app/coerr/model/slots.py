"""The slot grid. A slot is known everywhere by its start, in Unix seconds."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from coerr.model.errors import InvalidInput, quote

Period = Literal["day", "week", "month"]

DAY = 86_400
WEEK = 7 * DAY
FIRST_YEAR, LAST_YEAR = 1900, 2999
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?", re.ASCII)


def to_datetime(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def to_seconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(seconds=1)


def format_time(seconds: int) -> str:
    return to_datetime(seconds).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_time(text: str, zone: ZoneInfo, field: str) -> int:
    """An RFC 3339 time in Unix seconds. One with no offset is read in `zone`, where it must be unique."""
    try:
        if not _RFC_3339.fullmatch(text.upper()):
            raise ValueError(text)
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise InvalidInput(field, f"{quote(text)} is not an RFC 3339 time such as 2026-03-02T09:00:00Z") from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise InvalidInput(field, f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InvalidInput(
                field, f"{quote(text)} is skipped or repeated by a clock change in {zone}; add an offset"
            )
    return to_seconds(moment)


@dataclass(frozen=True)
class SlotGrid:
    """Slots start at `origin + k * seconds`. The zone gives them a wall clock and a calendar."""

    seconds: int
    origin: int
    zone: ZoneInfo

    def start_of(self, moment: int) -> int:
        return moment - (moment - self.origin) % self.seconds

    def parse(self, text: str, field: str = "slot") -> int:
        """The start of the slot that holds this time."""
        return self.start_of(parse_time(text, self.zone, field))

    def local(self, slot: int) -> datetime:
        return to_datetime(slot).astimezone(self.zone)

    def second_of_week(self, slot: int) -> int:
        """The slot's start on the wall clock, counted from Monday 00:00."""
        local = self.local(slot)
        return local.weekday() * DAY + local.hour * 3600 + local.minute * 60 + local.second

    def same_slots(self, other: "SlotGrid") -> bool:
        return self.seconds == other.seconds and (self.origin - other.origin) % self.seconds == 0

    def period(self, slot: int, kind: Period) -> range:
        """The slots that start in the same local day, week (from Monday) or month as this one."""
        first = self.local(slot).replace(hour=0, minute=0, second=0, fold=0)
        if kind == "day":
            after = first + timedelta(days=1)
        elif kind == "week":
            first -= timedelta(days=first.weekday())
            after = first + timedelta(days=7)
        else:
            first = first.replace(day=1)
            after = (first + timedelta(days=32)).replace(day=1)
        start, stop = (self.start_of(to_seconds(edge) + self.seconds - 1) for edge in (first, after))
        return range(start, stop, self.seconds)
