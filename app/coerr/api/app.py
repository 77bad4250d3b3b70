"""Assembling the web application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema

from coerr.api.bulk import BulkProcess, Setup
from coerr.api.gate import Gate
from coerr.api.metrics import ProcessMetrics
from coerr.api.problems import handle_errors
from coerr.api.routes import fleets, history, monitoring, outlook, overrides, pilot, slots
from coerr.api.runtime import Runtime
from coerr.api.settings import Settings
from coerr.api.status import data, page
from coerr.api.workers import Workers
from coerr.model.replies import Problem
from coerr.model.spec import FleetSpec
from coerr.service.backend import Backend

_DESCRIPTION = """
Decides how many VMs to rent at each edge site within a budget, and learns from the demand that sites report.

To try it, run the examples of `PUT /fleets/{name}`, `POST /decide` and `POST /observe`, in that order.
Errors are RFC 9457 problem documents. Once a key is set up, send one under **Authorize**.
"""


def create_app(backend: Backend, settings: Settings, bulk: Setup | None = None) -> FastAPI:
    """The database must be migrated, and allow `connections_needed(settings.workers)` connections.

    Without `bulk`, large bodies are served in this process, and hold up its other requests.
    """
    app = create_routes(backend, settings, bulk)
    app.add_middleware(Gate, runtime=app.state.runtime)
    return app


def create_routes(backend: Backend, settings: Settings, bulk: Setup | None = None) -> FastAPI:
    """For requests that have passed the gate."""
    metrics = ProcessMetrics()
    backend.on_solve = metrics.count_solve
    bulk_process = BulkProcess(bulk, metrics.count_solve) if bulk else None
    runtime = Runtime(settings, backend, Workers(settings.workers), metrics, bulk_process)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        yield
        if bulk_process:
            await bulk_process.close()
        runtime.workers.close()

    app = FastAPIOffline(
        title="coerr",
        version=version("coerr"),
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.runtime = runtime
    for module in (fleets, history, slots, outlook, overrides, pilot, monitoring, data, page):
        app.include_router(module.router)
    handle_errors(app)
    _complete_openapi(app)
    return app


def _complete_openapi(app: FastAPI) -> None:
    """Add what no route's signature shows: the key, the problem document and the fleet."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "security" not in document:
            models = [(FleetSpec, "validation"), (Problem, "serialization")]
            _, extra = models_json_schema(models, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
            components = document["components"]
            components["schemas"] = {**extra["$defs"], **components["schemas"]}
            components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
            document["security"] = [{"key": []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
