"""Network faults: what each kind means, and what those in force do to one agent's messages.

A link `[i, j]` is the direction in which messages travel, from agent i to agent j.
"""

import math
import random
from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import Annotated, Literal

from pydantic import Field

from mirrormesh._base.limits import MAX_AGENTS, MAX_SECONDS
from mirrormesh._base.strict_model import Strict
from mirrormesh.errors import SpecError

AgentNumber = Annotated[int, Field(ge=0, lt=MAX_AGENTS)]
Milliseconds = Annotated[float, Field(ge=0, le=60_000)]
Edge = tuple[AgentNumber, AgentNumber]


class BaseFault(Strict):
    """When a fault is in force. A kind overrides the effects that it has."""

    after_seconds: float = Field(0, ge=0, le=MAX_SECONDS)
    for_seconds: float | None = Field(None, gt=0, le=MAX_SECONDS)

    @property
    def ends_at(self) -> float:
        return math.inf if self.for_seconds is None else self.after_seconds + self.for_seconds

    def active(self, seconds: float) -> bool:
        return self.after_seconds <= seconds < self.ends_at

    @abstractmethod
    def describe(self) -> str:
        """A phrase for the timeline."""

    def check(self, agents: int, edges: Collection[Edge]) -> None:
        """Refuse a fault that names something the graph does not have."""

    def hold_seconds(self, link: Edge, rng: random.Random) -> float:
        """How long a message is held back: infinite if it is lost."""
        return 0.0

    @property
    def longest_hold_seconds(self) -> float:
        """The longest that it holds back a message that does arrive."""
        return 0.0

    def pause_seconds(self, agent: int) -> float:
        """How much longer each of an agent's rounds takes."""
        return 0.0

    def cuts(self, link: Edge) -> bool:
        """Whether no message at all gets through."""
        return False


class LinkFault(BaseFault):
    links: list[Edge] | None = Field(None, min_length=1, description="[from, to] pairs; all if absent")

    def _where(self) -> str:
        return "every link" if self.links is None else ", ".join(f"{i}→{j}" for i, j in self.links)

    def covers(self, link: Edge) -> bool:
        return self.links is None or link in self.links

    def check(self, agents: int, edges: Collection[Edge]) -> None:
        for i, j in self.links or ():
            if (i, j) not in edges and (j, i) not in edges:
                raise SpecError(f"faults: links names [{i}, {j}], but those agents are not neighbours")


class Drop(LinkFault):
    kind: Literal["drop"]
    probability: float = Field(ge=0, le=1)

    def describe(self) -> str:
        return f"drop {100 * self.probability:g}% of messages on {self._where()}"

    def hold_seconds(self, link: Edge, rng: random.Random) -> float:
        return math.inf if self.covers(link) and rng.random() < self.probability else 0.0

    def cuts(self, link: Edge) -> bool:
        return self.probability == 1 and self.covers(link)


class Delay(LinkFault):
    kind: Literal["delay"]
    ms: Milliseconds
    jitter_ms: Milliseconds = 0

    def describe(self) -> str:
        jitter = f" ± {self.jitter_ms:g}" if self.jitter_ms else ""
        return f"delay {self._where()} by {self.ms:g}{jitter} ms"

    @property
    def longest_hold_seconds(self) -> float:
        return (self.ms + self.jitter_ms) / 1000

    def hold_seconds(self, link: Edge, rng: random.Random) -> float:
        if not self.covers(link):
            return 0.0
        return max(0.0, self.ms + rng.uniform(-self.jitter_ms, self.jitter_ms)) / 1000


class Slow(BaseFault):
    kind: Literal["slow"]
    agent: AgentNumber
    ms: Milliseconds

    def describe(self) -> str:
        return f"slow agent {self.agent} by {self.ms:g} ms a round"

    def check(self, agents: int, edges: Collection[Edge]) -> None:
        _check_agent(self.agent, agents)

    def pause_seconds(self, agent: int) -> float:
        return self.ms / 1000 if agent == self.agent else 0.0


class Partition(LinkFault):
    kind: Literal["partition"]
    groups: list[list[AgentNumber]] = Field(min_length=1, description="Agents not listed form one more group")

    def describe(self) -> str:
        groups = " and ".join(map(str, self.groups))
        return f"partition that cuts off {groups}" + (f", on {self._where()}" if self.links else "")

    def check(self, agents: int, edges: Collection[Edge]) -> None:
        super().check(agents, edges)
        seen: set[int] = set()
        for agent in (agent for group in self.groups for agent in group):
            _check_agent(agent, agents)
            if agent in seen:
                raise SpecError(f"faults: groups lists agent {agent} twice; put it in one group")
            seen.add(agent)

    def cuts(self, link: Edge) -> bool:
        return self.covers(link) and any((link[0] in group) != (link[1] in group) for group in self.groups)


Fault = Annotated[Drop | Delay | Slow | Partition, Field(discriminator="kind")]


def _check_agent(agent: int, agents: int) -> None:
    if agent >= agents:
        raise SpecError(f"faults: there is no agent {agent}; this run has agents 0 to {agents - 1}")


class Injector:
    """Applies the faults in force to one agent, with a random stream of its own for each outgoing link."""

    def __init__(self, agent: int, seed: int, faults: Sequence[BaseFault] = ()) -> None:
        self.faults = faults
        self._agent = agent
        self._seed = seed
        self._streams: dict[int, random.Random] = {}

    def hold_seconds(self, target: int, seconds: float) -> float:
        """How long the next message to `target` is held back: infinite if it is lost."""
        if not self.faults:
            return 0.0
        if target not in self._streams:
            self._streams[target] = random.Random(f"{self._seed}/{self._agent}/{target}")
        link, rng = (self._agent, target), self._streams[target]
        active = (fault for fault in self.faults if fault.active(seconds))
        return sum(math.inf if fault.cuts(link) else fault.hold_seconds(link, rng) for fault in active)

    def longest_hold_seconds(self, seconds: float) -> float:
        return sum(fault.longest_hold_seconds for fault in self.faults if fault.active(seconds))

    def pause_seconds(self, seconds: float) -> float:
        return sum(fault.pause_seconds(self._agent) for fault in self.faults if fault.active(seconds))
