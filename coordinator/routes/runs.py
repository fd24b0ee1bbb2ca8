"""Starting, reading and stopping runs."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from coordinator.services import Coordinator
from mirrormesh.errors import ConflictError
from mirrormesh.results import Coefficient, Event, Run, RunSummary, Sample
from mirrormesh.spec import Spec
from mirrormesh.tables import to_csv

router = APIRouter(prefix="/v1/runs", tags=["runs"])

Format = Literal["json", "csv"]
_ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


class RunList(BaseModel):
    runs: list[RunSummary]
    total: int


class Metrics(BaseModel):
    samples: list[Sample]


class Timeline(BaseModel):
    events: list[Event]


class Coefficients(BaseModel):
    coefficients: list[Coefficient]


def _csv(kind: type[BaseModel], rows: Sequence[BaseModel], name: str) -> Response:
    text = to_csv(list(kind.model_fields), (list(row.model_dump().values()) for row in rows))
    return Response(text, media_type="text/csv", headers={"content-disposition": f'attachment; filename="{name}.csv"'})


@router.post("", status_code=201)
async def submit(services: Coordinator, spec: Spec | None = None) -> Run:
    """Plan a run and queue it. `{}` is the paper's problem."""
    return await services.scheduler.submit(spec or Spec())


@router.get("")
async def list_runs(
    services: Coordinator,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> RunList:
    """Newest first."""
    runs, total = services.store.runs(limit, offset)
    active = services.scheduler.active
    return RunList(runs=[active[run.id].view() if run.id in active else run for run in runs], total=total)


@router.get("/{run_id}")
async def get_run(run_id: str, services: Coordinator) -> Run:
    return services.scheduler.get(run_id)


@router.delete("/{run_id}", status_code=204)
async def delete_run(run_id: str, services: Coordinator) -> None:
    if run_id in services.scheduler.active:
        raise ConflictError(f"run {run_id} is not finished and saved; stop it first")
    await asyncio.to_thread(services.store.delete_run, run_id)


@router.post("/{run_id}/stop")
async def stop_run(run_id: str, services: Coordinator) -> Run:
    """Idempotent. The last measured iterate is kept."""
    return await services.scheduler.stop(run_id)


@router.get("/{run_id}/metrics", response_model=Metrics, responses=_ALSO_CSV)
async def metrics(
    run_id: str, services: Coordinator, after_round: int = -1, format: Format = "json"
) -> Metrics | Response:
    samples = services.scheduler.samples(run_id, after_round)
    return _csv(Sample, samples, f"metrics-{run_id}") if format == "csv" else Metrics(samples=samples)


@router.get("/{run_id}/coefficients", response_model=Coefficients, responses=_ALSO_CSV)
async def coefficients(run_id: str, services: Coordinator, format: Format = "json") -> Coefficients | Response:
    rows = services.scheduler.get(run_id).coefficients()
    return _csv(Coefficient, rows, f"coefficients-{run_id}") if format == "csv" else Coefficients(coefficients=rows)


@router.get("/{run_id}/timeline")
async def timeline(run_id: str, services: Coordinator) -> Timeline:
    return Timeline(events=services.scheduler.events(run_id))
