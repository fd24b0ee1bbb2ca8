"""A mock peer: it stands in front of a real node, and spoils the frames that a test tells it to."""

import contextlib
import ssl
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from mirrormesh.network.frames import Kind
from mirrormesh.service.http import sync_client


class Relay(ThreadingHTTPServer):
    def __init__(self, env):
        super().__init__(("127.0.0.1", 0), _Handler)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(env["MIRRORMESH_TLS_CERT"], env["MIRRORMESH_TLS_KEY"])
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}"
        self.client = sync_client("", None, env["MIRRORMESH_TLS_CA"])
        self.node_url = None
        self.spoilers = deque()
        """Each turns one good frame into the bytes to send in its place."""

    def server_close(self):
        super().server_close()
        self.client.close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(OSError, httpx.HTTPError):  # either side may hang up
            super().handle()

    def forward(self):
        relay = self.server
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        path = self.path.replace("/stream?", "/message?")  # a stream of one frame, after which the reader asks again
        headers = {name: self.headers[name] for name in ("authorization", "content-type") if name in self.headers}
        answer = relay.client.request(self.command, relay.node_url + path, content=body, headers=headers)
        content = answer.content
        if "/message?" in path and answer.status_code == 200 and content[16] == Kind.MESSAGE and relay.spoilers:
            content = relay.spoilers.popleft()(content)
        self.send_response(answer.status_code)
        self.send_header("content-length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_PUT = do_POST = do_DELETE = forward

    def log_message(self, *_):
        pass
