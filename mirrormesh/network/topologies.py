"""The graphs that agents can be joined in."""

import math
import random
from collections.abc import Callable, Iterable
from typing import TypeAlias

import networkx as nx
import numpy as np

from mirrormesh._base.limits import MAX_EDGES
from mirrormesh._base.registry import Registry
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.faults import Edge
from mirrormesh.results import Graph
from mirrormesh.spec import TopologySpec

Network: TypeAlias = "nx.Graph[int]"
_DRAWS = 100
_OWNERS = {"edges": "custom", "sequence": "custom", "degree": "random_regular", "probability": "erdos_renyi"}
_DIRECTED_KINDS = ("cycle", "complete", "erdos_renyi", "custom")


def _cycle(n: int, spec: TopologySpec, rng: random.Random) -> Network:
    return _join(range(n), [(i, (i + 1) % n) for i in range(n) if n > 1], spec.directed)


def _complete(n: int, spec: TopologySpec, rng: random.Random) -> Network:
    _check_size(_pairs(n, spec))
    network: Network = nx.complete_graph(n, nx.DiGraph if spec.directed else nx.Graph)
    return network


def _grid(n: int, spec: TopologySpec, rng: random.Random) -> Network:
    """The squarest full rectangle, or for a prime number of agents a square one with a short last row."""
    rows = max(r for r in range(1, math.isqrt(n) + 1) if n % r == 0)
    width = n // rows if rows > 1 else math.ceil(math.sqrt(n))
    across = [(i, i + 1) for i in range(n - 1) if (i + 1) % width]
    return _join(range(n), across + [(i, i + width) for i in range(n - width)])


def _random_regular(n: int, spec: TopologySpec, rng: random.Random) -> Network:
    degree = spec.degree or 0
    if degree >= n or degree * n % 2:
        raise SpecError(
            f"topology.degree: {n} nodes cannot each have {degree} neighbours; "
            "the degree must be under the number of nodes, and their product even"
        )
    _check_size(n * degree / 2)
    sparse = min(degree, n - 1 - degree)  # drawing a dense regular graph directly can take for ever
    network: Network = nx.random_regular_graph(sparse, n, seed=rng.getrandbits(32))
    return network if sparse == degree else nx.complement(network)


def _erdos_renyi(n: int, spec: TopologySpec, rng: random.Random) -> Network:
    probability = spec.probability or 1
    _check_size(probability * _pairs(n, spec))
    if 1 - probability == 1:
        return _join(range(n), [])
    network: Network = nx.fast_gnp_random_graph(n, probability, seed=rng.getrandbits(32), directed=spec.directed)
    return network


def _custom(n: int, spec: TopologySpec, rng: random.Random) -> Network:
    if spec.edges is None and spec.sequence is None:
        raise SpecError("topology.edges: a custom topology needs them, as in [[0, 1], [1, 2]], or a sequence")
    if spec.edges is not None and spec.sequence is not None:
        raise SpecError("topology.sequence: it lists the edges of each round, so remove topology.edges")
    field, edges = "sequence" if spec.sequence else "edges", _listed_edges(spec)
    _check_size(len(edges))
    for i, j in edges:
        if i == j:
            raise SpecError(f"topology.{field}: [{i}, {j}] joins an agent to itself; remove it")
        if max(i, j) >= n:
            raise SpecError(f"topology.{field}: [{i}, {j}] names an agent outside 0 to {n - 1}; raise nodes")
    return _join(range(n), edges, spec.directed)


def _listed_edges(spec: TopologySpec) -> list[Edge]:
    return spec.edges or [edge for edges in spec.sequence or () for edge in edges]


TOPOLOGIES: Registry[Callable[[int, TopologySpec, random.Random], Network]] = Registry(
    "topology.kind",
    {
        "cycle": _cycle,
        "path": lambda n, spec, rng: nx.path_graph(n),
        "star": lambda n, spec, rng: nx.star_graph(n - 1),
        "complete": _complete,
        "grid": _grid,
        "random_regular": _random_regular,
        "erdos_renyi": _erdos_renyi,
        "custom": _custom,
    },
)


