"""One connection to a neighbour, over which a node asks for frames: by httpx for `pull`, by httptools for `stream`."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing
from typing import Protocol, cast

import httptools
import httpx

from mirrormesh.service.http import authorization, tls_context
from mirrormesh.service.options import ServiceOptions

LOST_STATUS = 503
CONNECT_SECONDS = 3.0
_FRAME_STATUSES = (200, LOST_STATUS)

Take = Callable[[bytes], None]


class PeerConnection(Protocol):
    async def read(self, url: str, query: str, silence_seconds: float, take: Take) -> bool:
        """GET, and give `take` the body piece by piece. False if no whole answer with frames came."""

    async def aclose(self) -> None: ...


class PullConnection:
    """Straight on httpx's transport: a client would parse the URL and merge its settings anew in every round."""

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
                    return False
                async for chunk in reply.aiter_raw():
                    take(chunk)
        except httpx.HTTPError:
            return False
        return True

    async def aclose(self) -> None:
        await self._transport.aclose()


class StreamConnection:
    """Hands a frame over in the socket's own callback. Through httpx, each would wake a task and set a timer."""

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
            whole = await self._connection.ask(request, silence_seconds, take)
        except (OSError, UnicodeError):
            pass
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
        self._whole: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._heard = False

    def serves(self, url: str) -> bool:
        return url == self._url and not self.transport.is_closing()

    async def ask(self, request: httpx.Request, silence_seconds: float, take: Take) -> bool:
        if self.transport.is_closing():
            return False
        self._take, self._whole = take, asyncio.get_running_loop().create_future()
        headers = b"".join(b"%s: %s\r\n" % header for header in request.headers.raw)
        self.transport.write(b"GET %s HTTP/1.1\r\n%s\r\n" % (request.url.raw_path, headers))
        try:
            # Silence is checked twice in its span, and not timed from each frame.
            silent_checks = 0
            while silent_checks < 2:
                self._heard = False
                await asyncio.wait([self._whole], timeout=silence_seconds / 2)
                if self._whole.done():
                    return self._whole.result()
                silent_checks = 0 if self._heard else silent_checks + 1
            return False
        finally:
            self._take = None

    def _end(self, whole: bool) -> None:
        self._take = None
        if not self._whole.done():
            self._whole.set_result(whole)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end(False)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self.transport.abort()

    def on_headers_complete(self) -> None:
        if self._parser.get_status_code() not in _FRAME_STATUSES:
            self._end(False)

    def on_body(self, body: bytes) -> None:
        if self._take is not None:
            self._heard = True
            try:
                self._take(body)
            except Exception as error:
                self._take = None
                self._whole.set_exception(error)

    def on_message_complete(self) -> None:
        self._end(True)
