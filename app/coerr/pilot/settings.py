"""The pilot's file."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from coerr.model.documents import read_document
from coerr.model.errors import InvalidInput, quote, shorten
from coerr.model.fields import WHOLE, FleetName, Name, Strict
from coerr.model.spec import CLOCK_CONTEXTS
from coerr.pilot import placeholders
from coerr.pilot.access import Access, NameOrNumber, Secret, Text, Url, check_url
from coerr.pilot.demand.coverage import SELECTOR

LONGEST_SETTLING = 120
_USUAL_SETTLING = 30  # VictoriaMetrics hides that much

Seconds = Annotated[float, Field(gt=0, le=3600)]
Template = Annotated[Text, AfterValidator(lambda text: placeholders.require_known(text, placeholders.OF_A_SITE))]


class ServiceSettings(Strict):
    url: Url = "http://127.0.0.1:8000"
    fleet: FleetName = "default"
    key: Secret | None = None
    """In place of COERR_KEY."""
    ca_file: Text | None = None


class DemandSettings(Access):
    prometheus: Url
    counter: Text | None = None
    query: Text | None = None
    site_label: Annotated[str, Field(max_length=200)] = "site"
    counts: Literal["all", "rented", "served"] = "all"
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

    def settling(self, slot_seconds: int) -> float:
        """How long after its end a slot's figures are first asked for."""
        if self.settle_seconds is None:
            return min(_USUAL_SETTLING, slot_seconds / 6)
        return min(self.settle_seconds, slot_seconds / 2)


class KubernetesSettings(Strict):
    context: Template | None = None
    namespace: Template = "default"
    deployment: Template | None = None
    statefulset: Template | None = None

    @model_validator(mode="after")
    def _names_one_workload(self) -> Self:
        if (self.deployment is None) == (self.statefulset is None):
            raise InvalidInput("", "give either deployment or statefulset")
        return self


class AwsSettings(Strict):
    region: Template
    group: Template
    profile: Template | None = None


class WebhookSettings(Access):
    url: Template

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        check_url(placeholders.fill(url, dict.fromkeys(placeholders.OF_A_SITE, "1")))
        return url


class ApplySettings(Strict):
    kubernetes: KubernetesSettings | None = None
    aws: AwsSettings | None = None
    webhook: WebhookSettings | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _names_one_target(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InvalidInput("", "give one of kubernetes, aws, webhook and command, or leave apply out")
        return self

    @field_validator("command")
    @classmethod
    def _can_be_run(cls, command: list[str] | None) -> list[str] | None:
        if command:
            if placeholders.used_in(command[0]):
                raise InvalidInput("", "is a list of the program and then each argument, and only arguments are filled")
            for argument in command:
                placeholders.require_known(argument, placeholders.OF_A_RENTAL, only_slips=True)
            if not any("vms" in placeholders.used_in(argument) for argument in command):
                raise InvalidInput("", 'no argument holds "{vms}", so the program would not learn the rental')
        return command


class SiteSettings(Strict):
    label: NameOrNumber | None = None
    apply: ApplySettings | None = None


class PilotSettings(Strict):
    service: ServiceSettings = ServiceSettings()
    demand: DemandSettings
    apply: ApplySettings | None = None
    lead_seconds: Annotated[float, Field(ge=0, le=31 * 86_400)] = 0
    sites: dict[Name, SiteSettings] = Field(default_factory=dict)
    interval_seconds: Seconds = 30
    timeout_seconds: Seconds = 10
    """For one call to a target."""
    parallel: Annotated[int, Field(ge=1, le=1000), WHOLE] = 64

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        self.sites_by_label(list(self.sites))
        return self

    def label_of(self, site: str) -> str:
        return (self.sites[site].label if site in self.sites else None) or site

    def apply_of(self, site: str) -> ApplySettings | None:
        return self.sites[site].apply if self.has_own_apply(site) else self.apply

    def has_own_apply(self, site: str) -> bool:
        """An empty one counts: as at the top of the file, it means shadow."""
        return site in self.sites and "apply" in self.sites[site].model_fields_set

    def applies(self) -> bool:
        """False in shadow."""
        return any([self.apply, *(site.apply for site in self.sites.values())])

    def sites_by_label(self, sites: list[str]) -> dict[str, str]:
        by_label: dict[str, str] = {}
        for site in sites:
            if (first := by_label.setdefault(self.label_of(site), site)) != site:
                fault = f"{quote(first)} and {quote(site)} both have the label {quote(self.label_of(site))}"
                raise InvalidInput("sites", f"{fault}, whose demand would count twice")
        return by_label

    def secret_values(self) -> list[str]:
        targets = [self.apply, *(site.apply for site in self.sites.values())]
        servers = [self.demand, *(target.webhook for target in targets if target and target.webhook)]
        return [value for server in servers for value in server.secret_values()]


def read_settings(path: Path) -> PilotSettings:
    try:
        return read_document(path.read_bytes(), PilotSettings, "the pilot's file is a mapping with at least demand")
    except OSError as error:
        raise InvalidInput("", f"cannot read the file {shorten(str(path))}: {error.strerror}") from None
    except InvalidInput as error:
        raise InvalidInput(shorten(str(path)), str(error)) from None
