"""Pools forecasts over 300 outcomes: the distribution x with the least summed divergence KL(x ‖ forecast).

Run this file to see the entropy mirror beside the Euclidean one. Neither gets a pooled Hessian to scale by.
"""

import numpy as np
from scipy.special import rel_entr, softmax

from mirrormesh import SmoothObjective, simulate


def forecast(agent):
    return softmax(np.cos(np.arange(300) / 10) + np.random.default_rng(agent).normal(size=300))


def divergence(agent, agents, parameters):
    p = forecast(agent)
    return SmoothObjective(300, lambda x: rel_entr(x, p).sum(), lambda x: np.log(x / p) + 1, lambda x: np.diag(1 / x))


if __name__ == "__main__":
    exact = softmax(np.mean([np.log(forecast(agent)) for agent in range(4)], axis=0))
    for mirror in ("entropy", "euclidean"):
        spec = {
            "problem": {"objective": divergence, "constraint": "simplex"},
            "algorithm": {"name": "integral_feedback", "mirror": mirror, "scaling": "none"},
            "topology": {"nodes": 4},
        }
        run = simulate(spec).run
        print(f"{mirror}: {run.status} at round {run.round}, worst relative error {abs(run.x / exact - 1).max():.0e}")
