"""What `coerr pilot --check` finds."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Finding(NamedTuple):
    text: str
    is_problem: bool = True


@dataclass
class SiteRow:
    demand: dict[str, str] = field(default_factory=dict)  # cells by their column's heading
    target: str = "none"
    size: int | None = None
    rental: int | None = None


@dataclass
class CheckReport:
    findings: list[Finding] = field(default_factory=list)
    sites: dict[str, SiteRow] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.findings.append(Finding(text, False))

    def problem(self, text: str) -> None:
        self.findings.append(Finding(text))
