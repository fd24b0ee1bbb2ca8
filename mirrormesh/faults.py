"""Network faults: what each kind means, and what those in force do to one agent's messages.

A link `[i, j]` is the direction in which messages travel, from agent i to agent j.
"""

import math
import random
from abc import abstractmethod
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from mirrormesh._base.limits import MAX_AGENTS, MAX_SECONDS
from mirrormesh._base.strict_model import Strict
from mirrormesh.errors import SpecError

AgentNumber = Annotated[int, Field(ge=0, lt=MAX_AGENTS)]
Milliseconds = Annotated[float, Field(ge=0, le=60_000)]
Edge = tuple[AgentNumber, AgentNumber]

RETRY_MS = 200.0
_LINKS_NAMED = 4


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
        """A phrase for the timeline and the dashboard."""

    def check(self, agents: int, edges: Collection[Edge], directed: bool = False) -> None:
        """Refuse a fault that names something the graph does not have."""

    def hold_seconds(self, link: Edge, rng: random.Random) -> float:
        """How long a message is held back: infinite if it is lost."""
        return 0.0

    @property
    def longest_hold_seconds(self) -> float:
        """The longest that it holds back a message that does arrive."""
        return 0.0

    def transmit_seconds(self, link: Edge, size: int) -> float:
        """How long a message of this many bytes occupies the link, whether or not it arrives."""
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
        if self.links is None:
            return "every link"
        links = dict.fromkeys(self.links)
        names = [f"{i} {'↔' if (j, i) in links else '→'} {j}" for i, j in links if i <= j or (j, i) not in links]
        more = len(names) - _LINKS_NAMED
        return ", ".join(names[:_LINKS_NAMED]) + (f" and {more} more" if more > 0 else "")

    def covers(self, link: Edge) -> bool:
        return self.links is None or link in self.links

    def check(self, agents: int, edges: Collection[Edge], directed: bool = False) -> None:
        for i, j in self.links or ():
            if (i, j) not in edges and (j, i) not in edges:
                raise SpecError(f"faults: links names [{i}, {j}], but those agents are not neighbours")
            if directed and (i, j) not in edges:
                raise SpecError(f"faults: links names [{i}, {j}], but that edge runs only the other way, [{j}, {i}]")


class LossFault(LinkFault):
    silent: bool = Field(False, description="The receiver gets no notice, and has only its time-out")

    def _how(self) -> str:
        return ", silently" if self.silent else ""

    def loses(self, link: Edge, rng: random.Random, seconds: float, lost_last: bool | None) -> bool:
        """Whether it takes this message. `lost_last` tells of the link's previous one, and is None for its first."""
        return self.cuts(link) or self.hold_seconds(link, rng) == math.inf


class Drop(LossFault):
    kind: Literal["drop"]
    probability: float = Field(ge=0, le=1)

    def describe(self) -> str:
        what = "cut" if self.probability == 1 else f"drop {100 * self.probability:g}% of messages on"
        return f"{what} {self._where()}{self._how()}"

    def hold_seconds(self, link: Edge, rng: random.Random) -> float:
        return math.inf if self.covers(link) and rng.random() < self.probability else 0.0

    def cuts(self, link: Edge) -> bool:
        return self.probability == 1 and self.covers(link)


class Burst(LossFault):
    """Gilbert's channel: a Markov chain with one state that delivers every message and one that loses them all."""

    kind: Literal["burst"]
    probability: float = Field(ge=0, lt=1, description="The share of messages that is lost")
    mean_length: float = Field(ge=1, le=1e6, description="Of a run of lost messages")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.probability > self.mean_length / (self.mean_length + 1):
            raise ValueError(
                f"a message arrives between any two bursts, so a probability of {self.probability:g} needs a "
                f"mean_length over {self.probability / (1 - self.probability):.3g}"
            )
        return self

    def describe(self) -> str:
        share = f"{100 * self.probability:g}% of messages"
        return f"drop {share} on {self._where()} in bursts of {self.mean_length:g}{self._how()}"

    def loses(self, link: Edge, rng: random.Random, seconds: float, lost_last: bool | None) -> bool:
        if lost_last is None:
            chance = self.probability
        elif lost_last:
            chance = 1 - 1 / self.mean_length
        else:
            chance = self.probability / (self.mean_length * (1 - self.probability))
        return self.covers(link) and rng.random() < chance


class Flap(LossFault):
    """Up first, counted from when the fault begins."""

    kind: Literal["flap"]
    up_seconds: float = Field(gt=0, le=MAX_SECONDS)
    down_seconds: float = Field(gt=0, le=MAX_SECONDS)

    def describe(self) -> str:
        return f"flap {self._where()}, {self.up_seconds:g} s up and {self.down_seconds:g} s down{self._how()}"

    def loses(self, link: Edge, rng: random.Random, seconds: float, lost_last: bool | None) -> bool:
        phase_seconds = (seconds - self.after_seconds) % (self.up_seconds + self.down_seconds)
        return phase_seconds >= self.up_seconds and self.covers(link)


