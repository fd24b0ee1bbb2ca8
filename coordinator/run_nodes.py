"""The calls to one run's nodes, and what is amiss with those nodes."""

import asyncio
from collections.abc import Iterable

from coordinator.nodes import Member, Nodes
from coordinator.planner import LOAD_SECONDS, Planner
from mirrormesh.errors import ConflictError, PeerError
from mirrormesh.monitoring.roster import Assign, Direct
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.results import Agent

_ASSIGN_SECONDS = 30.0
_RELEASE_SECONDS = 1.0
_SLOWEST_BYTES_PER_SECOND = 50_000


class RunNodes:
    def __init__(self, monitor: RunMonitor, nodes: Nodes, planner: Planner) -> None:
        self._plan = monitor.plan
        self._run = monitor.run
        self._nodes = nodes
        self._planner = planner

    def member(self, agent: Agent) -> Member | None:
        return self._nodes.get(agent.node or "")

    def _addressee(self, command: Assign | Direct) -> Member:
        agent = self._run.agents[command.agent]
        if (member := self.member(agent)) is None or member.boot != command.boot:
            raise PeerError(f"{agent.node} has restarted or was deleted")
        return member

    async def assign(self, command: Assign) -> None:
        shard, member = await self._planner.shard_bytes(self._plan, command.agent), self._addressee(command)
        try:
            await member.call("PUT", "/v1/assignment", command.assignment, timeout_seconds=_ASSIGN_SECONDS)
        except ConflictError:
            await member.identify()  # it may hold a version from an earlier coordinator, whose clock was ahead
            raise
        seconds = 2 * _ASSIGN_SECONDS + len(shard) / _SLOWEST_BYTES_PER_SECOND if shard else LOAD_SECONDS
        path = f"/v1/runs/{self._run.id}/shard?version={command.assignment.version}"
        await member.call("PUT", path, shard, timeout_seconds=min(seconds, LOAD_SECONDS))

    async def direct(self, command: Direct) -> None:
        await self._addressee(command).call("PUT", f"/v1/runs/{self._run.id}/directive", command.directive)

    async def release(self, agents: Iterable[int]) -> None:
        """A node that does not answer in time learns of it from its next heartbeat."""
        members = (self.member(self._run.agents[agent]) for agent in agents)
        path = f"/v1/runs/{self._run.id}"
        calls = (m.call("DELETE", path, timeout_seconds=_RELEASE_SECONDS) for m in members if m and m.reachable)
        await asyncio.gather(*calls, return_exceptions=True)

    def advice(self, agent: int) -> str | None:
        """Why this agent's node may not be able to work with the others."""
        if (member := self.member(self._run.agents[agent])) is None:
            return None
        neighbours = (self.member(self._run.agents[j]) for j in self._plan.neighbours[agent])
        if member.loopback and (remote := next((m for m in neighbours if m and not m.loopback), None)):
            return (
                f"{member.name} has the loopback address {member.url}, which {remote.name} cannot reach from another "
                f"machine; start {member.name} with --host 0.0.0.0, and --advertise set to an address that it can"
            )
        return member.mismatch
