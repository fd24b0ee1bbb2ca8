"""What is worked out once, at a finished run's x: its exact objective and its standard errors."""

import numpy as np

from mirrormesh.planning.plan import Plan
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.pooled_newton import QuadraticModel, Summariser
from mirrormesh.results import Run


def conclude(plan: Plan, run: Run, probe: Summariser) -> None:
    """`probe` covers the agents whose shards are in the answer. Pooled least squares does not call it."""
    if run.x is None or run.status not in ("converged", "max_rounds"):
        return
    problem, x = Problem.of(plan.spec), np.array(run.x)
    local, wanted = plan.spec.algorithm.scaling == "local", problem.spec.standard_errors
    if not problem.spec.tabular or (wanted is not True if local else problem.quadratic and not plan.probes):
        return
    if problem.quadratic:
        if local:
            model = QuadraticModel.at(problem, x, probe(x))
            move = model.factor @ (model.minimiser() - x)
            least = model.value - float(move @ move) / 2
        else:
            model = plan.model([agent.agent for agent in run.agents if agent.status != "lost"])
            least = (run.objective or 0) - (run.gap or 0)
        spare = model.observations - len(x)
        # In a nearly exact fit, what is left of the run's error can outweigh the residuals.
        variance = 2 * max(least, 0) / spare if spare > 0 else None
    else:
        model = QuadraticModel.at(problem, x, probe(x))
        if not np.isfinite(model.value):
            return
        run.objective, spare = model.value, None
        if plan.probes and plan.spec.data.site_file is None and not run.missing_agents:
            best = plan.model().value
            run.gap = model.value - best if model.value - best > 1e-9 * abs(best) else run.gap
        variance = 1.0 if problem.loss.likelihood else None
    plain = not problem.l2 and problem.regularizer.trivial
    if wanted and variance is not None and run.status == "converged" and plain:
        run.standard_errors = np.sqrt(variance * np.diag(model.covariance())).tolist()
        run.degrees_of_freedom = spare
