"""The node's routes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI, Request, Response
from fastapi.responses import StreamingResponse

from mirrormesh.errors import SpecError
from mirrormesh.network.control_messages import (
    MAX_CONTROL_BYTES,
    MAX_SHARD_BYTES,
    Assignment,
    Directive,
    Iterate,
    SiteProbe,
    SiteRows,
)
from mirrormesh.network.frames import Kind
from mirrormesh.problems.shard import ShardCount, ShardSummary
from mirrormesh.service.app import create_app
from mirrormesh.service.options import ServiceOptions
from mirrormesh.service.prometheus import scrape
from mirrormesh.spec import DataSpec
from mirrormesh.tables import Schema
from node.exchange import Exchange
from node.figures import node_figures
from node.peer_connections import LOST_STATUS
from node.worker import Worker

_BINARY = "application/octet-stream"


def build_app(worker: Worker, options: ServiceOptions) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        registration = asyncio.create_task(worker.keep_registered())
        yield
        registration.cancel()
        with suppress(asyncio.CancelledError):
            await registration

    large = {"/v1/(assignment|site/rows)": MAX_CONTROL_BYTES, "/v1/runs/[^/]+/shard": MAX_SHARD_BYTES}
    app = create_app("mirrormesh node", options, lifespan=lifespan, large_bodies=large)
    _add_neighbour_routes(app, worker)

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        return scrape(node_figures(worker))

    @app.get("/v1/x")
    async def current_x() -> Iterate:
        return worker.iterate()

    @app.put("/v1/assignment", status_code=204)
    async def assign(assignment: Assignment) -> None:
        worker.assign(assignment)

    @app.put("/v1/runs/{run}/shard", status_code=204)
    async def load(run: str, request: Request, version: int | None = None) -> None:
        """The features row by row and then the target, as little-endian float64. Empty for a site_file.

        `version` is that of the assignment.
        """
        raw = bytearray()
        async for chunk in request.stream():
            raw += chunk
        await worker.load(run, raw, version)

    @app.put("/v1/runs/{run}/directive", status_code=204)
    async def direct(run: str, directive: Directive) -> None:
        worker.direct(run, directive)

    @app.delete("/v1/runs/{run}", status_code=204)
    async def release(run: str) -> None:
        worker.release(run)

    @app.post("/v1/site/schema")
    def site_schema(data: DataSpec) -> Schema:
        return worker.site.schema(data)

    @app.post("/v1/site/rows")
    def site_rows(request: SiteRows) -> ShardCount:
        return worker.site.count(request)

    @app.post("/v1/site/probe")
    def site_probe(request: SiteProbe) -> ShardSummary:
        return worker.site.probe(request)

    return app


def _add_neighbour_routes(app: FastAPI, worker: Worker) -> None:
    """These come first and use no validation models, as every round goes through them."""

    def parse(request: Request) -> tuple[Exchange, tuple[int, int, int, bool]]:
        exchange = worker.participant(request.path_params["run"]).exchange
        try:
            query = request.query_params
            target, wanted, copy = int(query["to"]), int(query["round"]), int(query.get("copy", 0))
        except (KeyError, ValueError):
            raise SpecError("to and round: both are needed, and they and copy are whole numbers") from None
        exchange.check_neighbour(target)
        return exchange, (target, wanted, copy, query.get("down") == "1")

    async def message(request: Request) -> Response:
        exchange, asked = parse(request)
        kind, _, raw = await exchange.answer(*asked)
        return Response(raw, LOST_STATUS if kind == Kind.LOST else 200, media_type=_BINARY)

    async def stream(request: Request) -> Response:
        exchange, asked = parse(request)
        return StreamingResponse(exchange.stream(*asked), media_type=_BINARY)

    app.add_route("/v1/runs/{run}/message", message)
    app.add_route("/v1/runs/{run}/stream", stream)
