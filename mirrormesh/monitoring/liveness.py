"""Keeps a run's timeline, and notices silent agents, stalls and faults that begin or end."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from mirrormesh._base.limits import MAX_EVENTS
from mirrormesh.faults import Fault
from mirrormesh.network.control_messages import Report
from mirrormesh.network.topologies import components, describe_parts
from mirrormesh.results import Agent, Event, EventKind, Link, Run

UNREACHABLE_SECONDS = 3.0
STALL_SECONDS = 2.0
_QUIET_SECONDS = 1.0  # four reports missed
_LONGEST_TICK_SECONDS = 1.0
_MAX_RETURNS = 5
_MAX_NAMED = 6
_ALWAYS_NOTED = ("started", "node_lost", "ended")


def name_of(agent: Agent) -> str:
    return f"agent {agent.agent}" + (f" ({agent.node})" if agent.node else "")


def describe_link(link: Link) -> str:
    return f"{link.source}→{link.target}" + (f" ({link.last_error})" if link.last_error else "")


def listing(items: Sequence[str], separator: str = "; ") -> str:
    """The first few, and how many more there are."""
    more = [f"and {len(items) - _MAX_NAMED} more"] if len(items) > _MAX_NAMED else []
    return separator.join([*items[:_MAX_NAMED], *more])


class LivenessTracker:
    def __init__(self, run: Run, now: float) -> None:
        self.run = run
        self.events: list[Event] = []
        self.faults: dict[str, Fault] = {}
        self.in_force: dict[str, Fault] = {}
        self.trouble: dict[int, str] = {}
        """What last went wrong between the coordinator and an agent's node, since that agent last reported."""
        self._advice: dict[int, str] = {}
        self._stuck = False
        self._timeout_seconds = max(run.spec.network.node_timeout_seconds, _QUIET_SECONDS)
        self._heard_at = [now] * len(run.agents)
        self._link_rows = {(link.source, link.target): row for row, link in enumerate(run.links)}
        self._slowest = min(agent.round for agent in self.members)
        self._ticked_at = self._advanced_at = self._changed_at = self._excused_until = now
        self._stall_seconds = STALL_SECONDS
        self._returns: Counter[int] = Counter()
        """How often each agent has come back since the run last advanced."""

    @property
    def members(self) -> list[Agent]:
        return [agent for agent in self.run.agents if agent.status != "lost"]

    @property
    def restarts(self) -> list[Event]:
        return [event for event in self.events if event.restarted]

    def note(
        self, now: float, kind: EventKind, message: str, agent: int | None = None, *, restarted: bool = False
    ) -> None:
        if len(self.events) >= MAX_EVENTS and kind not in _ALWAYS_NOTED and (not restarted or self.restarts):
            self.warn(f"The timeline is at its limit of {MAX_EVENTS:,} events, and now takes only losses and the end.")
            return
        round = self.run.round
        self.events.append(
            Event(seconds=now, round=round, kind=kind, message=message, agent=agent, restarted=restarted)
        )

    def warn(self, warning: str) -> None:
        if warning not in self.run.warnings:
            self.run.warnings.append(warning)

    def advise(self, agent: int, advice: str | None) -> None:
        """Note what is amiss with an agent's node, if anything. It is repeated if the run stalls on that agent."""
        if advice is None:
            self._advice.pop(agent, None)
            return
        self._advice[agent] = advice
        if len(self._advice) <= _MAX_NAMED:
            self.warn(f"{advice}.")

    def causes(self, agents: Iterable[Agent]) -> list[str]:
        """What is known of why these agents are not heard, as sentences with no full stop."""
        causes = []
        for agent in agents:
            if agent.agent in self.trouble:
                causes.append(f"For {name_of(agent)}, {self.trouble[agent.agent].rstrip('.')}")
            if agent.agent in self._advice:
                causes.append(self._advice[agent.agent])
        return causes[:_MAX_NAMED]

    def hear(self, report: Report, now: float) -> None:
        agent = self.run.agents[report.agent]
        if agent.status == "unreachable":
            self.note(now, "node_rejoined", f"{name_of(agent)} reports again", agent.agent)
            self._welcome(agent, now)
        self._heard_at[agent.agent] = now
        self.trouble.pop(agent.agent, None)
        agent.status = "waiting" if report.waiting_for and self.run.stalled else "running"
        agent.round = report.round
        agent.waiting_for = [j for j in report.waiting_for if (j, agent.agent) in self._link_rows]
        agent.compute_seconds, agent.wait_seconds = report.compute_seconds, report.wait_seconds
        for link in report.links:
            if link.target == agent.agent and (row := self._link_rows.get((link.source, link.target))) is not None:
                self.run.links[row] = link

    def restarted(self, number: int, now: float) -> None:
        """An agent's process is new, and has been given its part again."""
        agent = self.run.agents[number]
        self.note(now, "node_rejoined", f"{name_of(agent)} restarted and rejoined", number, restarted=True)
        self._join(agent, now)

    def joined_late(self, number: int, now: float) -> None:
        """An agent has been given its part for the first time, after the run began."""
        agent = self.run.agents[number]
        self.note(now, "node_rejoined", f"{name_of(agent)} took its part late", number)
        self._join(agent, now)

    def _join(self, agent: Agent, now: float) -> None:
        agent.status, agent.waiting_for = "running", []
        self._heard_at[agent.agent] = now
        self._welcome(agent, now)

    def _welcome(self, agent: Agent, now: float) -> None:
        """A node in a crash loop must not keep a stalled run alive for ever."""
        self._returns[agent.agent] += 1
        if self._returns[agent.agent] <= _MAX_RETURNS:
            self.excuse(now)

    def excuse(self, now: float) -> None:
        """Give a stalled run its whole time-out again, as something has changed."""
        self._excused_until = self._changed_at = now
        self._stall_seconds = STALL_SECONDS

    def tick(self, now: float) -> None:
        """Time for which the coordinator itself was frozen counts against nobody."""
        if (absent := now - self._ticked_at - _LONGEST_TICK_SECONDS) > 0:
            self._heard_at = [min(now, heard_at + absent) for heard_at in self._heard_at]
            self._advanced_at = min(now, self._advanced_at + absent)
            self._excused_until = min(now, self._excused_until + absent)
        self._ticked_at = now
        self.track_faults(now)

    def overdue(self, now: float) -> list[Agent]:
        """The agents that have been silent for longer than the run allows.

        Nodes that die together fall due a moment apart. They are named together, as the first alone might seem to
        cut the others off.
        """
        overdue, close_behind, longest = [], False, 0.0
        for agent in self.members:
            silence = now - self._heard_at[agent.agent]
            if silence > UNREACHABLE_SECONDS and agent.status != "unreachable":
                agent.status, agent.waiting_for = "unreachable", []
                self.note(now, "node_unreachable", f"{name_of(agent)} stopped reporting", agent.agent)
            if silence > self._timeout_seconds:
                overdue.append(agent)
                longest = max(longest, silence)
            elif silence > max(self._timeout_seconds - _QUIET_SECONDS, _QUIET_SECONDS / 2):
                close_behind = True
        return [] if close_behind and longest < self._timeout_seconds + _QUIET_SECONDS else overdue

    def more_may_follow(self, overdue: Sequence[Agent], now: float) -> bool:
        """Whether another agent is silent too, and worth waiting for. That wait lasts one more time-out at most."""
        silences = {agent.agent: now - self._heard_at[agent.agent] for agent in self.members}
        longest = max(silences.pop(agent.agent) for agent in overdue)
        return longest < 2 * self._timeout_seconds and any(silence > _QUIET_SECONDS for silence in silences.values())

    def track_faults(self, now: float) -> None:
        in_force = {key: fault for key, fault in self.faults.items() if fault.active(now)}
        self._note_faults(now, "fault_ended", self.in_force, in_force)
        self._note_faults(now, "fault_started", in_force, self.in_force)
        if in_force != self.in_force:
            self.excuse(now)
        elif any(fault.ends_at < math.inf for fault in in_force.values()):
            self._excused_until = now
        self.in_force = in_force

    def _note_faults(self, now: float, kind: EventKind, these: Mapping[str, Fault], but: Mapping[str, Fault]) -> None:
        for key, fault in these.items():
            if key not in but:
                self.note(now, kind, fault.describe(), getattr(fault, "agent", None))

    def parts(self, *moments: float) -> list[list[int]]:
        """The groups of agents that can exchange messages both ways, given the faults at these moments."""
        faults = [fault for fault in self.faults.values() if any(map(fault.active, moments))]
        cut = {frozenset(link) for link in self._link_rows if self._is_cut(link, faults)}
        edges = [edge for edge in self.run.graph.edges if frozenset(edge) not in cut]
        return components((agent.agent for agent in self.members), edges, self.run.graph.directed)

    def dead_links(self) -> list[Link]:
        """The links between members that carry nothing."""
        lost, faults = self.run.missing_agents, self.in_force.values()
        links = (link for link in self.run.links if link.source not in lost and link.target not in lost)
        return [link for link in links if self._is_cut((link.source, link.target), faults)]

    def _is_cut(self, link: tuple[int, int], faults: Iterable[Fault]) -> bool:
        return self.run.links[self._link_rows[link]].down or any(fault.cuts(link) for fault in faults)

    def seconds_without_progress(self, now: float) -> float:
        """For how long the run has been stalled with nothing to wait for, as of the last `update_stall`."""
        return now - max(self._advanced_at, self._excused_until) if self._stuck else 0.0

    def update_stall(self, now: float) -> None:
        """Set `run.stalled`, and note a stall that begins or ends."""
        members, self._stuck = self.members, False
        slowest = min(agent.round for agent in members)
        troubled = self.run.spec.network.mode == "async" and (self.in_force or any(k.down for k in self.run.links))
        parts = self.parts(now) if troubled else []
        if slowest > self._slowest and len(parts) <= 1:
            self._advance(now)
        self._slowest = max(self._slowest, slowest)
        still_seconds = now - self._advanced_at
        unreachable = any(agent.status == "unreachable" for agent in members)
        quiet = any(now - self._heard_at[a.agent] > _QUIET_SECONDS and a.status != "unreachable" for a in members)
        # An agent that has just gone quiet is the likely cause, and its last report would put the blame elsewhere.
        if still_seconds <= self._stall_seconds + (UNREACHABLE_SECONDS if quiet else 0):
            return
        stalled = self._blame(members)
        looping = [agent for agent in members if self._returns[agent.agent] > _MAX_RETURNS]
        if looping:
            stalled = f"{name_of(looping[0])} keeps dropping out: {stalled}"
        elif len(parts) > 1 and not unreachable:
            stalled = f"the network is split into {describe_parts(parts)}: {stalled}"
        if not self.run.stalled:
            self.note(now, "stalled", stalled)
        self.run.stalled = stalled
        self._stuck = bool(looping) or not unreachable

    def _advance(self, now: float) -> None:
        if self.run.stalled:
            self.note(now, "resumed", "rounds advance again")
            if self._changed_at <= self._advanced_at:  # nothing was mended, so rounds simply take this long
                learned = min(2 * (now - self._advanced_at), self._timeout_seconds)
                self._stall_seconds = max(STALL_SECONDS, learned)
        self.run.stalled = None
        self._advanced_at = now
        self._returns.clear()

    def _blame(self, members: list[Agent]) -> str:
        """The waits at the root of a stall. A wait for an agent that is itself held up only follows from them."""
        waits, sync = [], self.run.spec.network.mode == "sync"
        blamed = {agent.agent: agent for agent in members if agent.status == "unreachable"}
        cut_from: dict[int, list[int]] = defaultdict(list)
        for source, target in self._link_rows:
            if self._is_cut((source, target), self.in_force.values()):
                cut_from[target].append(source)
        for agent in (member for member in members if member.status != "unreachable"):
            cut = cut_from[agent.agent]
            for other in (self.run.agents[j] for j in sorted({*agent.waiting_for, *(() if sync else cut)})):
                if other.status == "lost":
                    continue
                if other.status == "unreachable":
                    cause = "which is unreachable"
                elif other.agent in cut or (sync and other.round >= agent.round):
                    error = self.run.links[self._link_rows[other.agent, agent.agent]].last_error
                    cause = "whose messages do not arrive" + (f" ({error})" if error else "")
                    blamed[other.agent] = other
                elif not other.waiting_for and other.round < agent.round:
                    cause = "which is still computing"
                else:
                    continue
                waits.append(f"{name_of(agent)} is waiting for {name_of(other)}, {cause}")
        if not waits:
            slowest = min(members, key=lambda agent: agent.round)
            waits.append(f"{name_of(slowest)} has not got past round {slowest.round}")
        return ". ".join([listing(waits), *self.causes(blamed.values())])
