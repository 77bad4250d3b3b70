"""Figures as they are written in a sentence."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from coerr.model.errors import shorten

if TYPE_CHECKING:  # `coerr --help` imports this, and must stay quick
    from coerr.model.spec import FleetSpec

_SECONDS_IN = {"day": 86_400, "hour": 3600, "minute": 60}


def figure(value: float) -> str:
    """Whole from 10 up, and with two significant digits below that."""
    if abs(value) >= 9.95:
        return f"{value:,.0f}"
    return f"{value:.2g}" if abs(value) >= 0.001 else "0"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """Rounded down, in the largest unit that gives at least 2."""
    unit, size = next((each for each in _SECONDS_IN.items() if seconds >= 2 * each[1]), ("second", 1))
    return counted(int(seconds // size), unit)


def money(amount: float, currency: str | None) -> str:
    """To the cent. An amount below 1 keeps enough digits to compare the prices of short slots."""
    text = f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.6f}".rstrip("0").ljust(len("0.00"), "0")
    text = text.removesuffix(".00")
    return f"{text} {shorten(currency)}" if currency else text


@dataclass(frozen=True)
class TaskUnit:
    """How a fleet's users count demand: by the second if they gave `tasks_per_second`, or else by the slot."""

    name: str
    per_slot: int

    @classmethod
    def of(cls, spec: "FleetSpec") -> "TaskUnit":
        per_second = any(terms.tasks_per_second is not None for terms in (spec.site_defaults, *spec.sites))
        return cls("second", spec.slot_minutes * 60) if per_second else cls("slot", 1)

    def bare(self, tasks: float) -> str:
        return figure(tasks / self.per_slot)

    def named(self, tasks: float) -> str:
        return f"{self.bare(tasks)} a {self.name}"
