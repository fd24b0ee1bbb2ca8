"""HTTP clients that carry the token and trust the cluster's CA, and words for what goes wrong with them."""

import asyncio
import errno
import functools
import socket
import ssl
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx

from mirrormesh.errors import (
    BusyError,
    ConflictError,
    LimitError,
    MirrormeshError,
    NotFoundError,
    PeerError,
    SpecError,
    StartupError,
    StoreError,
)
from mirrormesh.service import open_files
from mirrormesh.service.options import ServiceOptions, clean_token

KEEP_ALIVE_SECONDS = 60

_ERROR_BY_STATUS: dict[int, type[MirrormeshError]] = {
    error.status: error
    for error in (SpecError, LimitError, NotFoundError, ConflictError, BusyError, PeerError, StoreError)
}
_NO_ROUTE = "there is no route to the host; check the address and the network"
_CLOSED = "the connection closed before the answer came; the service may have stopped, or may want https"
_CAUSE_BY_ERRNO = {
    errno.ECONNREFUSED: "the connection was refused; check that the service runs, and that its port is open",
    errno.EHOSTUNREACH: _NO_ROUTE,
    errno.ENETUNREACH: _NO_ROUTE,
    errno.ECONNRESET: _CLOSED,
    errno.EPIPE: _CLOSED,
    errno.EMFILE: f"the caller has too many open files; {open_files.ADVICE}",
}
# OpenSSL's X509_V_ERR_* numbers
_OUT_OF_DATE, _WRONG_NAME, _STRICT_CHECKS = (9, 10), (62, 64), range(80, 95)

_async_clients: weakref.WeakSet[httpx.AsyncClient] = weakref.WeakSet()


class UnreachableError(PeerError):
    """No answer came, so the request may or may not have arrived."""


class _SystemTrust(ssl.SSLContext):
    """Loads the system's CAs at the first handshake, so plain HTTP never pays for them."""

    @functools.cached_property
    def _trusting(self) -> ssl.SSLContext:
        return ssl.create_default_context()

    def wrap_bio(self, *args: Any, **kwargs: Any) -> ssl.SSLObject:
        return self._trusting.wrap_bio(*args, **kwargs)

    def wrap_socket(self, *args: Any, **kwargs: Any) -> ssl.SSLSocket:
        return self._trusting.wrap_socket(*args, **kwargs)


@functools.cache
def tls_context(tls_ca: Path | str | None) -> ssl.SSLContext:
    """One context for all of a process's clients, which makes a client cheap."""
    if not tls_ca:
        return _SystemTrust(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return ssl.create_default_context(cafile=tls_ca)
    except OSError as error:
        raise StartupError(
            f"--tls-ca {tls_ca} cannot be used ({error.strerror}); give the CA's certificate as a PEM file"
        ) from None


def authorization(token: str | None) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"} if (token := clean_token(token)) else {}


def _limits(idle: int) -> httpx.Limits:
    return httpx.Limits(max_connections=None, max_keepalive_connections=idle, keepalive_expiry=KEEP_ALIVE_SECONDS)


def _settings(token: str | None, tls_ca: Path | str | None, overrides: dict[str, Any]) -> dict[str, Any]:
    headers = httpx.Headers(overrides.get("headers"))
    headers.update(authorization(token))
    defaults = {
        "verify": tls_context(tls_ca),
        "trust_env": False,  # a proxy variable must not reroute the cluster's traffic, token and all
        "timeout": httpx.Timeout(30, connect=5),
        "limits": _limits(idle=256),
    }
    return {**defaults, **overrides, "headers": headers}


def async_client(options: ServiceOptions, **overrides: Any) -> httpx.AsyncClient:
    """A service has one for each peer. Those that the limit on open files has no room for connect for each request."""
    if sum(not client.is_closed for client in _async_clients) >= open_files.idle_connections():
        overrides["limits"] = _limits(idle=0)
    client = httpx.AsyncClient(**_settings(options.token, options.tls_ca, overrides))
    _async_clients.add(client)
    return client


def sync_client(
    base_url: str, token: str | None = None, tls_ca: Path | str | None = None, **overrides: Any
) -> httpx.Client:
    return httpx.Client(base_url=base_url, **_settings(token, tls_ca, overrides))


def raise_for_detail(response: httpx.Response) -> None:
    """Raise the error that an answer carries, if any. A streamed answer must have been read."""
    if response.is_success:
        return
    status = response.status_code
    answer = f"{status} {response.reason_phrase}".strip()
    if status in (502, 503, 504):  # no service of ours sends these
        raise UnreachableError(f"a proxy answered {answer}, so it cannot reach the service behind it")
    try:
        detail = response.json()["detail"]
    except (ValueError, LookupError, TypeError, RecursionError, httpx.ResponseNotRead):
        detail = None
    if not isinstance(detail, str):
        advice = (
            "a proxy limits the size of requests, so raise its limit (client_max_body_size in nginx)"
            if status == 413
            else "check that the address is that of a mirrormesh service"
        )
        raise PeerError(f"the answer was {answer}, with no detail; {advice}")
    error = _ERROR_BY_STATUS.get(status, PeerError if status >= 500 else MirrormeshError)(detail)
    if response.is_client_error:
        error.status = status
    raise error


def describe_failure(error: BaseException) -> str:
    """Why a call failed and what to do, as a clause without the address. It takes httpx's errors and asyncio's."""
    if isinstance(error, MirrormeshError):
        return str(error)
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return _describe_certificate(cause)
        if isinstance(cause, ssl.SSLError):  # its errno is OpenSSL's own
            if reason := getattr(cause, "reason", None):
                return f"TLS failed ({reason.lower().replace('_', ' ')}); if the service has no --tls-cert, use http"
        elif isinstance(cause, socket.gaierror):
            return f"the host's name was not found ({cause.strerror}); check the address"
        elif isinstance(cause, OSError) and cause.errno in _CAUSE_BY_ERRNO:
            return _CAUSE_BY_ERRNO[cause.errno]
    if isinstance(error, httpx.ConnectTimeout):
        return "connecting timed out; the host may be down, or a firewall may drop its packets"
    if isinstance(error, httpx.TimeoutException | TimeoutError):
        return "the request timed out; the service may be frozen or busy, or large packets may be lost (check the MTU)"
    if isinstance(error, httpx.ReadError | httpx.WriteError | EOFError) or "Server disconnected" in str(error):
        return _CLOSED
    return str(error) or type(error).__name__


def is_certificate_failure(error: BaseException) -> bool:
    """Trying again would not help."""
    return any(isinstance(cause, ssl.SSLCertVerificationError) for cause in _causes(error))


def _causes(error: BaseException | None, depth: int = 10) -> Iterator[BaseException]:
    """The error and those that it wraps, down to a cancellation, which is how a time-out starts."""
    if error is not None and depth and not isinstance(error, asyncio.CancelledError):
        yield error
        members = error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__ or error.__context__]
        for member in members:
            yield from _causes(member, depth - 1)


def _describe_certificate(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in _OUT_OF_DATE:
        advice = "renew it, or set the clock"
    elif error.verify_code in _WRONG_NAME:
        advice = "use an address that it lists, or add this one to its subjectAltName"
    elif error.verify_code in _STRICT_CHECKS:
        advice = "Python 3.13 and later require all the extensions of RFC 5280, so issue it and its CA again as in "
        advice += "docs/security.md"
    else:
        advice = "set MIRRORMESH_TLS_CA or --tls-ca to the CA that signed it"
    return f"its certificate is not trusted ({error.verify_message.rstrip('.')}); {advice}"
