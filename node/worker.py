"""The node as its coordinator sees it: registered, and holding at most one run."""

import asyncio
import logging
import secrets
import time
from collections import deque

import httpx
from pydantic import BaseModel, ValidationError

from mirrormesh.errors import ConflictError, DataError, MirrormeshError, NotFoundError, SpecError
from mirrormesh.network.control_messages import (
    HEARTBEAT_SECONDS,
    Assignment,
    Delivery,
    Heartbeat,
    Iterate,
    Receipt,
    Report,
)
from mirrormesh.problems.shard import Shard
from mirrormesh.service.http import async_client, raise_for_detail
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
        self._released: deque[str] = deque(maxlen=100)
        self._last = Iterate(node=identity.name, boot=self._boot)
        self._trouble: str | None = "not registered"

    def iterate(self) -> Iterate:
        if (part := self.current) is None:
            return self._last.model_copy(update={"boot": self._boot, "status": "idle"})
        progress = {"run": part.run, "agent": part.rounds.agent, "round": part.rounds.round, "x": part.x()}
        return self._last.model_copy(update={"boot": self._boot, "status": "running", **progress})

    def participant(self, run: str) -> Participant:
        if self.current is None or self.current.run != run:
            raise NotFoundError(f"this node is not in run {run!r}")
        return self.current

    def assign(self, assignment: Assignment) -> None:
        """Expect this run's shard. It replaces any other run: the coordinator knows best which one is on."""
        if assignment.run in self._released:
            raise ConflictError(f"run {assignment.run} is already over")
        if not 0 <= assignment.agent.agent < (assignment.spec.topology.nodes or 0):
            raise SpecError("agent.agent: it should be from 0 to one less than spec.topology.nodes")
        self.suspend()
        self._pending = assignment

    async def load(self, run: str, raw: bytes | bytearray) -> None:
        assignment = self._pending
        if assignment is None or assignment.run != run:
            raise ConflictError(f"this node has no assignment in run {run!r}; send that first")
        participant = await asyncio.to_thread(self._prepare, assignment, raw)
        if self._pending is not assignment:
            raise ConflictError(f"run {run} ended while its shard was loading")
        self._pending, self.current = None, participant

    def _prepare(self, assignment: Assignment, raw: bytes | bytearray) -> Participant:
        data, columns = assignment.spec.data, len(assignment.scaling.to_user)
        if data.site_file is not None and assignment.encoding is not None:
            shard = self.site.shard(data, assignment.encoding, assignment.digest)
        else:
            shard = Shard.from_bytes(raw, columns, assignment.agent.rows)
        if shard.features.shape != (assignment.agent.rows, columns):
            raise DataError("the data has changed since the run was planned; submit the run again")
        try:
            return Participant(assignment, shard, self._options, self._deliver)
        except SpecError:  # a plug-in's code runs here, and its author needs the traceback
            log.exception("cannot set the run up", extra={"run": assignment.run})
            raise

    def release(self, run: str) -> None:
        """Leave a run for good. Nothing that is still on its way can bring it back."""
        if run not in self._released:
            self._released.append(run)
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
                heartbeat = self._identity.model_copy(update={"boot": self._boot, "run": run})
                try:
                    await self._post("/v1/nodes", heartbeat, run)
                    heard_at = time.monotonic()
                    self._note_trouble(None)
                except (httpx.HTTPError, MirrormeshError, ValidationError) as error:
                    self._note_trouble(str(error) or type(error).__name__)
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
        delivery = Delivery(boot=self._boot, version=participant.version, report=report)
        try:
            return await self._post(f"/v1/runs/{participant.run}/reports", delivery, participant.run)
        except (httpx.HTTPError, MirrormeshError, ValidationError):
            return None

    async def _post(self, path: str, body: BaseModel, run: str | None) -> Receipt:
        response = await self._client.post(
            path, content=body.model_dump_json(), headers={"content-type": "application/json"}
        )
        raise_for_detail(response)
        receipt = Receipt.model_validate_json(response.content)
        if receipt.release and run is not None:
            self.release(run)
        return receipt
