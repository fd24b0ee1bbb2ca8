"""Uploading, listing and deleting data sets."""

import asyncio
import shutil
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, ValidationError
from starlette.convertors import StringConvertor, register_url_convertor
from starlette.datastructures import FormData, UploadFile

from coordinator.database import store_errors
from coordinator.services import Coordinator
from mirrormesh._base.strict_model import explain
from mirrormesh.errors import ConflictError, DataError, SpecError
from mirrormesh.results import Dataset
from mirrormesh.spec import Name, ReadOptions
from mirrormesh.tables.names import quote

router = APIRouter(prefix="/v1/datasets", tags=["data sets"])

_BINARY = {"type": "string", "format": "binary"}
_FILE = {
    "application/octet-stream": {"schema": _BINARY},
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}}},
}


class Upload(ReadOptions):
    name: Name | None = None


class DatasetList(BaseModel):
    datasets: list[Dataset]


class _AnyName(StringConvertor):
    """A data set's name may hold slashes and line breaks."""

    regex = r"[\s\S]+"


register_url_convertor("any_name", _AnyName())


async def _save(request: Request, query: Upload, scratch: Path) -> Upload:
    """Write the file to `scratch`, and return its name and options, from the query and the form together."""
    with store_errors(scratch), scratch.open("wb") as file:
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            async for chunk in request.stream():
                await asyncio.to_thread(file.write, chunk)
            return query
        async with request.form(max_files=1, max_fields=10) as form:
            sent = next((part for _, part in form.multi_items() if isinstance(part, UploadFile)), None)
            if sent is None:
                raise DataError("body: the form holds no file; send one, as with curl -F file=@data.csv")
            given = _with_fields(query, form)
            await asyncio.to_thread(shutil.copyfileobj, sent.file, file)
    return given.model_copy(update={"name": given.name or sent.filename})


def _with_fields(query: Upload, form: FormData) -> Upload:
    """An empty field is one that a browser's form left unfilled."""
    given = query.model_dump(exclude_none=True)
    for name, value in form.multi_items():
        if isinstance(value, str) and value and str(given.setdefault(name, value)) != value:
            raise SpecError(f"{quote(name)} is given twice, with different values; give it in the query or in the form")
    try:
        return Upload.model_validate(given)
    except ValidationError as error:
        raise SpecError(explain(error.errors())) from None


@router.post("", status_code=201, openapi_extra={"requestBody": {"required": True, "content": _FILE}})
async def upload(query: Annotated[Upload, Query()], request: Request, services: Coordinator) -> Dataset:
    """A file that holds a table, as the raw body or in a form. The name and options may be fields of that form."""
    scratch = services.store.scratch_file()
    try:
        given = await _save(request, query, scratch)
        options = ReadOptions(**given.model_dump(exclude={"name"}))
        return await asyncio.to_thread(services.datasets.add, (given.name or "upload")[:1000], options, scratch)
    finally:
        scratch.unlink(missing_ok=True)


@router.get("")
def list_datasets(services: Coordinator) -> DatasetList:
    return DatasetList(datasets=services.datasets.all())


@router.get("/{key:any_name}")
def get_dataset(key: str, services: Coordinator) -> Dataset:
    return services.datasets.find(key)


@router.delete("/{key:any_name}", status_code=204)
async def delete_dataset(key: str, services: Coordinator) -> None:
    dataset = await asyncio.to_thread(services.datasets.find, key)
    for run_id, supervisor in services.scheduler.active.items():
        if supervisor.run.spec.data.dataset == dataset.id and not supervisor.done.is_set():
            raise ConflictError(f"run {run_id} is using {dataset.name!r}; stop it first")
    await asyncio.to_thread(services.datasets.delete, dataset)
