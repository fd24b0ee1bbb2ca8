"""python -m coordinator"""

import dataclasses
import threading

from coordinator.app import build_app
from mirrormesh.network.control_messages import service_url
from mirrormesh.service.logs import configure_logs
from mirrormesh.service.options import Parser
from mirrormesh.service.serve import run_main, serve


def main() -> None:
    parser = Parser("python -m coordinator", "The mirrormesh coordinator.", default_port=8000)
    parser.option("--first-run", type=int, help="on first start, run the paper's problem once this many nodes join")
    parser.option("--public-url", type=service_url, help="the address that users open, if not the one listened on")
    options, arguments = parser.parse()

    host = "127.0.0.1" if options.host in ("0.0.0.0", "::") else options.host
    url = arguments.public_url or f"{options.scheme}://{f'[{host}]' if ':' in host else host}:{options.port}"
    options = dataclasses.replace(options, allowed_hosts=(*options.allowed_hosts, url))
    configure_logs(options)
    closing = threading.Event()
    serve(build_app(options, url, arguments.first_run, closing), options, on_shutdown=closing.set)


if __name__ == "__main__":
    run_main(main)
