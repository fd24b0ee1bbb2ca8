"""python -m node"""

import dataclasses
import socket
from pathlib import Path

from pydantic import ValidationError

from mirrormesh._base.strict_model import explain
from mirrormesh.errors import StartupError
from mirrormesh.network.control_messages import Heartbeat, service_url
from mirrormesh.service.logs import configure_logs
from mirrormesh.service.options import Parser
from mirrormesh.service.serve import run_main, serve
from node.app import build_app
from node.site import Site
from node.worker import Worker


def main() -> None:
    parser = Parser("python -m node", "A mirrormesh agent.", default_port=8100)
    parser.option("--name", required=True, help="unique in the cluster; agent numbers follow the names' order")
    parser.option("--coordinator", type=service_url, required=True, help="the coordinator's address")
    parser.option("--advertise", type=service_url, help="the address at which the others reach this node")
    parser.option("--data-dir", type=Path, help="the only folder from which runs may read a site_file")
    parser.option("--min-rows", type=int, default=10, help="refuse a site_file with fewer usable rows")
    parser.option(
        "--min-category-rows", type=int, help="refuse a site_file with a smaller category; if not given, warn under 5"
    )
    parser.option("--orphan-seconds", type=float, default=300, help="give a run up after this long without word")
    options, arguments = parser.parse()

    host = socket.gethostname() if options.host in ("0.0.0.0", "::") else options.host
    url = arguments.advertise or f"{options.scheme}://{f'[{host}]' if ':' in host else host}:{options.port}"
    options = dataclasses.replace(options, allowed_hosts=(*options.allowed_hosts, url))
    try:
        identity = Heartbeat(name=arguments.name, url=url, boot="unstarted")
    except ValidationError as error:
        raise StartupError(f"--{explain(error.errors())}") from None
    if arguments.data_dir is not None and not arguments.data_dir.is_dir():
        raise StartupError(f"--data-dir {arguments.data_dir} is not a folder")
    if arguments.min_category_rows is not None and arguments.min_category_rows < 1:
        raise StartupError("--min-category-rows should be at least 1")
    if not arguments.orphan_seconds > 0:
        raise StartupError("--orphan-seconds should be above 0")

    configure_logs(options, node=identity.name)
    site = Site(arguments.data_dir, arguments.min_rows, arguments.min_category_rows)
    worker = Worker(identity, options, arguments.coordinator, site, arguments.orphan_seconds)
    serve(build_app(worker, options), options, on_shutdown=worker.suspend)


if __name__ == "__main__":
    run_main(main)
