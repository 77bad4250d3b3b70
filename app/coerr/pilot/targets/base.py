"""What the pilot needs of a place that runs VMs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from coerr.model.errors import CoerrError
from coerr.pilot.findings import Finding


class TargetError(CoerrError):
    """A call failed, and would fail again."""


class TargetBusy(TargetError):
    """A call failed, and may work in a moment."""


class TargetMissing(TargetError):
    """The workload or group does not exist."""


class Reading(NamedTuple):
    size: int  # what the pilot sets: replicas, desired capacity, or an autoscaler's minimum
    running: int | None  # the VMs that serve, if the target can say


@dataclass(frozen=True)
class Place:
    """The site that a target serves."""

    fleet: str
    site: str
    label: str


class Target(Protocol):
    """One site's VMs. Making one does no I/O. Each call ends within its timeout, or raises TargetError."""

    name: str
    identity: Hashable  # equal for two sites that would scale the same thing
    is_floor: bool  # an autoscaler may run more than the size

    def read(self) -> Reading | None:
        """None if this kind of target cannot be read."""

    def scale(self, slot: str, vms: int) -> None:
        """Doing it twice is the same as doing it once."""

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        """What stands in the way of these sizes, smallest first. It changes nothing."""
