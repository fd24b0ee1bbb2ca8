"""The node's Prometheus metrics."""

from collections.abc import Iterator

from mirrormesh.service.prometheus import Figure
from node.worker import Worker

_LINK_COUNTERS = {
    "messages": "Frames received",
    "bytes": "Bytes of frames received",
    "bytes_sent": "Bytes of frames that the neighbour sent, with the lost and repeated ones",
    "retries": "Requests that had to be repeated",
    "drops": "Frames that a fault took",
    "rejected": "Frames refused as unusable",
}


def node_figures(worker: Worker) -> Iterator[Figure]:
    node = {"node": worker.iterate().node}
    yield Figure("node_busy", "1 while the node holds a run", [(node, worker.current is not None)])
    if worker.current is None:
        return
    rounds = worker.current.rounds
    labels = {**node, "run": worker.current.run, "agent": rounds.agent}
    yield Figure("node_round", "The agent's round", [(labels, rounds.round)])
    yield Figure("node_compute_seconds_total", "Time spent computing", [(labels, rounds.compute_seconds)])
    yield Figure("node_wait_seconds_total", "Time spent waiting for neighbours", [(labels, rounds.wait_seconds)])
    links = [({**labels, "source": source}, incoming.counters) for source, incoming in rounds.incoming_links.items()]
    for name, meaning in _LINK_COUNTERS.items():
        yield Figure(f"link_{name}_total", meaning, [(link, getattr(counters, name)) for link, counters in links])
    yield Figure("link_staleness_rounds", "Age of the message last used", [(k, t.staleness) for k, t in links])
    trips = [(link, counters.round_trip_ms / 1000) for link, counters in links if counters.round_trip_ms is not None]
    yield Figure("link_round_trip_seconds", "Moving average of the round-trip time", trips)
