"""A proxy in front of a real node. A test's rule can hold a request back, refuse it or change its answer."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class Proxy(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.client = httpx.Client(trust_env=False, timeout=60)
        self.node_url = None
        self.reset()

    def reset(self):
        self.rule = lambda method, path, forward: forward()
        """Gives a status and a body, or None to hang up."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.client.close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(OSError, RuntimeError, httpx.HTTPError):  # either side may hang up
            super().handle()

    def relay(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("content-length", 0)))
        headers = {"content-type": self.headers.get("content-type", "")}

        def forward():
            answer = proxy.client.request(self.command, f"{proxy.node_url}{self.path}", content=body, headers=headers)
            return answer.status_code, answer.content

        if (answer := proxy.rule(self.command, self.path, forward)) is None:
            self.close_connection = True
            return
        self.send_response(answer[0])
        self.send_header("content-length", str(len(answer[1])))
        self.end_headers()
        self.wfile.write(answer[1])

    do_GET = do_PUT = do_POST = do_DELETE = relay

    def log_message(self, *_):
        pass
