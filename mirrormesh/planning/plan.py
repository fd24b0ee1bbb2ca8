"""Turns a spec and summaries of its shards into a plan, with every automatic choice made."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from pydantic import BaseModel

from mirrormesh.algorithms import Landscape
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.arrays import Array, Packed
from mirrormesh.errors import SpecError
from mirrormesh.network.control_messages import Assignment
from mirrormesh.network.topologies import build_topology, laplacian_of, summarise
from mirrormesh.planning.auto_settings import check_method, tune
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.pooled_newton import QuadraticModel, Summariser, pooled_model
from mirrormesh.problems.scaling import Scaling, choose_scaling, widens
from mirrormesh.problems.shard import Shard, ShardSummary
from mirrormesh.results import Agent, Graph, Link, Run
from mirrormesh.spec import Spec
from mirrormesh.tables import Encoding

_ILL_CONDITIONED = 1e8


class Plan(BaseModel):
    """Stored with an unfinished run, so that a restarted coordinator judges it as before."""

    spec: Spec
    features: list[str]
    encoding: Encoding | None
    dropped_rows: int
    graph: Graph
    scaling: Scaling
    point: Packed
    """Where the probes were taken. It is no part of an assignment."""
    probes: list[ShardSummary]
    warnings: list[str]

    @cached_property
    def neighbours(self) -> list[list[int]]:
        neighbours: list[list[int]] = [[] for _ in self.probes]
        for i, j in self.graph.edges:
            neighbours[i].append(j)
            neighbours[j].append(i)
        return [sorted(row) for row in neighbours]

    def model(self, agents: Sequence[int] | None = None) -> QuadraticModel:
        """The quadratic model of these agents' problem, or of everyone's."""
        probes = self.probes if agents is None else [self.probes[agent] for agent in agents]
        return QuadraticModel.at(Problem.of(self.spec), self.point, probes)

    def assignment(self, run: Run, agent: int) -> Assignment:
        return Assignment(
            run=run.id,
            spec=self.spec,
            encoding=self.encoding,
            scaling=self.scaling,
            stiffness=max(self.graph.largest_eigenvalue, 1.0),
            neighbours={j: len(self.neighbours[j]) for j in self.neighbours[agent]},
            agent=run.agents[agent],
            links=[link for link in run.links if link.target == agent],
            digest=self.probes[agent].digest,
        )

    def new_run(self, run_id: str) -> Run:
        return Run(
            id=run_id,
            spec=self.spec,
            warnings=self.warnings,
            features=self.features,
            encoding=self.encoding,
            graph=self.graph,
            agents=[Agent(agent=i, rows=probe.rows) for i, probe in enumerate(self.probes)],
            links=[Link(source=j, target=i) for i, row in enumerate(self.neighbours) for j in row],
            rows=sum(probe.rows for probe in self.probes),
            dropped_rows=self.dropped_rows,
        )


def summariser(shards: Sequence[Shard], spec: Spec) -> Summariser:
    """Probes shards that are held in this process."""
    loss = Problem.of(spec).loss
    for shard in shards:
        shard.check_target(loss)
    return lambda x: [shard.probe(loss, x) for shard in shards]


def make_plan(
    spec: Spec,
    agents: int,
    probe: Summariser,
    features: list[str],
    encoding: Encoding | None = None,
    dropped_rows: int = 0,
) -> Plan:
    warnings = check_method(spec)
    problem = Problem.of(spec)
    if problem.constraint != "none" and len(features) == problem.free:
        raise SpecError("data.features: a constraint needs a feature besides the intercept")
    topology, edges = build_topology(spec.topology, agents, spec.seed)
    for fault in spec.network.faults:
        fault.check(agents, set(edges))

    model, condition = pooled_model(problem, probe, features, polish=spec.data.site_file is None, encoding=encoding)
    scaling = choose_scaling(model, spec.algorithm)
    landscape = _landscape(spec, model, scaling, laplacian_of(agents, edges))
    algorithm, ignored = tune(spec.algorithm, landscape)

    if condition > _ILL_CONDITIONED:
        warnings.append(
            f"The features are nearly collinear (condition number {condition:.0e}), so rounding in the data "
            "moves the coefficients. Leave one of them out, or use problem.l2."
        )
    for column in encoding.columns if encoding else ():
        if column.categories is not None and len(column.categories) == 1:
            warnings.append(f"The column {column.name!r} has the same value in every row, so it has no coefficient.")
    if dropped_rows:
        warnings.append(f"{dropped_rows:,} rows with missing values were dropped.")
    return Plan(
        spec=spec.model_copy(update={"topology": topology, "algorithm": algorithm}),
        features=features,
        encoding=encoding,
        dropped_rows=dropped_rows,
        graph=summarise(edges, landscape.eigenvalues),
        scaling=scaling,
        point=model.point,
        probes=model.probes,
        warnings=warnings + ignored,
    )


def _landscape(spec: Spec, model: QuadraticModel, scaling: Scaling, laplacian: Array) -> Landscape:
    problem, size = model.problem, len(model.point)
    weighted = np.sqrt(scaling.weight) * scaling.to_user
    ridge = problem.ridge_rows(size) @ weighted
    mirror = MIRRORS[spec.algorithm.mirror]
    slope = 1.0
    if not mirror.linear:
        # An entropy mirror starts at 1/e, or at the simplex's centre, and may have to pass through there.
        start = problem.start(size) if problem.constraint == "simplex" else np.full(size, 1 / np.e)
        points = (start, scaling.to_scaled @ model.minimiser())
        slope = max(float(np.linalg.norm(mirror.slope(w, problem), 2)) for w in points) or 1.0
    return Landscape(
        problem=problem,
        factors=[probe.factor @ weighted for probe in model.probes],
        ridge=ridge.T @ ridge / len(laplacian),
        laplacian=laplacian,
        eigenvalues=np.linalg.eigvalsh(laplacian).astype(np.float64),
        mirror_slope=slope,
        asynchronous=spec.network.mode == "async",
        least_curvature=float(widens(problem, spec.algorithm)),
    )
