"""The node registry, and what nodes send."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from coordinator.nodes import RefusedNode
from coordinator.services import Coordinator, Services
from mirrormesh.network.control_messages import Delivery, Heartbeat, Receipt
from mirrormesh.results import Node

router = APIRouter(tags=["nodes"])


class NodeList(BaseModel):
    nodes: list[Node]
    refused: list[RefusedNode] = Field([], description="Processes that keep trying to register, and why they cannot")


def describe_nodes(services: Services) -> list[Node]:
    runs = services.scheduler.holders()
    return [
        Node(
            name=member.name,
            url=member.url,
            status=("busy" if member.name in runs else "ready") if member.reachable else "unreachable",
            run=runs.get(member.name),
            version=member.software,
            last_error=member.last_error,
        )
        for member in services.nodes.all()
    ]


@router.get("/v1/nodes")
async def list_nodes(services: Coordinator) -> NodeList:
    return NodeList(nodes=describe_nodes(services), refused=services.nodes.refused())


@router.post("/v1/nodes")
async def register(heartbeat: Heartbeat, request: Request, services: Coordinator) -> Receipt:
    """For nodes. A new process is called back at its address before it is accepted."""
    if await services.nodes.register(heartbeat, request.client.host if request.client else None):
        for supervisor in services.scheduler.active.values():
            supervisor.node_changed(heartbeat.name)
    holder = services.scheduler.active.get(heartbeat.run or "")
    if holder is not None and heartbeat.trouble:
        holder.reports_fail(heartbeat.name, heartbeat.trouble)
    return Receipt(release=heartbeat.run is not None and (holder is None or not holder.may_need(heartbeat.name)))


@router.delete("/v1/nodes/{name:path}", status_code=204)
async def forget(name: str, services: Coordinator) -> None:
    """Take an unreachable node off the list."""
    await services.nodes.forget(name)


@router.post("/v1/runs/{run_id}/reports")
async def report(run_id: str, delivery: Delivery, services: Coordinator) -> Receipt:
    """For nodes."""
    supervisor = services.scheduler.active.get(run_id)
    return Receipt(release=True) if supervisor is None else supervisor.receive(delivery)
