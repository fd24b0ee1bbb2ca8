"""The middleware that every request passes first: access, then the limits on its body.

It is plain ASGI, because a neighbour's pull comes through here every round and because Starlette's
BaseHTTPMiddleware hides disconnects from long polls.
"""

import codecs
import itertools
import re
from collections.abc import Mapping

from pydantic_core import from_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mirrormesh._base.limits import MAX_JSON_BYTES, MAX_JSON_DEPTH
from mirrormesh.service.access import Access, Headers

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"')
_DEPTH_CHANGE = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in _DEPTH_CHANGE)


class Guard:
    def __init__(self, app: ASGIApp, access: Access, large_bodies: Mapping[str, int]) -> None:
        self._app = app
        self._access = access
        self._large_bodies = [(re.compile(pattern), limit) for pattern, limit in large_bodies.items()]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = dict(scope["headers"])
            try:
                self._access.check(scope["method"], scope["path"], headers)
                if b"content-length" in headers or b"transfer-encoding" in headers:
                    receive = await self._admit_body(scope, receive, headers)
            except HTTPException as refusal:
                answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
                await answer(scope, receive, send)
                return
            except ClientDisconnect:
                return
            if scope["method"] == "HEAD":
                scope, send = {**scope, "method": "GET"}, _headers_only(send)
        await self._app(scope, receive, send)

    async def _admit_body(self, scope: Scope, receive: Receive, headers: Headers) -> Receive:
        for pattern, limit in self._large_bodies:
            if pattern.fullmatch(scope["path"]):
                return _limited(receive, headers, limit)
        body = await Request(scope, _limited(receive, headers, MAX_JSON_BYTES)).body()
        if body:
            _check_json(body)
            # `curl -d` calls its body a form. The Origin check, not the type, keeps foreign forms out.
            others = [header for header in scope["headers"] if header[0] != b"content-type"]
            scope["headers"] = [*others, (b"content-type", b"application/json")]
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return replay


def _headers_only(send: Send) -> Send:
    """Ends the answer with its headers. A route that streams then sees its caller hang up."""

    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            await send(message)
            await send({"type": "http.response.body"})

    return sending


def _limited(receive: Receive, headers: Headers, limit_bytes: int) -> Receive:
    """Refuses a declared length at once, and a chunked body as soon as it passes the limit."""
    received = 0

    def check(size: int) -> None:
        if size > limit_bytes:
            # FastAPI lets only an HTTPException out of its own reading of a body.
            raise HTTPException(413, f"body: over this route's limit of {limit_bytes:,} bytes; send less")

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        check(received)
        return message

    check(int(headers.get(b"content-length", 0)))
    return counting


def _check_json(body: bytes) -> None:
    """Stricter than the json module, which lets through half surrogates that no answer could encode."""
    too_deep = f"body: nested deeper than the limit of {MAX_JSON_DEPTH} levels; flatten it"
    try:
        from_json(body.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        if "recursion limit" in str(error):
            raise HTTPException(413, too_deep) from None
        raise HTTPException(422, f"body: not valid JSON ({error}); send one JSON value in UTF-8") from None
    if body.count(b"[") + body.count(b"{") > MAX_JSON_DEPTH:
        brackets = _STRING.sub(b"", body).translate(None, _NOT_BRACKETS)
        if max(itertools.accumulate(map(_DEPTH_CHANGE.__getitem__, brackets)), default=0) > MAX_JSON_DEPTH:
            raise HTTPException(413, too_deep)
