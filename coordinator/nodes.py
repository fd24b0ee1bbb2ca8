"""The nodes that have registered or were refused, and calls to them."""

import asyncio
import logging
import re
import time
from collections.abc import Coroutine
from dataclasses import dataclass
from importlib import metadata
from urllib.parse import urlsplit

import httpx
from pydantic import BaseModel, ValidationError

from mirrormesh._base.limits import MAX_AGENTS
from mirrormesh.errors import BusyError, ConflictError, MirrormeshError, NotFoundError, PeerError, SpecError
from mirrormesh.network.control_messages import HEARTBEAT_SECONDS, SILENT_SECONDS, Heartbeat, Iterate
from mirrormesh.network.control_order import VersionCounter
from mirrormesh.service.http import async_client, describe_failure, is_certificate_failure, raise_for_detail
from mirrormesh.service.options import ServiceOptions, is_loopback

log = logging.getLogger(__name__)

SOFTWARE = metadata.version("mirrormesh")
VERSIONS = VersionCounter(time.time_ns() // 1000)
"""Of this process's messages to nodes. It counts from the time in microseconds, to pass any earlier coordinator."""
_CALL_SECONDS = 5.0
_REFUSED_SECONDS = SILENT_SECONDS + 2 * _CALL_SECONDS  # each of its attempts may wait for two calls
_MAX_REFUSED = 100
_WILDCARDS = ("0.0.0.0", "::")
_ADDRESS_CURE = (
    "Start the node with --host 0.0.0.0, and --advertise set to an address that the coordinator and the other nodes "
    "can reach"
)
_CERTIFICATE_CURE = "The node's --tls-cert must list its --advertise address, and be one that the coordinator trusts"


def natural_order(name: str) -> tuple[list[str | int], str]:
    """node-2 comes before node-10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))], name


class RefusedNode(BaseModel):
    """A process that keeps trying to register."""

    name: str
    url: str
    reason: str


@dataclass
class Member:
    name: str
    url: str
    boot: str
    client: httpx.AsyncClient
    """One each, because a pool's cost per request grows with its connections."""
    heard_at: float
    software: str | None = SOFTWARE
    """None for a version from before nodes told theirs."""
    last_error: str | None = None
    """Why the last call to it had no answer."""
    untrusted: bool = False
    """Whether that was its certificate."""

    @property
    def reachable(self) -> bool:
        return time.monotonic() - self.heard_at < SILENT_SECONDS

    @property
    def loopback(self) -> bool:
        return is_loopback(urlsplit(self.url).hostname or "")

    @property
    def mismatch(self) -> str | None:
        """A sentence about its version, if that is not the coordinator's."""
        if self.software == SOFTWARE:
            return None
        theirs = f"version {self.software}" if self.software else "an older version"
        return f"{self.name} runs {theirs} of mirrormesh and the coordinator {SOFTWARE}; install the same on both"

    async def call(
        self, method: str, path: str, body: BaseModel | bytes | None = None, *, timeout_seconds: float = _CALL_SECONDS
    ) -> bytes:
        """Raises PeerError if the node does not answer, and the node's own error, with its name, if it refuses."""
        content = body.model_dump_json().encode() if isinstance(body, BaseModel) else body
        kind = "application/json" if isinstance(body, BaseModel) else "application/octet-stream"
        try:
            response = await self.client.request(
                method,
                self.url + path,
                content=content,
                headers={"content-type": kind},
                timeout=httpx.Timeout(timeout_seconds, connect=3),
            )
            self.last_error, self.untrusted = None, False
            raise_for_detail(response)
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, PeerError) as error:
            self.last_error, self.untrusted = describe_failure(error), is_certificate_failure(error)
            raise PeerError(f"{self.name} did not answer at {self.url} ({self.last_error})") from None
        except MirrormeshError as error:
            error.args = (f"{self.name}: {error}" + (f". {self.mismatch}" if self.mismatch else ""),)
            raise
        return response.content

    async def identify(self) -> str | None:
        """Ask who is at its address. Returns why that is not this very process, if it is not."""
        try:
            answer = Iterate.model_validate_json(await self.call("GET", "/v1/x"))
        except MirrormeshError as error:
            return str(error)
        except ValidationError:
            return "what answers there is not a node"
        if answer.boot != self.boot:
            return f"another node, {answer.node!r}, answers there"
        self.software = answer.software
        VERSIONS.observe(answer.assigned)
        return None

    async def unless_silent(self, call: Coroutine[None, None, bytes], seconds: float) -> bytes:
        """Give a long call up once the node has sent no heartbeat for this long, and answers no short call either."""
        task, seconds = asyncio.create_task(call), max(seconds, SILENT_SECONDS)
        try:
            while not (await asyncio.wait([task], timeout=HEARTBEAT_SECONDS))[0]:
                if time.monotonic() - self.heard_at > seconds and await self.identify() and not task.done():
                    raise PeerError(
                        f"{self.name} at {self.url} has been silent for {seconds:g} s, and may be frozen or cut off; "
                        "restart it, or raise network.node_timeout_seconds"
                    )
            return task.result()
        finally:
            task.cancel()


