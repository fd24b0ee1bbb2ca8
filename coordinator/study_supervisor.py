"""One unfinished study's life: its cells are checked, and then its runs go to the scheduler one at a time."""

import asyncio
import contextlib
import hashlib
import logging
import time
from collections.abc import Callable, Sequence

from coordinator.planner import Planner
from coordinator.scheduler import Scheduler
from coordinator.store import Store
from mirrormesh.arrays import Array
from mirrormesh.errors import BusyError, ConflictError, MirrormeshError, NotFoundError, PeerError, SpecError, StoreError
from mirrormesh.results import Run
from mirrormesh.spec import Spec
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.reference import FROM_A_RUN, answer_of, lacks_reference, reference_spec
from mirrormesh.studies.trials import refused, require_a_run, score
from mirrormesh.study_records import Study, Trial

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_RETRY_SECONDS = 1.0


class StudySupervisor:
    def __init__(self, study: Study, store: Store, scheduler: Scheduler) -> None:
        self.study = study
        self.settled = asyncio.Event()
        """Set once it has ended, its run has too, and saving it has been tried."""
        self._grid = Grid(study.spec)
        self._store = store
        self._scheduler = scheduler
        self._short_since: float | None = None

    async def check(self, planner: Planner, earlier: Sequence[Trial] = ()) -> None:
        """Plan each cell that has runs to do, and save the study. Earlier failures and refusals are redone."""
        grid, study = self._grid, self.study
        kept = [trial for trial in earlier if trial.status not in ("failed", "refused")]
        done = {(trial.cell, trial.seed) for trial in kept}
        invalid = await asyncio.to_thread(grid.check)
        refusals = []
        for cell in range(len(grid.cells)):
            for seed in (seed for seed in range(study.spec.seeds) if (cell, seed) not in done):
                if not (reason := invalid.get(cell) or await self._refusal(planner, cell, seed)):
                    break
                refusals.append(refused(cell, seed, reason))
        require_a_run(grid, refusals)
        study.done, study.reached, study.warnings = 0, 0, list(grid.warnings())
        for trial in kept + refusals:
            _count(study, trial)
        dropped = [trial for trial in earlier if (trial.cell, trial.seed) not in done]
        await asyncio.to_thread(self._store.save_study, study, refusals, dropped)

    async def _refusal(self, planner: Planner, cell: int, seed: int) -> str | None:
        spec = self._spec(cell, seed)
        try:
            plan, _ = await planner.plan(spec)
        except MirrormeshError as error:
            return str(error)
        if self.study.spec.measure == "error" and lacks_reference(plan) and cell not in self.study.needs_reference:
            self.study.needs_reference = [*self.study.needs_reference, cell]
        if spec.data.dataset and plan.spec.data.dataset not in (None, spec.data.dataset):
            self.study.datasets[spec.data.dataset] = plan.spec.data.dataset or ""
        return None

    def _spec(self, cell: int, seed: int) -> Spec:
        """A later upload under the same name must not give the later runs other data."""
        spec = self._grid.spec(cell, seed)
        if pinned := self.study.datasets.get(spec.data.dataset or ""):
            return spec.model_copy(update={"data": spec.data.model_copy(update={"dataset": pinned})})
        return spec

    def stop(self) -> None:
        if not self.study.finished:
            self.study.status, self.study.reason = "stopped", "Stopped on request. Resume it to go on from here."

    async def supervise(self, has_turn: Callable[[], bool]) -> None:
        """If cancelled, the study stays in the store as unfinished."""
        study = self.study
        try:
            await self._until(has_turn)
            if not study.finished:
                study.status = "running"
                await self._do_runs()
        except Exception as error:
            log.exception("study %s cannot go on", study.id)
            study.status, study.reason = "failed", f"{error!r}. The coordinator's log has more."
        if not study.finished:
            study.status = "finished"
            study.reason = f"{study.reached:,} of {study.total:,} runs met the target of {study.spec.target:g}."
        while not await self._try_to_save():
            self.settled.set()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _do_runs(self) -> None:
        study = self.study
        done = {(trial.cell, trial.seed) for trial in await asyncio.to_thread(self._store.trials, study.id)}
        for cell, seed in self._grid.runs():
            if (cell, seed) in done or study.finished:
                continue
            trial = await self._trial(cell, seed)
            study.current_run = None
            while trial and not await self._try_to_save(trial):
                if study.finished:
                    return
                await asyncio.sleep(_RETRY_SECONDS)

    async def _trial(self, cell: int, seed: int) -> Trial | None:
        """None if the study was stopped first."""
        spec, reference = self._spec(cell, seed), None
        try:
            if cell in self.study.needs_reference:
                tighter = reference_spec(spec, self.study.spec.target)
                with contextlib.suppress(SpecError):  # the cell's own method may do what no built-in one can
                    if (run := await self._run(tighter, tighter.model_dump_json())) is None:
                        return None
                    reference = answer_of(run)
            if (run := await self._run(spec, f"{cell} {seed}", reference)) is None:
                return None
            trial = score(self.study.spec, cell, seed, run, await asyncio.to_thread(self._scheduler.samples, run.id))
        except MirrormeshError as error:
            status = "failed" if isinstance(error, ConflictError | PeerError | StoreError) else "refused"
            return refused(cell, seed, str(error)).model_copy(update={"status": status})
        trial.warnings += [FROM_A_RUN] * (reference is not None)
        return trial

    async def _run(self, spec: Spec, place: str, reference: Array | None = None) -> Run | None:
        """None if the study was stopped first. A run's id follows from its place, so a restart finds it again."""
        study = self.study
        run_id = hashlib.sha256(f"{study.id} {study.attempt} {place}".encode()).hexdigest()[:16]
        if not await self._exists(run_id) and not await self._submit(spec, run_id, reference):
            return None
        study.current_run = run_id
        if supervisor := self._scheduler.active.get(run_id):
            await self._until(supervisor.done.is_set)
        run: Run = await self._scheduler.stop(run_id)  # which only reads a run that has ended
        return None if study.finished and run.status == "stopped" else run

    async def _exists(self, run_id: str) -> bool:
        with contextlib.suppress(NotFoundError):
            return run_id in self._scheduler.active or bool(await asyncio.to_thread(self._store.run, run_id))
        return False

    async def _submit(self, spec: Spec, run_id: str, reference: Array | None) -> bool:
        """Waits out a full queue or disk. Nodes that are away get one time-out to return, and not one for each run."""
        while not self.study.finished:
            try:
                await self._scheduler.submit(spec, run_id, reference)
            except (BusyError, StoreError, ConflictError, PeerError) as error:
                if isinstance(error, ConflictError | PeerError):
                    self._short_since = self._short_since or time.monotonic()
                    if time.monotonic() - self._short_since > spec.network.node_timeout_seconds:
                        raise
                self._note(f"Waiting: {error}")
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self._short_since = None
                self._note("")
                return True
        return False

    async def _until(self, reached: Callable[[], bool]) -> None:
        """Or until the study is stopped."""
        while not (reached() or self.study.finished):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)

    async def _try_to_save(self, trial: Trial | None = None) -> bool:
        """A trial counts as done only once it is on disk."""
        after = self.study.model_copy()
        if trial:
            _count(after, trial)
        try:
            await asyncio.to_thread(self._store.save_study, after, [trial] if trial else [])
        except StoreError as error:
            self._note(f"Waiting: {error}")
            return False
        if trial:
            _count(self.study, trial)
        return True

    def _note(self, reason: str) -> None:
        if not self.study.finished:
            self.study.reason = reason


def _count(study: Study, trial: Trial) -> None:
    study.done += 1
    study.reached += trial.rounds is not None
    study.warnings = list(dict.fromkeys(study.warnings + trial.warnings))
