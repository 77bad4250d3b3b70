"""The ways in which people spell a date and a time of day."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

from coerr.traces.options import DateOrder
from coerr.traces.readings import HOUR_MS, SECOND
from coerr.traces.tables.names import word_set

NO_OFFSET = 2**40  # stands for the offset of a time that has none
Spelling = tuple[str, int, int]  # the date's text, the time of day and the offset, both in milliseconds
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_EPOCH = date(1970, 1, 1).toordinal()
_MINUTE_MS = 60 * SECOND
_LONGEST = 80
_CENTURY_PIVOT = 69  # as in POSIX, 69 is 1969 and 68 is 2068
# Abbreviations that name several zones (BST, CST, IST) are left out, and so refused.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s*[ap]\.?m\b))"
    r"(?!\d)\s*(?:(?P<half>[ap])\.?m\b\.?|uhr)?"
    rf"\s*(?:(?P<zone>{'|'.join(_ZONE_HOURS)})\b)?"
    r"\s*(?:(?P<sign>[+-])(?P<offset_hours>\d\d?)(?::?(?P<offset_minutes>[0-5]\d))?(?:\s*[a-z]{3,4}\b)?)?"
    r"\s*(?:\(.*\)|\[.*\])?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_COMPACT = re.compile(r"\d{8}t\d{2,6}.*|\d{4}-\d\d-\d\d[t ]\d\d")
_MONTH_NAMES = (
    "jan january januar janv janvier ene enero",
    "feb february februar févr février febrero",
    "mar march mär märz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_IGNORED_WORDS = word_set(
    "t at of de st nd rd th 年 月 日 년 월 일 mon tue tues wed thu thur thurs fri sat sun "
    "monday tuesday wednesday thursday friday saturday sunday"
)
_DATE_CHARACTERS = re.compile(r"[\w\s,./:@()\[\]-]+")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")


def split_time(text: str) -> Spelling | None:
    """Take a time apart. The date stays text, since only the whole column can show its order."""
    if len(text) > _LONGEST:
        return None
    text = text.lower()
    clock = _CLOCK.search(text)
    if clock is None:
        if _COMPACT.fullmatch(text):
            with suppress(ValueError):
                return spelling_of(datetime.fromisoformat(text.upper()))
        if dotted := _DOTTED_CLOCK.search(text):
            return split_time(text[: dotted.start()] + ":".join(filter(None, dotted.groups())))
        return text, 0, NO_OFFSET
    hour, minute, second, fraction, half, zone, sign, offset_hours, offset_minutes = clock.groups("")
    hours, minutes, seconds = int(hour), int(minute or 0), int(second or 0)
    if minutes > 59 or seconds > 60 or (half and hours > 12) or int(offset_hours or 0) > 14:
        return None
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    # A leap second stays in its minute.
    of_day = hours * HOUR_MS + minutes * _MINUTE_MS + min(seconds, 59) * SECOND + int(fraction[:3].ljust(3, "0"))
    if sign:
        offset = int(sign + "1") * (int(offset_hours) * HOUR_MS + int(offset_minutes or 0) * _MINUTE_MS)
    else:
        offset = _ZONE_HOURS[zone] * HOUR_MS if zone else NO_OFFSET
    return (f"{text[: clock.start()]} {text[clock.end() :]}", of_day, offset) if of_day <= 24 * HOUR_MS else None


def by_pattern(text: str, pattern: str) -> Spelling | None:
    try:
        return spelling_of(datetime.strptime(text, pattern))  # noqa: DTZ007 (the zone is applied later)
    except (ValueError, re.error):
        return None


def spelling_of(moment: datetime) -> Spelling:
    offset = moment.utcoffset()
    of_day = moment.hour * HOUR_MS + moment.minute * _MINUTE_MS + moment.second * SECOND + moment.microsecond // 1000
    return moment.date().isoformat(), of_day, NO_OFFSET if offset is None else int(offset.total_seconds() * SECOND)


def days_by_order(text: str, stated: DateOrder | None = None) -> dict[DateOrder, int]:
    """The date in days since 1970, under each order that allows it. One such as 2026-03-02 is the same under all."""
    if not _DATE_CHARACTERS.fullmatch(text):
        return {}
    tokens = [token for token in _TOKEN.findall(text) if token not in _IGNORED_WORDS]
    months = [token for token in tokens if token in MONTHS]
    numbers = [token for token in tokens if token.isdecimal()]
    if len(tokens) != 3 or len(months) > 1 or len(months) + len(numbers) != 3:
        return {}
    year_first = len(numbers[0]) == 4
    if months:
        day, year = numbers[::-1] if year_first or (stated == "ymd" and len(numbers[1]) != 4) else numbers
        spelled = dict.fromkeys(ORDERS, (year, str(MONTHS[months[0]]), day))
    else:
        left, middle, right = numbers
        if year_first:
            spelled = dict.fromkeys(ORDERS, (left, middle, right))
        else:
            spelled = {"dmy": (right, middle, left), "mdy": (right, left, middle)}
            if stated == "ymd" or "-" in text:
                spelled["ymd"] = (left, middle, right)
    return {order: days for order, parts in spelled.items() if (days := _days(*parts)) is not None}


def _days(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_PIVOT else 2000
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def is_spelled_time(text: str) -> bool:
    text = text.strip()
    return len(text) <= _LONGEST and not text.isdecimal() and _is_spelled_time(text)


@lru_cache(maxsize=1024)  # the first rows are looked at several times, and the files of a folder share their times
def _is_spelled_time(text: str) -> bool:
    parts = split_time(text)
    return parts is not None and bool(days_by_order(parts[0]))
