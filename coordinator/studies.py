"""The queue of studies. One runs at a time, so that none disturbs another's timings."""

import asyncio
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version

from coordinator.planner import Planner
from coordinator.scheduler import Scheduler
from coordinator.store import Store
from coordinator.study_supervisor import StudySupervisor
from mirrormesh.errors import BusyError, ConflictError
from mirrormesh.spec.study import StudySpec
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.report import StudyResult
from mirrormesh.study_records import Study, Trial

MAX_QUEUED_STUDIES = 20


class Studies:
    def __init__(self, store: Store, scheduler: Scheduler, planner: Planner) -> None:
        self._store = store
        self._scheduler = scheduler
        self._planner = planner
        self._active: dict[str, StudySupervisor] = {}
        """Those that are not yet finished and saved, oldest first."""
        self._checking: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    def take_up(self) -> None:
        """Go on with the studies that the last coordinator left unfinished."""
        for study in self._store.unfinished_studies():
            self._launch(StudySupervisor(study, self._store, self._scheduler))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def submit(self, spec: StudySpec) -> Study:
        study = Study(
            id=secrets.token_hex(8),
            name=spec.name,
            created_at=datetime.now(UTC),
            version=version("mirrormesh"),
            spec=spec,
            total=spec.cells * spec.seeds,
        )
        return await self._queue(study)

    async def resume(self, study_id: str) -> Study:
        study = await self.get(study_id)
        if not study.finished:
            return study
        earlier = await self.trials(study_id)
        if study.status == "finished" and not any(trial.status in ("failed", "refused") for trial in earlier):
            return study
        if study_id in self._active or study_id in self._checking:
            raise ConflictError(f"study {study_id} is just being stopped or resumed; try again")
        changes = {"status": "queued", "reason": "", "attempt": study.attempt + 1}
        return await self._queue(study.model_copy(update=changes), earlier)

    async def get(self, study_id: str) -> Study:
        if supervisor := self._active.get(study_id):
            return supervisor.study
        return await asyncio.to_thread(self._store.study, study_id)

    async def page(self, limit: int, offset: int) -> tuple[list[Study], int]:
        stored, total = await asyncio.to_thread(self._store.studies, limit, offset)
        return [self._active[study.id].study if study.id in self._active else study for study in stored], total

    async def trials(self, study_id: str) -> list[Trial]:
        return await asyncio.to_thread(self._store.trials, study_id)

    async def result(self, study_id: str) -> StudyResult:
        """Of the runs that have ended so far."""
        study, trials = await self.get(study_id), await self.trials(study_id)
        return await asyncio.to_thread(lambda: StudyResult(Grid(study.spec), trials, study.version))

    async def stop(self, study_id: str) -> Study:
        if supervisor := self._active.get(study_id):
            supervisor.stop()
            await supervisor.settled.wait()
        return await self.get(study_id)

    async def delete(self, study_id: str) -> None:
        if (supervisor := self._active.get(study_id)) and supervisor.study.finished:
            await supervisor.settled.wait()
        if study_id in self._active or study_id in self._checking:
            raise ConflictError(f"study {study_id} is not finished and saved; stop it first")
        await asyncio.to_thread(self._store.delete_study, study_id)

    async def _queue(self, study: Study, earlier: Sequence[Trial] = ()) -> Study:
        if len(self._active) + len(self._checking) >= MAX_QUEUED_STUDIES:
            raise BusyError(f"the queue is at its limit of {MAX_QUEUED_STUDIES} studies; wait, or stop some of them")
        supervisor = StudySupervisor(study, self._store, self._scheduler)
        self._checking.add(study.id)
        try:
            await supervisor.check(self._planner, earlier)
        finally:
            self._checking.discard(study.id)
        self._launch(supervisor)
        return study

    def _launch(self, supervisor: StudySupervisor) -> None:
        async def see_through() -> None:
            await supervisor.supervise(has_turn=lambda: next(iter(self._active.values())) is supervisor)
            del self._active[supervisor.study.id]
            supervisor.settled.set()

        self._active[supervisor.study.id] = supervisor
        task = asyncio.create_task(see_through())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
