"""Where a slot's reports stand, kept with its decision so that the next report need not read them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from coerr.model.arrays import BoolArray, IntArray
from coerr.service.deciding.stored_decision import StoredDecision
from coerr.service.reporting.score_slot import pending
from coerr.store import reports
from coerr.store.decisions import DecisionRow
from coerr.store.packing import pack, unpack
from coerr.store.reports import Readings, Report


@dataclass
class Tally:
    """The last report that names a site holds all that is known of it in the slot."""

    holder: IntArray  # that report's number, by site key; 0 for none
    pending: BoolArray  # by position in the decision

    @classmethod
    def of(cls, connection: Connection, decided: StoredDecision, stored: DecisionRow, key_count: int) -> "Tally":
        """Takes in the reports that came since it was stored, as an import's do."""
        if stored.tally is None:
            tally = cls(
                np.zeros(key_count, dtype=np.int64), pending(decided, Readings.blank(len(decided.version.keys)))
            )
        else:
            tally = cls(**{name: array.copy() for name, array in unpack(stored.tally).items()})
        tally._reserve(key_count)
        if (stored.last_report or 0) > (known := int(tally.holder.max())):
            tally.take_in(decided, reports.of_slot(connection, stored.fleet_id, stored.slot, after=known))
        return tally

    def _reserve(self, key_count: int) -> None:
        if key_count > len(self.holder):
            self.holder = np.pad(self.holder, (0, key_count - len(self.holder)))

    def holders(self, keys: IntArray) -> list[int]:
        numbers = self.holder[keys]
        return list(np.unique(numbers[numbers > 0]).tolist())

    def take_in(self, decided: StoredDecision, stored: Sequence[Report]) -> None:
        """New or rewritten reports, in the order of their numbers."""
        for report in stored:
            self._reserve(int(report.sites.max()) + 1)
            positions = decided.version.positions(report.sites)
            last = self.holder[report.sites] <= report.number
            self.holder[report.sites[last]] = report.number
            rows = last & (positions >= 0)
            self.pending[positions[rows]] = pending(decided, report.readings.take(rows), positions[rows])

    def packed(self) -> bytes:
        return pack(vars(self))
