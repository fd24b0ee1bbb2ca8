"""What a run looks like from outside, from the coordinator and the simulator alike."""

import heapq
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from mirrormesh.faults import Fault
from mirrormesh.spec import Spec
from mirrormesh.tables import Encoding

Ending = Literal["converged", "max_rounds", "timed_out", "stopped", "diverged", "failed"]
Status = Literal["queued", "running"] | Ending
AgentStatus = Literal["queued", "running", "waiting", "unreachable", "lost", "done"]
EventKind = Literal[
    "queued",
    "started",
    "fault_started",
    "fault_ended",
    "stalled",
    "resumed",
    "node_unreachable",
    "node_rejoined",
    "node_lost",
    "coordinator_restarted",
    "ended",
]
_NORMAL_FREEDOM = 1e18  # at which Student's t is the normal distribution, to the last digit


class Sample(BaseModel):
    """The network's state after one round, at the mean of the agents' x unless said otherwise."""

    round: int
    seconds: float
    objective: float | None
    gap: float | None = Field(description="F(x) - F*, where F* is known")
    consensus_error: float | None
    residual: float | None
    first_agent_gap: float | None = Field(description="The gap at the first agent's x, as the paper plots it")
    bytes: int = Field(description="Received on all links so far")
    bytes_sent: int | None = Field(None, description="Sent on all links so far, with lost and repeated messages")
    error: float | None = Field(None, description="The worst agent's |x_i - x*| / |x*|, where x* is known")


class Event(BaseModel):
    """One line of a run's timeline."""

    seconds: float
    round: int
    kind: EventKind
    message: str
    agent: int | None = None
    restarted: bool = Field(False, description="The agent came back as a new process")

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, fields: Any) -> Any:
        """Format 1 told of a restart only in the message."""
        if isinstance(fields, dict) and "restarted" not in fields and fields.get("kind") == "node_rejoined":
            return fields | {"restarted": str(fields.get("message")).endswith("restarted and rejoined")}
        return fields


class Link(BaseModel):
    """One direction of an edge, as its receiving end, `target`, counts it."""

    source: int
    target: int
    messages: int = 0
    bytes: int = 0
    bytes_sent: int = Field(0, description="With lost and repeated messages")
    retries: int = 0
    drops: int = 0
    rejected: int = Field(0, description="Malformed, wrong-sized, non-finite or from another run")
    staleness: int = Field(0, description="Age in rounds of the message last used")
    max_staleness: int = 0
    round_trip_ms: float | None = Field(None, description="Moving average, less the wait for the round")
    down: bool = Field(False, description="Given up for now: async rounds go on without this edge")
    last_error: str | None = Field(None, description="Why the last request that failed did so, and at which address")


class Agent(BaseModel):
    agent: int
    node: str | None = None
    status: AgentStatus = "queued"
    round: int = 0
    x: list[float] | None = None
    rows: int = 0
    distance: float | None = Field(None, description="From the mean, on the scale of consensus_error")
    waiting_for: list[int] = []
    compute_seconds: float = 0
    wait_seconds: float = 0


class Graph(BaseModel):
    nodes: int
    edges: list[tuple[int, int]] = Field(description="All that are ever on; [from, to] if the graph is directed")
    directed: bool = Field(False, description="The spectral figures take every edge both ways")
    spectral_gap: float = Field(description="The Laplacian's second smallest eigenvalue over its largest")
    algebraic_connectivity: float = Field(description="The Laplacian's second smallest eigenvalue")
    largest_eigenvalue: float

    @property
    def links(self) -> set[tuple[int, int]]:
        """Each direction in which messages travel, as (from, to)."""
        return {*self.edges, *(() if self.directed else ((j, i) for i, j in self.edges))}


class Coefficient(BaseModel):
    """The fields after `value` are null where the fit has no standard errors."""

    feature: str
    value: float
    standard_error: float | None
    statistic: float | None = Field(None, description="value / standard_error: t for least squares, otherwise z")
    p_value: float | None = Field(None, description="Two-sided, for a true value of 0")
    lower: float | None = Field(None, description="Of the 95% confidence interval")
    upper: float | None = None


