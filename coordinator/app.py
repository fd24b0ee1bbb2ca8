"""Puts the coordinator together."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from fastapi import FastAPI

from coordinator.dashboard import mount_dashboard
from coordinator.first_run import first_run
from coordinator.routes import datasets, events, faults, nodes, runs, status, studies
from coordinator.services import Services
from coordinator.store import Store
from mirrormesh.network.control_messages import MAX_CONTROL_BYTES
from mirrormesh.service.app import create_app
from mirrormesh.service.options import ServiceOptions
from mirrormesh.tables import MAX_FILE_BYTES

log = logging.getLogger(__name__)


def build_app(options: ServiceOptions, url: str, first_run_agents: int | None, stopping: threading.Event) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with closing(Store(options.state_dir)) as store:
            services = app.state.services = Services(store, options, stopping)
            services.scheduler.resume()
            services.studies.take_up()
            tasks = [asyncio.create_task(services.scheduler.dispatch())]
            if first_run_agents:
                tasks.append(asyncio.create_task(first_run(services, first_run_agents, url)))
            log.info("the dashboard and the API are at %s", url)
            yield
            await services.studies.close()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await services.nodes.close()

    app = create_app(
        "mirrormesh coordinator",
        options,
        lifespan=lifespan,
        public=("/", "/static/*"),
        large_bodies={"/v1/datasets": MAX_FILE_BYTES, "/v1/runs/[^/]+/reports": MAX_CONTROL_BYTES},
    )
    for routes in (nodes, runs, studies, events, faults, datasets, status):
        app.include_router(routes.router)
    mount_dashboard(app)
    return app
