"""Turns a spec and what is known of its agents' functions into a plan, with every automatic choice made."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Self

from pydantic import BaseModel, model_validator

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.arrays import Packed
from mirrormesh.errors import MirrormeshError, SpecError
from mirrormesh.losses import LOSSES, get_loss, is_smooth
from mirrormesh.network.control_messages import Assignment
from mirrormesh.network.topologies import build_topology, laplacian_of, summarise
from mirrormesh.planning.auto_settings import check_method, choose_algorithm, choose_start, prepare_agents, tune
from mirrormesh.planning.batch_settings import with_batch_step
from mirrormesh.planning.geometry import Geometry
from mirrormesh.planning.link_conditions import link_conditions
from mirrormesh.planning.local_geometry import Census, local_geometry, with_local_defaults
from mirrormesh.planning.pooled_geometry import objective_geometry, objective_summariser, table_geometry
from mirrormesh.planning.problem_fields import fit_to_features, naming_objectives, objectives_of, without_data
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.derivative_check import check_loss
from mirrormesh.problems.objectives import Objective
from mirrormesh.problems.quadratic_model import QuadraticModel, Summariser
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import Shard, ShardCount, ShardSummary
from mirrormesh.problems.sources import Source, local_function, naming, objective_of
from mirrormesh.results import Agent, Graph, Link, Run
from mirrormesh.spec import Spec
from mirrormesh.tables import Encoding

_LOOSEST_SUBGRADIENT_TEST = 1e-6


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
    stopping_test: str = "newton"
    reference: Packed | None = None
    """The answer, where it is known without a pooled model. It is for plots only."""
    frame: Scaling | None = None
    """The coordinates that the subgradient test measures in, if they are not those of `scaling`."""
    prepared: list[Packed] = []
    """From `Algorithm.prepare`: one array for each agent, or none."""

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
        return [sorted(set(row)) for row in neighbours]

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
            listeners=[j for i, j in self.graph.edges if i == agent] if self.graph.directed else None,
            agent=run.agents[agent],
            links=[link for link in run.links if link.target == agent],
            digest=self.digests[agent],
            prepared=self.prepared[agent] if self.prepared else None,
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
            links=[Link(source=j, target=i) for i, j in sorted((i, j) for j, i in self.graph.links)],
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


def objectives_summariser(spec: Spec, agents: Sequence[int]) -> Summariser:
    """Of these agents' objectives in a planned spec. They are made at the first call."""

    @cache
    def made() -> Summariser:
        return summariser([objective_of(spec.problem, agent, spec.topology.nodes or 1) for agent in agents], spec)

    return lambda x: made()(x)


def make_plan(
    spec: Spec,
    agents: int,
    probe: Summariser,
    features: list[str],
    encoding: Encoding | None = None,
    dropped_rows: int = 0,
    census: Callable[[], Census] | None = None,
) -> Plan:
    """For a model of rows of data. Under `scaling: local` it calls `census`, and never `probe`."""
    spec = with_local_defaults(spec, len(features))

    def planner(spec: Spec) -> Geometry:
        if spec.algorithm.scaling != "local":
            return table_geometry(spec, probe, features, encoding)
        if census is None:
            raise SpecError("algorithm.scaling: planning for local needs a census of the shards")
        return local_geometry(spec, census(), len(features))

    return plan_with(planner, spec, agents, features, encoding, dropped_rows)


def plan_shards(
    spec: Spec, shards: Sequence[Shard], features: list[str], encoding: Encoding | None = None, dropped_rows: int = 0
) -> Plan:
    """For shards that are held in this process. Their answer is then at hand for plots, even under local scaling."""
    probe = summariser(shards, spec)

    def census() -> Census:
        reference = None
        if len(features) <= MAX_FEATURES:
            with suppress(MirrormeshError):
                model = table_geometry(fit_to_features(spec, features, len(shards)), probe, features, encoding).model
                reference = model.minimiser() if model else None
        return Census([ShardCount(rows=len(shard.target)) for shard in shards], reference)

    return make_plan(spec, len(shards), probe, features, encoding, dropped_rows, census)


def plan_objectives(spec: Spec, objectives: Sequence[Objective] | None = None) -> tuple[Plan, list[Objective]]:
    """For a problem with no rows: these objectives, or else those that the spec gives or names."""
    spec = without_data(spec if objectives is None else naming_objectives(spec)).with_plugin_digests()
    made = objectives_of(with_local_defaults(spec, 1), objectives)
    features, smooth = [f"x{k}" for k in range(made[0].size)], all(objective.smooth for objective in made)
    plan = plan_with(lambda spec: objective_geometry(spec, made), spec, len(made), features, smooth=smooth)
    for agent, objective in enumerate(made):
        with naming(spec.problem, agent):  # one local solve shows an agent whose own problem has no answer
            function = local_function(objective, plan.spec_for(agent), plan.scaling)
            if (solve := function.solver()) is not None:
                solve(1.0, function.start, function.start)
    return plan, made


def plan_with(
    planner: Callable[[Spec], Geometry],
    spec: Spec,
    agents: int,
    features: list[str],
    encoding: Encoding | None = None,
    dropped_rows: int = 0,
    *,
    smooth: bool = True,
) -> Plan:
    """`planner` is the costly part, so every check that needs none of it comes first."""
    spec = fit_to_features(spec.with_plugin_digests(), features, agents)
    smooth = smooth and is_smooth(Problem.of(spec).loss)
    check_method(spec, smooth=smooth)
    if spec.problem.loss not in LOSSES.builtin:
        check_loss(spec.problem.loss, Problem.of(spec).loss)
    topology, edges = build_topology(spec.topology, agents, spec.seed)
    for fault in spec.network.faults:
        fault.check(agents, set(edges), topology.directed)

    geometry = planner(spec)
    spec = choose_start(choose_algorithm(spec, smooth=smooth, modelled=geometry.curved), geometry.start())
    warnings = check_method(spec, smooth=smooth) + geometry.warnings + (encoding.warnings if encoding else [])
    scaling = geometry.scaling(spec.algorithm)
    landscape = geometry.landscape(spec, scaling, laplacian_of(agents, edges))
    landscape = replace(landscape, links=link_conditions(spec, edges, len(features)))
    algorithm, ignored = tune(spec.algorithm, landscape)
    if algorithm.batch:
        algorithm, ignored = tune(with_batch_step(algorithm, spec.algorithm, geometry.rows, len(features)), landscape)
    stop = spec.stop
    if geometry.stopping_test in ("subgradient", "kkt") and stop.tolerance > _LOOSEST_SUBGRADIENT_TEST:
        stop = stop.model_copy(update={"tolerance": _LOOSEST_SUBGRADIENT_TEST})
        warnings.append(
            f"stop.tolerance was lowered to {stop.tolerance:g}. This problem has no Hessian to measure the error by, "
            "and a looser test can pass far from the answer."
        )
    if dropped_rows:
        warnings.append(f"{dropped_rows:,} rows with missing values were dropped.")
    return Plan(
        spec=spec.model_copy(update={"topology": topology, "algorithm": algorithm, "stop": stop}),
        features=features,
        encoding=encoding,
        dropped_rows=dropped_rows,
        graph=summarise(edges, landscape.eigenvalues, topology.directed),
        scaling=scaling,
        point=geometry.model.point if geometry.model else None,
        probes=geometry.model.probes if geometry.model else [],
        warnings=warnings + ignored,
        rows=geometry.rows,
        digests=geometry.digests,
        stopping_test=geometry.stopping_test,
        reference=geometry.reference,
        frame=geometry.frame,
        prepared=prepare_agents(spec.algorithm, landscape),
    )
