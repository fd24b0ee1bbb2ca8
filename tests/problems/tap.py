"""A cluster whose every connection goes through a loopback proxy that keeps the bytes."""

import contextlib
import selectors
import socket
import socketserver
import sys
import threading

from mirrormesh import LocalCluster


class Tap(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, port, streams):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.port, self.streams = port, streams
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class _Forwarder(socketserver.BaseRequestHandler):
    def handle(self):
        with (
            contextlib.suppress(OSError),  # either side may hang up
            socket.create_connection(("127.0.0.1", self.server.port)) as far,
            selectors.DefaultSelector() as selector,
        ):
            for source, sink in ((self.request, far), (far, self.request)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.server.streams.append(stream := bytearray())
                selector.register(source, selectors.EVENT_READ, (sink, stream))
            while True:
                for key, _ in selector.select():
                    if not (chunk := key.fileobj.recv(2**16)):
                        return
                    sink, stream = key.data
                    stream += chunk
                    sink.sendall(chunk)


class TappedCluster(LocalCluster):
    """Each node has the data folder of its name under `root`. Its processes run under `tests.problems.gate`."""

    def __init__(self, nodes, root, **options):
        super().__init__(nodes, node_args=self._options, **options)
        self.root, self._taps, self._streams = root, {}, []

    def _options(self, name):
        (self.root / name).mkdir(exist_ok=True)
        return ["--advertise", self.node_url(name), "--data-dir", str(self.root / name), "--min-rows", "12"]

    def node_url(self, name):
        if name not in self._taps:
            self._taps[name] = Tap(int(super().node_url(name).rpartition(":")[2]), self._streams)
        return f"http://127.0.0.1:{self._taps[name].server_address[1]}"

    def command(self, name):
        command = super().command(name)
        return [sys.executable, "-m", "tests.problems.gate", str(self.root), *command[command.index("-m") + 1 :]]

    def __exit__(self, *details):
        super().__exit__(*details)
        for tap in self._taps.values():
            tap.close()

    def forget(self):
        for stream in self._streams:
            stream.clear()

    def traffic(self):
        """Each direction of each connection, since `forget`."""
        return b"\n".join(bytes(stream) for stream in self._streams)
