"""Field types shared by the fleet file and the API."""

from functools import cache
from typing import Annotated, Any, TypeVar
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from coerr.model.errors import InvalidInput, from_validation, quote, shorten, unknown
from coerr.model.limits import MAX_DEMAND, MAX_NAME_LENGTH, MAX_VMS
from coerr.model.money import MAX_MONEY

# Persian, Indic and emoji spellings need the joiners, and French typography the no-break spaces.
_HARMLESS = dict.fromkeys(map(ord, "\u200c\u200d\u00a0\u202f\u3000"))


def check_name(name: str) -> str:
    if not name.strip():
        raise InvalidInput("", "a name cannot be blank")
    if not (name.isprintable() or name.translate(_HARMLESS).isprintable()):
        raise InvalidInput("", f"{quote(name)} holds a control character; use printable text")
    return name


def _check_fleet_name(name: str) -> str:
    if "/" in check_name(name) or name in {".", ".."}:
        raise InvalidInput("", 'a fleet\'s name is part of a URL, so it cannot hold "/" or be "." or ".."')
    return name


@cache
def _zones() -> list[str]:
    return sorted(available_timezones() - {"localtime"})


def _check_zone(name: str) -> str:
    if name not in _zones():
        raise unknown("", "time zone", name, _zones())
    return name


def _as_whole(value: Any) -> Any:
    """To JSON, 4.0 is an integer, and programs that count in floats write it so."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


WHOLE = BeforeValidator(_as_whole)
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(check_name)]
FleetName = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_check_fleet_name)]
ZoneName = Annotated[str, AfterValidator(_check_zone)]
Money = Annotated[float, Field(ge=0, le=MAX_MONEY)]
Demand = Annotated[float, Field(ge=0, le=MAX_DEMAND)]
Rate = Annotated[float, Field(ge=1e-9, le=1e12)]
Size = Annotated[float, Field(ge=0, le=1e9)]
VmCount = Annotated[int, Field(ge=0, le=MAX_VMS), WHOLE]


class Strict(BaseModel):
    """Input as it was meant: no unknown field, no NaN, and no `true` or "3" for a number.

    The validator below refuses unknown fields. `extra="allow"` is only for the client, which builds a newer service's
    fleet without validation and must write its unknown fields back.
    """

    model_config = ConfigDict(
        strict=True,
        extra="allow",
        json_schema_extra={"additionalProperties": False},
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _name_the_unknown_field(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= cls.__pydantic_fields__.keys():
            name = next(str(key) for key in data if key not in cls.__pydantic_fields__)
            raise unknown(shorten(name), "field", name, cls.__pydantic_fields__)
        return data


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: object) -> Model:
    """Build a model, or raise InvalidInput for its first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise from_validation(error.errors(include_url=False)[0]) from None
