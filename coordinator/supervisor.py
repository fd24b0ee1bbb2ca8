"""Carries out one run's commands: its saves, its calls to nodes and its slow sums. `RunController` decides."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable
from typing import TypeVar

from coordinator.nodes import VERSIONS, Nodes
from coordinator.planner import Planner
from coordinator.run_nodes import RunNodes
from coordinator.store import Store
from mirrormesh.errors import MirrormeshError
from mirrormesh.faults import Fault
from mirrormesh.monitoring.life_cycle import Record, ResumeState
from mirrormesh.monitoring.roster import Assign, Direct
from mirrormesh.monitoring.run_controller import SAVE_SECONDS, Command, Conclude, Release, RunController
from mirrormesh.monitoring.run_monitor import Candidate, RunMonitor
from mirrormesh.network.control_messages import REPORT_SECONDS, Delivery, Receipt
from mirrormesh.results import Ending, Event, Run
from mirrormesh.service.notifier import Notifier

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_TROUBLE = ("stalled", "node_unreachable", "node_lost")


class Supervisor:
    def __init__(self, monitor: RunMonitor, live: ResumeState, store: Store, nodes: Nodes, planner: Planner) -> None:
        self.monitor = monitor
        self.run = monitor.run
        self.done = asyncio.Event()
        self._store = store
        self._planner = planner
        self._run_nodes = RunNodes(monitor, nodes, planner)
        self._clock_offset = time.time() - time.monotonic()
        self.controller = RunController(monitor, live, self._run_nodes.member, VERSIONS, self._clock())
        self._changed = Notifier()
        self._written = Notifier()
        self._tasks: set[asyncio.Task[None]] = set()
        self._assigning: dict[int, asyncio.Task[None]] = {}
        self._logged_events = len(monitor.liveness.events)
        self._logged_warnings = len(self.run.warnings)

    def _clock(self) -> float:
        """Seconds since the Unix epoch, which setting the system's clock does not move."""
        return self._clock_offset + time.monotonic()

    def now(self) -> float:
        return self.controller.seconds(self._clock())

    @property
    def placed(self) -> bool:
        """Whether it has been given nodes."""
        return self.controller.placed

    @property
    def saved(self) -> bool:
        """Whether the finished run is on disk."""
        return self.controller.told.phase == "ended" and self.controller.store_trouble is None

    @property
    def faults(self) -> dict[str, Fault]:
        return self.monitor.liveness.faults

    def view(self) -> Run:
        """A run is shown as finished only once its result is whole and its nodes are free."""
        run = self.controller.view()
        if run.finished and not self.done.is_set():
            return run.model_copy(update={"status": "running" if self.placed else "queued", "reason": ""})
        return run

    def events(self, skip: int = 0) -> list[Event]:
        return self.monitor.liveness.events[skip : self.controller.visible_events()]

    def node_names(self) -> list[str]:
        """The nodes that it holds now."""
        return [] if self.done.is_set() else [agent.node for agent in self.controller.members() if agent.node]

    def may_need(self, name: str) -> bool:
        """A release is for good, and a run that a restart put back in the queue may return to the same nodes."""
        return name in self.node_names() or not (self.placed or self.run.finished)

    def resumed(self) -> None:
        self.controller.resumed(self._clock())

    def place(self, names: list[str]) -> None:
        self.controller.place(names)
        self._changed.fire()

    def end(self, status: Ending, reason: str) -> None:
        self.controller.end(status, reason, self._clock())
        self._changed.fire()

    def node_changed(self, name: str) -> None:
        """A node has registered anew, perhaps at another address."""
        if name in self.node_names():
            self.controller.roster.revise()
            self._changed.fire()

    def reports_fail(self, name: str, trouble: str) -> None:
        """A node says, in its heartbeat, why its reports do not get through."""
        for agent in self.controller.members():
            if agent.node == name:
                self.monitor.liveness.trouble[agent.agent] = f"heartbeats arrive, but its reports fail: {trouble}"

    def receive(self, delivery: Delivery) -> Receipt:
        try:
            return self.controller.receive(delivery, self._clock())
        except MirrormeshError:
            raise
        except Exception as error:
            raise self._fail(error) from None
        finally:
            if self.run.finished or self.monitor.candidate is not None:
                self._changed.fire()

    async def add_fault(self, fault: Fault) -> tuple[str, Fault]:
        """Its `after_seconds` counts from now. It comes back counted from the run's start, with its id."""
        key = secrets.token_hex(4)
        fault = self.controller.add_fault(key, fault, self._clock())
        await self._settle()
        return key, fault

    async def clear_faults(self, key: str | None = None) -> None:
        self.controller.clear_faults(key, self._clock())
        await self._settle()

    async def _settle(self) -> None:
        self._changed.fire()
        while not self.controller.settled:
            await self._written.wait(SAVE_SECONDS)

    async def supervise(self) -> None:
        """From the queue to the end. If cancelled, the run stays in the store as unfinished."""
        try:
            while not self.done.is_set():
                try:
                    self.controller.tick(self._clock())
                    for command in self.controller.commands(self._clock()):
                        self._begin(command)
                except Exception as error:
                    self._fail(error)
                self._log_news()
                await self._changed.wait(REPORT_SECONDS)
        finally:
            for task in self._tasks:
                task.cancel()

    async def keep_until_saved(self) -> None:
        """While the disk is full, a finished run lives on in memory."""
        while not self.saved:
            await asyncio.sleep(SAVE_SECONDS)
            await self._write(self.controller.begin_save(self._clock()))

    async def save(self, *, with_plan: bool = False) -> None:
        """Raises StoreError if that fails."""
        while self.controller.saving:
            await self._written.wait(SAVE_SECONDS)
        if error := await self._write(self.controller.begin_save(self._clock()), with_plan):
            raise error

    def _begin(self, command: Command) -> None:
        if isinstance(command, Assign | Conclude | Release):
            # A call to a process that is gone may take minutes to fail.
            for agent in [command.agent] if isinstance(command, Assign) else list(self._assigning):
                if (attempt := self._assigning.pop(agent, None)) is not None:
                    attempt.cancel()
        self._tasks.add(task := asyncio.create_task(self._carry_out(command)))
        task.add_done_callback(self._tasks.discard)
        if isinstance(command, Assign):
            self._assigning[command.agent] = task

    async def _carry_out(self, command: Command) -> None:
        controller, plan = self.controller, self.monitor.plan
        try:
            match command:
                case Record():
                    await self._write(command)
                case Assign():
                    await self._assign(command)
                case Direct():
                    controller.roster.directed(command, await self._outcome(self._run_nodes.direct(command)))
                    return
                case Candidate():
                    found = await self._outcome(self._planner.examine(plan, self.run, command))
                    controller.examined(command, found, self._clock())
                case Conclude():
                    controller.concluded(await self._outcome(self._planner.conclude(plan, self.run)))
                case Release():
                    await self._outcome(self._run_nodes.release(command.agents))
                    self.done.set()
        except Exception as error:
            self._fail(error)
        self._changed.fire()

    async def _assign(self, command: Assign) -> None:
        liveness, agent = self.monitor.liveness, command.agent
        liveness.advise(agent, self._run_nodes.advice(agent))
        known = liveness.trouble.get(agent)
        error = await self._outcome(self._run_nodes.assign(command))
        self.controller.assigned(command, error, self._clock())
        if error is not None and liveness.trouble.get(agent) != known:
            log.warning("cannot assign agent %d, and will keep trying: %s", agent, error, extra={"run": self.run.id})

    async def _write(self, record: Record, with_plan: bool = False) -> MirrormeshError | None:
        def write() -> None:
            plan, live = self.monitor.plan.model_dump_json() if with_plan else None, record.state.model_dump_json()
            self._store.save_run(record.run, plan=plan, live=live, samples=record.samples, events=record.events)

        known = self.controller.store_trouble
        error = await self._outcome(asyncio.to_thread(write))
        self.controller.saved(record, error)
        if self.controller.store_trouble != known:
            level, news = (logging.ERROR, f"cannot save: {error}") if error else (logging.INFO, "saved again")
            log.log(level, "%s", news, extra={"run": self.run.id})
        self._written.fire()
        return error

    async def _outcome(self, work: Awaitable[Result]) -> Result | MirrormeshError:
        try:
            return await work
        except Exception as error:
            return self._named(error)

    def _named(self, error: Exception) -> MirrormeshError:
        if isinstance(error, MirrormeshError):
            return error
        log.error("an unexpected error", exc_info=error, extra={"run": self.run.id})
        return MirrormeshError(f"A bug in mirrormesh or a plug-in: {error!r}. The coordinator's log has more")

    def _fail(self, error: Exception) -> MirrormeshError:
        named = self._named(error)
        self.monitor.abort(f"{str(named).rstrip('.')}.", self.now())
        return named

    def _log_news(self) -> None:
        for event in self.events(self._logged_events):
            node = None if event.agent is None else self.run.agents[event.agent].node
            level = logging.WARNING if event.kind in _TROUBLE else logging.INFO
            label = "" if event.kind == "ended" else f"{event.kind}: "
            log.log(level, "%s%s", label, event.message, extra={"run": self.run.id, "node": node})
            self._logged_events += 1
        for warning in self.controller.told.run.warnings[self._logged_warnings :]:
            log.warning("%s", warning, extra={"run": self.run.id})
            self._logged_warnings += 1
