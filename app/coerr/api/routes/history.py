"""Warm-starting a fleet from a file."""

import dataclasses
import re
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, ConfigDict, Field, create_model

from coerr.api import examples
from coerr.api.bodies import refuse_form_types
from coerr.api.problems import WRITE_ERRORS
from coerr.api.routes.parameters import FleetInPath
from coerr.api.runtime import ThisCall
from coerr.model.errors import InvalidInput
from coerr.model.fields import ZoneName
from coerr.model.replies import ImportReceipt
from coerr.model.slots import SlotGrid
from coerr.service.backend import Backend
from coerr.service.reporting.import_history import import_history
from coerr.traces.options import ReadOptions
from coerr.traces.read import read_trace
from coerr.traces.trace import Trace

router = APIRouter(tags=["fleets"])

_BODY_BYTES_PER_FIGURE = 2  # a figure takes some 16 bytes of memory while it is imported
_FILE = {"schema": {"type": "string", "format": "binary"}}
_BODY = {
    "required": True,
    "content": {
        "text/csv": {"schema": {"type": "string"}, "example": examples.HISTORY},
        "application/octet-stream": _FILE,
    },
}


class _ImportOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    correct: bool = Field(False, description="Replace readings that the record holds with another value.")
    skip_unknown_sites: bool = Field(False, description="Leave out the file's sites that the fleet lacks.")
    timezone: ZoneName | None = Field(None, description="The zone of times with no offset, if not the fleet's.")


_READING: dict[str, Any] = {
    option.name: (option.type, Field(option.default, description=option.metadata["help"]))
    for option in dataclasses.fields(ReadOptions)
}
HistoryOptions = create_model("HistoryOptions", __base__=_ImportOptions, **_READING)


def _as_parameters(text: str) -> str:
    """The readers name the command line's flags, which are query parameters here."""

    def parameter(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return next((f"?{each}" for each in (name, f"{name}s") if each in HistoryOptions.model_fields), flag[0])

    return re.sub(r"--([a-z][a-z-]+)", parameter, text)


@router.post("/fleets/{name}/history", responses=WRITE_ERRORS, openapi_extra={"requestBody": _BODY})
async def post_history(
    call: ThisCall,
    name: FleetInPath,
    request: Request,
    options: Annotated[HistoryOptions, Query()],
) -> ImportReceipt:
    """Learn from past demand. The body is a file that `coerr trace` reads, or a zip of them; a repeat counts once."""
    call.caller.require("configure", name)
    refuse_form_types(request, "application/octet-stream")
    content = await request.body()
    most_figures = call.runtime.settings.max_body_bytes // _BODY_BYTES_PER_FIGURE
    given = dict(options)
    reading = ReadOptions(**{option: given.pop(option) for option in _READING})

    zone = given.pop("timezone")

    def read(grid: SlotGrid) -> Trace:
        in_zone = dataclasses.replace(grid, zone=ZoneInfo(zone)) if zone else grid
        trace = read_trace(content, in_zone, reading, max_bytes=call.runtime.settings.max_body_bytes)
        return dataclasses.replace(trace, grid=grid, notes=tuple(map(_as_parameters, trace.notes)))

    def work(backend: Backend) -> ImportReceipt:
        try:
            return import_history(backend, name, read, call.caller.actor, most_figures=most_figures, **given)
        except InvalidInput as error:
            raise InvalidInput(_as_parameters(error.field), _as_parameters(error.message)) from None

    return await call.run("configure", name, work, "slow")
