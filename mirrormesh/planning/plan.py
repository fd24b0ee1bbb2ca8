"""Turns a spec and what is known of its agents' functions into a plan, with every automatic choice made."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, model_validator

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh._base.plugin_errors import blame
from mirrormesh.algorithms import Landscape
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.arrays import Array, Packed
from mirrormesh.errors import LimitError
from mirrormesh.losses import get_loss, is_smooth
from mirrormesh.network.control_messages import Assignment
from mirrormesh.network.topologies import build_topology, laplacian_of, summarise
from mirrormesh.planning.auto_settings import check_method, choose_algorithm, tune
from mirrormesh.planning.geometry import Geometry, objective_geometry, objective_summariser, table_geometry
from mirrormesh.planning.problem_fields import fit_to_features, objectives_of, try_local_solves, without_data
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.objectives import Objective
from mirrormesh.problems.quadratic_model import QuadraticModel, Summariser
from mirrormesh.problems.scaling import Scaling, widens
from mirrormesh.problems.shard import Shard, ShardSummary
from mirrormesh.problems.sources import Source
from mirrormesh.results import Agent, Graph, Link, Run
from mirrormesh.spec import Spec
from mirrormesh.tables import Encoding


class Plan(BaseModel):
    """Stored with an unfinished run, so that a restarted coordinator judges it as before."""

    spec: Spec
    features: list[str]
    encoding: Encoding | None
    dropped_rows: int
    graph: Graph
    scaling: Scaling
    point: Packed | None = None
    """Where the probes were taken, if there is a pooled model. It is no part of an assignment."""
    probes: list[ShardSummary] = []
    warnings: list[str]
    rows: list[int] = []
    """Each agent's, or 0 where its function is not made of rows."""
    digests: list[str | None] = []
    """Of each site's rows."""
    stopping_test: Literal["newton", "subgradient"] = "newton"
    frame: Scaling | None = None
    """The coordinates that the subgradient test measures in, if they are not those of `scaling`."""

    @model_validator(mode="after")
    def _one_entry_per_agent(self) -> Self:
        """A stored plan of version 1 has these only in its probes."""
        self.rows = self.rows or [probe.rows for probe in self.probes]
        self.digests = self.digests or [probe.digest for probe in self.probes] or [None] * len(self.rows)
        return self

    @cached_property
    def neighbours(self) -> list[list[int]]:
        neighbours: list[list[int]] = [[] for _ in self.rows]
        for i, j in self.graph.edges:
            neighbours[i].append(j)
            neighbours[j].append(i)
        return [sorted(row) for row in neighbours]

    def model(self, agents: Sequence[int] | None = None) -> QuadraticModel:
        """The quadratic model of these agents' problem, or of everyone's."""
        assert self.point is not None, "only a plan for the Newton test has a pooled model"
        probes = self.probes if agents is None else [self.probes[agent] for agent in agents]
        return QuadraticModel.at(Problem.of(self.spec), self.point, probes)

    def spec_for(self, agent: int) -> Spec:
        """The spec without the other agents' entries."""
        return self.spec.model_copy(update={"problem": self.spec.problem.for_agent(agent)})

    def assignment(self, run: Run, agent: int) -> Assignment:
        return Assignment(
            run=run.id,
            spec=self.spec_for(agent),
            encoding=self.encoding,
            scaling=self.scaling,
            stiffness=max(self.graph.largest_eigenvalue, 1.0),
            neighbours={j: len(self.neighbours[j]) for j in self.neighbours[agent]},
            agent=run.agents[agent],
            links=[link for link in run.links if link.target == agent],
            digest=self.digests[agent],
        )

    def new_run(self, run_id: str) -> Run:
        return Run(
            id=run_id,
            spec=self.spec,
            warnings=self.warnings,
            features=self.features,
            encoding=self.encoding,
            graph=self.graph,
            agents=[Agent(agent=i, rows=rows) for i, rows in enumerate(self.rows)],
            links=[Link(source=j, target=i) for i, row in enumerate(self.neighbours) for j in row],
            rows=sum(self.rows),
            stopping_test=self.stopping_test,
            dropped_rows=self.dropped_rows,
        )


def summariser(shards: Sequence[Source], spec: Spec) -> Summariser:
    """Probes shards, or objectives, that are held in this process."""
    if not spec.problem.tabular:
        return objective_summariser(spec, [held for held in shards if isinstance(held, Objective)])
    loss, tables = get_loss(spec.problem.loss, spec.problem.parameters), [s for s in shards if isinstance(s, Shard)]
    for shard in tables:
        shard.check_target(loss)
    return lambda x: [shard.probe(loss, x) for shard in tables]


