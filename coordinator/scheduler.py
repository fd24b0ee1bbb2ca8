"""The queue of runs. They start in order, each as soon as enough nodes are free."""

import asyncio
import secrets
import time
from collections import Counter
from datetime import UTC, datetime

from coordinator.nodes import SILENT_SECONDS, Nodes
from coordinator.planner import Planner
from coordinator.store import Store
from coordinator.supervisor import ResumeState, Supervisor
from mirrormesh._base.limits import MAX_QUEUED_RUNS
from mirrormesh.errors import BusyError, ConflictError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import HEARTBEAT_SECONDS, REPORT_SECONDS
from mirrormesh.planning.plan import Plan
from mirrormesh.results import Event, Run, Sample
from mirrormesh.service.notifier import Notifier
from mirrormesh.spec import Spec


class Scheduler:
    def __init__(self, store: Store, nodes: Nodes, planner: Planner) -> None:
        self.active: dict[str, Supervisor] = {}
        """The runs that are not yet finished and saved, oldest first."""
        self.ended: Counter[str] = Counter()
        self._store = store
        self._nodes = nodes
        self._planner = planner
        self._planning = 0
        self._planning_slots = asyncio.Semaphore(2)
        self._tasks: set[asyncio.Task[None]] = set()
        self._changed = Notifier()
        self._short_since: dict[str, float] = {}
        self._returning_until = 0.0

    def resume(self) -> None:
        """Take up the runs that the last coordinator left unfinished."""
        if self._store.ever_ran():
            self._returning_until = time.monotonic() + 2 * HEARTBEAT_SECONDS
        for run, plan, state in self._store.unfinished():
            live = ResumeState.model_validate_json(state or '{"faults": {}}')
            now = 0.0 if live.started_at is None else max(0.0, time.time() - live.started_at)
            # The nodes need a moment to find the coordinator again, and are not silent until they have had it.
            monitor = RunMonitor(Plan.model_validate_json(plan), run, now + HEARTBEAT_SECONDS)
            monitor.samples, monitor.liveness.events = self._store.samples(run.id), self._store.events(run.id)
            supervisor = Supervisor(monitor, live, self._store, self._nodes, self._planner)
            if supervisor.placed:
                monitor.liveness.in_force = {k: f for k, f in live.faults.items() if f.active(run.elapsed_seconds)}
            monitor.liveness.note(now, "coordinator_restarted", "the coordinator restarted and took the run up again")
            self._launch(supervisor)

    async def submit(self, spec: Spec) -> Run:
        if sum(not supervisor.placed for supervisor in self.active.values()) + self._planning >= MAX_QUEUED_RUNS:
            raise BusyError(f"the queue is at its limit of {MAX_QUEUED_RUNS} runs; wait, or stop some of them")
        self._planning += 1
        try:
            await asyncio.sleep(max(0.0, self._returning_until - time.monotonic()))
            async with self._planning_slots:
                plan, sites = await self._planner.plan(spec)
                run = plan.new_run(secrets.token_hex(8))
                monitor = await asyncio.to_thread(RunMonitor, plan, run)
            run.created_at = datetime.now(UTC)
            for agent, site in zip(run.agents, sites, strict=False):
                agent.node = site
            live = ResumeState(faults={str(i): fault for i, fault in enumerate(spec.network.faults)})
            supervisor = Supervisor(monitor, live, self._store, self._nodes, self._planner)
            monitor.liveness.note(0, "queued", f"planned for {len(run.agents)} agents and {run.rows:,} rows")
            await supervisor.save(with_plan=True)
        finally:
            self._planning -= 1
        self._launch(supervisor)
        return supervisor.view()

    def get(self, run_id: str) -> Run:
        return self.active[run_id].view() if run_id in self.active else self._store.run(run_id)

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
        return self.active[run_id].monitor.liveness.events[skip:]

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
                self._place_queued()
                await self._changed.wait(REPORT_SECONDS)
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _place_queued(self) -> None:
        for supervisor in self.active.values():
            run = supervisor.run
            if supervisor.placed or run.finished:
                continue
            sites = [agent.node for agent in run.agents if agent.node] if run.spec.data.site_file else []
            usable = [name for name in self._nodes.reachable() if not sites or name in sites]
            busy = self.holders()
            free = [name for name in usable if name not in busy]
            if len(free) >= len(run.agents):
                self._short_since.pop(run.id, None)
                supervisor.place(sites or free[: len(run.agents)])
                continue
            if len(usable) >= len(run.agents) or busy:
                self._short_since.pop(run.id, None)
            else:
                self._time_out(supervisor, len(usable))
            return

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
        task = asyncio.create_task(see_through())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        self._changed.fire()
