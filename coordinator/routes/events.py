"""A run as server-sent events."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json
from starlette.types import Receive, Scope, Send

from coordinator.routes.runs import Largest
from coordinator.services import Coordinator, Services
from mirrormesh._base.limits import MAX_EVENT_STREAMS
from mirrormesh.errors import BusyError, NotFoundError
from mirrormesh.network.control_messages import REPORT_SECONDS

router = APIRouter(tags=["runs"])

_BATCH = 200  # readers limit the size of one event


class _CountedStream(StreamingResponse):
    def __init__(self, services: Services, content: AsyncIterator[bytes]) -> None:
        headers = {"cache-control": "no-store", "x-accel-buffering": "no"}
        super().__init__(content, media_type="text/event-stream", headers=headers)
        self._services = services

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._services.open_streams >= MAX_EVENT_STREAMS:
            raise BusyError(f"the limit of {MAX_EVENT_STREAMS} open event streams is reached; close some, or poll")
        self._services.open_streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._services.open_streams -= 1


@router.get(
    "/v1/runs/{run_id}/events", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}}
)
async def events(run_id: str, services: Coordinator, after_round: int = -1, largest: Largest = None) -> Response:
    """Replays the run and then follows it: `samples` and `timeline` carry lists, `run` and last `end` the run."""
    services.scheduler.get(run_id)
    return _CountedStream(services, _follow(services, run_id, after_round, largest))


async def _follow(services: Services, run_id: str, after_round: int, largest: int | None) -> AsyncIterator[bytes]:
    scheduler, told = services.scheduler, 0
    while not services.closing.is_set():
        try:
            run = scheduler.get(run_id).with_largest(largest)
            samples, timeline = scheduler.samples(run_id, after_round), scheduler.events(run_id, told)
        except NotFoundError:
            return
        finished, state = run.finished, _event("run", run)
        for name, items in (("samples", samples), ("timeline", timeline)):
            for start in range(0, len(items), _BATCH):
                yield _event(name, items[start : start + _BATCH])
        yield state
        if finished:
            yield _event("end", run)
            return
        told += len(timeline)
        after_round = samples[-1].round if samples else after_round
        if (supervisor := scheduler.active.get(run_id)) is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(supervisor.done.wait(), REPORT_SECONDS)


def _event(name: str, data: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), to_json(data, inf_nan_mode="null", ensure_ascii=True))
