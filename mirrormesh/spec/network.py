"""The graph, and how its links behave."""

from typing import Literal

from pydantic import Field

from mirrormesh._base.limits import MAX_AGENTS, MAX_EDGES, MAX_FAULTS, MAX_SECONDS
from mirrormesh._base.strict_model import Strict
from mirrormesh.faults import RETRY_MS, Edge, Fault
from mirrormesh.spec.fields import Name


class TopologySpec(Strict):
    kind: Name = "cycle"
    nodes: int | None = Field(None, ge=1, le=MAX_AGENTS, description="10, unless the edges or data decide")
    edges: list[Edge] | None = Field(None, max_length=MAX_EDGES, description="For custom")
    degree: int | None = Field(None, ge=0, lt=MAX_AGENTS, description="For random_regular")
    probability: float | None = Field(None, gt=0, le=1, description="For erdos_renyi")


class NetworkSpec(Strict):
    mode: Literal["sync", "async"] = "sync"
    exchange: Literal["pull", "stream"] = "pull"
    deadline_ms: float = Field(50, ge=1, le=60_000, description="How long an async round waits at first")
    retry_ms: float = Field(RETRY_MS, ge=1, le=60_000, description="The time-out after a message is lost silently")
    faults: list[Fault] = Field([], max_length=MAX_FAULTS)
    on_node_loss: Literal["wait", "continue"] = "wait"
    node_timeout_seconds: float = Field(60, gt=0, le=MAX_SECONDS)
