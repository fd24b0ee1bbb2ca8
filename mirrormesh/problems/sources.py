"""Where an agent's function comes from: rows of data, an entry of the spec, a plug-in or a Python object."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from mirrormesh._base.plugin_errors import blame
from mirrormesh._base.registry import Registry
from mirrormesh.errors import DataError, SpecError
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.problems.local_objective import LocalObjective
from mirrormesh.problems.objectives import Objective
from mirrormesh.problems.quadratic_program import QuadraticProgram
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import Shard
from mirrormesh.spec import ProblemSpec, Spec

Source = Shard | Objective

OBJECTIVES: Registry[Callable[[int, int, Any], Objective]] = Registry(
    "problem.objective", {}, plug_ins=("mirrormesh.objectives", ("agent", "agents", "parameters"))
)


def local_function(source: Source, spec: Spec, scaling: Scaling) -> LocalFunction:
    """`spec` is a planned one, as this agent's assignment has it."""
    problem, agents = Problem.of(spec), spec.topology.nodes or 1
    if isinstance(source, Shard):
        return LocalObjective(source, problem, scaling, agents)
    if source.size != scaling.size:
        raise SpecError(
            f"wrong shape: the objective has {source.size} variables here, and had {scaling.size} in planning"
        )
    return source.localise(problem, scaling, agents)


def is_costly(source: Source, spec: Spec, values: int) -> bool:
    """Whether a round may take long: a user's code, a solver, or a pass over more values than these."""
    if isinstance(source, Shard):
        return source.features.size > values and spec.problem.loss != "least_squares"
    return spec.problem.agents is None or source.size**2 > values / 100


def objective_of(spec: ProblemSpec, agent: int, agents: int) -> Objective:
    """For a problem with no rows. `spec` may hold every agent's entry, or only this one's."""
    if spec.agents is not None:
        with naming(spec, agent):
            return QuadraticProgram(spec.agents[agent if len(spec.agents) > 1 else 0])
    make = OBJECTIVES[spec.objective or ""]
    with naming(spec, agent), blame(f"{spec.objective} failed"):
        made = make(agent, agents, deepcopy(spec.parameters))
        if not isinstance(made, Objective):
            raise SpecError(f"expected a SmoothObjective or a CvxpyObjective, not a {type(made).__name__}")
    return made


@contextmanager
def naming(spec: ProblemSpec, agent: int) -> Iterator[None]:
    """Says whose function an error is about."""
    try:
        yield
    except (SpecError, DataError) as error:
        field = f"problem.objective, for agent {agent}" if spec.agents is None else f"problem.agents.{agent}"
        raise type(error)(f"{field}: {error}") from error
