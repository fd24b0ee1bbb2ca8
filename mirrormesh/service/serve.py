"""Running a service as a process: what it checks before it listens, and how it stops."""

import asyncio
import contextlib
import errno
import functools
import logging
import os
import socket
import ssl
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from mirrormesh.errors import MirrormeshError, StartupError
from mirrormesh.service import open_files
from mirrormesh.service.http import KEEP_ALIVE_SECONDS, tls_context
from mirrormesh.service.logs import one_line
from mirrormesh.service.options import ServiceOptions, is_loopback

log = logging.getLogger(__name__)

GRACE_SECONDS = 0.5
MAX_HEADER_BYTES = 2**16


def run_main(main: Callable[[], None]) -> None:
    try:
        main()
    except MirrormeshError as error:
        sys.exit(f"error: {one_line(str(error))}")
    except KeyboardInterrupt:
        sys.exit(130)


def serve(app: FastAPI, options: ServiceOptions, *, on_shutdown: Callable[[], None] = lambda: None) -> None:
    """Serve until SIGINT or SIGTERM, which first call `on_shutdown` so that it can end long polls.

    The application's lifespan starts once the port and the state folder are this process's own, and
    an error from it comes out of this call.
    """
    if not (is_loopback(options.host) or options.token or options.trusted_network):
        raise StartupError(
            f"--host {options.host} lets other machines in; set MIRRORMESH_TOKEN, "
            "or pass --trusted-network if everyone who can reach it is trusted"
        )
    _check_certificates(options)
    open_files.raise_limit()
    config = uvicorn.Config(
        app,
        http=_BoundedProtocol,
        ws="none",
        lifespan="off",  # uvicorn would turn a clear error into a traceback, so _Server runs it
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        workers=1,
        timeout_keep_alive=2 * KEEP_ALIVE_SECONDS,  # clients hang up first, so the two never race
        timeout_graceful_shutdown=5,
        ssl_certfile=options.tls_cert,
        ssl_keyfile=options.tls_key,
    )
    with _listen(options.host, options.port) as listener, _claim(options.state_dir):
        if options.token and not options.tls_cert and not is_loopback(options.host):
            log.warning("without --tls-cert, the token and the data cross the network unencrypted")
        _Server(config, app, on_shutdown).run([listener])


class _BoundedProtocol(HttpToolsProtocol):
    """Bounds the headers, which httptools would buffer before any token is asked for, and the idle connections."""

    _buffered_bytes = 0
    _may_idle = True

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._may_idle = len(self.connections) <= open_files.idle_connections()
        if not self._may_idle:
            _warn_of_few_files()

    def data_received(self, data: bytes) -> None:
        self._buffered_bytes += len(data)
        super().data_received(data)
        if self._buffered_bytes > MAX_HEADER_BYTES and not self.transport.is_closing():
            self.send_400_response(f"headers: over the limit of {MAX_HEADER_BYTES:,} bytes; send less")

    def on_headers_complete(self) -> None:
        self._buffered_bytes = 0
        super().on_headers_complete()
        if not self._may_idle and self.cycle is not None:
            # Given only `keep_alive = False`, an older uvicorn hangs up without telling the caller.
            self.cycle.default_headers = [*self.cycle.default_headers, (b"connection", b"close")]

    def on_body(self, body: bytes) -> None:
        self._buffered_bytes = 0
        super().on_body(body)


@functools.cache
def _warn_of_few_files() -> None:
    log.warning(
        "with a limit of %d open files, some callers must connect for each request, which is slower; %s",
        open_files.limit(),
        open_files.ADVICE,
    )


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, app: FastAPI, on_shutdown: Callable[[], None]) -> None:
        super().__init__(config)
        self._app = app
        self._on_shutdown = on_shutdown
        self._parent_is_gone = _watch_parent()
        self._out_of_files = False
        self._running = contextlib.AsyncExitStack()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        state = await self._running.enter_async_context(self._app.router.lifespan_context(self._app))
        self.lifespan.state.update(state or {})
        await super().startup(sockets)

    async def on_tick(self, counter: int) -> bool:
        was_out, self._out_of_files = self._out_of_files, open_files.exhausted()
        if self._out_of_files and not was_out:  # the event loop then drops new connections without a word
            log.error("all %d open files are in use, so connections fail; %s", open_files.limit(), open_files.ADVICE)
        return await super().on_tick(counter) or self._parent_is_gone()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # uvicorn's own handler raises the signal again after the shutdown, which prints a traceback.
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        async with self._running:
            self._on_shutdown()
            asyncio.get_running_loop().call_later(GRACE_SECONDS, self._hang_up)
            await super().shutdown(sockets)

    def _hang_up(self) -> None:
        """A stalled upload, or an idle TLS client that never answers the goodbye, must not hold the exit."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def _watch_parent() -> Callable[[], bool]:
    """A test of whether the process named by MIRRORMESH_PARENT_PID has ended."""
    given = os.environ.get("MIRRORMESH_PARENT_PID")
    if not given or sys.platform == "win32":
        return lambda: False
    if not given.isdecimal():
        raise StartupError(f"MIRRORMESH_PARENT_PID should be a process id, not {given!r}")
    parent = int(given)
    if os.getppid() == parent:
        return lambda: os.getppid() != parent  # true even while nobody has reaped it

    def is_gone() -> bool:
        try:
            os.kill(parent, 0)
        except OSError as error:
            return error.errno == errno.ESRCH
        return False

    return is_gone


def _check_certificates(options: ServiceOptions) -> None:
    def no_password() -> str:
        raise StartupError("--tls-key is encrypted; give the service a key with no passphrase")

    tls_context(options.tls_ca)
    if options.tls_cert is None:
        return
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(options.tls_cert, options.tls_key, no_password)
    except OSError as error:
        raise StartupError(
            f"--tls-cert {options.tls_cert} and --tls-key {options.tls_key or '(not given)'} cannot be used "
            f"({error.strerror}); give a PEM certificate and its own private key"
        ) from None


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, ValueError, TypeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise StartupError(
                f"port {port} on {host} is already in use; stop what is using it, or choose another --port"
            ) from None
        raise StartupError(f"cannot listen on {host}, port {port} ({error}); check --host and --port") from None
    # Accepted sockets inherit this. Without it, each small answer can wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextlib.contextmanager
def _claim(state_dir: Path) -> Iterator[None]:
    """Locks the folder itself, so nothing is written and the lock ends with the process."""
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(state_dir, os.R_OK | os.W_OK | os.X_OK):
            raise OSError(errno.EACCES, "no permission, or a read-only disk")
    except OSError as error:
        raise StartupError(
            f"--state-dir {state_dir} is not a writable folder ({error.strerror}); choose one that is"
        ) from None
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            folder = os.open(state_dir, os.O_RDONLY)
            held.callback(os.close, folder)
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StartupError(
                    f"--state-dir {state_dir} is in use by another process; stop it, or choose another folder"
                ) from None
            except OSError as error:
                log.warning("cannot lock %s (%s); let no other service use it", state_dir, error.strerror)
        yield
