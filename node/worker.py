"""The node as its coordinator sees it: registered, and holding at most one run."""

import asyncio
import itertools
import logging
import secrets
import time
from importlib import metadata

import httpx
from pydantic import BaseModel, ValidationError

from mirrormesh._base.strict_model import explain
from mirrormesh.errors import ConflictError, DataError, MirrormeshError, NotFoundError, PeerError, SpecError
from mirrormesh.network.control_messages import (
    HEARTBEAT_SECONDS,
    MAX_TROUBLE_CHARACTERS,
    Assignment,
    Delivery,
    Directive,
    Heartbeat,
    Iterate,
    Receipt,
    Report,
)
from mirrormesh.network.control_order import ControlOrder
from mirrormesh.planning.shards import shard_type
from mirrormesh.problems.sources import Source, objective_of
from mirrormesh.service.http import async_client, describe_failure, raise_for_detail
from mirrormesh.service.options import ServiceOptions
from node.participant import Participant
from node.site import Site

log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self, identity: Heartbeat, options: ServiceOptions, coordinator: str, site: Site, orphan_seconds: float
    ) -> None:
        self.site = site
        self.current: Participant | None = None
        self._identity = identity
        self._options = options
        self._coordinator = coordinator
        self._orphan_seconds = orphan_seconds
        self._client = async_client(options, base_url=coordinator, timeout=httpx.Timeout(10, connect=3))
        self._boot = secrets.token_hex(8)
        self._pending: Assignment | None = None
        self._order = ControlOrder()
        self._reports = itertools.count()
        self._last = Iterate(node=identity.name, boot=self._boot, software=metadata.version("mirrormesh"))
        self._trouble: str | None = "not registered"
        self._report_trouble: str | None = None

    def iterate(self) -> Iterate:
        process = {"boot": self._boot, "assigned": self._order.assigned}
        if (part := self.current) is None:
            return self._last.model_copy(update={**process, "status": "idle"})
        progress = {"run": part.run, "agent": part.rounds.agent, "round": part.rounds.round, "x": part.x()}
        return self._last.model_copy(update={**process, "status": "running", **progress})

    def participant(self, run: str) -> Participant:
        if self.current is None or self.current.run != run:
            raise NotFoundError(f"this node is not in run {run!r}")
        return self.current

    def assign(self, assignment: Assignment) -> None:
        """Expect this run's shard. It replaces any run that was assigned earlier."""
        if not 0 <= assignment.agent.agent < (assignment.spec.topology.nodes or 0):
            raise SpecError("agent.agent: it should be from 0 to one less than spec.topology.nodes")
        try:
            new = self._order.admit_assignment(assignment.run, assignment.version)
        except ConflictError as error:
            log.warning("refused: %s", error, extra={"run": assignment.run})
            raise
        if new:
            self.suspend()
            self._pending = assignment

    async def load(self, run: str, raw: bytes | bytearray, version: int | None = None) -> None:
        self._order.check_shard(run, version)
        assignment = self._pending
        if assignment is None or assignment.run != run:
            raise ConflictError(f"this node has no assignment in run {run!r}; send that first")
        participant = await asyncio.to_thread(self._prepare, assignment, raw)
        if self._pending is not assignment:
            raise ConflictError(f"run {run} ended while its shard was loading")
        self._pending, self.current, self._report_trouble = None, participant, None

    def _prepare(self, assignment: Assignment, raw: bytes | bytearray) -> Participant:
        assignment.spec.with_plugin_digests()
        try:
            return Participant(assignment, self._source(assignment, raw), self._options, self._deliver)
        except SpecError:  # a plug-in's code runs here, and its author needs the traceback
            log.exception("cannot set the run up", extra={"run": assignment.run})
            raise

    def _source(self, assignment: Assignment, raw: bytes | bytearray) -> Source:
        spec, columns = assignment.spec, len(assignment.scaling.to_user)
        if not spec.problem.tabular:
            return objective_of(spec.problem, assignment.agent.agent, spec.topology.nodes or 1)
        if spec.data.site_file is not None and assignment.encoding is not None:
            shard = self.site.shard(spec.data, assignment.encoding, assignment.digest)
        else:
            shard = shard_type(columns).from_bytes(raw, columns, assignment.agent.rows)
        if shard.features.shape != (assignment.agent.rows, columns):
            raise DataError("the data has changed since the run was planned; submit the run again")
        return shard

    def direct(self, run: str, directive: Directive) -> None:
        participant = self.participant(run)
        if self._order.admit_directive(directive.version, participant.version):
            participant.direct(directive)

    def release(self, run: str) -> None:
        """Leave a run for good. Nothing that is still on its way can bring it back."""
        self._order.release(run)
        if self._pending is not None and self._pending.run == run:
            self._pending = None
        if self.current is not None and self.current.run == run:
            log.info("released at round %d", self.current.rounds.round, extra={"run": run})
            self.current.checkpoint.discard()
            self.suspend()

    def suspend(self) -> None:
        """Stop work, but keep the checkpoint for a return."""
        if self.current is not None:
            self._last = self.iterate()
            self.current.close()
            self.current = None

    async def keep_registered(self) -> None:
        """Runs for the node's whole life."""
        heard_at = time.monotonic()
        async with self._client:
            while True:
                run = self.current.run if self.current else None
                trouble = self._report_trouble[:MAX_TROUBLE_CHARACTERS] if run and self._report_trouble else None
                heartbeat = self._identity.model_copy(update={"boot": self._boot, "run": run, "trouble": trouble})
                try:
                    await self._post("/v1/nodes", heartbeat, run)
                    heard_at = time.monotonic()
                    self._note_trouble(None)
                except (httpx.HTTPError, MirrormeshError) as error:
                    self._note_trouble(describe_failure(error))
                    if self.current is not None and time.monotonic() - heard_at > self._orphan_seconds:
                        log.warning("no coordinator for %g s; stopping", self._orphan_seconds, extra={"run": run})
                        self.suspend()
                        self._boot = secrets.token_hex(8)  # so that a coordinator that does return assigns again
                await asyncio.sleep(HEARTBEAT_SECONDS / 4 if self._trouble else HEARTBEAT_SECONDS)

    def _note_trouble(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            if trouble is None:
                log.info("registered with %s as %s", self._coordinator, self._identity.url)
            else:
                log.warning("cannot register with %s, and will keep trying: %s", self._coordinator, trouble)
        self._trouble = trouble

    async def _deliver(self, participant: Participant, report: Report) -> Receipt | None:
        delivery = Delivery(boot=self._boot, version=participant.version, sequence=next(self._reports), report=report)
        receipt, trouble, about = None, None, {"run": participant.run}
        try:
            receipt = await self._post(f"/v1/runs/{participant.run}/reports", delivery, participant.run)
        except (httpx.HTTPError, MirrormeshError) as error:
            trouble = describe_failure(error)
        if trouble != self._report_trouble:
            if trouble is None:
                log.info("the coordinator takes reports again", extra=about)
            else:
                log.warning("cannot report to %s, and will keep trying: %s", self._coordinator, trouble, extra=about)
        self._report_trouble = trouble
        return receipt

    async def _post(self, path: str, body: BaseModel, run: str | None) -> Receipt:
        content = body.model_dump_json(exclude_none=isinstance(body, Heartbeat))  # which any version can then read
        response = await self._client.post(path, content=content, headers={"content-type": "application/json"})
        raise_for_detail(response)
        try:
            receipt = Receipt.model_validate_json(response.content)
        except ValidationError as error:
            raise PeerError(
                f"its answer is unusable ({explain(error.errors())}); "
                f"check that it is a coordinator of version {self._last.software}, as this node is"
            ) from None
        if receipt.release and run is not None:
            self.release(run)
        return receipt