def make_plan(
    spec: Spec,
    agents: int,
    probe: Summariser,
    features: list[str],
    encoding: Encoding | None = None,
    dropped_rows: int = 0,
) -> Plan:
    """For a model of rows of data."""
    if len(features) > MAX_FEATURES:
        raise LimitError(f"data.features: {len(features):,} features is over the limit of {MAX_FEATURES:,}")
    smooth = is_smooth(get_loss(spec.problem.loss, spec.problem.parameters))
    plan = _plan(spec, agents, features, smooth, lambda spec: table_geometry(spec, probe, features, encoding))
    plan.encoding, plan.dropped_rows = encoding, dropped_rows
    plan.warnings += encoding.warnings if encoding else []
    if dropped_rows:
        plan.warnings.append(f"{dropped_rows:,} rows with missing values were dropped.")
    return plan


def plan_objectives(spec: Spec, objectives: Sequence[Objective] | None = None) -> tuple[Plan, list[Objective]]:
    """For a problem with no rows: these objectives, or else those that the spec gives or names."""
    spec = without_data(spec)
    made = objectives_of(spec, objectives)
    features, smooth = [f"x{k}" for k in range(made[0].size)], all(objective.smooth for objective in made)
    plan = _plan(spec, len(made), features, smooth, lambda spec: objective_geometry(spec, made))
    try_local_solves(plan.spec, made, plan.frame or plan.scaling)
    return plan, made


def _plan(spec: Spec, agents: int, features: list[str], smooth: bool, survey: Callable[[Spec], Geometry]) -> Plan:
    """`survey` is the costly part, so every check that needs none of it comes first."""
    spec = fit_to_features(spec.with_plugin_digests(), features, agents)
    check_method(spec, smooth=smooth)
    topology, edges = build_topology(spec.topology, agents, spec.seed)
    for fault in spec.network.faults:
        fault.check(agents, set(edges))

    geometry = survey(spec)
    model = geometry.model
    spec = choose_algorithm(spec, smooth=smooth, modelled=model is not None)
    warnings = check_method(spec, smooth=smooth)
    scaling = geometry.scaling(spec.algorithm)
    landscape = _landscape(spec, geometry, scaling, laplacian_of(agents, edges))
    algorithm, ignored = tune(spec.algorithm, landscape)
    return Plan(
        spec=spec.model_copy(update={"topology": topology, "algorithm": algorithm}),
        features=features,
        encoding=None,
        dropped_rows=0,
        graph=summarise(edges, landscape.eigenvalues),
        scaling=scaling,
        point=None if model is None else model.point,
        probes=[] if model is None else model.probes,
        warnings=warnings + geometry.warnings + ignored,
        rows=[summary.rows for summary in geometry.summaries] or [0] * agents,
        digests=[summary.digest for summary in geometry.summaries],
        stopping_test="subgradient" if model is None else "newton",
        frame=geometry.frame,
    )


def _landscape(spec: Spec, geometry: Geometry, scaling: Scaling, laplacian: Array) -> Landscape:
    problem, size, model = geometry.problem, scaling.size, geometry.model
    weighted = np.sqrt(scaling.weight) * (scaling.to_user if scaling.dense else np.diag(scaling.to_user))
    ridge = problem.ridge_rows(size) @ weighted
    mirror = MIRRORS[spec.algorithm.mirror]
    optimum = None if model is None else model.minimiser()
    slope = 1.0
    if not mirror.linear:
        # An entropy mirror starts at 1/e, or at the simplex's centre, and may have to pass through there.
        points = [problem.start(size) if problem.constraint == "simplex" else np.full(size, 1 / np.e)]
        points += [] if optimum is None else [scaling.scaled(optimum)]
        with blame(f"algorithm.mirror: {spec.algorithm.mirror} failed in slope()"):
            slope = max(float(np.linalg.norm(mirror.slope(w, problem), 2)) for w in points) or 1.0
    return Landscape(
        problem=problem,
        factors=[factor @ weighted for factor in geometry.factors],
        ridge=ridge.T @ ridge / len(laplacian),
        laplacian=laplacian,
        eigenvalues=np.linalg.eigvalsh(laplacian).astype(np.float64),
        mirror_slope=slope,
        asynchronous=spec.network.mode == "async",
        least_curvature=float(widens(problem, spec.algorithm) if model else spec.algorithm.scaling == "auto"),
        modelled=model is not None,
        held_share=0.0 if optimum is None else float(problem.resting(optimum).mean()),
    )
