"""Resident memory: a node against a bare one, and both services over 30,000 rounds."""

import time
from typing import Any

import psutil

from benchmarks.bare_ring import bare_ring
from benchmarks.runs import finish, fixed_rounds
from mirrormesh import LocalCluster

NODES = 3
ROUNDS = 30_000
MARKS = (3_000, 15_000, ROUNDS)


def _mebibytes(pid: int) -> float:
    return psutil.Process(pid).memory_info().rss / 2**20


def measure() -> dict[str, Any]:
    with bare_ring(NODES) as ring:
        ring.rounds_per_second("pull", 300)
        bare = max(map(_mebibytes, ring.pids))
    with LocalCluster(NODES) as cluster:
        finish(cluster, fixed_rounds(300, "pull", topology={"nodes": NODES}))
        run = cluster.client.submit(fixed_rounds(2 * ROUNDS, "stream", topology={"nodes": NODES}))
        node, coordinator = {}, {}
        for mark in MARKS:
            while (run := cluster.client.get(run.id)).round < mark:
                if run.finished:
                    raise RuntimeError(f"the run ended {run.status}: {run.reason}")
                time.sleep(0.5)
            node[mark] = max(_mebibytes(cluster.processes[name].pid) for name in cluster.node_names)
            coordinator[mark] = _mebibytes(cluster.processes["coordinator"].pid)
        cluster.client.stop(run.id)
    return {
        "bare_node_mib": bare,
        "node_mib_by_round": node,
        "coordinator_mib_by_round": coordinator,
        "node / bare": node[ROUNDS] / bare,
        "node growth": node[ROUNDS] / node[MARKS[0]],
        "coordinator growth": coordinator[ROUNDS] / coordinator[MARKS[0]],
    }
