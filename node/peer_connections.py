"""One connection to a neighbour, over which a node asks for frames: by httpx for `pull`, by httptools for `stream`."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing
from http import HTTPStatus
from typing import Protocol, cast

import httptools
import httpx

from mirrormesh.service.http import authorization, describe_failure, tls_context
from mirrormesh.service.options import ServiceOptions

LOST_STATUS = 503
CONNECT_SECONDS = 3.0
_FRAME_STATUSES = (200, LOST_STATUS)
_CLOSED = "it closed the connection before its answer was complete"

Take = Callable[[bytes], None]


def _refusal(status: int) -> str:
    """A neighbour answers 404 while it is between runs, as at every start and end, so that is no error."""
    return "" if status == HTTPStatus.NOT_FOUND else f"it answered with HTTP status {status}"


class PeerConnection(Protocol):
    error: str = ""
    """Why the last `read` that failed did so."""

    async def read(self, url: str, query: str, silence_seconds: float, take: Take) -> bool:
        """GET, and give `take` the body piece by piece. False if no whole answer with frames came."""

    async def aclose(self) -> None: ...


class PullConnection:
    """Straight on httpx's transport: a client would parse the URL and merge its settings anew in every round."""

    error = ""

    def __init__(self, options: ServiceOptions) -> None:
        self._headers = authorization(options.token)
        self._transport = httpx.AsyncHTTPTransport(tls_context(options.tls_ca), trust_env=False)
        self._last: tuple[str, httpx.Request] | None = None

    async def read(self, url: str, query: str, silence_seconds: float, take: Take) -> bool:
        if self._last is None or self._last[0] != url:
            self._last = url, httpx.Request("GET", url, headers=self._headers)
        request = self._last[1]
        request.extensions = {
            "target": b"%s?%s" % (request.url.raw_path, query.encode()),
            "timeout": {"connect": CONNECT_SECONDS, "read": silence_seconds},
        }
        try:
            async with aclosing(await self._transport.handle_async_request(request)) as reply:
                if reply.status_code not in _FRAME_STATUSES:
                    self.error = _refusal(reply.status_code)
                    return False
                async for chunk in reply.aiter_raw():
                    take(chunk)
        except httpx.HTTPError as error:
            self.error = describe_failure(error)
            return False
        return True

    async def aclose(self) -> None:
        await self._transport.aclose()


class StreamConnection:
    """Hands a frame over in the socket's own callback. Through httpx, each would wake a task and set a timer."""

    error = ""

    def __init__(self, options: ServiceOptions) -> None:
        self._options = options
        self._connection: _Connection | None = None

    async def read(self, url: str, query: str, silence_seconds: float, take: Take) -> bool:
        request = httpx.Request("GET", f"{url}?{query}", headers=authorization(self._options.token))
        whole = False
        try:
            if self._connection is None or not self._connection.serves(url):
                await self.aclose()
                self._connection = await self._connect(url, request.url)
            failure = await self._connection.ask(request, silence_seconds, take)
            whole, self.error = failure is None, failure or ""
        except (OSError, UnicodeError) as error:
            self.error = describe_failure(error)
        finally:
            if not whole:
                await self.aclose()
        return whole

    async def _connect(self, url: str, parts: httpx.URL) -> "_Connection":
        tls = tls_context(self._options.tls_ca) if parts.scheme == "https" else None
        host, port = parts.raw_host.decode(), parts.port or (443 if tls else 80)
        async with asyncio.timeout(CONNECT_SECONDS):
            made = await asyncio.get_running_loop().create_connection(lambda: _Connection(url), host, port, ssl=tls)
        return made[1]

    async def aclose(self) -> None:
        if self._connection is not None:
            self._connection.transport.abort()
            self._connection = None


class _Connection(asyncio.Protocol):
    """The `on_` methods are httptools' callbacks. With none for headers, it keeps none in memory."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._parser = httptools.HttpResponseParser(self)
        self._take: Take | None = None
        self._failure: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._heard = False
        self._keep_alive = True

    def serves(self, url: str) -> bool:
        return url == self._url and self._keep_alive and not self.transport.is_closing()

    async def ask(self, request: httpx.Request, silence_seconds: float, take: Take) -> str | None:
        """Why no whole answer came, or None if one did."""
        if self.transport.is_closing():
            return _CLOSED
        self._take, self._failure = take, asyncio.get_running_loop().create_future()
        headers = b"".join(b"%s: %s\r\n" % header for header in request.headers.raw)
        self.transport.write(b"GET %s HTTP/1.1\r\n%s\r\n" % (request.url.raw_path, headers))
        try:
            # Silence is checked twice in its span, and not timed from each frame.
            silent_checks = 0
            while silent_checks < 2:
                self._heard = False
                await asyncio.wait([self._failure], timeout=silence_seconds / 2)
                if self._failure.done():
                    return self._failure.result()
                silent_checks = 0 if self._heard else silent_checks + 1
            raise TimeoutError
        finally:
            self._take = None

    def _end(self, failure: str | None) -> None:
        self._take = None
        if not self._failure.done():
            self._failure.set_result(failure)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        """An answer that gave neither a length nor chunks, as a proxy's may, ends with its connection."""
        if exc is not None:
            self._end(describe_failure(exc))
        else:
            self._end(_CLOSED if self._keep_alive else None)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._end("its answer is not HTTP")
            self.transport.abort()

    def _interim(self) -> bool:
        return self._parser.get_status_code() < HTTPStatus.OK

    def on_headers_complete(self) -> None:
        if not self._interim():
            self._keep_alive = self._parser.should_keep_alive()
            if (status := self._parser.get_status_code()) not in _FRAME_STATUSES:
                self._end(_refusal(status))

    def on_body(self, body: bytes) -> None:
        if self._take is not None:
            self._heard = True
            try:
                self._take(body)
            except Exception as error:
                self._take = None
                self._failure.set_exception(error)

    def on_message_complete(self) -> None:
        if not self._interim():
            self._end(None)
