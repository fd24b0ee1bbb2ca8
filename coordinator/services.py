"""The coordinator's parts, as the routes receive them."""

import threading
from typing import Annotated

from fastapi import Depends, Request

from coordinator.datasets import Datasets
from coordinator.nodes import Nodes
from coordinator.planner import Planner
from coordinator.scheduler import Scheduler
from coordinator.store import Store
from coordinator.studies import Studies
from mirrormesh.service.options import ServiceOptions


class Services:
    def __init__(self, store: Store, options: ServiceOptions, closing: threading.Event) -> None:
        self.store = store
        self.nodes = Nodes(options)
        self.datasets = Datasets(store)
        planner = Planner(self.datasets, self.nodes)
        self.scheduler = Scheduler(store, self.nodes, planner)
        self.studies = Studies(store, self.scheduler, planner)
        self.closing = closing
        self.open_streams = 0


async def _of(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Coordinator = Annotated[Services, Depends(_of)]
