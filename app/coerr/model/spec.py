"""What a user writes about a fleet, in a file or over HTTP."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator, model_validator

from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import WHOLE, FleetName, Money, Name, Rate, Size, Strict, ZoneName
from coerr.model.limits import MAX_CONTEXTS, MAX_ROUTED_SITES, MAX_RULES, MAX_SITES
from coerr.model.location import Location
from coerr.model.rule_spec import RuleSpec
from coerr.model.site_spec import IN_PLACE_OF, Estimator, EstimatorSpec, SiteSpec, SiteTerms, named
from coerr.model.slots import Period, SlotGrid, parse_time

CLOCK_CONTEXTS = ("time_of_day", "day_of_week")
DEFAULT_TERMS: dict[str, Any] = {
    "vm_options": [2, 4, 6],
    "vm_ghz": 2,
    "price_per_vm": 1,
    "tasks_per_vm": 150,
    "uplink_mbps": 5,
}
_MINUTES_IN: dict[Period, int] = {"day": 1440, "week": 7 * 1440, "month": 28 * 1440}
Bound = Annotated[float, Field(ge=-1e18, le=1e18)]
RoundTrips = Annotated[dict[Name, Size], Field(max_length=MAX_ROUTED_SITES, fail_fast=True)]


class PolicySpec(Strict):
    """How the fleet learns. Every field but `name` and `spike_guard` belongs to `coerr` alone."""

    name: Name = "coerr"
    """`coerr` or `coerr-plus`."""
    exploration_scale: Annotated[float, Field(ge=0, le=1e6)] = 0.1
    """Multiplies the visits that a cell needs. 1 is the paper's setting."""
    horizon: Annotated[int, Field(ge=1, le=10**9), WHOLE] = 2700
    """The number of slots that the cells are sized for. It doubles when it is passed."""
    alpha: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    """How smooth demand is in the context: its Hölder exponent."""
    estimator: Estimator = EstimatorSpec()
    on_horizon: Literal["keep", "restart"] = "keep"
    """When the horizon doubles: rebuild finer cells from the record, or start from nothing as the paper does."""
    spike_guard: bool = True
    """Learn only in part from a figure out of all proportion to its site, until later reports confirm it."""


class SolverSpec(Strict):
    """How each slot's knapsack is solved."""

    time_limit_seconds: Annotated[float, Field(ge=0, le=60)] = 5.0
    delta: Annotated[float, Field(ge=1, le=100)] = 1.0
    """Above 1, any rental worth at least 1/delta of the optimum will do."""
    engine: Literal["cp-sat", "auto"] = "cp-sat"
    """CP-SAT solves every decision. `auto` skips it where the presolve has a proof, and rents the same."""


class ContextSpec(Strict):
    """One dimension of the context. `time_of_day` and `day_of_week` come from the slot and take no range."""

    name: Name
    min: Bound | None = None
    max: Bound | None = None

    @model_validator(mode="after")
    def _has_the_right_range(self) -> Self:
        if self.name in CLOCK_CONTEXTS:
            if self.min is not None or self.max is not None:
                raise InvalidInput("", f"{self.name} comes from the slot; remove min and max")
        elif self.min is None or self.max is None:
            raise InvalidInput("min" if self.min is None else "max", f"is required for {quote(self.name)}")
        elif self.min >= self.max:
            raise InvalidInput("max", "must be above min")
        return self


class TaskSpec(Strict):
    """One unit of demand."""

    input_mb: Size = 1.0
    gigacycles: Size = 1.0


class CloudSpec(Strict):
    """Where a task goes when no edge VM takes it."""

    uplink_mbps: Rate = 2.0
    backbone_mbps: Rate = 20.0
    rtt_ms: Size = 100.0
    ghz: Rate = 20.0
    location: Location | None = None
    """If given, a site that has a location, and no saving of its own, saves its round trip to here."""


class PeriodBudget(Strict):
    """Money for a whole day, week (from Monday) or month, paced over its slots."""

    period: Period
    amount: Money
    charge: Literal["decided", "rented"] | None = None
    """What the period pays for: what was `decided`, which is the default, or what was really `rented`."""


