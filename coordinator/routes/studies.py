"""Starting, reading and stopping studies."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from coordinator.services import Coordinator
from mirrormesh._base.strict_model import Strict
from mirrormesh.errors import NotFoundError
from mirrormesh.spec.files import decode_fields
from mirrormesh.spec.study import StudySpec, parse_study
from mirrormesh.studies.figures import plan_figures, render_figure
from mirrormesh.studies.grid import Label
from mirrormesh.studies.report import Row, StudyResult, finite
from mirrormesh.study_records import Cost, Study, Trial

router = APIRouter(prefix="/v1/studies", tags=["studies"])

Format = Literal["json", "csv"]
_ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
_PICTURES = {"png": "image/png", "pdf": "application/pdf"}


class StudyText(Strict):
    text: str = Field(description="A study's file, in YAML or JSON")


class StudyList(BaseModel):
    studies: list[Study]
    total: int


class Results(BaseModel):
    results: list[Row]


class Summary(BaseModel):
    summary: list[Row]


class Trials(BaseModel):
    trials: list[Trial]


class CellCurve(BaseModel):
    """The error over the seeds. It is null where it is unbounded, as after a run has diverged."""

    settings: dict[str, Label]
    x: list[float]
    median: list[float | None]
    low: list[float | None]
    high: list[float | None]


class Curves(BaseModel):
    curves: list[CellCurve]


class Plots(BaseModel):
    plots: list[str]


@router.post("", status_code=201)
async def submit_study(spec: StudySpec, services: Coordinator) -> Study:
    """Check every cell, and queue the study. Its runs go to the nodes one at a time."""
    return await services.studies.submit(spec)


@router.post("/parse")
def parse_study_file(body: StudyText) -> StudySpec:
    """Turn the text of a study's file into the JSON that starts it."""
    return parse_study(decode_fields(body.text.encode(errors="replace"), "text"))


@router.get("")
async def list_studies(
    services: Coordinator,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> StudyList:
    """Newest first."""
    studies, total = await services.studies.page(limit, offset)
    return StudyList(studies=studies, total=total)


@router.get("/{study_id}")
async def get_study(study_id: str, services: Coordinator) -> Study:
    return await services.studies.get(study_id)


@router.delete("/{study_id}", status_code=204)
async def delete_study(study_id: str, services: Coordinator) -> None:
    """Its runs stay."""
    await services.studies.delete(study_id)


@router.post("/{study_id}/stop")
async def stop_study(study_id: str, services: Coordinator) -> Study:
    """Idempotent. The run in progress is stopped, and is not counted."""
    return await services.studies.stop(study_id)


@router.post("/{study_id}/resume")
async def resume_study(study_id: str, services: Coordinator) -> Study:
    """Do the runs that are missing, and again those that failed or were refused."""
    return await services.studies.resume(study_id)


@router.get("/{study_id}/results", response_model=Results, responses=_ALSO_CSV)
async def study_results(study_id: str, services: Coordinator, format: Format = "json") -> Row | Response:
    """A row for each run that has ended."""
    return await asyncio.to_thread(_table, await services.studies.result(study_id), "results", study_id, format)


@router.get("/{study_id}/summary", response_model=Summary, responses=_ALSO_CSV)
async def study_summary(study_id: str, services: Coordinator, format: Format = "json") -> Row | Response:
    """A row for each cell, and then the "best of" rows."""
    return await asyncio.to_thread(_table, await services.studies.result(study_id), "summary", study_id, format)


@router.get("/{study_id}/trials")
async def study_trials(study_id: str, services: Coordinator) -> Trials:
    """All that is kept of each run, with its resolved spec and its curve."""
    return Trials(trials=await services.studies.trials(study_id))


@router.get("/{study_id}/curves")
async def study_curves(study_id: str, services: Coordinator, against: Cost = "rounds") -> Curves:
    return await asyncio.to_thread(_curves, await services.studies.result(study_id), against)


@router.get("/{study_id}/plots")
async def study_plots(study_id: str, services: Coordinator) -> Plots:
    return Plots(plots=list(await asyncio.to_thread(plan_figures, await services.studies.result(study_id))))


@router.get(
    "/{study_id}/plots/{name}",
    response_class=Response,
    responses={200: {"content": {kind: {} for kind in _PICTURES.values()}}},
)
async def study_plot(
    study_id: str, name: str, services: Coordinator, format: Literal["png", "pdf"] = "png"
) -> Response:
    plans = await asyncio.to_thread(plan_figures, await services.studies.result(study_id))
    if name not in plans:
        raise NotFoundError(f"this study has no plot {name!r}; GET its plots for their names")
    files = await asyncio.to_thread(render_figure, plans[name], [format])
    return _download(files[format], _PICTURES[format], f"{name}.{format}")


def _table(result: StudyResult, table: str, study_id: str, format: Format) -> Row | Response:
    if format == "csv":
        return _download(result.csv(table), "text/csv", f"{table}-{study_id}.csv")
    return {table: getattr(result, table)}


def _curves(result: StudyResult, against: Cost) -> Curves:
    curves = []
    for cell in result.by_cell:
        if band := result.band(cell, against):
            median, low, high = ([*map(finite, part.tolist())] for part in band.error)
            labels = result.grid.cells[cell].labels
            curves.append(CellCurve(settings=labels, x=band.x.tolist(), median=median, low=low, high=high))
    return Curves(curves=curves)


def _download(content: str | bytes, media_type: str, name: str) -> Response:
    return Response(content, media_type=media_type, headers={"content-disposition": f'attachment; filename="{name}"'})
