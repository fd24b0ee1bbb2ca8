"""Plans a run from wherever its problem is: a data set here, a file at each site, or the spec itself."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from coordinator.datasets import Datasets
from coordinator.nodes import Nodes
from mirrormesh.arrays import Array
from mirrormesh.errors import ConflictError, PeerError
from mirrormesh.losses import get_loss
from mirrormesh.monitoring.run_monitor import Candidate
from mirrormesh.monitoring.standard_errors import conclude
from mirrormesh.network.control_messages import SiteProbe, SiteRows
from mirrormesh.network.topologies import stated_agents
from mirrormesh.planning.auto_settings import check_method
from mirrormesh.planning.datasets import default_data_warnings, with_data_defaults
from mirrormesh.planning.local_geometry import Census
from mirrormesh.planning.plan import Plan, make_plan, objectives_summariser, plan_objectives, plan_shards, summariser
from mirrormesh.planning.problem_fields import without_data
from mirrormesh.problems.pooled_newton import QuadraticModel, Summariser
from mirrormesh.problems.shard import ShardCount, ShardSummary
from mirrormesh.results import Run
from mirrormesh.spec import Spec
from mirrormesh.tables import Encoding, Schema, agree

Answer = TypeVar("Answer", bound=BaseModel)
Result = TypeVar("Result")

LOAD_SECONDS = 600.0
"""How long a node may take to read its file or take in its shard."""


class Planner:
    def __init__(self, datasets: Datasets, nodes: Nodes) -> None:
        self._datasets = datasets
        self._nodes = nodes
        self._dataset_slots = asyncio.Semaphore(2)
        """Planning a data set holds its table in memory. Nothing that waits for a site takes a slot."""

    async def plan(self, spec: Spec) -> tuple[Plan, list[str]]:
        """The plan, and for a site_file the nodes that hold it."""
        tabular = spec.problem.tabular
        warnings = default_data_warnings(spec) if tabular else []
        spec = with_data_defaults(spec) if tabular else without_data(spec)
        check_method(spec)
        if spec.data.site_file is None:
            async with self._dataset_slots:
                plan = await asyncio.to_thread(self._plan_dataset if tabular else _plan_objectives, spec)
            await self._choose(plan.graph.nodes)
            plan.warnings += warnings
            return plan, []
        absent = []
        if not (agents := stated_agents(spec.topology)):
            await self._nodes.recheck()
            agents, absent = len(self._nodes.reachable()) or 1, self._nodes.silent()
        sites = await self._choose(agents)
        schemas = await self._ask("/v1/site/schema", dict.fromkeys(sites, spec.data), Schema, spec)
        binary = get_loss(spec.problem.loss, spec.problem.parameters).binary
        encoding = agree(dict(zip(sites, schemas, strict=True)), spec.data, binary=binary)
        dropped_rows = sum(schema.dropped_rows for schema in schemas)
        probe = self._site_summariser(dict.fromkeys(sites), spec, encoding)
        census = self._site_census(sites, spec, encoding)
        plan = await _own_thread(
            partial(make_plan, spec, len(sites), probe, encoding.features, encoding, dropped_rows, census)
        )
        if absent:
            plan.warnings.append(
                f"These nodes did not answer, so their rows are not in the fit: {', '.join(absent)}. "
                "Start them and submit it again, or delete them from /v1/nodes."
            )
        plan.warnings += [
            f"The node {node.name!r} at {node.url} was refused, so its rows are not in the fit. {node.reason}."
            for node in self._nodes.refused()
        ]
        return plan, sites

    async def shard_bytes(self, plan: Plan, agent: int) -> bytes:
        if plan.spec.data.site_file is not None or not plan.spec.problem.tabular:
            return b""
        return await asyncio.to_thread(lambda: self._datasets.shards(plan)[agent].to_bytes())

    async def examine(self, plan: Plan, run: Run, candidate: Candidate) -> QuadraticModel:
        return await _own_thread(partial(candidate.examine, plan, self._summariser(plan, run)))

    async def conclude(self, plan: Plan, run: Run) -> None:
        await _own_thread(partial(conclude, plan, run, self._summariser(plan, run)))

    def _summariser(self, plan: Plan, run: Run) -> Summariser:
        """Of the agents that the run has now, for use in a thread."""
        kept = [agent for agent in run.agents if agent.status != "lost"]
        if not plan.spec.problem.tabular:
            return objectives_summariser(plan.spec, [agent.agent for agent in kept])
        if plan.spec.data.site_file is not None and plan.encoding is not None:
            digests = {agent.node or "": plan.digests[agent.agent] for agent in kept}
            return self._site_summariser(digests, plan.spec, plan.encoding)

        def from_dataset(x: Array) -> list[ShardSummary]:
            shards = self._datasets.shards(plan)
            return summariser([shards[agent.agent] for agent in kept], plan.spec)(x)

        return from_dataset

    def _plan_dataset(self, spec: Spec) -> Plan:
        if spec.data.dataset is not None:
            dataset = self._datasets.find(spec.data.dataset)
            spec = spec.model_copy(update={"data": spec.data.model_copy(update={"dataset": dataset.id})})
        shards, encoding, dropped_rows = self._datasets.cut(spec)
        return plan_shards(spec, shards, encoding.features, encoding, dropped_rows)

    async def _choose(self, agents: int) -> list[str]:
        if agents > len(self._nodes.reachable()):
            await self._nodes.recheck()
        names = self._nodes.reachable()
        if agents > len(names):
            silent = self._nodes.silent()
            raise ConflictError(
                f"topology.nodes: the run needs {agents} agents, but there are only {len(names)} nodes"
                + (f" that answer (unreachable: {', '.join(silent[:10])})" if silent else "")
                + "; start more nodes, or ask for fewer agents"
            )
        return names[:agents]

    def _site_census(self, sites: list[str], spec: Spec, encoding: Encoding) -> Callable[[], Census]:
        """For use in a thread, while this loop makes the calls."""
        loop, problem = asyncio.get_running_loop(), spec.problem
        request = SiteRows(data=spec.data, encoding=encoding, loss=problem.loss, parameters=problem.parameters)
        ask = partial(self._ask, "/v1/site/rows", dict.fromkeys(sites, request), ShardCount, spec)
        return lambda: Census(asyncio.run_coroutine_threadsafe(ask(), loop).result())

    def _site_summariser(self, digests: dict[str, str | None], spec: Spec, encoding: Encoding) -> Summariser:
        """For use in a thread, while this loop makes the calls. A site with no digest is held to its first."""
        loop = asyncio.get_running_loop()

        def probe(x: Array) -> list[ShardSummary]:
            loss, parameters = spec.problem.loss, spec.problem.parameters
            request = SiteProbe(data=spec.data, encoding=encoding, loss=loss, parameters=parameters, x=x)
            requests = {site: request.model_copy(update={"digest": digest}) for site, digest in digests.items()}
            probes = asyncio.run_coroutine_threadsafe(
                self._ask("/v1/site/probe", requests, ShardSummary, spec), loop
            ).result()
            for site, found in zip(requests, probes, strict=True):
                digests[site] = found.digest
                if found.gradient.shape != x.shape or found.factor.shape[1:] != x.shape or not len(found.factor):
                    raise PeerError(f"{site} sent a summary of the wrong size; check that it runs this release")
            return probes

        return probe

    async def _ask(self, path: str, bodies: Mapping[str, BaseModel], kind: type[Answer], spec: Spec) -> list[Answer]:
        async def ask(site: str) -> Answer:
            member = self._nodes.need(site)
            call = member.call("POST", path, bodies[site], timeout_seconds=LOAD_SECONDS)
            raw = await member.unless_silent(call, spec.network.node_timeout_seconds)
            try:
                return kind.model_validate_json(raw)
            except ValidationError:
                raise PeerError(f"{site} sent an unusable answer; check that it runs this release") from None

        answers = []
        for answer in await asyncio.gather(*map(ask, bodies), return_exceptions=True):
            if isinstance(answer, BaseException):
                raise answer
            answers.append(answer)
        return answers


def _plan_objectives(spec: Spec) -> Plan:
    return plan_objectives(spec)[0]


async def _own_thread(work: Callable[[], Result]) -> Result:
    """For work that may wait for a site. In the shared pool, a frozen site would hold up saves and other runs."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