def stated_agents(spec: TopologySpec) -> int | None:
    """How many agents the topology asks for, if it says."""
    if spec.nodes is None and spec.kind == "custom" and (edges := _listed_edges(spec)):
        return 1 + max(max(edge) for edge in edges)
    return spec.nodes


def build_topology(spec: TopologySpec, agents: int, seed: int) -> tuple[TopologySpec, list[tuple[int, int]]]:
    """The spec with its automatic choices filled in, and a connected graph's edges: all that are ever on."""
    build = TOPOLOGIES[spec.kind]
    for field, owner in _OWNERS.items():
        if getattr(spec, field) is not None and spec.kind != owner:
            raise SpecError(f"topology.{field}: only the kind {owner} takes it; remove it or change the kind")
    if spec.directed and spec.kind not in _DIRECTED_KINDS:
        raise SpecError(
            f"topology.directed: a directed graph must be strongly connected, and {spec.kind} has no such form; "
            f"use one of {', '.join(_DIRECTED_KINDS)}"
        )
    filled: dict[str, object] = {"nodes": agents}
    if spec.kind == "random_regular" and spec.degree is None:
        filled["degree"] = min(4, agents - 1)
    if spec.kind == "erdos_renyi" and spec.probability is None:
        filled["probability"] = min(1.0, 2 * math.log(agents) / agents) or 1.0  # twice the threshold to connect
    spec = spec.model_copy(update=filled)

    rng = random.Random(seed)
    for _ in range(1 if spec.kind == "custom" else _DRAWS):
        drawn = build(agents, spec, rng).edges
        edges = sorted(drawn if spec.directed else ((min(edge), max(edge)) for edge in drawn))
        parts = components(range(agents), edges, spec.directed)
        if len(parts) == 1:
            return spec, edges
    flaw = "not strongly connected: messages cannot go both ways between" if spec.directed else "disconnected, in"
    cure = "add edges between them" if spec.kind == "custom" else "raise its degree or probability"
    raise SpecError(f"topology: the graph is {flaw} the parts {describe_parts(parts)}; {cure}")


def laplacian_of(agents: int, edges: Iterable[tuple[int, int]]) -> Array:
    """Of the graph with every edge taken both ways."""
    adjacency: Array = nx.to_numpy_array(_join(range(agents), edges), nodelist=range(agents))
    degrees: Array = np.diag(adjacency.sum(axis=1))
    return degrees - adjacency


def summarise(edges: list[tuple[int, int]], eigenvalues: Array, directed: bool = False) -> Graph:
    second, largest = (float(eigenvalues[1]), float(eigenvalues[-1])) if edges else (0.0, 0.0)
    return Graph(
        nodes=len(eigenvalues),
        edges=edges,
        directed=directed,
        spectral_gap=second / largest if edges else 1.0,
        algebraic_connectivity=second,
        largest_eigenvalue=largest,
    )


def components(agents: Iterable[int], edges: Iterable[tuple[int, int]], directed: bool = False) -> list[list[int]]:
    """The parts of these agents within which each can reach all. An edge to any other agent does not count."""
    members = set(agents)
    network = _join(members, ((i, j) for i, j in edges if i in members and j in members), directed)
    if isinstance(network, nx.DiGraph):
        return sorted(map(sorted, nx.strongly_connected_components(network)))
    return sorted(map(sorted, nx.connected_components(network)))


def describe_parts(parts: list[list[int]]) -> str:
    shown = [str(part) if len(part) <= 12 else f"[{part[0]} and {len(part) - 1} more]" for part in parts[:6]]
    return " and ".join(shown) + (f" and {len(parts) - 6} more" if len(parts) > 6 else "")


def _join(agents: Iterable[int], edges: Iterable[tuple[int, int]], directed: bool = False) -> Network:
    network: Network = nx.DiGraph() if directed else nx.Graph()
    network.add_nodes_from(agents)
    network.add_edges_from(edges)
    return network


def _pairs(n: int, spec: TopologySpec) -> float:
    return n * (n - 1) / (1 if spec.directed else 2)


def _check_size(edges: float) -> None:
    if edges > MAX_EDGES:
        raise SpecError(f"topology: about {edges:,.0f} edges is over the limit of {MAX_EDGES:,}; use a sparser graph")
