"""The queue of runs. They start in order, each as soon as enough nodes are free."""

import asyncio
import logging
import secrets
import time
from collections import Counter
from collections.abc import Coroutine
from datetime import UTC, datetime

from coordinator.nodes import Nodes
from coordinator.planner import Planner
from coordinator.store import Store
from coordinator.supervisor import Supervisor
from mirrormesh._base.limits import MAX_QUEUED_RUNS
from mirrormesh._base.plugin_errors import describe
from mirrormesh.arrays import Array
from mirrormesh.errors import BusyError, ConflictError, StoreError
from mirrormesh.monitoring.life_cycle import ResumeState, restore_monitor
from mirrormesh.monitoring.liveness import listing
from mirrormesh.monitoring.run_controller import RETURN_SECONDS, SAVE_SECONDS
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import REPORT_SECONDS, SILENT_SECONDS
from mirrormesh.planning.plan import Plan
from mirrormesh.results import Event, Run, RunSummary, Sample
from mirrormesh.service.notifier import Notifier
from mirrormesh.spec import Spec

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(self, store: Store, nodes: Nodes, planner: Planner) -> None:
        self.active: dict[str, Supervisor] = {}
        """The runs that are not yet finished and saved, oldest first."""
        self.ended: Counter[str] = Counter()
        self._store = store
        self._nodes = nodes
        self._planner = planner
        self._planning = 0
        self._abandoned: dict[str, Run] = {}
        """The runs that could not be resumed, until their failure is saved."""
        self._tasks: set[asyncio.Task[None]] = set()
        self._changed = Notifier()
        self._short_since: dict[str, float] = {}
        self._returning_until = 0.0

    def resume(self) -> None:
        """Take up the runs that the last coordinator left unfinished."""
        if self._store.ever_ran():
            self._returning_until = time.monotonic() + RETURN_SECONDS
        for run, plan, state in self._store.unfinished():
            try:
                live = ResumeState.model_validate_json(state or '{"faults": {}}')
                history = self._store.samples(run.id), self._store.events(run.id)
                monitor = restore_monitor(Plan.model_validate_json(plan), run, live, *history, time.time())
                supervisor = Supervisor(monitor, live, self._store, self._nodes, self._planner)
            except Exception as error:  # a plug-in's code runs here
                self._abandon(run, error)
            else:
                supervisor.resumed()
                self._launch(supervisor)

    def _abandon(self, run: Run, error: Exception) -> None:
        run.status, run.stalled, run.waiting = "failed", None, None
        run.reason = f"The coordinator restarted, and cannot take this run up again: {describe(error).rstrip('.')}."
        for agent in (agent for agent in run.agents if agent.status != "lost"):
            agent.status, agent.waiting_for = "done", []
        ending = Event(seconds=run.elapsed_seconds, round=run.round, kind="ended", message=f"failed: {run.reason}")
        log.error("%s", ending.message, extra={"run": run.id})

        async def save() -> None:
            while run.id in self._abandoned:
                try:
                    await asyncio.to_thread(self._store.save_run, run, events=[ending])
                    del self._abandoned[run.id]
                except StoreError:
                    await asyncio.sleep(SAVE_SECONDS)

        self._abandoned[run.id] = run
        self.ended[run.status] += 1
        self._spawn(save())

    async def submit(self, spec: Spec, run_id: str | None = None, reference: Array | None = None) -> Run:
        """`reference` is an answer that is known from elsewhere, which gives the samples their `error`."""
        if sum(not supervisor.placed for supervisor in self.active.values()) + self._planning >= MAX_QUEUED_RUNS:
            raise BusyError(f"the queue is at its limit of {MAX_QUEUED_RUNS} runs; wait, or stop some of them")
        self._planning += 1
        try:
            await asyncio.sleep(max(0.0, self._returning_until - time.monotonic()))
            plan, sites = await self._planner.plan(spec)
            plan.reference = plan.reference if reference is None else reference
            run = plan.new_run(run_id or secrets.token_hex(8))
            monitor = await asyncio.to_thread(RunMonitor, plan, run)
            run.created_at, run.requested = datetime.now(UTC), spec.model_dump(mode="json", exclude_unset=True)
            for agent, site in zip(run.agents, sites, strict=False):
                agent.node = site
            supervisor = Supervisor(monitor, ResumeState.new(plan), self._store, self._nodes, self._planner)
            rows = f" and {run.rows:,} rows" if run.rows else ""
            monitor.liveness.note(0, "queued", f"planned for {len(run.agents)} agents{rows}")
            await supervisor.save(with_plan=True)
        finally:
            self._planning -= 1
        self._launch(supervisor)
        self._place_queued()
        return supervisor.view()

    def get(self, run_id: str) -> Run:
        if run_id in self.active:
            return self.active[run_id].view()
        return self._abandoned.get(run_id) or self._store.run(run_id)

    def current(self, stored: RunSummary) -> RunSummary:
        """The store's copy of a run can be behind."""
        return self.get(stored.id) if self.is_unsaved(stored.id) else stored

    def is_unsaved(self, run_id: str) -> bool:
        return run_id in self.active or run_id in self._abandoned

    def unfinished(self, run_id: str) -> Supervisor:
        if (run := self.get(run_id)).finished:
            raise ConflictError(f"run {run_id} has ended ({run.status}); start another")
        return self.active[run_id]

    def samples(self, run_id: str, after_round: int = -1) -> list[Sample]:
        if run_id not in self.active:
            return self._store.samples(run_id, after_round)
        return [sample for sample in self.active[run_id].monitor.samples if sample.round > after_round]

    def events(self, run_id: str, skip: int = 0) -> list[Event]:
        if run_id not in self.active:
            return self._store.events(run_id, skip)
        return self.active[run_id].events(skip)

    async def stop(self, run_id: str) -> Run:
        if (supervisor := self.active.get(run_id)) is not None:
            supervisor.end("stopped", f"Stopped on request at round {supervisor.run.round}.")
            await supervisor.done.wait()
        return self.get(run_id)

    def holders(self) -> dict[str, str]:
        """The run that each busy node is in."""
        return {name: run_id for run_id, supervisor in self.active.items() for name in supervisor.node_names()}

    async def dispatch(self) -> None:
        """Runs for the coordinator's whole life."""
        try:
            while True:
                self._nodes.log_silences()
                self._place_queued()
                await self._changed.wait(REPORT_SECONDS)
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _place_queued(self) -> None:
        first: Run | None = None
        for supervisor in self.active.values():
            run = supervisor.run
            if supervisor.placed or run.finished:
                continue
            if first is not None:
                run.waiting = f"waiting behind run {first.id} in the queue"
            elif not self._place(supervisor):
                first = run

    def _place(self, supervisor: Supervisor) -> bool:
        """Give the run its nodes, or say what it waits for."""
        run, busy, needed = supervisor.run, self.holders(), len(supervisor.run.agents)
        sites = [agent.node for agent in run.agents if agent.node] if run.spec.data.site_file else []
        usable = [name for name in self._nodes.reachable() if not sites or name in sites]
        free = [name for name in usable if name not in busy]
        if len(usable) >= needed or busy:
            self._short_since.pop(run.id, None)
        if len(free) >= needed:
            supervisor.place(sites or free[:needed])
            return True
        holders = dict.fromkeys(busy[name] for name in usable if name in busy)
        causes = [f"run {holder} has to end" for holder in holders]
        if len(usable) < needed:
            absent = [name for name in sites if name not in usable] or self._nodes.silent()
            causes.append(f"there is no word from {listing(absent, ', ') or 'the others'}")
        run.waiting = f"waiting for nodes, with {len(free)} free of the {needed} that it needs: {listing(causes)}"
        if len(usable) < needed and not busy:
            self._time_out(supervisor, len(usable))
        return False

    def _time_out(self, supervisor: Supervisor, usable: int) -> None:
        run, now = supervisor.run, time.monotonic()
        timeout_seconds = max(run.spec.network.node_timeout_seconds, SILENT_SECONDS)
        if now - self._short_since.setdefault(run.id, now) > timeout_seconds:
            silent = ", ".join(self._nodes.silent())
            supervisor.end(
                "failed",
                f"The run needs {len(run.agents)} nodes, and for {timeout_seconds:g} s only {usable} have answered. "
                f"Start {silent or 'the others'} and submit it again.",
            )

    def _launch(self, supervisor: Supervisor) -> None:
        async def see_through() -> None:
            await supervisor.supervise()
            self.ended[supervisor.run.status] += 1
            self._changed.fire()
            await supervisor.keep_until_saved()
            del self.active[supervisor.run.id]
            self._short_since.pop(supervisor.run.id, None)

        self.active[supervisor.run.id] = supervisor
        self._spawn(see_through())
        self._changed.fire()

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
