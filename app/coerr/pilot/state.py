"""What the service holds as a pass begins. A pilot can start from this alone."""

from dataclasses import dataclass, field

from coerr.client import Client
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.replies import SlotRecord
from coerr.model.slots import DAY, SlotGrid, format_time
from coerr.pilot.settings import PilotSettings

_FEWEST_RECENT, _MOST_RECENT = 8, 60
_AHEAD = 2  # the current slot and the next


@dataclass(frozen=True)
class FleetState:
    fleet: Fleet
    now: float
    records: dict[int, SlotRecord]  # the recent decisions by slot, oldest first, however long ago they were
    sites_by_label: dict[str, str]
    decided: dict[int, dict[str, int]] = field(default_factory=dict)  # the rentals that this pass has decided since

    @classmethod
    def read(cls, client: Client, settings: PilotSettings, now: float) -> "FleetState":
        fleet = Fleet(client.get_fleet())
        grid = fleet.grid
        if settings.lead_seconds >= grid.seconds:
            raise InvalidInput("lead_seconds", f"must be less than the fleet's slot, which is {grid.seconds} seconds")
        recent = min(max(DAY // grid.seconds, _FEWEST_RECENT), _MOST_RECENT) + _AHEAD
        beyond = format_time(grid.start_of(int(now)) + _AHEAD * grid.seconds)
        newest = client.every(client.slots, order="newest", limit=recent, after=beyond)
        records = {grid.parse(record.slot): record for _, record in zip(range(recent), newest, strict=False)}
        kept = {slot: records[slot] for slot in sorted(records) if records[slot].rental is not None}  # not pruned
        return cls(fleet, now, kept, settings.sites_by_label(list(fleet.sites)))

    @property
    def grid(self) -> SlotGrid:
        return self.fleet.grid

    @property
    def slot(self) -> int:
        return self.grid.start_of(int(self.now))

    @property
    def next_slot(self) -> int:
        return self.slot + self.grid.seconds

    def rental_at(self, slot: int) -> dict[str, int]:
        """As decided. Empty if the slot has no decision."""
        return (self.records[slot].rental or {}) if slot in self.records else self.decided.get(slot, {})

    def rental_before(self) -> dict[str, int]:
        """Each site's VMs in the latest earlier decision that has the site."""
        earlier = (record.rental or {} for slot, record in self.records.items() if slot < self.slot)
        return {site: vms for rental in earlier for site, vms in rental.items()}


def ran(record: SlotRecord) -> dict[str, float]:
    return {**(record.rental or {}), **(record.rented or {}), **(record.rented_mean or {})}