class Bandwidth(LinkFault):
    kind: Literal["bandwidth"]
    kbit_per_second: float = Field(ge=0.001, le=1e9, description="For each direction of an edge; a kbit is 1,000 bits")

    def describe(self) -> str:
        return f"limit {self._where()} to {self.kbit_per_second:,.10g} kbit/s"

    def transmit_seconds(self, link: Edge, size: int) -> float:
        return 8 * size / (1000 * self.kbit_per_second) if self.covers(link) else 0.0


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

    def check(self, agents: int, edges: Collection[Edge], directed: bool = False) -> None:
        _check_agent(self.agent, agents)

    def pause_seconds(self, agent: int) -> float:
        return self.ms / 1000 if agent == self.agent else 0.0


class Partition(LossFault):
    kind: Literal["partition"]
    groups: list[list[AgentNumber]] = Field(min_length=1, description="Agents not listed form one more group")

    def describe(self) -> str:
        groups = " and ".join(map(_describe_group, self.groups))
        return f"partition that cuts off {groups}" + (f", on {self._where()}" if self.links else "") + self._how()

    def check(self, agents: int, edges: Collection[Edge], directed: bool = False) -> None:
        super().check(agents, edges, directed)
        seen: set[int] = set()
        for agent in (agent for group in self.groups for agent in group):
            _check_agent(agent, agents)
            if agent in seen:
                raise SpecError(f"faults: groups lists agent {agent} twice; put it in one group")
            seen.add(agent)

    def cuts(self, link: Edge) -> bool:
        return self.covers(link) and any((link[0] in group) != (link[1] in group) for group in self.groups)


Fault = Annotated[Drop | Delay | Slow | Partition | Bandwidth | Burst | Flap, Field(discriminator="kind")]


def _describe_group(agents: list[int]) -> str:
    """As in [0–4, 7]."""
    runs = [[agent for _, agent in run] for _, run in groupby(enumerate(sorted(agents)), lambda at: at[1] - at[0])]
    return f"[{', '.join(f'{run[0]}–{run[-1]}' if len(run) > 2 else ', '.join(map(str, run)) for run in runs)}]"


def _check_agent(agent: int, agents: int) -> None:
    if agent >= agents:
        raise SpecError(f"faults: there is no agent {agent}; this run has agents 0 to {agents - 1}")


class Fate(NamedTuple):
    """What becomes of one message."""

    seconds: float = 0.0
    """Until the receiver has it, or has a notice of its loss, or gives up on it."""
    lost: bool = False
    silent: bool = False


_UNTOUCHED = Fate()


class Injector:
    """Applies the faults in force to one agent, with a random stream of its own for each outgoing link."""

    def __init__(
        self, agent: int, seed: int, faults: Sequence[BaseFault] = (), retry_seconds: float = RETRY_MS / 1000
    ) -> None:
        self.faults = faults
        self._agent = agent
        self._seed = seed
        self._retry_seconds = retry_seconds
        self._streams: dict[int, random.Random] = {}
        self._lost_last: dict[tuple[int, int], bool] = {}
        """By target, and the fault's place in the list."""

    def fate(self, target: int, seconds: float, size: int) -> Fate:
        """Of the next message to `target`, of this many bytes. Delays add up, and the narrowest bandwidth counts."""
        if not self.faults:
            return _UNTOUCHED
        if target not in self._streams:
            self._streams[target] = random.Random(f"{self._seed}/{self._agent}/{target}")
        link, rng = (self._agent, target), self._streams[target]
        delay_seconds, transmit_seconds, lost, silent = 0.0, 0.0, False, False
        for place, fault in enumerate(self.faults):
            if not fault.active(seconds):
                continue
            if isinstance(fault, LossFault):
                loses = fault.loses(link, rng, seconds, self._lost_last.get((target, place)))
                self._lost_last[target, place] = loses
                lost, silent = lost or loses, silent or (loses and fault.silent)
            else:
                delay_seconds += math.inf if fault.cuts(link) else fault.hold_seconds(link, rng)
                transmit_seconds = max(transmit_seconds, fault.transmit_seconds(link, size))
        if lost or delay_seconds == math.inf:
            return Fate(transmit_seconds + silent * self._retry_seconds, True, silent)
        return Fate(transmit_seconds + delay_seconds)

    def hold_seconds(self, target: int, seconds: float) -> float:
        """The delay of the next message to `target`, apart from its size: infinite if it is lost."""
        fate = self.fate(target, seconds, 0)
        return math.inf if fate.lost else fate.seconds

    def longest_hold_seconds(self, seconds: float | None, link: Edge | None = None, size: int = 0) -> float:
        """A bound on `Fate.seconds` at this time, or for None at any time."""
        faults = [fault for fault in self.faults if seconds is None or fault.active(seconds)]
        silent = any(isinstance(fault, LossFault) and fault.silent for fault in faults)
        transmit_seconds = max((fault.transmit_seconds(link, size) for fault in faults), default=0) if link else 0
        return transmit_seconds + sum(fault.longest_hold_seconds for fault in faults) + silent * self._retry_seconds

    def pause_seconds(self, seconds: float) -> float:
        if not self.faults:
            return 0.0
        return sum(fault.pause_seconds(self._agent) for fault in self.faults if fault.active(seconds))