class RunSummary(BaseModel):
    id: str
    status: Status = "queued"
    reason: str = ""
    warnings: list[str] = []
    spec: Spec = Field(description="With every automatic choice filled in")
    waiting: str | None = Field(None, description="What a queued run waits for")
    faults: list[Fault] | None = Field(
        None, description="As `network.faults` would repeat them, once any was added or cleared during the run"
    )
    created_at: datetime | None = None
    round: int = 0
    elapsed_seconds: float = 0
    objective: float | None = None
    gap: float | None = None
    consensus_error: float | None = None
    residual: float | None = None

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")


class Run(RunSummary):
    requested: dict[str, Any] | None = Field(None, description="The spec as it was given")
    stopping_test: str | None = Field(None, description="The test that `converged` stands for in this run")
    features: list[str]
    feature_count: int | None = Field(None, description="Of the whole run, where only the largest are shown")
    x: list[float] | None = Field(None, description="The mean of the agents' x, in the data's own units")
    standard_errors: list[float] | None = None
    degrees_of_freedom: float | None = Field(None, description="Of the t statistics; null where they are z statistics")
    agents: list[Agent]
    graph: Graph
    links: list[Link] = []
    stalled: str | None = Field(None, description="Who is waiting for whom, while the run cannot advance")
    missing_agents: list[int] = Field([], description="Agents whose shards are not in the answer")
    rows: int = 0
    dropped_rows: int = 0
    encoding: Encoding | None = Field(None, description="How a table's columns become the features")

    def with_largest(self, count: int | None) -> Self:
        """For display: if it has more coefficients than this, a copy with only the largest, the largest first."""
        if count is None or len(self.features) <= count:
            return self
        x = self.x
        kept = range(count) if x is None else heapq.nlargest(count, range(len(x)), key=lambda j: abs(x[j]))
        lists = {"features": self.features, "x": x, "standard_errors": self.standard_errors}
        return self.model_copy(
            update={name: values and [values[j] for j in kept] for name, values in lists.items()}
            | {
                "feature_count": self.feature_count or len(self.features),
                "agents": [agent.model_copy(update={"x": None}) for agent in self.agents],
                "encoding": self.encoding and self.encoding.model_copy(update={"features": [], "columns": []}),
            }
        )

    def coefficients(self) -> list[Coefficient]:
        """One for each feature, with Wald tests and intervals where the fit has standard errors."""
        named = zip(self.features, self.x or (), strict=False)
        rows = [Coefficient(feature=feature, value=value, standard_error=None) for feature, value in named]
        if self.standard_errors is None:
            return rows
        from scipy.special import stdtr, stdtrit

        freedom = self.degrees_of_freedom or _NORMAL_FREEDOM
        if self.degrees_of_freedom is None and self.spec.problem.loss == "least_squares":  # stored in format 1
            freedom = self.rows - (self.feature_count or len(rows))
        half_width = float(stdtrit(freedom, 0.975))
        for row, error in zip(rows, self.standard_errors, strict=True):
            row.standard_error = error
            if error > 0:
                row.statistic = row.value / error
                row.p_value = 2 * float(stdtr(freedom, -abs(row.statistic)))
                row.lower, row.upper = row.value - half_width * error, row.value + half_width * error
        return rows


class Node(BaseModel):
    name: str
    url: str
    status: Literal["ready", "busy", "unreachable"]
    run: str | None = None
    version: str | None = None
    last_error: str | None = Field(None, description="Why the coordinator's last call to it failed, if it did")


class Dataset(BaseModel):
    id: str
    name: str
    rows: int
    columns: list[str] = Field(description="At most the first 10,000")
    column_count: int | None = None
    target: str | None = Field(None, description="The column that a run predicts if it names none")
    builtin: bool = False
