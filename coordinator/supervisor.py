"""One unfinished run's life: queued, set up, running, saved and released."""

import asyncio
import logging
import secrets
import time

from pydantic import BaseModel

from coordinator.nodes import Nodes
from coordinator.planner import Planner
from coordinator.run_nodes import RunNodes
from coordinator.store import Store
from mirrormesh._base.limits import MAX_FAULTS, MAX_SECONDS
from mirrormesh.errors import (
    ConflictError,
    DataError,
    LimitError,
    MirrormeshError,
    NotFoundError,
    PeerError,
    StoreError,
)
from mirrormesh.faults import Fault
from mirrormesh.monitoring.liveness import UNREACHABLE_SECONDS
from mirrormesh.monitoring.run_monitor import Candidate, RunMonitor
from mirrormesh.network.control_messages import REPORT_SECONDS, Delivery, Receipt
from mirrormesh.results import Ending, Run
from mirrormesh.service.notifier import Notifier

log = logging.getLogger(__name__)

_SAVE_SECONDS = 1.0
_SETUP_POLL_SECONDS = 0.01


class ResumeState(BaseModel):
    """What a restarted coordinator needs besides the run and its plan. It is part of the store's format."""

    faults: dict[str, Fault]
    started_at: float | None = None
    """Seconds since the Unix epoch."""
    boots: dict[int, str] = {}


