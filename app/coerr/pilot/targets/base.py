"""What the pilot needs of a place that runs VMs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

from coerr.model.errors import CoerrError
from coerr.pilot.findings import Finding


class TargetError(CoerrError):
    """A call failed, and would fail again."""


class TargetBusy(TargetError):
    """A call failed, and may work in a moment."""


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

    def size(self) -> int | None:
        """The VMs that it is set to. None if this kind of target cannot say."""

    def running(self) -> int | None:
        """The VMs that serve now. None if it cannot say."""

    def scale(self, slot: str, vms: int) -> None:
        """Doing it twice is the same as doing it once."""

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        """What stands in the way of these sizes, smallest first. It changes nothing."""
