"""Both kinds of connection, against a mock peer on a real socket."""

import asyncio
import ssl
from contextlib import aclosing, asynccontextmanager, suppress

import pytest

from mirrormesh.errors import PeerError
from mirrormesh.service.options import ServiceOptions
from node.peer_connections import PullConnection, StreamConnection
from tests.service.certificates import issue

pytestmark = pytest.mark.parametrize("kind", [PullConnection, StreamConnection])

CHUNKED = b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n"
PIECE, END = b"2\r\nab\r\n", b"0\r\n\r\n"


@asynccontextmanager
async def peer(*script, tls=None):
    """Answers each request with the script: bytes to send, seconds to wait, or None to hang up."""
    connections, tasks = [], []

    async def serve(reader, writer):
        tasks.append(asyncio.current_task())
        connections.append(requests := [])
        with suppress(asyncio.IncompleteReadError, OSError):
            while not writer.is_closing():
                requests.append(await reader.readuntil(b"\r\n\r\n"))
                for step in script:
                    if step is None:
                        writer.close()
                    elif isinstance(step, bytes):
                        writer.write(step)
                    else:
                        await asyncio.sleep(step)
        writer.transport.abort()

    async with await asyncio.start_server(serve, "127.0.0.1", 0, ssl=tls) as server:
        yield f"{'https' if tls else 'http'}://127.0.0.1:{server.sockets[0].getsockname()[1]}/frames", connections
        await asyncio.gather(*tasks)


def open_line(kind, tmp_path, **options):
    return aclosing(kind(ServiceOptions(host="127.0.0.1", port=0, state_dir=tmp_path, **options)))


async def test_requests_share_a_connection_and_carry_the_token(kind, tmp_path):
    pieces = []
    async with peer(CHUNKED, PIECE, END) as (url, connections), open_line(kind, tmp_path, token="s" * 20) as line:
        assert [await line.read(url, f"round={round}", 5, pieces.append) for round in (1, 2)] == [True, True]
    (requests,) = connections
    assert [request.split()[1] for request in requests] == [b"/frames?round=1", b"/frames?round=2"]
    assert all(b"Bearer " + b"s" * 20 in request for request in requests)
    assert b"".join(pieces) == b"abab"


@pytest.mark.parametrize(
    ("script", "taken"),
    [
        ((), b""),
        ((CHUNKED, PIECE), b"ab"),
        ((CHUNKED, PIECE, None), b"ab"),
        ((b"SSH-2.0-OpenSSH\r\n\r\n",), b""),
        ((b"HTTP/1.1 401 Unauthorized\r\ncontent-length: 2\r\n\r\nab",), b""),
    ],
    ids=["silent", "falls silent", "hangs up", "not HTTP", "refuses"],
)
async def test_a_broken_answer_fails_and_the_next_request_connects_anew(kind, tmp_path, script, taken):
    pieces = []
    async with peer(*script) as (url, connections), open_line(kind, tmp_path) as line:
        assert [await line.read(url, "round=1", 0.3, pieces.append) for _ in range(2)] == [False, False]
    assert (len(connections), b"".join(pieces)) == (2, 2 * taken)
    assert line.error


@pytest.mark.parametrize(
    "script",
    [
        (b"HTTP/1.1 100 Continue\r\n\r\n", 0.01, b"HTTP/1.1 103 Early Hints\r\nlink: x\r\n\r\n", CHUNKED, PIECE, END),
        (b"HTTP/1.1 200 OK\r\n\r\na", 0.01, b"b", None),
        (b"HTTP/1.0 200 OK\r\n\r\nab", None),
        (b"HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 2\r\n\r\nab", 0.05, None),
    ],
    ids=["interim replies", "ends with the connection", "HTTP 1.0", "says that it will close"],
)
async def test_answers_that_a_proxy_may_give_are_whole(kind, tmp_path, script):
    pieces = []
    async with peer(*script) as (url, _), open_line(kind, tmp_path) as line:
        assert [await line.read(url, "round=1", 5, pieces.append) for _ in range(2)] == [True, True]
    assert b"".join(pieces) == b"abab"


async def test_a_neighbour_that_is_between_runs_is_no_error(kind, tmp_path):
    async with peer(b"HTTP/1.1 404 x\r\ncontent-length: 0\r\n\r\n") as (url, _), open_line(kind, tmp_path) as line:
        assert (await line.read(url, "round=1", 5, len), line.error) == (False, "")


async def test_an_answer_may_outlast_the_silence_that_is_allowed(kind, tmp_path):
    async with peer(CHUNKED, *[PIECE, 0.1] * 10, END) as (url, _), open_line(kind, tmp_path) as line:
        assert await line.read(url, "round=1", 0.6, len)


async def test_a_rejected_piece_ends_the_answer(kind, tmp_path):
    pieces = []

    def reject(piece):
        pieces.append(piece)
        raise PeerError("a bad frame")

    async with peer(CHUNKED + 3 * PIECE) as (url, _), open_line(kind, tmp_path) as line:
        with pytest.raises(PeerError, match="a bad frame"):
            await line.read(url, "round=1", 5, reject)
    assert pieces == [b"ab"]


@pytest.mark.parametrize(("trusted", "name"), [(True, "127.0.0.1"), (False, "127.0.0.1"), (True, "other.test")])
async def test_tls_checks_the_issuer_and_the_name(kind, tmp_path, trusted, name):
    served, context = issue(tmp_path, name), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(served["MIRRORMESH_TLS_CERT"], served["MIRRORMESH_TLS_KEY"])
    path = (served if trusted else issue(tmp_path / "other"))["MIRRORMESH_TLS_CA"]
    async with peer(CHUNKED, END, tls=context) as (url, connections), open_line(kind, tmp_path, tls_ca=path) as line:
        whole = await line.read(url, "round=1", 5, len)
    assert whole == any(connections) == (trusted and name == "127.0.0.1")
    assert ("certificate" in line.error) != whole
