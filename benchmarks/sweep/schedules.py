"""What one seed draws: a problem, a method, a network, and what goes wrong."""

import math
import random
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.sweep.problems import KINDS, Problem
from mirrormesh import Crash
from mirrormesh.network.topologies import build_topology
from mirrormesh.results import EventKind
from mirrormesh.simulator.control_faults import ControlFaults, Outage
from mirrormesh.spec import TopologySpec

TIMEOUT_SECONDS = 8
HANG_SECONDS = 3600
"""Virtual seconds. A run that is still going by then counts as a hang."""
GRAPHS = ("cycle", "path", "star", "complete", "grid", "erdos_renyi")
SELF_HEALING = (None, "admm", "push_pull")
"""None leaves the choice to planning."""
METHODS = {None: 26, "admm": 6, "gradient_tracking": 2, "extra": 2, "push_pull": 1, "constant_step": 1}
TOLERANCES = {1e-9: 5, 1e-6: 2, 1e-4: 1, 1e-3: 2}
FAULTS = ("drop", "delay", "slow", "partition", "cut", "bandwidth", "burst", "flap")
_ANY_METHOD = ("least_squares", "ill_conditioned", "logistic")
_LOCAL_SCALING = (*_ANY_METHOD, "poisson", "far_optimum", "separable_but_for_one", "regularized")
_FEW_ROUNDS = 300


@dataclass(frozen=True)
class Schedule:
    kind: str
    problem: Problem
    spec: dict[str, Any]
    crashes: list[Crash]
    control: ControlFaults
    graph: "nx.DiGraph[int]"

    @property
    def gone(self) -> list[int]:
        return [crash.agent for crash in self.crashes if crash.for_seconds is None]

    def optimum(self, without: list[int]) -> Any:
        return self.problem.optimum([agent for agent in sorted(self.graph) if agent not in without])

    def connected(self, seconds: float, without: list[int]) -> bool:
        """Whether the other agents can all reach one another. A two-way edge counts only if it works both ways."""
        graph = self.graph.copy()
        for fault in self.spec["network"]["faults"]:
            if fault["after_seconds"] <= seconds < fault["after_seconds"] + (fault["for_seconds"] or math.inf):
                graph.remove_edges_from(edge for i, j in self._cuts(fault) for edge in ((i, j), (j, i)))
        graph.remove_nodes_from(without)
        return len(graph) > 0 and nx.is_strongly_connected(graph)

    def can_be_solved(self) -> bool:
        """True if it heals, and also if the method and the mode can work round what never does."""
        network, method = self.spec["network"], self.spec["algorithm"].get("name")
        sync = network["mode"] == "sync"
        forgetful = self.crashes or (self.control.crashes and self.control.full_disk)
        if method == "constant_step" or (method not in SELF_HEALING and (forgetful or not sync)):
            return False
        if self.gone and network["on_node_loss"] == "wait":
            return False
        if sync and any(self._cuts(fault) for fault in network["faults"] if fault["for_seconds"] is None):
            return False
        return self.connected(HANG_SECONDS, self.gone) and all(self.optimum(out) is not None for out in ([], self.gone))

    def _cuts(self, fault: dict[str, Any]) -> list[tuple[int, int]]:
        if fault["kind"] == "partition":
            return [(i, j) for i, j in self.graph.edges if (i in fault["groups"][0]) != (j in fault["groups"][0])]
        return fault["links"] if fault.get("probability") == 1 else []


def _weighted(rng: random.Random, weights: dict[Any, Any]) -> Any:
    return rng.choices(list(weights), list(weights.values()))[0]


