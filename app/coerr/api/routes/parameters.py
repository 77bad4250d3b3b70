"""Parameters that several routes share."""

from typing import Annotated

from fastapi import Path, Query

from coerr.api import examples
from coerr.model.fields import FleetName

MAX_PAGE = 1000
FleetInPath = Annotated[FleetName, Path(openapi_examples={"example": {"value": examples.NAME}})]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most items on a page.")]
After = Annotated[str | None, Query(description="The `next` of the previous page.")]
