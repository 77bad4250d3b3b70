"""Where a slot lies in the week, and how long things are remembered, for slots of any length."""

import math
from typing import NamedTuple

import numpy as np

from coerr.learning.plus import constants as const
from coerr.model.slots import DAY, WEEK, SlotGrid

PARTS = 8  # of a day
HOURS = 24
DAYS = 7
HOUR = DAY // HOURS
_PART = DAY // PARTS
_SATURDAY = 5
_SHORTEST_STEP = 300  # shorter slots share an entry of the day's table, so that a row stays small


class Moment(NamedTuple):
    """A slot's place in each table of the profile."""

    part: int  # of the day
    season: int  # the part of a working day, or of a day of the weekend
    of_week: int  # the part of this very weekday
    hour: int
    second: int  # of the week, on the wall clock


class Clock:
    """A time constant is the time, in seconds, over which a report's weight falls to 1/e."""

    PROFILE, RECENT, LEVELS = 0, 1, slice(2, None)  # places in `taus`

    def __init__(self, grid: SlotGrid) -> None:
        self._grid = grid
        self.slot = slot = grid.seconds
        self.hours = HOURS if slot < _PART else 0
        self.share_of_part = min(slot / _PART, 1.0)
        self.share_of_hour = min(slot / HOUR, 1.0)

        # The slots ahead that the short-term forecast reaches. Where there are none, its tables take no room.
        self.reach = math.ceil(const.SHORT_TERM_HOURS * HOUR / slot) - 1
        self.step = max(slot, _SHORTEST_STEP)
        self.steps_of_day = math.ceil(DAY / self.step) if self.reach else 0
        self.slots_of_hour = math.ceil(HOUR / slot) if self.reach else 0
        self.burst_periods = np.array([period for period in (DAY, WEEK) if slot < period], dtype=np.int64)[:, None]

        self.profile_tau = max(const.PROFILE_DAYS * DAY, 40 * slot)
        self.recent_tau = max(const.RECENT_DAYS * DAY, 8 * slot)
        today = max(math.sqrt(slot * _PART), slot)
        slow = max(const.SLOW_LEVEL_DAYS * DAY, 10 * slot)
        self.hours_tau = const.MIDDLE_LEVEL_PARTS * today
        levels = [slow, self.hours_tau, const.FAST_LEVEL_SLOTS * slot]
        self.taus = np.array([self.profile_tau, self.recent_tau, *levels])
        self.longest_span = max(const.LONGEST_SPAN_DAYS * DAY, const.REVISIT_SLOTS * slot)
        self.cycle = max(DAY, slot)  # how often a time of day comes round

    def moment(self, start: int) -> Moment:
        if self.slot > DAY:
            return Moment(0, 0, 0, 0, self._grid.second_of_week(start))
        # A clock change can move the start of a day-long slot across midnight, but not its middle.
        whole_day = self.slot == DAY
        weekday, second = divmod(self._grid.second_of_week(start + DAY // 2 if whole_day else start), DAY)
        second = 0 if whole_day else second
        part, kind = second // _PART, PARTS if weekday >= _SATURDAY else 0
        return Moment(part, kind + part, weekday * PARTS + part, second // HOUR, weekday * DAY + second)
