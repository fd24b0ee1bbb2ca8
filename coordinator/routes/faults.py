"""Faults on a run that is under way."""

from typing import Any

from fastapi import APIRouter

from coordinator.services import Coordinator
from mirrormesh.faults import Fault

router = APIRouter(prefix="/v1/runs/{run_id}/faults", tags=["faults"])


def _shown(key: str, fault: Fault, active: bool) -> dict[str, Any]:
    return {"id": key, "active": active, **fault.model_dump(mode="json")}


@router.post("", status_code=201)
async def add_fault(run_id: str, fault: Fault, services: Coordinator) -> dict[str, Any]:
    """`after_seconds` counts from now. In answers it counts from the run's start."""
    supervisor = services.scheduler.unfinished(run_id)
    key, fault = await supervisor.add_fault(fault)
    return _shown(key, fault, key in supervisor.monitor.liveness.in_force)


@router.get("")
async def list_faults(run_id: str, services: Coordinator) -> dict[str, list[dict[str, Any]]]:
    """Those of the spec and those added since. A finished run has none; its timeline tells of them."""
    if services.scheduler.get(run_id).finished:
        return {"faults": []}
    liveness = services.scheduler.active[run_id].monitor.liveness
    return {"faults": [_shown(key, fault, key in liveness.in_force) for key, fault in liveness.faults.items()]}


@router.delete("", status_code=204)
async def clear_faults(run_id: str, services: Coordinator) -> None:
    if not services.scheduler.get(run_id).finished:
        await services.scheduler.active[run_id].clear_faults()


@router.delete("/{fault_id}", status_code=204)
async def clear_fault(run_id: str, fault_id: str, services: Coordinator) -> None:
    await services.scheduler.unfinished(run_id).clear_faults(fault_id)
