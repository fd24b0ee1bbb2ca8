"""The nodes of one run: gives each its part, again if it restarts, and tells it what has changed."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine

from coordinator.nodes import Member, Nodes
from coordinator.planner import LOAD_SECONDS, Planner
from mirrormesh.errors import BusyError, ConflictError, MirrormeshError, NotFoundError, PeerError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import Directive
from mirrormesh.results import Agent

log = logging.getLogger(__name__)

_RELEASE_SECONDS = 1.0
_RETRY_SECONDS = 0.5


class RunNodes:
    def __init__(self, monitor: RunMonitor, nodes: Nodes, planner: Planner, now: Callable[[], float]) -> None:
        self.boots: dict[int, str] = {}
        """Which process was given each agent's part."""
        self.version = 0
        self._monitor = monitor
        self._run = monitor.run
        self._nodes = nodes
        self._planner = planner
        self._now = now
        self._assigning: dict[int, tuple[str, asyncio.Task[None]]] = {}
        """The process that is being given each agent's part, and the task that does it."""
        self._tasks: set[asyncio.Task[None]] = set()

    def _present(self) -> list[tuple[Agent, Member]]:
        found = ((agent, self._nodes.get(agent.node or "")) for agent in self._monitor.liveness.members)
        return [(agent, member) for agent, member in found if member is not None]

    @property
    def assigning(self) -> bool:
        busy = {agent for agent, (_, task) in self._assigning.items() if not task.done()}
        return any(member.reachable and agent.agent in busy for agent, member in self._present())

    def reconcile(self) -> None:
        """Give its part to every process that lacks it."""
        for agent, member in self._present():
            if member.boot == self.boots.get(agent.agent) or not member.reachable:
                continue
            if agent.agent in self._assigning:
                boot, task = self._assigning[agent.agent]
                if boot == member.boot and not task.done():
                    continue
                task.cancel()  # a call to a process that is gone may take minutes to fail
            self._assigning[agent.agent] = (member.boot, self._spawn(self._assign(agent, member)))

    async def _assign(self, agent: Agent, member: Member) -> None:
        plan, run = self._monitor.plan, self._run
        try:
            shard = await self._planner.shard_bytes(plan, agent.agent)
            await member.call("PUT", "/v1/assignment", plan.assignment(run, agent.agent), timeout_seconds=30)
            await member.call("PUT", f"/v1/runs/{run.id}/shard", shard, timeout_seconds=LOAD_SECONDS)
        except (PeerError, BusyError, ConflictError) as error:  # a conflict: it restarted between the two calls
            log.warning("%s", error, extra={"run": run.id, "node": member.name})
            await asyncio.sleep(_RETRY_SECONDS)
        except MirrormeshError as error:
            self._monitor.end("failed", f"A node could not take its part. {error}", self._now())
        else:
            self.boots[agent.agent] = member.boot
            if run.status == "running" and agent.status != "lost":
                self._monitor.liveness.restarted(agent.agent, self._now())
                self.announce()

    def directive(self, agent: int) -> Directive:
        members = {j: self._nodes.get(self._run.agents[j].node or "") for j in self._monitor.plan.neighbours[agent]}
        return Directive(
            version=self.version,
            seconds=self._now(),
            peers={j: member.url for j, member in members.items() if member is not None},
            faults=list(self._monitor.liveness.faults.values()),
            lost=self._run.missing_agents,
        )

    def revise(self, above: int = 0) -> None:
        """Make a new directive, which each node gets in the answer to its next report."""
        self.version = max(self.version + 1, above + 1, time.time_ns() // 10**6)  # rises across restarts too

    def announce(self) -> None:
        """Make a new directive and send it at once."""
        self.revise()
        for agent, member in self._present():
            self._spawn(self._direct(agent.agent, member))

    def nudge(self, agent: Agent) -> None:
        """Repeat the directive to a silent node, which does not begin to report until it has had one."""
        if (member := self._nodes.get(agent.node or "")) is not None and member.reachable:
            self._spawn(self._direct(agent.agent, member))

    async def _direct(self, agent: int, member: Member) -> None:
        holds_part = self.boots.get(agent) == member.boot
        try:
            await member.call("PUT", f"/v1/runs/{self._run.id}/directive", self.directive(agent))
        except NotFoundError:
            if holds_part and self.boots.get(agent) == member.boot:  # a late call from another run displaced it
                del self.boots[agent]
        except MirrormeshError as error:
            log.debug("%s", error, extra={"run": self._run.id, "node": member.name})

    async def dismiss(self) -> None:
        """Release the nodes. One that does not answer in time learns of it from its next heartbeat."""
        self.close()
        path = f"/v1/runs/{self._run.id}"
        calls = (m.call("DELETE", path, timeout_seconds=_RELEASE_SECONDS) for _, m in self._present() if m.reachable)
        await asyncio.gather(*calls, return_exceptions=True)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
