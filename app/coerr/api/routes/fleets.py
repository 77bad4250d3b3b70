"""Configuring fleets, and reading what they have learned."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from coerr.api import examples
from coerr.api.bodies import is_json, media_type, receive_document
from coerr.api.problems import READ_ERRORS, WRITE_ERRORS
from coerr.api.routes.parameters import After, FleetInPath, Limit
from coerr.api.runtime import ThisCall
from coerr.model.fields import FleetName, Name, validate
from coerr.model.replies import AuditEntry, Estimate, FleetOutline, Page, Summary
from coerr.model.spec import FleetSpec
from coerr.service.backend import Backend
from coerr.service.configuring import fleets as configuring
from coerr.service.reading import fleets as reading

router = APIRouter(prefix="/fleets", tags=["fleets"])

_YAML_TYPES = ("application/yaml", "application/x-yaml", "text/yaml")
# The clients of the first two releases send this, and refuse a fleet with a field that they do not know.
_HTTPX_DEFAULT_AGENT = re.compile(r"python-httpx/\S+")
_SPEC = {"schema": {"$ref": "#/components/schemas/FleetSpec"}}
_SPEC_BODY = {"required": True, "content": {"application/json": {**_SPEC, "example": examples.FLEET}}}
_SPEC_REPLY: dict[str, Any] = {
    "description": "The fleet, with its defaults filled in. For httpx's default `User-Agent`, which earlier clients "
    "send, `min_return`, `policy.spike_guard` and `solver.engine` are left out when they have their defaults.",
    "content": {"application/json": _SPEC},
}


def _spec_reply(request: Request, spec: FleetSpec, status: int = 200) -> Response:
    is_old_client = _HTTPX_DEFAULT_AGENT.fullmatch(request.headers.get("user-agent", ""))
    content = spec.model_dump_json(exclude_none=True, exclude=_later_defaults(spec) if is_old_client else None)
    return Response(content, status, {"Vary": "User-Agent"}, media_type="application/json")


def _later_defaults(spec: FleetSpec) -> dict[str, Any]:
    """The settings that the first release's client refuses, if they have their defaults.

    Any other value stays in the reply, since a client that wrote the fleet back without it would reset it.
    """

    def at_default(part: BaseModel, name: str) -> bool:
        return bool(getattr(part, name) == type(part).model_fields[name].default)

    left_out: dict[str, Any] = {"min_return": True} if at_default(spec, "min_return") else {}
    for part, name in (("policy", "spike_guard"), ("solver", "engine")):
        if at_default(getattr(spec, part), name):
            left_out[part] = {name}
    return left_out


@router.put(
    "/{name}", responses={200: _SPEC_REPLY, 201: _SPEC_REPLY, **WRITE_ERRORS}, openapi_extra={"requestBody": _SPEC_BODY}
)
async def put_fleet(call: ThisCall, name: FleetInPath, request: Request) -> Response:
    """Create a fleet (201) or change it (200). What it has learned is kept.

    A fleet file can be sent as it is, with `Content-Type: application/yaml`.
    """
    call.caller.require("configure", name)
    if not is_json(request) and media_type(request) not in _YAML_TYPES:
        raise HTTPException(415, "send the fleet with `Content-Type: application/json` or `application/yaml`")
    parse = await receive_document(request)

    def work(backend: Backend) -> Response:  # a large fleet takes too long to check on the event loop
        spec = validate(FleetSpec, parse())
        created = configuring.configure(backend, name, spec, call.caller.actor)
        return _spec_reply(request, spec.model_copy(update={"name": name}), 201 if created else 200)

    return await call.run("configure", name, work, "slow")


@router.get("", responses=READ_ERRORS)
async def list_fleets(
    call: ThisCall, limit: Limit = 100, after: Annotated[FleetName | None, Query()] = None
) -> Page[FleetOutline]:
    """The fleets that this key may see, by name."""
    return await call.run("read", None, lambda backend: reading.list_fleets(backend, call.caller.fleets, after, limit))


@router.get("/{name}", responses={200: _SPEC_REPLY, **READ_ERRORS})
async def get_fleet(call: ThisCall, name: FleetInPath, request: Request) -> Response:
    """The fleet's settings, in a form that PUT takes back."""
    return await call.run("read", name, lambda backend: _spec_reply(request, reading.fleet_spec(backend, name)))


@router.get("/{name}/summary", responses=READ_ERRORS)
async def get_summary(call: ThisCall, name: FleetInPath) -> Summary:
    """Totals since the fleet was created."""
    return await call.run("read", name, lambda backend: reading.summary(backend, name), "scoring")


@router.get("/{name}/estimates", responses=READ_ERRORS)
async def list_estimates(
    call: ThisCall,
    name: FleetInPath,
    limit: Limit = 100,
    after: After = None,
    site: Annotated[Name | None, Query()] = None,
) -> Page[Estimate]:
    """The count and mean of every visited cell, for one site or for all."""
    return await call.run("read", name, lambda backend: reading.estimates(backend, name, site, after, limit))


@router.get("/{name}/audit", responses=READ_ERRORS)
async def list_audit(call: ThisCall, name: FleetInPath, limit: Limit = 100, after: After = None) -> Page[AuditEntry]:
    """Every change and correction, with when it was made and by which key."""
    return await call.run("read", name, lambda backend: reading.audit_trail(backend, name, after, limit))


@router.delete("/{name}", status_code=204, responses=READ_ERRORS)
async def delete_fleet(
    call: ThisCall,
    name: FleetInPath,
    confirm: Annotated[str | None, Query(description="The fleet's name again.")] = None,
) -> None:
    """Delete a fleet with its record and all that it has learned. This cannot be undone."""
    actor = call.caller.actor
    await call.run("configure", name, lambda backend: configuring.delete_fleet(backend, name, confirm, actor), "slow")
