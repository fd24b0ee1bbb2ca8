"""The commands `demo`, `up`, `run` and `simulate`. Each imports what it needs, so that `--help` is quick."""

import shlex
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrormesh.cli.options import MAX_LOCAL_NODES, AsJson, CsvPath, Plugins, SpecPath
from mirrormesh.errors import SpecError, StartupError

if TYPE_CHECKING:
    from mirrormesh.cluster import LocalCluster

WATCH_SECONDS = 0.25


def demo(as_json: AsJson = False) -> None:
    """Solve the paper's problem on ten local nodes, then stop them."""
    from mirrormesh.cli.follow import carry_out, started
    from mirrormesh.cluster import LocalCluster
    from mirrormesh.spec import Spec

    with started(LocalCluster(10)) as cluster:
        carry_out(cluster.client, Spec(), as_json)


def up(
    nodes: Annotated[
        int | None, typer.Option(min=0, max=MAX_LOCAL_NODES, help="Default: 10, or one per --data-dir.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The coordinator's; 0 picks a free one.")] = 8000,
    state_dir: Annotated[
        Path | None, typer.Option(file_okay=False, help="Keeps runs, data sets and logs. Default: temporary.")
    ] = None,
    data_dir: Annotated[
        list[Path] | None,
        typer.Option(exists=True, file_okay=False, help="A node's own data folder: once per node, in order."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Keep a local cluster of real processes going until Ctrl-C."""
    from mirrormesh.cli.display import note, printable
    from mirrormesh.cli.follow import started
    from mirrormesh.cluster import LocalCluster

    folders = data_dir or []
    count = (len(folders) or 10) if nodes is None else nodes
    if len(folders) > count:
        raise SpecError(f"--data-dir: {len(folders)} folders need as many nodes; raise or remove --nodes")
    options = {f"node-{i}": ["--data-dir", str(folder.resolve())] for i, folder in enumerate(folders)}
    cluster = LocalCluster(count, port=port, state_dir=state_dir, node_args=lambda name: options.get(name, ()))
    with started(cluster), suppress(KeyboardInterrupt):
        for name in cluster.node_names:
            print(f"{name}  {cluster.node_url(name)}  pid {cluster.processes[name].pid}")
        kept = "" if state_dir else " (temporary; --state-dir keeps them)"
        print(printable(f"State and logs: {cluster.state_dir}{kept}"))
        print(f"Ready at {cluster.url}", flush=True)
        note("Open that address, or use `mirrormesh run`. Ctrl-C stops the cluster.")
        _report_ends(cluster)


def _report_ends(cluster: "LocalCluster") -> None:
    """Killing a process is an experiment, so it is reported and not undone."""
    from mirrormesh.cli.display import note

    living = dict(cluster.processes)
    while living:
        time.sleep(WATCH_SECONDS)
        for name in [name for name, process in living.items() if process.poll() is not None]:
            code = living.pop(name).returncode
            note(
                f"{name} ended with code {code}. To bring it back: {shlex.join(cluster.command(name))}",
                "yellow",
            )
    raise StartupError("every process of the cluster has ended")


def run(
    spec: SpecPath = None,
    url: Annotated[
        str | None,
        typer.Option(help="The coordinator. Default: MIRRORMESH_URL, or port 8000 of this machine."),
    ] = None,
    as_json: AsJson = False,
    csv: CsvPath = None,
) -> None:
    """Submit a spec to a cluster and follow it. Ctrl-C stops the run."""
    from mirrormesh.cli.follow import carry_out, check_csv
    from mirrormesh.cli.specfile import load_spec
    from mirrormesh.client import Client

    check_csv(csv)
    with Client(url) as client:
        carry_out(client, load_spec(spec), as_json, csv)


def simulate(
    spec: SpecPath = None,
    as_json: AsJson = False,
    csv: CsvPath = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Integrate the paper's differential equation instead.")
    ] = False,
    until: Annotated[float | None, typer.Option(help="The latest time at which --continuous ends.")] = None,
    plugins: Plugins = None,
) -> None:
    """Do a run in this one process. data.dataset may be a file's path."""
    from mirrormesh.cli.display import show_warnings, working
    from mirrormesh.cli.follow import check_csv, finish
    from mirrormesh.cli.specfile import load_spec

    if until is not None and not continuous:
        raise SpecError("--until needs --continuous; the spec's `stop` ends a run of rounds")
    check_csv(csv)
    loaded = load_spec(spec)
    with working("Simulating"):
        if continuous:
            from mirrormesh.research.continuous_time import integrate

            run = integrate(loaded, until).run
        else:
            from mirrormesh import simulator

            run = simulator.simulate(loaded).run
    show_warnings(run)
    finish(run, as_json, csv)
