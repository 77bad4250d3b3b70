"""The pilot's file."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from coerr.model.documents import read_document
from coerr.model.errors import InvalidInput, shorten
from coerr.model.fields import WHOLE, FleetName, Name, Strict
from coerr.pilot.access import Seconds, Secret, Text, Url
from coerr.pilot.demand.settings import SiteLabels, SourceSettings
from coerr.pilot.targets.settings import ApplySettings


class ServiceSettings(Strict):
    url: Url = "http://127.0.0.1:8000"
    fleet: FleetName = "default"
    key: Secret | None = None
    """In place of COERR_KEY."""
    ca_file: Text | None = None


class SiteSettings(SiteLabels):
    apply: ApplySettings | None = None


class PilotSettings(SourceSettings):
    service: ServiceSettings = ServiceSettings()
    apply: ApplySettings | None = None
    lead_seconds: Annotated[float, Field(ge=0, le=31 * 86_400)] = 0
    sites: dict[Name, SiteSettings] = Field(default_factory=dict)
    interval_seconds: Seconds = 30
    timeout_seconds: Seconds = 10
    """For one call to a target."""
    parallel: Annotated[int, Field(ge=1, le=1000), WHOLE] = 64

    def apply_of(self, site: str) -> ApplySettings | None:
        return self.sites[site].apply if self.has_own_apply(site) else self.apply

    def has_own_apply(self, site: str) -> bool:
        """An empty one counts: as at the top of the file, it means shadow."""
        return site in self.sites and "apply" in self.sites[site].model_fields_set

    def applies(self) -> bool:
        """False in shadow."""
        return any([self.apply, *(site.apply for site in self.sites.values())])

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
