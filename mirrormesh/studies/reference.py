"""A reference answer for a problem that planning does not solve: a run of its own, on a perfect network."""

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.network.topologies import stated_agents
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.definition import Problem
from mirrormesh.results import Run
from mirrormesh.spec import Spec, parse_spec

FROM_A_RUN = (
    "The reference answer comes from a separate, much tighter run. If the problem has several answers, a run that "
    "finds another counts as a miss; `measure: residual` avoids that."
)
_MARGIN, _TIGHTEST, _LOOSEST = 1e-4, 1e-13, 1e-7


def lacks_reference(plan: Plan) -> bool:
    """The Newton test knows the answer from the start, unless finding it would take many calls to the sites."""
    if plan.stopping_test == "newton":
        return plan.spec.data.site_file is not None and not Problem.of(plan.spec).quadratic
    return plan.reference is None


def reference_spec(spec: Spec, target: float) -> Spec:
    """The same for all cells and seeds that pose one problem, so that they can share its run."""
    given, generate = spec.given(), spec.data.generate
    return parse_spec(
        {part: given[part] for part in ("data", "problem") if part in given}
        | {
            "name": "A study's reference answer",
            "topology": {"kind": "random_regular", "nodes": stated_agents(spec.topology)},
            "stop": {"tolerance": min(max(_MARGIN * target, _TIGHTEST), _LOOSEST)},
            "seed": spec.seed if generate and generate.seed is None else 0,
        }
    )


def answer_of(run: Run) -> Array | None:
    return np.array(run.x) if run.status == "converged" and not run.missing_agents else None
