"""A real coordinator with more nodes than it may open files."""

import asyncio
import contextlib
import json
import resource
import socket

import httpx
import pytest

from mirrormesh import Client
from mirrormesh._base.limits import MAX_AGENTS
from mirrormesh.network.control_messages import Heartbeat, Iterate
from mirrormesh.service import open_files
from mirrormesh.service.http import sync_client
from tests.service.process import Service
from tests.waiting import until


def limited(option, files):
    return ["sh", "-c", f'ulimit {option} {files} && exec "$@"', "sh"]


class MockNode:
    """Registers and answers the coordinator's call. Like a real node, it keeps both connections while it may."""

    def __init__(self, name, coordinator_port, stack):
        self._name, self._port, self._stack = name, coordinator_port, stack
        self._connection = None

    async def listen(self):
        server = await asyncio.start_server(self._answer, "127.0.0.1", 0)
        self._stack.callback(server.close)
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        self._heartbeat = Heartbeat(name=self._name, url=url, boot="first").model_dump_json().encode()

    async def _answer(self, reader, writer):
        body = Iterate(node=self._name, boot="first").model_dump_json().encode()
        with contextlib.closing(writer), contextlib.suppress(EOFError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                writer.write(b"HTTP/1.1 200 OK\r\ncontent-length: %d\r\n\r\n%s" % (len(body), body))

    async def beat(self):
        if self._connection is None:
            self._connection = await asyncio.open_connection("127.0.0.1", self._port)
            self._stack.callback(self._connection[1].close)
        reader, writer = self._connection
        writer.write(
            b"POST /v1/nodes HTTP/1.1\r\ncontent-length: %d\r\n\r\n%s" % (len(self._heartbeat), self._heartbeat)
        )
        status, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().splitlines()[:-1]
        headers = dict(line.split(": ") for line in lines)
        answer = json.loads(await reader.readexactly(int(headers["content-length"])))
        assert " 200 " in status, answer
        if headers.get("connection") == "close":
            writer.close()
            self._connection = None


@pytest.mark.parametrize(("files", "count"), [(128, 150), pytest.param(1024, MAX_AGENTS, marks=pytest.mark.slow)])
async def test_more_nodes_than_a_hard_limit_register_and_the_log_names_the_limit(tmp_path, files, count):
    open_files.raise_limit()
    with (
        contextlib.ExitStack() as stack,
        Service("coordinator", tmp_path / "state", wrapper=limited("-n", files)) as coordinator,
        Client(coordinator.url, "") as client,
    ):
        nodes = [MockNode(f"node-{i}", coordinator.port, stack) for i in range(count)]
        for step in (MockNode.listen, MockNode.beat, MockNode.beat):
            for start in range(0, count, 10):
                await asyncio.gather(*map(step, nodes[start : start + 10]))
        assert len(client.nodes()) == count
        assert client.runs() == []
        assert coordinator.log.count(f"with a limit of {files} open files") == 1
    await asyncio.sleep(0.1)  # for the mock nodes to see their connections close


def test_a_soft_limit_is_raised_and_running_out_is_logged(tmp_path):
    with Service("tests.service.toy", tmp_path / "state", wrapper=limited("-Sn", 64)) as service:
        soft, hard = resource.prlimit(service.process.pid, resource.RLIMIT_NOFILE)
        assert soft == min(hard, open_files.WANTED)
        resource.prlimit(service.process.pid, resource.RLIMIT_NOFILE, (64, 64))
        with contextlib.ExitStack() as stack:
            for _ in range(64):
                stack.enter_context(socket.create_connection(("127.0.0.1", service.port)))
            until(lambda: "all 64 open files are in use" in service.log)

        def answers():
            with contextlib.suppress(httpx.TransportError), sync_client(service.url) as client:
                return client.get("/healthz").is_success

        until(answers)