class Supervisor:
    def __init__(self, monitor: RunMonitor, live: ResumeState, store: Store, nodes: Nodes, planner: Planner) -> None:
        self.monitor = monitor
        self.run = monitor.run
        self.placed = self.run.status == "running"
        """Whether it holds its nodes."""
        self.done = asyncio.Event()
        self.saved = False
        """Whether the finished run is on disk."""
        self._liveness = monitor.liveness
        self._store = store
        self._planner = planner
        self._started_at = live.started_at
        self._epoch = None if live.started_at is None else time.monotonic() - max(0, time.time() - live.started_at)
        self._run_nodes = RunNodes(monitor, nodes, planner, self.now)
        self._run_nodes.boots = live.boots
        self._liveness.faults = live.faults
        self._changed = Notifier()
        self._saving = asyncio.Lock()
        self._saved_samples, self._saved_events = len(monitor.samples), len(self._liveness.events)
        self._store_trouble: str | None = None
        self._examinations: list[asyncio.Task[None]] = []

    def now(self) -> float:
        return 0.0 if self._epoch is None else time.monotonic() - self._epoch

    def view(self) -> Run:
        """A run is shown as finished only once its result is whole and its nodes are free."""
        self.monitor.refresh()
        if self.run.finished and not self.done.is_set():
            return self.run.model_copy(update={"status": "running" if self.placed else "queued", "reason": ""})
        return self.run

    def node_names(self) -> list[str]:
        """The nodes that it holds now."""
        holding = self.placed and not self.done.is_set()
        return [agent.node for agent in self._liveness.members if agent.node] if holding else []

    def may_need(self, name: str) -> bool:
        """A release is for good, and a run that a restart put back in the queue may return to the same nodes."""
        return name in self.node_names() or not (self.placed or self.run.finished)

    def place(self, names: list[str]) -> None:
        for agent, name in zip(self.run.agents, names, strict=True):
            agent.node = name
        self.placed = True
        self._changed.fire()

    def end(self, status: Ending, reason: str) -> None:
        self.monitor.end(status, reason, self.now())
        self._changed.fire()

    def node_changed(self, name: str) -> None:
        """A node has registered anew, perhaps at another address."""
        if self.run.status == "running" and name in self.node_names():
            self._run_nodes.reconcile()
            self._run_nodes.revise()

    def receive(self, delivery: Delivery) -> Receipt:
        report = delivery.report
        if self.done.is_set() or report.agent in self.run.missing_agents:
            return Receipt(release=True)
        if self._run_nodes.boots.get(report.agent) != delivery.boot or self._epoch is None:
            raise ConflictError(f"this process is not agent {report.agent} of the run")
        if any("\ud800" <= character <= "\udfff" for character in report.failure or ""):
            raise DataError("report.failure: not valid Unicode, so it could be neither shown nor saved")
        self.monitor.report(report, self.now())
        if self.run.finished or self.monitor.candidate is not None:
            self._changed.fire()
        if delivery.version > self._run_nodes.version:  # it is from before a restart
            self._run_nodes.revise(above=delivery.version)
        return Receipt(
            directive=None if delivery.version == self._run_nodes.version else self._run_nodes.directive(report.agent),
            seconds=self.now(),
            saved_round=self.monitor.samples[self._saved_samples - 1].round if self._saved_samples else -1,
        )

    @property
    def faults(self) -> dict[str, Fault]:
        return self._liveness.faults

    async def add_fault(self, fault: Fault) -> tuple[str, Fault]:
        """Its `after_seconds` counts from now. It comes back counted from the run's start, with its id."""
        fault.check(len(self.run.agents), set(self.run.graph.edges))
        kept = {key: old for key, old in self.faults.items() if old.ends_at > self.now()}
        if len(kept) >= MAX_FAULTS:
            raise LimitError(f"faults: the limit is {MAX_FAULTS} for one run; clear some first")
        key = secrets.token_hex(4)
        fault = fault.model_copy(update={"after_seconds": min(self.now() + fault.after_seconds, MAX_SECONDS)})
        await self._set_faults(kept | {key: fault})
        return key, fault

    async def clear_faults(self, key: str | None = None) -> None:
        if key is not None and key not in self.faults:
            raise NotFoundError(f"this run has no fault {key!r}; GET its faults for their ids")
        await self._set_faults({k: fault for k, fault in self.faults.items() if key not in (None, k)})

    async def _set_faults(self, faults: dict[str, Fault]) -> None:
        self._liveness.faults = faults
        if self.run.status == "running":
            self._liveness.track_faults(self.now())
            self._run_nodes.announce()
        await self._save_if_possible()

    async def supervise(self) -> None:
        """From the queue to the end. If cancelled, the run stays in the store as unfinished."""
        try:
            try:
                if self._epoch is None:
                    await self._set_up()
                await self._follow()
                await self._planner.conclude(self.monitor.plan, self.run)
            except MirrormeshError as error:
                self.run.warnings.append(f"The standard errors could not be worked out: {error}")
            except Exception as error:
                log.exception("the run cannot go on", extra={"run": self.run.id})
                self.end("failed", f"A bug in mirrormesh or a plug-in: {error!r}. The coordinator's log has more.")
            self.saved = await self._save_if_possible()
            if self.placed:
                await self._run_nodes.dismiss()
            self.done.set()
            log.info("%s: %s", self.run.status, self.run.reason, extra={"run": self.run.id})
        finally:
            self._run_nodes.close()
            for task in self._examinations:
                task.cancel()

    async def keep_until_saved(self) -> None:
        """While the disk is full, a finished run lives on in memory."""
        while not self.saved:
            await asyncio.sleep(_SAVE_SECONDS)
            self.saved = await self._save_if_possible()

    async def _set_up(self) -> None:
        while not self.placed and not self.run.finished:
            await self._changed.wait(_SAVE_SECONDS)
        if not self.run.finished:
            self._run_nodes.reconcile()
        while self._run_nodes.assigning and not self.run.finished:
            await self._changed.wait(_SETUP_POLL_SECONDS)
        if not self.run.finished:
            self._epoch, self._started_at = time.monotonic(), time.time()
            self.monitor.start()
            self._run_nodes.announce()
            log.info("started on %d nodes", len(self.run.agents), extra={"run": self.run.id})

    async def _follow(self) -> None:
        saved_at, lost, examined = -_SAVE_SECONDS, len(self.run.missing_agents), None
        while not self.run.finished:
            self._run_nodes.reconcile()
            self.monitor.tick(self.now())
            if len(self.run.missing_agents) > lost:
                lost = len(self.run.missing_agents)
                self._run_nodes.announce()
            if (candidate := self.monitor.candidate) is not None and candidate is not examined:
                examined = candidate
                self._examinations.append(asyncio.create_task(self._examine(candidate)))
            if self.now() - saved_at >= _SAVE_SECONDS and not self.run.finished:
                saved_at = self.now()
                for agent in self._liveness.members:
                    if agent.status == "unreachable":
                        self._run_nodes.nudge(agent)
                await self._save_if_possible()
            if not self.run.finished:
                await self._changed.wait(REPORT_SECONDS)

    async def _examine(self, candidate: Candidate) -> None:
        """A site that does not answer has a little longer than the run gives a silent node, whose loss comes first."""
        give_up_at = self.now() + self.run.spec.network.node_timeout_seconds + 2 * UNREACHABLE_SECONDS
        while candidate is self.monitor.candidate and not self.run.finished:
            try:
                found = await self._planner.examine(self.monitor.plan, self.run, candidate)
                self.monitor.confirm(candidate, found, self.now())
            except MirrormeshError as error:
                if isinstance(error, PeerError | NotFoundError) and self.now() < give_up_at:
                    await asyncio.sleep(REPORT_SECONDS)
                else:
                    self.monitor.confirm(candidate, error, self.now())
            except Exception as error:
                log.exception("the run cannot go on", extra={"run": self.run.id})
                self.end("failed", f"A bug in mirrormesh or a plug-in: {error!r}. The coordinator's log has more.")
        self._changed.fire()

    async def save(self, *, with_plan: bool = False) -> None:
        async with self._saving:
            self.monitor.refresh()
            samples, events = self.monitor.samples[self._saved_samples :], self._liveness.events[self._saved_events :]
            live = ResumeState(
                faults=self.faults, started_at=self._started_at, boots=self._run_nodes.boots
            ).model_dump_json()
            agents = [agent.model_copy() for agent in self.run.agents]  # reports change these while the thread writes
            run = self.run.model_copy(update={"agents": agents, "missing_agents": list(self.run.missing_agents)})

            def write() -> None:
                plan = self.monitor.plan.model_dump_json() if with_plan else None
                self._store.save_run(run, plan=plan, live=live, samples=samples, events=events)

            await asyncio.to_thread(write)
            self._saved_samples += len(samples)
            self._saved_events += len(events)

    async def _save_if_possible(self) -> bool:
        if self._store_trouble is not None:
            self.run.warnings.remove(self._store_trouble)
            self._store_trouble = None
        try:
            await self.save()
        except StoreError as error:
            if self._store_trouble is None:
                self._store_trouble = f"This run is not saved yet, and would not survive a restart: {error}"
                self.run.warnings.append(self._store_trouble)
            log.error("cannot save: %s", error, extra={"run": self.run.id})
            return False
        return True
