"""All of one agent's links, as the rows of its messages and its inbox."""

import math
from collections.abc import Collection, Sequence

from mirrormesh.agent.incoming_link import IncomingLink
from mirrormesh.agent.outgoing_link import OutgoingLink
from mirrormesh.agent.scheduled_link import ScheduledLink
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.arrays import Array
from mirrormesh.faults import Edge
from mirrormesh.network.compression import compressor_for
from mirrormesh.network.control_messages import Assignment
from mirrormesh.network.difference_coding import CHECKSUM_BYTES, Decoder, Encoder
from mirrormesh.network.frames import Frame, Kind, frame_bytes
from mirrormesh.network.schedule import Schedule, turns_of
from mirrormesh.spec import TopologySpec

Attachments = Sequence[Array | None]

_LONGEST_HISTORY = 64
_HISTORY_VALUES = 2**20


def _history(topology: TopologySpec, shape: tuple[int, int]) -> int:
    """How many frames a sender keeps. A sync receiver can fall a round behind for each hop of its way back."""
    if not topology.directed:
        return 2
    hops = _LONGEST_HISTORY if topology.changing else topology.nodes or 0
    return max(2, min(hops, _LONGEST_HISTORY, _HISTORY_VALUES // math.prod(shape)))


def directions(assignment: Assignment) -> tuple[list[bool], list[bool]]:
    """For each neighbour, whether the agent hears it and whether it hears the agent."""
    sources, targets = {link.source for link in assignment.links}, set(assignment.targets)
    return [j in sources for j in assignment.neighbours], [j in targets for j in assignment.neighbours]


class Neighbourhood:
    def __init__(self, assignment: Assignment, shape: tuple[int, int], support: LinkSupport) -> None:
        spec, agent = assignment.spec, assignment.agent.agent
        topology, network = spec.topology, spec.network
        history, turns = _history(topology, shape), turns_of(topology, agent)
        compressor = network.compression and compressor_for(network.compression, shape)
        self.compressed_bytes = CHECKSUM_BYTES + compressor.length if compressor else None
        """Of the body of a compressed frame."""

        def schedule(link: Edge) -> Schedule:
            return Schedule(topology, spec.seed, link, turns.get(link))

        self.incoming: dict[int, IncomingLink] = {}
        for link in assignment.links:
            self.incoming[link.source] = incoming = (
                ScheduledLink(link, network, frame_bytes(shape), schedule((link.source, agent)))
                if topology.changing
                else IncomingLink(link, network, frame_bytes(shape))
            )
            incoming.capacity, incoming.directed = history + 2, topology.directed
            incoming.decoder = Decoder(compressor) if compressor else None
        self.outgoing = {
            target: OutgoingLink(
                history,
                schedule((agent, target)) if topology.changing else None,
                Encoder(compressor, history) if compressor else None,
            )
            for target in assignment.targets
        }
        self._rows = [(self.incoming.get(j), self.outgoing.get(j)) for j in assignment.neighbours]
        self._paired = support.compression == "paired" and compressor is not None
        self._remembered = slice(None) if support.remembered == "all" else list(support.remembered or ())

    def close(self, agents: Collection[int]) -> None:
        for source, incoming in self.incoming.items():
            incoming.closed = source in agents
        for target, outgoing in self.outgoing.items():
            outgoing.closed = target in agents

    def publish(self, round: int, messages: Array, attachments: Attachments | None) -> None:
        for row, (incoming, outgoing) in enumerate(self._rows):
            if outgoing is not None:
                deaf = incoming is not None and incoming.counters.down
                kind, attachment = Kind.DEAF if deaf else Kind.MESSAGE, attachments[row] if attachments else None
                outgoing.publish(Frame(round, messages[row], kind, None, attachment))

    def inbox(self, messages: Array, round: int, now: float) -> tuple[Array, Attachments | None]:
        """The neighbours' messages for this round, or in a row that has none the agent's own; and any attachments."""
        inbox = messages.copy()
        attachments: list[Array | None] | None = None
        for row, (incoming, outgoing) in enumerate(self._rows):
            if incoming is None:
                if outgoing is not None and not (outgoing.closed or outgoing.unheard):
                    inbox[row] = 0
            elif (frame := incoming.take(round, now)) is not None:
                vectors = frame.vectors
                if self._paired and outgoing is not None and outgoing.encoder is not None:
                    vectors = vectors + outgoing.encoder.error()
                if incoming.idle:
                    inbox[row, self._remembered] = vectors[self._remembered]
                else:
                    inbox[row] = vectors
                if frame.attachment is not None:
                    attachments = attachments or [None] * len(inbox)
                    attachments[row] = frame.attachment
        return inbox, attachments
