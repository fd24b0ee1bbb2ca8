"""What an algorithm can bear of its links, beyond a fixed two-way graph that carries exact messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from mirrormesh.faults import Edge
from mirrormesh.spec import Spec


@dataclass(frozen=True)
class LinkConditions:
    """What planning knows of a run's links."""

    one_way_edges: Sequence[Edge] | None = None
    """All edges as (from, to), if the graph is directed."""
    activity: float = 1.0
    """The share of rounds in which the rarest edge is on."""
    kept: float = 1.0
    """The share of a change in a message that the compressor gets across in one round; see `Compressor.kept`."""

    @property
    def lagging(self) -> bool:
        """Whether a neighbour's message trails its state by more than fine compression makes it."""
        return self.activity < 1 or self.kept < 0.9

    @property
    def integral_share(self) -> float:
        """How much of its usual gain an integrator can keep, as lag makes it oscillate. The powers are from trials."""
        return float(self.kept**0.5 * self.activity**0.75)


@dataclass(frozen=True)
class LinkSupport:
    """An algorithm's `links`. By default it bears none of these, and a spec that has one is refused."""

    directed: bool = False
    """Whether it works on one-way edges. See `Context.hears` and `Context.tells`."""
    remembered: tuple[int, ...] | Literal["all"] | None = None
    """For a changing graph: which vectors of a neighbour's last message stand in while its edge is off.

    For the others the agent gets its own back, so `()` leaves the edge out.
    """
    compression: Literal["plain", "paired"] | None = None
    """With `plain` the inbox has the copy of each neighbour's message that the link carried.

    With `paired`, `message - inbox` is the difference of the two copies on that edge, so both ends see the same one.
    """

    def lacks(self, spec: Spec) -> str | None:
        """What of this spec it cannot bear, if anything."""
        if spec.topology.directed and not self.directed:
            return "a directed graph"
        if spec.topology.changing and self.remembered is None:
            return "a graph that changes from round to round"
        if spec.network.compression is not None and self.compression is None:
            return "compressed messages"
        return None
