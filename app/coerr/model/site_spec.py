"""What a user writes about a site."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from coerr.model import delay
from coerr.model.errors import InvalidInput
from coerr.model.fields import WHOLE, Demand, Money, Name, Rate, Size, Strict, VmCount
from coerr.model.limits import MAX_LABELS, MAX_OFFERS, MAX_VMS
from coerr.model.location import Location

Decibels = Annotated[float, Field(ge=-300, le=300)]
DELAY_FIELDS = ("vm_ghz", "uplink_mbps", "radio")
IN_PLACE_OF = {
    "radio": "uplink_mbps",
    "price_per_hour": "price_per_vm",
    "tasks_per_second": "tasks_per_vm",
    "max_vms": "vm_options",
}
FORMULA_FIELDS = ("vm_options", "vm_ghz", "price_per_vm", "tasks_per_vm", "uplink_mbps", "saving_ms", *IN_PLACE_OF)
Saving = Annotated[float, Field(ge=-1e12, le=1e12)]
_SLOWEST_UPLINK_MBPS = 1e-9


class Radio(Strict):
    """A site's radio link, in place of `uplink_mbps`. Give `distance_km` or `gain_db`."""

    bandwidth_mhz: Rate
    power_dbm: Decibels
    """The device's transmit power."""
    noise_dbm: Decibels
    interference_dbm: Decibels | None = None
    """Inter-cell and intra-cell interference together."""
    distance_km: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    gain_db: Decibels | None = None
    """The channel's gain: the negative of its path loss."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.distance_km is None) == (self.gain_db is None):
            raise InvalidInput("", "give either distance_km or gain_db")
        if self.uplink_mbps() < _SLOWEST_UPLINK_MBPS:
            raise InvalidInput("", "these figures give an uplink rate of nearly 0; check their units and signs")
        return self

    def uplink_mbps(self) -> float:
        gain_db = -delay.path_loss_db(self.distance_km) if self.distance_km else self.gain_db or 0.0
        interference = 0.0 if self.interference_dbm is None else delay.from_decibels(self.interference_dbm)
        received = delay.from_decibels(self.power_dbm + gain_db)
        return delay.uplink_rate(self.bandwidth_mhz, received, interference, delay.from_decibels(self.noise_dbm))


class OfferSpec(Strict):
    """One row of a price table, with its saving measured."""

    vms: Annotated[int, Field(ge=1, le=MAX_VMS), WHOLE]
    price: Money
    capacity: Demand
    """Tasks that it can serve in one slot."""
    saving_ms: Saving
    """Delay saved per task, beside the cloud."""


class EstimatorSpec(Strict):
    """How a cell's reports become an estimate."""

    name: Name = "mean"
    """`mean`, `bayes` or `rls`."""
    prior_mean: Demand | None = None
    """For `bayes`: the demand expected before any report. 0 by default."""
    prior_weight: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """For `bayes`: how many reports the prior is worth. 1 by default."""
    forgetting: Annotated[float, Field(gt=0, le=1)] | None = None
    """For `rls`: the weight that older reports keep at each new one. 0.99 by default."""


def named(value: Any) -> Any:
    """Lets a bare name stand for `{name: ...}`."""
    return {"name": value} if isinstance(value, str) else value


Estimator = Annotated[EstimatorSpec, BeforeValidator(named, json_schema_input_type=EstimatorSpec | str)]


class SiteTerms(Strict):
    """What a site offers. A field left out is inherited."""

    vm_options: Annotated[list[VmCount], Field(min_length=1, max_length=MAX_OFFERS)] | None = None
    """The numbers of VMs that can be rented."""
    vm_ghz: Rate | None = None
    price_per_vm: Money | None = None
    """What one VM costs for one slot."""
    tasks_per_vm: Demand | None = None
    """Tasks that one VM can serve in one slot."""
    uplink_mbps: Rate | None = None
    radio: Radio | None = None
    saving_ms: Saving | None = None
    """The measured delay saved per task, in place of the delay model."""
    offers: Annotated[list[OfferSpec], Field(min_length=1, max_length=MAX_OFFERS)] | None = None
    """A price table, in place of all the fields above."""
    min_vms: VmCount | None = None
    """Always rent at least this many."""
    max_vms: VmCount | None = None
    """In place of `vm_options`: every size up to 64, then steps of about 3% up to this. With 0 it only has users."""
    price_per_hour: Money | None = None
    """What one VM costs for an hour, in place of `price_per_vm`."""
    tasks_per_second: Size | None = None
    """Tasks that one VM can serve in a second, in place of `tasks_per_vm`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for field, other in IN_PLACE_OF.items():
            if getattr(self, field) is not None and getattr(self, other) is not None:
                raise InvalidInput(field, f"give either {field} or {other}")
        if self.min_vms and self.max_vms is not None and self.min_vms > self.max_vms:
            raise InvalidInput("min_vms", f"is above max_vms, which is {self.max_vms}")
        for field in DELAY_FIELDS if self.saving_ms is not None else ():
            if getattr(self, field) is not None:
                raise InvalidInput(field, "has no effect beside saving_ms; remove one of the two")
        if self.vm_options and (len(set(self.vm_options)) < len(self.vm_options) or not any(self.vm_options)):
            raise InvalidInput("vm_options", "list each number of VMs once, and at least one above 0")
        if self.offers:
            if len({offer.vms for offer in self.offers}) < len(self.offers):
                raise InvalidInput("offers", "two offers have the same number of VMs; keep one")
            for field in FORMULA_FIELDS:
                if getattr(self, field) is not None:
                    raise InvalidInput(field, "has no effect beside offers; remove one of the two")
        return self


class SiteSpec(SiteTerms):
    """An edge site."""

    id: Name
    estimator: Estimator | None = None
    """In place of the policy's estimator."""
    labels: Annotated[dict[Name, Name], Field(max_length=MAX_LABELS)] | None = None
    """What rules select it by."""
    location: Location | None = None
    """Its coordinates, or the IATA code of an airport nearby."""

    @property
    def has_own_saving(self) -> bool:
        return any(getattr(self, field) is not None for field in ("saving_ms", "offers", *DELAY_FIELDS))


class SiteOverride(SiteTerms):
    """What is different at a site for one slot."""

    available: bool = True
