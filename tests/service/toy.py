"""The smallest service that uses every part of mirrormesh.service. `python -m tests.service.toy` runs it."""

import asyncio
import contextlib
import logging
import socket

from fastapi import Request

from mirrormesh import errors
from mirrormesh._base.strict_model import Strict
from mirrormesh.service.app import create_app
from mirrormesh.service.logs import configure_logs
from mirrormesh.service.options import Parser
from mirrormesh.service.serve import run_main, serve

UPLOAD_BYTES = 3 * 2**20
log = logging.getLogger("toy")


class Note(Strict):
    size: float = 0
    anything: object = None


def build(options, closing=None, broken=False):
    @contextlib.asynccontextmanager
    async def lifespan(app):
        if broken:
            raise errors.StoreError("the toy's store is broken")
        yield {"greeting": "hello"}
        log.info("lifespan ended")

    app = create_app(
        "toy", options, lifespan=lifespan, public=["/", "/static/*"], large_bodies={"/upload": UPLOAD_BYTES}
    )

    @app.get("/")
    @app.get("/healthz")
    @app.get("/private")
    @app.get("/static/app.js")
    async def page():
        return {"status": "ok"}

    @app.post("/notes")
    async def note(note: Note):
        return {"size": note.size}

    @app.post("/upload")
    async def upload(request: Request):
        return sum([len(chunk) async for chunk in request.stream()])

    @app.get("/raise/{name}")
    async def fail(name: str):
        raise getattr(errors, name)(f"a {name} \ud800")

    @app.get("/poll")
    async def poll(request: Request):
        log.info("polling")
        await closing.wait()
        return request.state.greeting

    @app.get("/nodelay")
    async def nodelay(request: Request):
        connection = request.receive.__self__.transport.get_extra_info("socket")
        return bool(connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY))

    return app


def main():
    parser = Parser("toy", "A toy.", 1)
    parser.option("--broken", type=bool)
    options, arguments = parser.parse()
    configure_logs(options)
    closing = asyncio.Event()
    serve(build(options, closing, arguments.broken), options, on_shutdown=closing.set)


if __name__ == "__main__":
    run_main(main)
