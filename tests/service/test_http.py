"""The words for a failed call, from real failures, and the certificates that docs/security.md makes."""

import asyncio
import contextlib
import datetime
import re
import shutil
import socket
import ssl
import subprocess

import httpx
import pytest
import trustme

from mirrormesh.service.http import UnreachableError, describe_failure, raise_for_detail
from tests.service.process import ROOT


@contextlib.asynccontextmanager
async def server(reply=b"HTTP/1.1 204 No Content\r\n\r\n", tls=None):
    """With no reply, it waits for the caller to hang up."""

    async def answer(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            await reader.read(-1 if reply is None else 2**16)
            writer.write(reply or b"")

    async with await asyncio.start_server(answer, "127.0.0.1", 0, ssl=tls) as listening:
        yield listening.sockets[0].getsockname()[1]
        await asyncio.sleep(0.05)


async def words(url, verify=False, seconds=30):
    """What the asynchronous and the blocking client both say, or None if the call works."""
    said = set()
    async with httpx.AsyncClient(verify=verify, timeout=seconds, trust_env=False) as client:
        for call in (
            client.get(url),
            asyncio.to_thread(httpx.get, url, verify=verify, timeout=seconds, trust_env=False),
        ):
            try:
                await call
                said.add(None)
            except httpx.HTTPError as error:
                said.add(describe_failure(error))
    (one,) = said
    return one


async def test_a_closed_port_silence_a_hang_up_and_the_wrong_scheme_are_told_apart():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "refused" in await words(f"http://127.0.0.1:{closed.getsockname()[1]}")
    async with server(None) as port:
        assert "timed out" in await words(f"http://127.0.0.1:{port}", seconds=0.3)
    async with server(b"") as port:
        assert "closed before the answer" in await words(f"http://127.0.0.1:{port}")
    async with server() as port:
        assert "use http" in await words(f"https://127.0.0.1:{port}")


@pytest.mark.parametrize(
    ("name", "expired", "trusted", "advice"),
    [
        ("127.0.0.1", False, False, "--tls-ca"),
        ("a.example", False, True, "subjectAltName"),
        ("127.0.0.1", True, True, "renew"),
    ],
)
async def test_each_fault_of_a_certificate_has_its_own_advice(name, expired, trusted, advice):
    ca, serving, calling = (
        trustme.CA(),
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
    )
    ca.issue_cert(name, not_after=datetime.datetime(2001, 1, 1) if expired else None).configure_cert(serving)
    (ca if trusted else trustme.CA()).configure_trust(calling)
    async with server(tls=serving) as port:
        assert advice in await words(f"https://127.0.0.1:{port}", calling)


@pytest.fixture(params=["as documented", "without keyUsage"])
def recipe(request, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    commands = re.search(r"(^    openssl .*\n(?:    .*\n)*)", (ROOT / "docs/security.md").read_text(), re.MULTILINE)[1]
    if request.param == "without keyUsage":
        commands = re.sub(r"-addext keyUsage=\S+", "", commands)
    subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True)
    return request.param


async def test_the_documented_certificates_pass_the_checks_of_python_3_13(recipe, tmp_path):
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(tmp_path / "host.pem", tmp_path / "host.key")
    calling = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    calling.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from 3.13 on
    async with server(tls=serving) as port:
        said = await words(f"https://127.0.0.1:{port}", calling)
    assert said is None if recipe == "as documented" else re.search("key usage.* Python 3.13", said)


@pytest.mark.parametrize("status", [502, 503, 504])
def test_a_proxy_without_its_service_counts_as_no_answer(status):
    with pytest.raises(UnreachableError, match=f"a proxy answered {status}"):
        raise_for_detail(httpx.Response(status, json={"detail": "some proxies answer in JSON"}))
