"""What a user writes about a rule."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import WHOLE, Money, Name, Strict
from coerr.model.limits import MAX_LABEL_VALUES, MAX_LABELS, MAX_SITES, MAX_VMS

BoundName = Literal["min_sites", "min_vms", "max_sites", "max_vms", "max_cost"]
BOUND_NAMES: tuple[BoundName, ...] = ("min_sites", "min_vms", "max_sites", "max_vms", "max_cost")
_Count = Annotated[int, Field(ge=0, le=MAX_SITES * MAX_VMS), WHOLE]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


_Values = Annotated[
    list[Name],
    Field(min_length=1, max_length=MAX_LABEL_VALUES, fail_fast=True),
    BeforeValidator(_as_list, json_schema_input_type=list[str] | str),
]


class RuleSpec(Strict):
    """Bounds on what some sites rent together in one slot."""

    name: Name
    where: Annotated[dict[Name, _Values], Field(max_length=MAX_LABELS)] | None = None
    """Selects the sites whose labels all match: each is one of the values given. Without it, all sites."""
    per: Name | None = None
    """A label. The rule then holds for each of its values, and passes over sites that lack it."""
    min_vms: _Count | None = None
    max_vms: _Count | None = None
    min_sites: _Count | None = None
    max_sites: _Count | None = None
    max_cost: Money | None = None

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if all(getattr(self, bound) is None for bound in BOUND_NAMES):
            raise InvalidInput("", f"give at least one of {', '.join(BOUND_NAMES)}")
        for unit, least, most in (("vms", self.min_vms, self.max_vms), ("sites", self.min_sites, self.max_sites)):
            if least is not None and most is not None and least > most:
                raise InvalidInput(f"min_{unit}", f"is above max_{unit} in the rule {quote(self.name)}")
        return self
