"""The FastAPI application that both services start from: guarded, with one shape for every error."""

import logging
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from types import MappingProxyType
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect
from starlette.types import Lifespan

from mirrormesh._base.strict_model import explain
from mirrormesh.errors import MirrormeshError
from mirrormesh.service.access import Access
from mirrormesh.service.guard import Guard
from mirrormesh.service.options import ServiceOptions

log = logging.getLogger(__name__)


class Refusal(BaseModel):
    detail: str = Field(description="The field, the cause and the way out")


def create_app(
    title: str,
    options: ServiceOptions,
    *,
    lifespan: Lifespan[FastAPI] | None,
    public: Sequence[str] = (),
    large_bodies: Mapping[str, int] = MappingProxyType({}),
) -> FastAPI:
    """An application with no routes yet but /openapi.json.

    `public` lists the paths that need no token, besides /healthz; one that ends in `/*` is a prefix.
    `large_bodies` maps a pattern for a whole path to the most bytes that it takes, of any type. A body
    sent anywhere else must be JSON within the limits in `mirrormesh._base.limits`.
    """
    access = Access(options, public)

    class Service(FastAPI):
        def openapi(self) -> dict[str, Any]:
            return _with_bearer_scheme(super().openapi(), access)

    app = Service(
        title=title,
        version=version("mirrormesh"),
        lifespan=lifespan,
        docs_url=None,  # both docs pages load their scripts from a CDN
        redoc_url=None,
        responses={
            "4XX": {"model": Refusal, "description": "Refused"},
            507: {"model": Refusal, "description": "The state folder is full or damaged"},
        },
    )
    app.add_middleware(Guard, access=access, large_bodies=large_bodies)

    @app.exception_handler(MirrormeshError)
    async def refuse(request: Request, error: MirrormeshError) -> Response:
        if error.status >= 500:
            log.error("%s", error)
        return JSONResponse({"detail": str(error).encode(errors="backslashreplace").decode()}, error.status)

    @app.exception_handler(RequestValidationError)
    async def refuse_invalid(request: Request, error: RequestValidationError) -> Response:
        return JSONResponse({"detail": explain(error.errors())}, 422)

    @app.exception_handler(ClientDisconnect)
    async def hang_up(request: Request, error: ClientDisconnect) -> Response:
        return Response(status_code=400)

    @app.exception_handler(Exception)
    async def apologise(request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": "a bug in mirrormesh; the service's log has the traceback"}, 500)

    return app


def _with_bearer_scheme(schema: dict[str, Any], access: Access) -> dict[str, Any]:
    bearer = {"type": "http", "scheme": "bearer", "description": "MIRRORMESH_TOKEN, if the service has one"}
    schema.setdefault("components", {})["securitySchemes"] = {"bearer": bearer}
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            operation["security"] = [] if access.is_public(path) else [{"bearer": []}]
    return schema
