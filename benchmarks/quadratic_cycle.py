"""The paper's problem on a cycle, as the scaled quadratic forms that other solvers are given."""

from collections.abc import Iterator

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.simulator import prepare


class QuadraticCycle:
    """Agent i minimises `w @ hessians[i] @ w / 2 - pulls[i] @ w`, and x is `to_user @ w`."""

    def __init__(self, agents: int) -> None:
        self.agents = agents
        plan, shards = prepare({"topology": {"nodes": agents}})
        self.to_user = plan.scaling.to_user
        scaled = [shard.features @ self.to_user for shard in shards]
        self.hessians = plan.scaling.weight * np.array([a.T @ a for a in scaled])
        self.pulls = plan.scaling.weight * np.array([s.target @ a for s, a in zip(shards, scaled, strict=True)])
        pooled = np.vstack([s.features for s in shards]), np.concatenate([s.target for s in shards])
        self._optimum = np.linalg.lstsq(*pooled)[0]
        self.weights = np.eye(agents)
        for i, j in plan.graph.edges:
            self.weights[i, j] = self.weights[j, i] = 1
        self.weights /= self.weights.sum(axis=1, keepdims=True)  # on a regular graph, Metropolis weights

    def error(self, xs: object) -> float:
        """The worst agent's relative distance from NumPy's answer."""
        return float(np.linalg.norm(np.array(xs) - self._optimum, axis=1).max() / np.linalg.norm(self._optimum))

    def gradient_tracking(self, step: float) -> Iterator[Array]:
        """Every agent's w in each round, from round 0."""
        w: Array = np.zeros_like(self.pulls)
        tracker = -self.pulls
        while True:
            yield w
            move = self.weights @ w - step * tracker - w
            w, tracker = w + move, self.weights @ tracker + np.einsum("ijk,ik->ij", self.hessians, move)
