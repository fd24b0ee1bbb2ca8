"""In which rounds an edge of a changing graph is on. Both ends work it out from the spec, and so agree."""

from hashlib import blake2b

from mirrormesh.faults import Edge
from mirrormesh.spec import TopologySpec


def turns_of(topology: TopologySpec, agent: int) -> dict[Edge, set[int]]:
    """For each link of this agent, the places in `topology.sequence` that have it."""
    turns: dict[Edge, set[int]] = {}
    for turn, edges in enumerate(topology.sequence or ()):
        for i, j in edges:
            if agent in (i, j):
                for link in [(i, j)] if topology.directed else [(i, j), (j, i)]:
                    turns.setdefault(link, set()).add(turn)
    return turns


class Schedule:
    """One link's rounds: those in which the sequence has it, at these `turns`, and the draw for `active` is won."""

    def __init__(self, topology: TopologySpec, seed: int, link: Edge, turns: set[int] | None) -> None:
        self._period = len(topology.sequence or ()) or 1
        self._turns = turns or {0}
        self._threshold = None if topology.active is None else int(topology.active * 2**64)
        self._name = "{}/{}/{}".format(seed, *(link if topology.directed else sorted(link)))
        self._span = range(0)
        """The last search: rounds that are off, and then one that is on."""

    def on(self, round: int) -> bool:
        return self.next_on(round) == round

    def next_on(self, round: int) -> int:
        """The first round from this one on in which the link is on."""
        if round not in self._span:
            found = round
            while found % self._period not in self._turns or not self._drawn(found):
                found += 1
            self._span = range(round, found + 1)
        return self._span[-1]

    def _drawn(self, round: int) -> bool:
        if self._threshold is None:
            return True
        return int.from_bytes(blake2b(f"{self._name}/{round}".encode(), digest_size=8).digest()) < self._threshold
