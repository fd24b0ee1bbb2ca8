"""What our departures from the paper buy: the integral per edge, scaling by the optimum's Hessian, the async gain.

python -m benchmarks.departures
"""

from fractions import Fraction
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.datasets import load_breast_cancer

from benchmarks.runs import worst_error
from mirrormesh import simulate
from mirrormesh.algorithms.integral_feedback import FeedbackState, IntegralFeedback
from mirrormesh.arrays import Array
from mirrormesh.planning import plan as planning
from mirrormesh.planning.pooled_geometry import PooledGeometry
from mirrormesh.problems.pooled_newton import QuadraticModel
from mirrormesh.simulator import prepare

GAIN_SHARES = ("1/3", "2/3", "1", "3/2")
_DROPS = {"kind": "drop", "probability": 0.3}
_DELAY = {"kind": "delay", "ms": 100, "jitter_ms": 100}
_SLOW = {"kind": "slow", "agent": 3, "ms": 180}
STALE_NETWORKS: dict[str, list[Any]] = {
    "none": [],
    "30% drops": [_DROPS],
    "100 ± 100 ms delay": [_DELAY],
    "one agent ten times slower": [_SLOW],
    "all three": [_DROPS, _DELAY, _SLOW],
}


def _per_agent_update(self: IntegralFeedback, state: FeedbackState, inbox: Array, round: int) -> FeedbackState:
    """The paper's update: an agent's integral is the sum of its own p_ij, whatever its neighbours hold."""
    z, x, p = state
    differences = x - inbox[:, 0]
    z, x = self.descend(z, x, self.objective.gradient(x) + (p + self.consensus_gain * differences).sum(axis=0))
    return FeedbackState(z, x, p + self.step * self.context.setting("integral_gain") * differences)


def lost_messages() -> None:
    optimum = prepare()[0].model().minimiser()
    spec = {"network": {"mode": "async", "faults": [_DROPS]}, "stop": {"max_rounds": 600}}
    for name, update in {"per edge": IntegralFeedback.update, "per agent": _per_agent_update}.items():
        with patch.object(IntegralFeedback, "update", update):
            run = simulate(spec).run
        error = worst_error(run, optimum)
        print(f"integral {name}: {run.status} at round {run.round}, off by {error:.2g}, {run.consensus_error=:.0e}")


def newton_steps() -> None:
    features, target = load_breast_cancer(return_X_y=True)
    data = (features[:, :10], target)
    spec = {
        "data": {"split": "shuffled"},
        "problem": {"loss": "logistic"},
        "topology": {"nodes": 4},
        "stop": {"max_rounds": 3000},
    }
    plan, shards = prepare(spec, *data)
    origin = np.zeros_like(plan.point)
    at_zero = QuadraticModel.at(plan.model().problem, origin, planning.summariser(shards, plan.spec)(origin))
    planned = simulate(spec, *data).run

    # Only the scaling and the settings change. The run is still judged by the optimum's Hessian.
    stand_in = PooledGeometry.of(at_zero)
    scaling, landscape = stand_in.scaling, stand_in.landscape
    with (
        patch.object(PooledGeometry, "scaling", staticmethod(scaling)),
        patch.object(PooledGeometry, "landscape", staticmethod(landscape)),
    ):
        plain = simulate(spec, *data).run
    for name, run in {"the optimum": planned, "0": plain}.items():
        print(f"scaled by the Hessian at {name}: {run.status} at round {run.round}, {run.residual=:.0e}")


def stale_gains() -> None:
    """Rounds to `converged` in async mode, by the share of the sync integral gain. A table in Markdown."""
    settings = prepare()[0].spec.algorithm
    assert isinstance(settings.integral_gain, float)
    print("| faults |", " | ".join(GAIN_SHARES), "|\n|---" + "|--:" * len(GAIN_SHARES) + "|")
    for name, faults in STALE_NETWORKS.items():
        cells = []
        for share in GAIN_SHARES:
            algorithm = {"integral_gain": float(Fraction(share)) * settings.integral_gain}
            network = {"mode": "async", "faults": faults}
            run = simulate({"algorithm": algorithm, "network": network, "stop": {"max_rounds": 3000}}).run
            cells.append(f"{run.round:,}" if run.status == "converged" else f"`{run.status}`")
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    lost_messages()
    newton_steps()
    stale_gains()
