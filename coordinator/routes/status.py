"""What the coordinator says of itself: health, what it offers, and Prometheus metrics."""

from collections import Counter

from fastapi import APIRouter, Response
from pydantic import BaseModel

from coordinator.routes.nodes import describe_nodes
from coordinator.services import Coordinator
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.losses import LOSSES
from mirrormesh.network.topologies import TOPOLOGIES
from mirrormesh.service.prometheus import Figure, scrape

router = APIRouter(tags=["status"])

_RUN_FIGURES = {
    "round": "The last round that every agent has reported",
    "objective": "F at the agents' mean",
    "gap": "F less its minimum",
    "consensus_error": "The agents' relative disagreement",
    "residual": "The relative optimality residual",
}


class Catalog(BaseModel):
    algorithms: list[str]
    mirrors: list[str]
    losses: list[str]
    topologies: list[str]


@router.get("/healthz")
async def health() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/v1/catalog")
def catalog() -> Catalog:
    """The names that a spec can use here, plug-ins included."""
    return Catalog(
        algorithms=ALGORITHMS.names(), mirrors=MIRRORS.names(), losses=LOSSES.names(), topologies=TOPOLOGIES.names()
    )


@router.get("/metrics", response_class=Response)
async def metrics(services: Coordinator) -> Response:
    nodes = Counter(node.status for node in describe_nodes(services))
    runs = [supervisor.view() for supervisor in services.scheduler.active.values()]
    running = [run for run in runs if run.status == "running"]
    unfinished = {"queued": sum(run.status == "queued" for run in runs), "running": len(running)}
    return scrape(
        [
            Figure("nodes", "Registered nodes", [({"status": s}, nodes[s]) for s in ("ready", "busy", "unreachable")]),
            Figure("runs", "Unfinished runs", [({"status": status}, n) for status, n in unfinished.items()]),
            Figure(
                "runs_ended_total",
                "Runs that ended since the coordinator started",
                [({"status": status}, count) for status, count in services.scheduler.ended.items()],
            ),
            Figure("event_streams", "Open event streams", [({}, services.open_streams)]),
            Figure("run_stalled", "1 while a run cannot advance", [({"run": r.id}, bool(r.stalled)) for r in running]),
            *(
                Figure(f"run_{name}", meaning, [({"run": run.id}, getattr(run, name)) for run in running])
                for name, meaning in _RUN_FIGURES.items()
            ),
        ]
    )
