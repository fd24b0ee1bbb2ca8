"""Starting, reading and stopping runs."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from coordinator.services import Coordinator, Services
from mirrormesh.errors import ConflictError, SpecError
from mirrormesh.results import Coefficient, Event, Run, RunSummary, Sample
from mirrormesh.spec import Spec
from mirrormesh.tables import to_csv

router = APIRouter(prefix="/v1/runs", tags=["runs"])

Format = Literal["json", "csv"]
Largest = Annotated[int | None, Query(ge=1, description="Only this many coefficients, the largest first")]
Wait = Annotated[float, Query(ge=0, le=3600, description="Answer when the run has ended, or after this many seconds")]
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


async def _after_waiting(services: Services, run_id: str, seconds: float) -> Run:
    give_up_at = time.monotonic() + seconds
    while (supervisor := services.scheduler.active.get(run_id)) and not supervisor.done.is_set():
        if (left := give_up_at - time.monotonic()) <= 0 or services.closing.is_set():
            break
        with suppress(TimeoutError):
            await asyncio.wait_for(supervisor.done.wait(), min(left, 1))
    return services.scheduler.get(run_id)


@router.post("", status_code=201)
async def submit(services: Coordinator, spec: Spec | None = None, largest: Largest = None) -> Run:
    """Plan a run and queue it. `{}` is the paper's problem."""
    return (await services.scheduler.submit(spec or Spec())).with_largest(largest)


@router.get("")
async def list_runs(
    services: Coordinator,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> RunList:
    """Newest first."""
    runs, total = await asyncio.to_thread(services.store.runs, limit, offset)
    return RunList(runs=list(map(services.scheduler.current, runs)), total=total)


@router.get("/{run_id}", response_model=Run)
async def get_run(
    run_id: str,
    services: Coordinator,
    wait: Wait = 0,
    largest: Largest = None,
    fields: Annotated[str | None, Query(description="Only these, with commas between them")] = None,
) -> Run | Response:
    wanted = set(fields.split(",")) if fields else set()
    if unknown := wanted - Run.model_fields.keys():
        raise SpecError(f"fields: a run has no {min(unknown)!r}; choose from {', '.join(Run.model_fields)}")
    run = (await _after_waiting(services, run_id, wait)).with_largest(largest)
    return Response(run.model_dump_json(include=wanted) + "\n", media_type="application/json") if wanted else run


@router.delete("/{run_id}", status_code=204)
async def delete_run(run_id: str, services: Coordinator) -> None:
    if services.scheduler.is_unsaved(run_id):
        raise ConflictError(f"run {run_id} is not finished and saved; stop it first")
    await asyncio.to_thread(services.store.delete_run, run_id)


@router.post("/{run_id}/stop")
async def stop_run(run_id: str, services: Coordinator, largest: Largest = None) -> Run:
    """Idempotent. The last measured iterate is kept."""
    return (await services.scheduler.stop(run_id)).with_largest(largest)


@router.get("/{run_id}/metrics", response_model=Metrics, responses=_ALSO_CSV)
async def metrics(
    run_id: str, services: Coordinator, after_round: int = -1, format: Format = "json"
) -> Metrics | Response:
    samples = services.scheduler.samples(run_id, after_round)
    return _csv(Sample, samples, f"metrics-{run_id}") if format == "csv" else Metrics(samples=samples)


@router.get("/{run_id}/coefficients", response_model=Coefficients, responses=_ALSO_CSV)
async def coefficients(
    run_id: str, services: Coordinator, format: Format = "json", wait: Wait = 0, largest: Largest = None
) -> Coefficients | Response:
    rows = (await _after_waiting(services, run_id, wait)).with_largest(largest).coefficients()
    return _csv(Coefficient, rows, f"coefficients-{run_id}") if format == "csv" else Coefficients(coefficients=rows)


@router.get("/{run_id}/timeline")
async def timeline(run_id: str, services: Coordinator) -> Timeline:
    return Timeline(events=services.scheduler.events(run_id))
