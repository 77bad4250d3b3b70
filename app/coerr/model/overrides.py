"""An operator's overrides, and the rental that is in force under them."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from coerr.model.errors import InvalidInput, shorten, unknown
from coerr.model.fields import Name, Strict, VmCount
from coerr.model.limits import MAX_LABEL_VALUES, MAX_LABELS
from coerr.model.replies import Reply, when_present

MAX_OVERRIDES = 1_000  # of one fleet, in force or to come
MAX_SITES_NAMED = 1_000  # in one override
MAX_FACTOR = 1_000

_Values = Annotated[
    list[Name],
    Field(min_length=1, max_length=MAX_LABEL_VALUES, fail_fast=True),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value], list[str] | str),
]


class OverrideTerms(Strict):
    """Which sites, what is asked of them, and why."""

    sites: Annotated[list[Name], Field(min_length=1, max_length=MAX_SITES_NAMED, fail_fast=True)] | None = None
    """Site ids. With neither this nor `where`, the override is for all sites."""
    where: Annotated[dict[Name, _Values], Field(min_length=1, max_length=MAX_LABELS)] | None = None
    """Selects the sites whose labels all match, as in a rule."""
    min_vms: VmCount | None = None
    """The fewest VMs at each site. It need not be a size on offer, and the budget does not limit it."""
    max_vms: VmCount | None = None
    """The most VMs at each site. 0 drains the site."""
    hold: bool | None = None
    """The pilot does not touch the sites."""
    demand_factor: Annotated[float, Field(ge=1 / MAX_FACTOR, le=MAX_FACTOR)] | None = None
    """Expect this many times the forecast. Nothing is learned from the sites' demand in the window."""
    reason: Name | None = None
    """For the status page and the audit trail."""

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.sites and self.where:
            raise InvalidInput("where", "give either sites or where, not both")
        if self.min_vms is None and self.max_vms is None and self.demand_factor is None and not self.hold:
            raise InvalidInput("", "give at least one of min_vms, max_vms, hold and demand_factor")
        if self.min_vms is not None and self.max_vms is not None and self.min_vms > self.max_vms:
            raise InvalidInput("min_vms", "is above max_vms")
        return self


class OverrideRequest(OverrideTerms):
    """Give at least one of `min_vms`, `max_vms`, `hold` and `demand_factor`."""

    from_: str | None = Field(default=None, alias="from")
    """An RFC 3339 time. Now by default."""
    until: str | None = None
    """An RFC 3339 time, which is not included. By default the override lasts until it is ended."""

    @model_validator(mode="before")
    @classmethod
    def _name_the_unknown_field(cls, data: Any) -> Any:
        """In place of Strict's, which does not know that `from` is a keyword of Python."""
        known = [field.alias or name for name, field in cls.__pydantic_fields__.items()]
        for name in map(str, data if isinstance(data, dict) else ()):
            if name not in known:
                raise unknown(shorten(name), "field", name, known)
        return data


class Override(Reply):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    id: int
    """Counts the fleet's overrides. Where two conflict, the one with the higher id wins."""
    sites: list[str] | None = when_present()
    where: dict[str, list[str]] | None = when_present()
    from_: str = Field(alias="from")
    until: str | None
    """Null if it has no end."""
    min_vms: int | None = when_present()
    max_vms: int | None = when_present()
    hold: bool = False
    demand_factor: float | None = when_present()
    reason: str | None = when_present()
    in_force: bool
    """Whether it applies at this moment."""
    created_at: str
    actor: str
    """Who made it, as in the audit trail."""


class CurrentRental(Reply):
    """What should run: a decision, within the bounds that are in force."""

    slot: str
    rental: dict[str, int]
    """VMs by site. A site that no decision has covered yet is left out, unless an override pins it."""
    hold: list[str]
    """The sites that must not be touched."""
    overrides: list[int]
    """The ids of the overrides that apply."""
    decided: bool
    """False if the slot has no decision. The latest earlier one then takes its place."""
    routes: dict[str, str | None] | None = when_present()
    """In a routed fleet: the site that serves each site's users under this rental, or null for the cloud."""
