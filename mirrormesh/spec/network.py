"""The graph, and how its links behave."""

from typing import Annotated, Literal

from pydantic import Field

from mirrormesh._base.limits import MAX_AGENTS, MAX_EDGES, MAX_FAULTS, MAX_SECONDS
from mirrormesh._base.strict_model import Strict
from mirrormesh.faults import RETRY_MS, Edge, Fault
from mirrormesh.spec.fields import Name

_MAX_TURNS = 1000
Edges = Annotated[list[Edge], Field(max_length=MAX_EDGES)]


class TopologySpec(Strict):
    kind: Name = "cycle"
    nodes: int | None = Field(None, ge=1, le=MAX_AGENTS, description="10, unless the edges or data decide")
    edges: Edges | None = Field(None, description="For custom")
    degree: int | None = Field(None, ge=0, lt=MAX_AGENTS, description="For random_regular")
    probability: float | None = Field(None, gt=0, le=1, description="For erdos_renyi")
    directed: bool = Field(False, description="Edges are [from, to], and a cycle runs one way")
    sequence: list[Edges] | None = Field(
        None, min_length=1, max_length=_MAX_TURNS, description="For custom: each round's edges, used in turn"
    )
    active: float | None = Field(None, ge=0.001, le=1, description="The chance that an edge is on in a round")

    @property
    def changing(self) -> bool:
        """Whether an edge can be off in some rounds."""
        return len(self.sequence or ()) > 1 or self.active not in (None, 1)


class Quantize(Strict):
    kind: Literal["quantize"]
    bits: int = Field(4, ge=1, le=16, description="For each number")


class TopK(Strict):
    kind: Literal["top_k"]
    k: int = Field(ge=1, le=10**9, description="How many numbers of each vector are sent")


class Float32(Strict):
    kind: Literal["float32"]


Compression = Annotated[Quantize | TopK | Float32, Field(discriminator="kind")]


class NetworkSpec(Strict):
    mode: Literal["sync", "async"] = "sync"
    exchange: Literal["pull", "stream"] = "pull"
    deadline_ms: float = Field(50, ge=1, le=60_000, description="How long an async round waits at first")
    retry_ms: float = Field(RETRY_MS, ge=1, le=60_000, description="The time-out after a message is lost silently")
    faults: list[Fault] = Field([], max_length=MAX_FAULTS)
    compression: Compression | None = None
    on_node_loss: Literal["wait", "continue"] = "wait"
    node_timeout_seconds: float = Field(60, gt=0, le=MAX_SECONDS)