class Nodes:
    def __init__(self, options: ServiceOptions) -> None:
        self._options = options
        self._members: dict[str, Member] = {}
        self._refused: dict[tuple[str, str], tuple[RefusedNode, float]] = {}
        """By name and address, with the time of the last attempt, oldest first."""
        self._silent: set[str] = set()

    def get(self, name: str) -> Member | None:
        return self._members.get(name)

    def need(self, name: str) -> Member:
        if name not in self._members:
            raise NotFoundError(f"no node is named {name!r}; GET /v1/nodes lists them")
        return self._members[name]

    def all(self) -> list[Member]:
        return sorted(self._members.values(), key=lambda member: natural_order(member.name))

    def reachable(self) -> list[str]:
        return [member.name for member in self.all() if member.reachable]

    def silent(self) -> list[str]:
        return [member.name for member in self.all() if not member.reachable]

    def refused(self) -> list[RefusedNode]:
        recent = (node for node, tried_at in self._refused.values() if time.monotonic() - tried_at < _REFUSED_SECONDS)
        return sorted(recent, key=lambda node: (natural_order(node.name), node.url))

    def log_silences(self) -> None:
        """Log each node whose heartbeats have stopped or resumed since the last call."""
        silent = {name for name, member in self._members.items() if not member.reachable}
        for name in silent - self._silent:
            log.warning("no heartbeat for %g s from %s", SILENT_SECONDS, self._members[name].url, extra={"node": name})
        for name in (self._silent - silent) & self._members.keys():
            log.info("answers again", extra={"node": name})
        self._silent = silent

    async def recheck(self) -> None:
        """Call the silent nodes. On a crowded machine, a live node's heartbeats can be late."""

        async def call(member: Member) -> None:
            if not await member.identify():
                member.heard_at = time.monotonic()

        await asyncio.gather(*(call(member) for member in self.all() if not member.reachable))

    async def register(self, heartbeat: Heartbeat, sender: str | None) -> bool:
        """Note a heartbeat that came from the address `sender`. True if it is from a process that is new."""
        name, url = heartbeat.name, heartbeat.url
        known = self._members.get(name)
        if known is not None and (known.boot, known.url) == (heartbeat.boot, url):
            known.heard_at = time.monotonic()
            return False
        client = known.client if known else async_client(self._options)
        member = Member(name, url, heartbeat.boot, client, 0.0)
        try:
            await self._check(member, known, sender)
        except MirrormeshError as error:
            if known is None:
                await client.aclose()
            # A heartbeat that comes late from the last process at a live node's address is no second node.
            if known is None or known.url != url or not known.reachable:
                self._note_refusal(RefusedNode(name=name, url=url, reason=str(error)))
            raise
        if self._members.get(name) is not known:  # another process took the name during the calls
            if known is None:
                await client.aclose()
            return await self.register(heartbeat, sender)
        log.info("%s at %s", "restarted, and registered" if known else "registered", url, extra={"node": name})
        if member.mismatch:
            log.warning("%s", member.mismatch, extra={"node": name})
        member.heard_at = time.monotonic()
        self._members[name] = member
        self._refused.pop((name, url), None)
        self._silent.discard(name)
        return True

    async def _check(self, member: Member, known: Member | None, sender: str | None) -> None:
        if known is None and len(self._members) >= MAX_AGENTS:
            raise BusyError(f"the limit of {MAX_AGENTS} nodes is reached; delete some that are unreachable")
        if known is not None and known.url != member.url and known.reachable and not await known.identify():
            raise ConflictError(f"name: a live node at {known.url} is already {known.name!r}; choose another --name")
        host = urlsplit(member.url).hostname or ""
        if host in _WILDCARDS:
            trouble: str | None = f"{host} is an address to listen on, not one to call"
        elif member.loopback and sender is not None and not is_loopback(sender):
            trouble = f"{host} means the coordinator's own machine here, and the node called from {sender}"
        else:
            trouble = await member.identify()
        if trouble:
            cure = _CERTIFICATE_CURE if member.untrusted else _ADDRESS_CURE
            raise SpecError(f"url: the coordinator cannot reach {member.name!r} at {member.url}: {trouble}. {cure}")

    def _note_refusal(self, node: RefusedNode) -> None:
        if node not in self.refused():  # it keeps trying, and once is enough for the log
            log.warning("refused the node at %s: %s", node.url, node.reason, extra={"node": node.name})
        self._refused.pop((node.name, node.url), None)
        self._refused[node.name, node.url] = node, time.monotonic()
        if len(self._refused) > _MAX_REFUSED:
            del self._refused[next(iter(self._refused))]

    async def forget(self, name: str) -> None:
        member = self.need(name)
        if member.reachable:
            raise ConflictError(f"{name!r} is still running and would register again; stop it first")
        del self._members[name]
        await member.client.aclose()

    async def close(self) -> None:
        for member in self._members.values():
            await member.client.aclose()
