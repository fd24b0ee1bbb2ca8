"""The released `Crew`, on the roster and the calls that replaced it. It tells the nodes at once, and saves nothing."""

import asyncio
from collections.abc import Callable, Coroutine

from coordinator.nodes import VERSIONS, Nodes
from coordinator.planner import Planner
from coordinator.run_nodes import RunNodes
from mirrormesh.errors import MirrormeshError
from mirrormesh.monitoring.roster import Assign, Direct, Roster
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import Directive
from mirrormesh.results import Agent


class Crew(Roster):
    def __init__(self, referee: RunMonitor, nodes: Nodes, planner: Planner, now: Callable[[], float]) -> None:
        self._calls, self._now = RunNodes(referee, nodes, planner), now
        self._tasks: set[asyncio.Task[None]] = set()
        super().__init__(referee, {}, self._calls.member, VERSIONS)

    @property
    def assigning(self) -> bool:
        return any(agent.agent in self._attempts for agent in self.awaited())

    def reconcile(self) -> None:
        for command in self.assignments(self._now()):
            self._spawn(self._send(command))

    def directive(self, agent: int) -> Directive:
        faults = list(self._liveness.faults.values())
        return self.directive_for(agent, self._now(), faults, self._monitor.run.missing_agents)

    def announce(self) -> None:
        self.revise()
        for agent, _ in self.present():
            self.nudge(agent)

    def nudge(self, agent: Agent) -> None:
        if (member := self._calls.member(agent)) is not None:
            self._spawn(self._send(Direct(agent.agent, member.boot, self.directive(agent.agent))))

    async def dismiss(self) -> None:
        self.close()
        await self._calls.release(agent.agent for agent in self._liveness.members)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def _send(self, command: Assign | Direct) -> None:
        failure = None
        try:
            await (self._calls.assign(command) if isinstance(command, Assign) else self._calls.direct(command))
        except MirrormeshError as error:
            failure = error
        if isinstance(command, Direct):
            self.directed(command, failure)
        elif self.assigned(command, failure, self._now(), self._now()):
            self.announce()

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
