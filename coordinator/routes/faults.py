"""Faults on a run that is under way."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from coordinator.services import Coordinator
from mirrormesh.faults import Fault

router = APIRouter(prefix="/v1/runs/{run_id}/faults", tags=["faults"])

History = Annotated[bool, Query(description="Every fault that the run has had, timed as it happened")]


class FaultList(BaseModel):
    faults: list[dict[str, Any]] = Field(description="Each with its `id`, and whether it is `active`")
    descriptions: dict[str, str] = Field(description="Each fault in words, by id")


def _shown(key: str, fault: Fault, active: bool) -> dict[str, Any]:
    return {"id": key, "active": active, **fault.model_dump(mode="json")}


@router.post("", status_code=201)
async def add_fault(run_id: str, fault: Fault, services: Coordinator) -> dict[str, Any]:
    """`after_seconds` counts from now. In answers it counts from the run's start."""
    supervisor = services.scheduler.unfinished(run_id)
    key, fault = await supervisor.add_fault(fault)
    return _shown(key, fault, key in supervisor.monitor.liveness.in_force)


@router.get("")
async def list_faults(run_id: str, services: Coordinator, history: History = False) -> FaultList:
    """Those of the spec and those added since. A finished run has none but in its history."""
    run = services.scheduler.get(run_id)
    faults: Mapping[str, Fault] = {}
    in_force: Collection[str] = ()
    if not run.finished:
        supervisor = services.scheduler.active[run_id]
        faults = (history and supervisor.controller.fault_history) or supervisor.faults
        in_force = supervisor.monitor.liveness.in_force
    elif history:
        faults = {
            str(i): fault for i, fault in enumerate(run.spec.network.faults if run.faults is None else run.faults)
        }
    return FaultList(
        faults=[_shown(key, fault, key in in_force) for key, fault in faults.items()],
        descriptions={key: fault.describe() for key, fault in faults.items()},
    )


@router.delete("", status_code=204)
async def clear_faults(run_id: str, services: Coordinator) -> None:
    if not services.scheduler.get(run_id).finished:
        await services.scheduler.active[run_id].clear_faults()


@router.delete("/{fault_id}", status_code=204)
async def clear_fault(run_id: str, fault_id: str, services: Coordinator) -> None:
    await services.scheduler.unfinished(run_id).clear_faults(fault_id)
