"""Sums up a spec's graph and compression for the automatic settings."""

from collections import Counter
from collections.abc import Sequence

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.algorithms.link_support import LinkConditions
from mirrormesh.errors import SpecError
from mirrormesh.faults import Edge
from mirrormesh.network.compression import compressor_for
from mirrormesh.spec import Spec, TopologySpec


def link_conditions(spec: Spec, edges: Sequence[Edge], size: int) -> LinkConditions:
    compression = spec.network.compression
    if compression and compression.kind != "float32" and spec.algorithm.scaling == "local" and size <= MAX_FEATURES:
        raise SpecError(
            "network.compression: scaling local cannot work with compressed messages coarser than float32, which lose "
            "the digits that tell correlated features apart; use float32, or leave algorithm.scaling automatic"
        )
    return LinkConditions(
        one_way_edges=edges if spec.topology.directed else None,
        activity=_activity(spec.topology),
        kept=compressor_for(compression, (1, size)).kept if compression else 1.0,
    )


def _activity(topology: TopologySpec) -> float:
    rounds = topology.sequence or [[]]
    turns = Counter(
        edge for edges in rounds for edge in {edge if topology.directed else tuple(sorted(edge)) for edge in edges}
    )
    return (topology.active or 1.0) * min(turns.values(), default=len(rounds)) / len(rounds)