def draw(seed: int) -> Schedule:
    rng = random.Random(seed)
    agents, kind = rng.randint(2, 5), _weighted(rng, {name: weight for name, (_, weight) in KINDS.items()})
    problem = KINDS[kind][0](np.random.default_rng(seed), agents)
    method = _weighted(rng, METHODS) if kind in _ANY_METHOD else rng.choice([None, "admm"])
    topology: dict[str, Any] = {"kind": rng.choice(GRAPHS)}
    network: dict[str, Any] = {"mode": rng.choice(["sync", "async"]), "node_timeout_seconds": TIMEOUT_SECONDS}
    algorithm: dict[str, Any] = {"name": method} if method else {}
    if method == "push_pull" and agents > 2:
        topology = {"kind": "cycle", "directed": True}
    elif method is None and kind in _ANY_METHOD and rng.random() < 0.1:
        network["compression"] = rng.choice([{"kind": "quantize", "bits": 4}, {"kind": "float32"}])
        if seed % 3 == 0:
            network["compression"] = {"kind": "top_k", "k": 2}
    elif method is None and kind in _ANY_METHOD and rng.random() < 0.05:
        topology["active"] = rng.uniform(0.5, 0.9)
    elif method in (None, "admm") and kind in _LOCAL_SCALING and rng.random() < 0.12:
        algorithm["scaling"] = "local"
    edges = build_topology(TopologySpec(**topology), agents, seed)[1]
    if "active" in topology and seed % 2 and len(edges) > 1:
        topology = {"kind": "custom", "nodes": agents, "sequence": [edges[::2], edges[1::2]]}
    graph = nx.DiGraph(edges) if topology.get("directed") else nx.Graph(edges).to_directed()
    network["faults"] = [_fault(rng, name, graph) for name in rng.sample(FAULTS, rng.randint(1, 3))]
    network["exchange"] = "stream" if rng.random() < 0.1 and network["mode"] == "sync" else "pull"
    network["on_node_loss"] = rng.choice(["wait", "continue", "continue"])
    crashes = [
        Crash(agent, rng.uniform(0, 2), None if rng.random() < 0.3 else rng.uniform(0.1, 4))
        for agent in rng.sample(range(agents), rng.choice([0, 0, 1, 1, 2]))
    ]
    if problem.needed is not None and rng.random() < 0.7:
        crashes, network["on_node_loss"] = [Crash(problem.needed, rng.uniform(0, 0.5))], "continue"
    stop = {"max_seconds": HANG_SECONDS, "tolerance": 1e-9 if problem.case else _weighted(rng, TOLERANCES)}
    if kind == "far_optimum" and rng.random() < 0.5:
        stop["tolerance"] = 1e-2
    spec = {"problem": problem.spec, "topology": topology, "algorithm": algorithm, "network": network, "stop": stop}
    schedule = Schedule(kind, problem, spec | {"seed": seed}, crashes, _control_faults(rng, agents), graph)
    # What is not expected to arrive would spend the default 20,000 rounds at its wrong point.
    if problem.hard or not (method in SELF_HEALING or schedule.can_be_solved()):
        stop["max_rounds"] = _FEW_ROUNDS * (1 + problem.hard)
    return schedule


def _fault(rng: random.Random, kind: str, graph: "nx.DiGraph[int]") -> dict[str, Any]:
    lasting = rng.random() < (0.15 if kind in ("partition", "cut") else 0.3)
    window = {"after_seconds": rng.uniform(0, 1.5), "for_seconds": None if lasting else rng.uniform(0.1, 5)}
    links = sorted(graph.edges)
    some = {"links": rng.choice([None, rng.sample(links, rng.randint(1, len(links)))])}
    ms, loss = rng.uniform(1, 100 if lasting else 1500), some | {"silent": rng.random() < 0.3}
    kinds: dict[str, dict[str, Any]] = {
        "drop": loss | {"probability": rng.uniform(0.05, 0.4 if lasting else 0.95)},
        "burst": loss | {"probability": rng.uniform(0.05, 0.3), "mean_length": rng.uniform(1, 2 if lasting else 8)},
        "flap": loss | {"up_seconds": rng.uniform(0.5, 2), "down_seconds": rng.uniform(0.1, 1)},
        "cut": loss | {"kind": "drop", "probability": 1, "links": [rng.choice(links)]},
        "delay": some | {"ms": ms, "jitter_ms": rng.uniform(0, ms)},
        "bandwidth": some | {"kbit_per_second": rng.uniform(8, 64) if lasting else rng.uniform(1, 16)},
        "slow": {"agent": rng.randrange(len(graph)), "ms": ms},
        "partition": {"groups": [rng.sample(sorted(graph), rng.randint(1, len(graph) - 1))]},
    }
    return {"kind": kind} | kinds[kind] | window


def _control_faults(rng: random.Random, agents: int) -> ControlFaults:
    """Half of the outages come just after a decision, where a lost one would show."""

    def outages(chance: float) -> list[Outage]:
        events: list[EventKind] = ["started", "node_rejoined", "node_lost", "ended"]
        aimed = [Outage(rng.uniform(0, 0.3), rng.uniform(0.1, 3), event) for event in events if rng.random() < chance]
        return aimed + [Outage(rng.uniform(0, 4), rng.uniform(0.1, 3))] * (rng.random() < chance)

    if rng.random() < 0.25:
        return ControlFaults()
    return ControlFaults(
        crashes=outages(0.25),
        full_disk=outages(0.06),
        save_seconds=rng.choice([0.01, 0.2, 0.8]),
        disturbance=rng.choice([0, 0.1, 0.4]),
        stopped_run=[(rng.randrange(agents), rng.uniform(0, 3))] * (rng.random() < 0.3),
    )
