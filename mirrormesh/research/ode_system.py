"""The paper's differential equations for a whole network, with our gains, in scaled coordinates.

    z' = -(∇f(x) + y + consensus_gain * L x)
    y' = integral_gain * L x
    x  = ∇φ*(z)                                    start: z = y = 0

A mirror that projects moves z back to its projection after each round. Here z is drawn back with the time constant
`step`, so that a round is still one Euler step. For any other mirror that term is 0.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.algorithms import Context
from mirrormesh.algorithms.integral_feedback import IntegralFeedback
from mirrormesh.arrays import Array
from mirrormesh.errors import LimitError, SpecError
from mirrormesh.network.topologies import laplacian_of
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_objective import LocalObjective
from mirrormesh.problems.shard import Shard
from mirrormesh.spec import Spec


def check_feedback(spec: Spec, what: str) -> None:
    if spec.algorithm.name != "integral_feedback":
        raise SpecError(
            f"algorithm.name: {what} is that of integral_feedback, not of {spec.algorithm.name}; "
            "remove the field, or measure that algorithm's rounds with `simulate`"
        )


def check_pooled(plan: Plan, what: str) -> None:
    if (size := len(plan.features)) > MAX_FEATURES:
        raise LimitError(f"data.features: {what} is limited to {MAX_FEATURES:,}, and there are {size:,} features")
    if plan.spec.algorithm.scaling == "local":
        raise SpecError(f"algorithm.scaling: {what} needs the pooled Hessian; use auto, or measure with `simulate`")


class OdeSystem:
    """A state is z and then y, each with one row per agent, flattened."""

    def __init__(self, plan: Plan, shards: Sequence[Shard]) -> None:
        problem, stiffness = Problem.of(plan.spec), max(plan.graph.largest_eigenvalue, 1.0)
        agents = []
        for shard, neighbours in zip(shards, plan.neighbours, strict=True):
            objective = LocalObjective(shard, problem, plan.scaling, len(shards))
            degrees = [len(plan.neighbours[j]) for j in neighbours]
            agents.append(IntegralFeedback(Context(objective, plan.spec.algorithm, degrees, stiffness)))
        self.mirrors = [agent.mirror for agent in agents]
        self.step, self.consensus_gain = agents[0].step, agents[0].consensus_gain
        self.integral_gain = agents[0].context.setting("integral_gain")
        self.laplacian = laplacian_of(len(shards), plan.graph.edges)
        self._shape = (2, len(shards), len(plan.features))
        z = np.array([agent.init().z for agent in agents])
        self.start = np.append(z, np.zeros_like(z))

    def mapped(self, state: Array) -> tuple[Array, Array]:
        """What the mirrors make of z: the z to carry on from, and x."""
        pairs = np.array([mirror.map(z) for mirror, z in zip(self.mirrors, state.reshape(self._shape)[0], strict=True)])
        return pairs[:, 0], pairs[:, 1]

    def velocity(self, state: Array) -> Array:
        z, y = state.reshape(self._shape)
        kept, x = self.mapped(state)
        gradients = np.array([mirror.objective.gradient(w) for mirror, w in zip(self.mirrors, x, strict=True)])
        disagreement = self.laplacian @ (x - x[0])  # the same as L x, with less rounding as the agents agree
        direction = gradients + y + self.consensus_gain * disagreement
        return np.append((kept - z) / self.step - direction, self.integral_gain * disagreement)

    def jacobian(self, state: Array) -> Array:
        """Of `velocity`. The mirrors' parts are central differences, which also serve at a projection."""
        z, x = state.reshape(self._shape)[0], self.mapped(state)[1]
        identity = np.eye(z.shape[1])
        own, slopes = [], []
        for mirror, dual, w in zip(self.mirrors, z, x, strict=True):
            nudge = 1e-6 * max(1.0, float(np.abs(dual).max()))
            changes = np.array([np.subtract(mirror.map(dual + e), mirror.map(dual - e)) for e in nudge * identity])
            kept, slope = changes.transpose(1, 2, 0) / (2 * nudge)
            own.append(np.round(kept - identity, 8) / self.step - mirror.objective.hessian(w) @ slope)
            slopes.append(slope)
        coupling = np.kron(self.laplacian, identity) @ block_diag(*slopes)
        top = [block_diag(*own) - self.consensus_gain * coupling, -np.eye(z.size)]
        return np.block([top, [self.integral_gain * coupling, np.zeros_like(coupling)]])
