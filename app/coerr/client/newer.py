"""Reading the replies of a service that is newer than this client.

Such a service may send values that this release would refuse. It has checked them itself, so they are kept as sent.
"""

import json
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from coerr.model.spec import FleetSpec

Model = TypeVar("Model", bound=BaseModel)


class _AnySite(BaseModel):
    id: str


class _AnyFleet(BaseModel):
    """What a fleet has in every release. It tells a fleet from another server's JSON."""

    slot_minutes: int
    sites: list[_AnySite]


def read_reply(model: type[Model], content: bytes) -> Model:
    """Raises ValidationError if no release of coerr could have sent this."""
    try:
        return model.model_validate_json(content)
    except ValidationError as error:
        if model is FleetSpec:  # a new setting can also replace a required one, or widen a limit
            _AnyFleet.model_validate_json(content)
        elif any(each["type"] != "literal_error" for each in error.errors(include_input=False)):
            raise
    return _unchecked_model(model, json.loads(content))


def _unchecked_model(model: type[Model], data: dict[str, Any]) -> Model:
    fields = model.__pydantic_fields__
    values: dict[str, Any] = {name: None for name, field in fields.items() if field.is_required()}
    for name, value in data.items():
        values[name] = _unchecked(fields[name].annotation, value) if name in fields else value
    return model.model_construct(**values)


def _unchecked(annotation: Any, value: Any) -> Any:
    """The value with each of its mappings turned into the model that the annotation has for it."""
    if not isinstance(value, dict | list):
        return value
    for kind, arguments in _choices(annotation):
        if isinstance(value, list):
            if kind is list:
                return [_unchecked(arguments[0], item) for item in value]
            if kind is tuple:
                return tuple(value)
        elif kind is dict:
            return {key: _unchecked(arguments[1], item) for key, item in value.items()}
        elif isinstance(kind, type) and issubclass(kind, BaseModel):
            return _unchecked_model(kind, value)
    return value


def _choices(annotation: Any) -> list[tuple[Any, tuple[Any, ...]]]:
    """Each type that the annotation allows, with its type arguments."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _choices(arguments[0])
    if origin in (Union, UnionType):
        return [choice for argument in arguments for choice in _choices(argument)]
    return [(origin or annotation, arguments)]
