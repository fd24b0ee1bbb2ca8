"""What the coordinator and a node say to each other. None of it is on the path of a round."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, Field, JsonValue, model_validator

from mirrormesh._base.limits import MAX_AGENTS, MAX_FEATURES, MAX_ROUNDS, MAX_SPARSE_FEATURES
from mirrormesh._base.strict_model import Strict
from mirrormesh.arrays import Packed
from mirrormesh.faults import AgentNumber, Fault
from mirrormesh.problems.scaling import Scaling
from mirrormesh.results import Agent, Link
from mirrormesh.spec import DataSpec, Name, Spec
from mirrormesh.tables import Encoding

HEARTBEAT_SECONDS = 1.0
REPORT_SECONDS = 0.25
SILENT_SECONDS = 4.0
"""After this long with no heartbeat, a node is unreachable."""
MAX_CONTROL_BYTES = 64 * 2**20
MAX_SHARD_BYTES = 8 * 2**30
MAX_TROUBLE_CHARACTERS = 1000


def service_url(url: str) -> str:
    parts = urlsplit(url)
    plain = url.isascii() and url.isprintable() and not set(url) & set(" @?#\\")
    if not plain or parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("should be an address such as http://host:8100")
    return url.rstrip("/")


Url = Annotated[str, Field(max_length=500), AfterValidator(service_url)]
RunId = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Version = Annotated[int, Field(ge=1, lt=2**63, description="Rises with each assignment and directive, over all runs")]
NodeName = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]


class Heartbeat(Strict):
    """Registers a node, and repeats for as long as it lives."""

    name: NodeName
    url: Url
    boot: Name = Field(description="New with each start of the process")
    run: RunId | None = None
    trouble: str | None = Field(None, max_length=MAX_TROUBLE_CHARACTERS, description="Why its last report failed")


class Assignment(Strict):
    """One agent's part in a run. It carries counters, so that a node that rejoins counts on from them."""

    run: RunId
    spec: Spec
    encoding: Encoding | None
    scaling: Scaling
    stiffness: float
    neighbours: dict[AgentNumber, Annotated[int, Field(ge=1, le=MAX_AGENTS)]] = Field(description="Their degrees")
    agent: Agent
    links: list[Link]
    digest: Name | None = Field(None, description="Of the site's rows, when the run was planned")
    prepared: Packed | None = Field(None, description="What the algorithm made for this agent in planning")
    version: Version | None = None
    listeners: list[AgentNumber] | None = Field(None, description="The neighbours that it sends to, if not all")

    @property
    def targets(self) -> list[int]:
        return list(self.neighbours) if self.listeners is None else self.listeners

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.scaling.size > (MAX_FEATURES if self.scaling.dense else MAX_SPARSE_FEATURES):
            raise ValueError("scaling is over the limit on features")
        linked = {*(link.source for link in self.links), *(self.listeners or ())}
        if linked != set(self.neighbours) or self.spec.topology.nodes is None:
            raise ValueError("links should match neighbours, and the spec should be a planned one")
        return self


class Directive(Strict):
    """All that can change while a run goes on. The first starts the rounds, and a later version replaces it."""

    version: int
    seconds: float = Field(description="The run's clock")
    peers: dict[AgentNumber, Url]
    faults: list[Fault]
    lost: list[AgentNumber]


class Report(Strict):
    agent: AgentNumber
    round: int = Field(ge=0, le=MAX_ROUNDS)
    snapshots: Packed = Field(description="Rows as in mirrormesh.network.snapshots")
    after_round: int = Field(-1, description="Of the last snapshot that was delivered before, but is not yet saved")
    links: list[Link]
    waiting_for: list[AgentNumber]
    compute_seconds: float
    wait_seconds: float
    diverged: bool = False
    failure: str | None = None


class Delivery(Strict):
    """A report, and who sends it."""

    boot: Name
    version: int = Field(lt=2**63, description="Of the directive that the node holds")
    sequence: int | None = Field(None, description="Rises with each report of this process")
    report: Report


class Receipt(Strict):
    release: bool = Field(False, description="The run is over, or goes on without this node")
    directive: Directive | None = None
    saved_round: int = Field(-1, description="Snapshots up to here are on disk, and need not be kept")
    seconds: float = Field(0, description="The run's clock")


class Iterate(BaseModel):
    """A node's current x, in the data's own units. An idle node shows where its last run left it."""

    node: str
    boot: str
    status: Literal["idle", "running"] = "idle"
    run: str | None = None
    agent: int | None = None
    round: int = 0
    x: list[float] | None = None
    software: str | None = Field(None, description="The node's version of mirrormesh")
    assigned: int = Field(0, lt=2**63, description="The version of its newest assignment")


class SiteRows(Strict):
    """Asks a node how many usable rows its own file has, and whether they suit the loss."""

    data: DataSpec
    encoding: Encoding
    loss: Name
    parameters: JsonValue = Field({}, description="The loss's constants")
    digest: Name | None = Field(None, description="From the first answer; the node refuses if its rows have changed")


class SiteProbe(SiteRows):
    """Asks a node for the summary of its own file at one point."""

    x: Packed
