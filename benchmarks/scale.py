"""Cost per round as the network grows, on random 4-regular graphs: real nodes, and simulated agents."""

import time
from typing import Any

import numpy as np

from benchmarks.runs import finish, fixed_rounds, node_cpu_seconds, worst_error
from mirrormesh import LocalCluster, Run, simulate
from mirrormesh.arrays import Array
from mirrormesh.simulator import prepare
from mirrormesh.simulator.world import World
from mirrormesh.spec import parse_spec

ROUNDS = {"pull": 50, "stream": 400}
SIMULATED_ROUNDS = 50


def _regular(agents: int) -> dict[str, object]:
    return {"kind": "random_regular", "degree": 4, "nodes": agents}


def _outcome(run: Run, optimum: Array) -> dict[str, object]:
    return {"status": run.status, "rounds": run.round, "worst_error": worst_error(run, optimum)}


def _real(nodes: int, optimum: Array) -> dict[str, Any]:
    with LocalCluster(nodes) as cluster:
        figures = _outcome(finish(cluster, {"topology": _regular(nodes), "network": {"exchange": "stream"}}), optimum)
        for exchange, rounds in ROUNDS.items():
            before = node_cpu_seconds(cluster)
            finish(cluster, fixed_rounds(rounds, exchange, topology=_regular(nodes)))
            figures[f"{exchange}_cpu_ms_per_node_round"] = 1000 * (node_cpu_seconds(cluster) - before) / nodes / rounds
    return figures


def _simulated_microseconds_per_edge(agents: int) -> float:
    """With the event queue, which any run with faults needs."""
    plan, shards = prepare(parse_spec(fixed_rounds(SIMULATED_ROUNDS, "pull", topology=_regular(agents))))
    world = World(plan, shards, crashes=())
    began_at = time.process_time()
    world.run()
    return 1e6 * (time.process_time() - began_at) / SIMULATED_ROUNDS / len(plan.graph.edges)


def measure() -> dict[str, Any]:
    (whole,) = prepare({"topology": {"nodes": 1}})[1]
    optimum = np.linalg.lstsq(whole.features, whole.target)[0].astype(np.float64)
    real = {nodes: _real(nodes, optimum) for nodes in (10, 50)}
    keys = {exchange: f"{exchange}_cpu_ms_per_node_round" for exchange in ROUNDS}
    per_edge = {agents: _simulated_microseconds_per_edge(agents) for agents in (10, 100, 1000)}
    thousand = {
        name: _outcome(simulate({"topology": _regular(1000), "algorithm": {"name": name}}).run, optimum)
        for name in ("admm", "accelerated")
    }
    return {
        "real_nodes": real,
        "cpu at 50 / cpu at 10": {exchange: real[50][key] / real[10][key] for exchange, key in keys.items()},
        "simulated_microseconds_per_edge_round": per_edge,
        "per edge at 1000 / at 100": per_edge[1000] / per_edge[100],
        "1000 simulated agents": thousand,
    }
