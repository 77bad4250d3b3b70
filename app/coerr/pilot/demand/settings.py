"""The part of the pilot's file that says where demand is read."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import Name, Strict
from coerr.model.spec import CLOCK_CONTEXTS
from coerr.pilot.access import Access, NameOrNumber, Seconds, Text, Url
from coerr.pilot.demand.coverage import SELECTOR

LONGEST_SETTLING = 120
_USUAL_SETTLING = 30  # VictoriaMetrics hides that much


class DemandSettings(Access):
    prometheus: Url
    counter: Text | None = None
    query: Text | None = None
    site_label: Annotated[str, Field(max_length=200)] = "site"
    counts: Literal["all", "rented", "served"] = "all"
    counted: Literal["client", "server"] | None = None
    """Under routing: whether a figure is the demand of the site's own users, or all that reached the site."""
    history_days: Annotated[float, Field(ge=0, le=3660)] = 28
    contexts: dict[Name, Text] = Field(default_factory=dict)
    available: Text | None = None
    settle_seconds: Annotated[float, Field(ge=0, le=LONGEST_SETTLING)] | None = None
    scrape_seconds: Annotated[float, Field(gt=0, le=86_400)] | None = None
    """Measured, unless it is given."""
    timeout_seconds: Seconds = 30

    @model_validator(mode="after")
    def _can_be_asked(self) -> Self:
        if (self.counter is None) == (self.query is None):
            raise InvalidInput("", "give either counter or query")
        if self.counter and not re.fullmatch(SELECTOR, self.counter.strip()):
            raise InvalidInput("counter", 'should be a selector such as requests_total{job="shop"}; or use query')
        if not re.fullmatch(r"[a-zA-Z_]\w*", self.site_label, re.ASCII):
            raise InvalidInput("site_label", "should be a label's name, such as region")
        for name in self.contexts.keys() & set(CLOCK_CONTEXTS):
            raise InvalidInput(f"contexts.{name}", "comes from the slot; leave it out")
        return self

    @property
    def needs_running_vms(self) -> bool:
        """True if a site that runs nothing has no series, or only zeros."""
        return self.counts != "all" or self.counted == "server"

    def settling(self, slot_seconds: int) -> float:
        """How long after its end a slot's figures are first asked for."""
        if self.settle_seconds is None:
            return min(_USUAL_SETTLING, slot_seconds / 6)
        return min(self.settle_seconds, slot_seconds / 2)


class SiteLabels(Strict):
    label: NameOrNumber | None = None


class SourceSettings(Strict):
    """The source, and the label that each site has there. `PilotSettings` adds the rest of the file."""

    demand: DemandSettings
    sites: Mapping[Name, SiteLabels] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        self.sites_by_label(list(self.sites))
        return self

    def label_of(self, site: str) -> str:
        return (self.sites[site].label if site in self.sites else None) or site

    def sites_by_label(self, sites: list[str]) -> dict[str, str]:
        by_label: dict[str, str] = {}
        for site in sites:
            if (first := by_label.setdefault(self.label_of(site), site)) != site:
                fault = f"{quote(first)} and {quote(site)} both have the label {quote(self.label_of(site))}"
                raise InvalidInput("sites", f"{fault}, whose demand would count twice")
        return by_label