class FleetSpec(Strict):
    """One application's sites, budget and policy."""

    name: FleetName | None = None
    budget: Money | None = None
    """The most that one slot may cost. It can be left out if there is a `period_budget`."""
    period_budget: PeriodBudget | None = None
    currency: Annotated[Name, Field(max_length=16)] | None = None
    """A label for money in reports and on the status page, such as USD. Nothing is converted."""
    overload_ms: Size | None = None
    """What a task loses when its site runs but is full. By default it goes to the cloud at no loss."""
    start_cost: Annotated[float, Field(ge=0, le=1e18)] = 0.0
    """Utility that a VM must earn, in seconds, to be worth starting."""
    min_return: Annotated[float, Field(ge=0, le=1e18)] = 0.0
    """The seconds that one unit of money must save to be spent."""
    slot_minutes: Annotated[int, Field(ge=1, le=31 * 1440), WHOLE] = 180
    slot_origin: str = "1970-01-01T00:00:00Z"
    """Slots start at this time plus a multiple of `slot_minutes`."""
    timezone: ZoneName = "UTC"
    """For clock contexts, budget periods, and times with no offset."""
    policy: Annotated[PolicySpec, BeforeValidator(named, json_schema_input_type=PolicySpec | str)] = PolicySpec()
    solver: SolverSpec = SolverSpec()
    context: Annotated[list[ContextSpec], Field(max_length=MAX_CONTEXTS)] = [ContextSpec(name="time_of_day")]
    task: TaskSpec = TaskSpec()
    cloud: CloudSpec = CloudSpec()
    site_defaults: SiteTerms = SiteTerms(**DEFAULT_TERMS)
    sites: Annotated[list[SiteSpec], Field(min_length=1, max_length=MAX_SITES, fail_fast=True)]
    rules: Annotated[list[RuleSpec], Field(max_length=MAX_RULES)] | None = None
    """Where minima cannot all be met in a slot, earlier rules come first."""
    routing: Literal["nearest"] | None = None
    """With `nearest`, the users of a site that does not run go to the nearest one that does."""
    rtt_ms: Annotated[dict[Name, RoundTrips], Field(max_length=MAX_ROUTED_SITES, fail_fast=True)] | None = None
    """Measured round trips, by site and then by neighbour. One direction serves for both."""

    @field_validator("site_defaults")
    @classmethod
    def _spell_out_defaults(cls, terms: SiteTerms) -> SiteTerms:
        """A stored fleet must keep its meaning, whatever a later release takes as its defaults."""
        if terms.offers:
            return terms
        filled = {**DEFAULT_TERMS, **terms.model_dump(exclude_none=True)}
        for field, replaced in IN_PLACE_OF.items():
            if field in filled:
                del filled[replaced]
        if terms.saving_ms is not None:
            del filled["uplink_mbps"], filled["vm_ghz"]
        return SiteTerms(**filled)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse_twins("sites", "id", [site.id for site in self.sites])
        _refuse_twins("context", "name", [context.name for context in self.context])
        _refuse_twins("rules", "name", [rule.name for rule in self.rules or ()])
        self.grid()
        if (self.routing or self.rtt_ms) and len(self.sites) > MAX_ROUTED_SITES:
            raise InvalidInput("sites", f"a routed fleet can have {MAX_ROUTED_SITES:,} sites at most; split it")
        if self.budget is None and self.period_budget is None:
            raise InvalidInput("budget", "is required, unless the fleet has a period_budget")
        if self.period_budget and self.slot_minutes > _MINUTES_IN[self.period_budget.period]:
            raise InvalidInput("period_budget.period", "is shorter than one slot; choose a longer period")
        return self

    @property
    def slot_budget(self) -> float:
        """The most that one slot may cost. With no `budget`, only the period's money limits it."""
        if self.budget is not None:
            return self.budget
        assert self.period_budget
        return self.period_budget.amount

    @property
    def charges_what_ran(self) -> bool:
        return self.period_budget is not None and self.period_budget.charge == "rented"

    def grid(self) -> SlotGrid:
        zone = ZoneInfo(self.timezone)
        return SlotGrid(self.slot_minutes * 60, parse_time(self.slot_origin, zone, "slot_origin"), zone)


def _refuse_twins(listing: str, field: str, names: list[str]) -> None:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if first.setdefault(name, index) != index:
            message = f"{quote(name)} is also the {field} of {listing}.{first[name]}; each must be unique"
            raise InvalidInput(f"{listing}.{index}.{field}", message)
