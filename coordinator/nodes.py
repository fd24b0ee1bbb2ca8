"""The nodes that have registered, and calls to them."""

import asyncio
import logging
import re
import time
from collections import deque
from dataclasses import dataclass
from urllib.parse import urlsplit

import httpx
from pydantic import BaseModel, ValidationError

from mirrormesh._base.limits import MAX_AGENTS
from mirrormesh.errors import BusyError, ConflictError, MirrormeshError, NotFoundError, PeerError, SpecError
from mirrormesh.network.control_messages import Heartbeat, Iterate
from mirrormesh.service.http import async_client, raise_for_detail
from mirrormesh.service.options import ServiceOptions, is_loopback

log = logging.getLogger(__name__)

SILENT_SECONDS = 4.0
_WILDCARDS = ("0.0.0.0", "::")


def natural_order(name: str) -> tuple[list[str | int], str]:
    """node-2 comes before node-10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))], name


@dataclass
class Member:
    name: str
    url: str
    boot: str
    client: httpx.AsyncClient
    """One each, because a pool's cost per request grows with its connections."""
    heard_at: float

    @property
    def reachable(self) -> bool:
        return time.monotonic() - self.heard_at < SILENT_SECONDS

    async def call(
        self, method: str, path: str, body: BaseModel | bytes | None = None, *, timeout_seconds: float = 5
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
            raise_for_detail(response)
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise PeerError(
                f"{self.name} did not answer at {self.url} ({str(error) or type(error).__name__})"
            ) from None
        except MirrormeshError as error:
            error.args = (f"{self.name}: {error}",)
            raise
        return response.content


class Nodes:
    def __init__(self, options: ServiceOptions) -> None:
        self._options = options
        self._members: dict[str, Member] = {}
        self._refusals: deque[str] = deque(maxlen=100)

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

    async def recheck(self) -> None:
        """Call the silent nodes. On a crowded machine, a live node's heartbeats can be late."""

        async def call(member: Member) -> None:
            if not await _trouble(member):
                member.heard_at = time.monotonic()

        await asyncio.gather(*(call(member) for member in self.all() if not member.reachable))

    async def register(self, heartbeat: Heartbeat, sender: str | None) -> bool:
        """Note a heartbeat that came from the address `sender`. True if it is from a process that is new."""
        known = self._members.get(heartbeat.name)
        if known is not None and (known.boot, known.url) == (heartbeat.boot, heartbeat.url):
            known.heard_at = time.monotonic()
            return False
        if known is None and len(self._members) >= MAX_AGENTS:
            raise BusyError(f"the limit of {MAX_AGENTS} nodes is reached; delete some that are unreachable")
        if known is not None and known.url != heartbeat.url and known.reachable and not await _trouble(known):
            raise ConflictError(f"name: a live node at {known.url} is already {known.name!r}; choose another --name")
        client = known.client if known else async_client(self._options)
        member = Member(heartbeat.name, heartbeat.url, heartbeat.boot, client, 0.0)
        host = urlsplit(member.url).hostname or ""
        remote = sender is not None and not is_loopback(sender)
        if host in _WILDCARDS:
            trouble: str | None = f"{host} is an address to listen on, not one to call"
        elif remote and is_loopback(host):
            trouble = f"{host} means the coordinator's own machine here, and the node called from {sender}"
        else:
            trouble = await _trouble(member)
        if trouble:
            if known is None:
                await client.aclose()
            refusal = (
                f"url: the coordinator cannot reach {member.name!r} at {member.url}: {trouble}. Start the node with "
                "--host 0.0.0.0, and --advertise set to an address that the coordinator and the other nodes can reach"
            )
            if refusal not in self._refusals:  # the node keeps trying, and once is enough for the log
                self._refusals.append(refusal)
                log.warning("%s", refusal, extra={"node": member.name})
            raise SpecError(refusal)
        log.info("registered at %s", member.url, extra={"node": member.name})
        member.heard_at = time.monotonic()
        self._members[member.name] = member
        return True

    async def forget(self, name: str) -> None:
        member = self.need(name)
        if member.reachable:
            raise ConflictError(f"{name!r} is still running and would register again; stop it first")
        del self._members[name]
        await member.client.aclose()

    async def close(self) -> None:
        for member in self._members.values():
            await member.client.aclose()


async def _trouble(member: Member) -> str | None:
    """Why this very process does not answer at its address, if it does not."""
    try:
        answer = Iterate.model_validate_json(await member.call("GET", "/v1/x"))
    except MirrormeshError as error:
        return str(error)
    except ValidationError:
        return "what answers there is not a node"
    return None if answer.boot == member.boot else f"another node, {answer.node!r}, answers there"
