"""The part of the pilot's file that says where demand is read."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import httpx
from pydantic import Field, field_serializer, field_validator, model_validator

from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import Name, Strict
from coerr.model.spec import CLOCK_CONTEXTS
from coerr.pilot.access import Access, NameOrNumber, Seconds, Text, Url
from coerr.pilot.demand.queries import SELECTOR

LONGEST_SETTLING = 120
_USUAL_SETTLING = 30  # VictoriaMetrics hides that much
_AMAZON = re.compile(
    r"(?:.*\.)?aps-workspaces(?:-fips)?\.([a-z0-9-]+)\.(?:(?:vpce\.)?amazonaws\.com(?:\.cn)?|api\.aws)"
)


class SigV4Settings(Strict):
    region: Annotated[str, Field(pattern=r"^[a-z0-9-]+$", max_length=60)] | None = None
    """By default the one in the address."""
    profile: Text | None = None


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
    sigv4: SigV4Settings | None = None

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
        if self.sigv4 and self._has_authorization:
            raise InvalidInput("sigv4", "is the only credential that Amazon takes; leave out the token or password")
        if self.sigv4 and not self.signing_region:
            raise InvalidInput("sigv4.region", "is needed, since the address does not name a region")
        return self

    @property
    def signing_region(self) -> str | None:
        """The AWS region to sign requests for. An address of Amazon's service needs no setting."""
        amazon = None if self._has_authorization else _AMAZON.fullmatch(httpx.URL(self.prometheus).host)
        return (self.sigv4 and self.sigv4.region) or (amazon[1] if amazon else None)

    @property
    def _has_authorization(self) -> bool:
        return bool(self.bearer_token or self.basic_auth or "authorization" in map(str.lower, self.headers))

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
    label: Annotated[list[NameOrNumber], Field(min_length=1)] | None = None
    """One label, or a list with the present one first."""

    @field_validator("label", mode="before")
    @classmethod
    def _as_list(cls, label: Any) -> Any:
        return label if label is None or isinstance(label, list) else [label]

    @field_serializer("label")
    def _as_written(self, labels: list[str] | None) -> str | list[str] | None:
        return labels[0] if labels and len(labels) == 1 else labels


class SourceSettings(Strict):
    """The source, and the label that each site has there. `PilotSettings` adds the rest of the file."""

    demand: DemandSettings
    sites: Mapping[Name, SiteLabels] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        self.sites_by_label(list(self.sites))
        return self

    def label_of(self, site: str) -> str:
        return self._labels_of(site)[0]

    def aliases(self) -> dict[str, str]:
        """From each site's other labels to its first."""
        return {
            alias: labels[0] for labels in map(self._labels_of, self.sites) for alias in labels if alias != labels[0]
        }

    def sites_by_label(self, sites: list[str]) -> dict[str, str]:
        """By each site's first label."""
        owners = {alias: site for site in self.sites for alias in self._labels_of(site)[1:]}
        for site in sites:
            for label in self._labels_of(site):
                if (first := owners.setdefault(label, site)) != site:
                    fault = f"{quote(first)} and {quote(site)} both have the label {quote(label)}"
                    raise InvalidInput("sites", f"{fault}, whose demand would count twice")
        return {self.label_of(site): site for site in sites}

    def _labels_of(self, site: str) -> list[str]:
        return (self.sites[site].label if site in self.sites else None) or [site]
