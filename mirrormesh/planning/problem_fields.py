"""Holds the fields of a spec's problem to the variables and agents that it turns out to have."""

from collections.abc import Sequence

import numpy as np

from mirrormesh._base.limits import MAX_AGENTS
from mirrormesh._base.registry import IN_PROCESS
from mirrormesh.errors import DataError, SpecError
from mirrormesh.network.topologies import stated_agents
from mirrormesh.planning.splits import DEFAULT_AGENTS
from mirrormesh.problems.objectives import Objective
from mirrormesh.problems.sources import naming, objective_of
from mirrormesh.spec import DataSpec, ProblemSpec, Spec

GIVEN_OBJECTIVES = f"{IN_PROCESS}:objectives"
"""What `problem.objective` shows where a program gave the objectives themselves."""
_NO_DATA = DataSpec(intercept=False)


def without_data(spec: Spec) -> Spec:
    if spec.data not in (Spec().data, DataSpec(), _NO_DATA):
        raise SpecError("data: a problem that has agents or an objective uses no data; remove that section")
    return spec.model_copy(update={"data": _NO_DATA})


def naming_objectives(spec: Spec) -> Spec:
    """For objectives that a program gives."""
    problem = spec.problem
    if problem.agents or problem.objective not in (None, GIVEN_OBJECTIVES) or problem.loss != "least_squares":
        raise SpecError("objectives: they take the place of problem.agents, objective and loss; remove those")
    return spec.model_copy(update={"problem": problem.model_copy(update={"objective": GIVEN_OBJECTIVES})})


def objectives_of(spec: Spec, given: Sequence[Objective] | None = None) -> list[Objective]:
    """One for each agent, all of one size."""
    problem, stated = spec.problem, stated_agents(spec.topology)
    listed = problem.agents if given is None else given
    agents = (stated or DEFAULT_AGENTS) if listed is None else len(listed)
    if not 0 < agents <= MAX_AGENTS:
        raise SpecError(f"objectives: give one for each agent, from 1 to {MAX_AGENTS:,}")
    if stated not in (None, agents):
        raise SpecError(f"topology.nodes: the problem has {agents} agents; leave it out, or make it that")
    made = [objective_of(problem, agent, agents) for agent in range(agents)] if given is None else list(given)
    for agent, objective in enumerate(made):
        with naming(problem, agent):
            if not isinstance(objective, Objective):
                raise SpecError(f"expected a SmoothObjective or a CvxpyObjective, not a {type(objective).__name__}")
            if objective.size != made[0].size:
                raise SpecError(f"wrong shape: it has {objective.size} variables, and agent 0 has {made[0].size}")
    return made


def fit_to_features(spec: Spec, features: Sequence[str], agents: int) -> Spec:
    """The spec with each bound as a number or a list, which is how a node can use it."""
    problem = spec.problem
    held = features[spec.data.intercept :]
    if not held and (problem.constraint != "none" or spec.algorithm.mirror == "entropy"):
        raise SpecError("data.features: a constraint needs a feature besides the intercept")
    _check_start(problem, len(features), agents)
    lower, upper = _listed("lower", problem, held), _listed("upper", problem, held)
    lowest, highest = (np.array(bound, dtype=np.float64) + np.zeros(len(held)) for bound in (lower, upper))
    if (crossed := np.flatnonzero(lowest > highest)).size:
        raise DataError(f"problem.lower: the problem is infeasible, as lower is above upper for {held[crossed[0]]!r}")
    return spec.model_copy(update={"problem": problem.model_copy(update={"lower": lower, "upper": upper})})


def _listed(field: str, problem: ProblemSpec, names: Sequence[str]) -> float | list[float | None] | None:
    bound = problem.lower if field == "lower" else problem.upper
    if isinstance(bound, dict):
        if unknown := bound.keys() - set(names):
            known = ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
            raise SpecError(f"problem.{field}: {min(unknown)!r} is not a feature that can be bounded; use {known}")
        return [bound.get(name) for name in names]
    if isinstance(bound, list) and len(bound) != len(names):
        raise SpecError(f"problem.{field}: wrong shape: it has {len(bound)} entries, for {len(names)} features")
    return bound


def _check_start(problem: ProblemSpec, size: int, agents: int) -> None:
    if (start := problem.start) is None:
        return
    vectors = [vector for vector in start if isinstance(vector, list)]
    if vectors and len(vectors) != agents:
        raise SpecError(f"problem.start: wrong shape: it has {len(vectors)} vectors, for {agents} agents")
    for length in [len(vector) for vector in vectors] or [len(start)]:
        if length != size:
            raise SpecError(f"problem.start: wrong shape: a vector has {length} entries, and x has {size}")
