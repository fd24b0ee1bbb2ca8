"""Taking one run from its submission to the command's exit code."""

import json
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NoReturn

import typer

from mirrormesh.cli.display import (
    note,
    show_progress,
    show_result,
    show_warnings,
    succeeded,
    working,
    write_coefficients,
)
from mirrormesh.client import Client
from mirrormesh.cluster import LocalCluster
from mirrormesh.errors import SpecError
from mirrormesh.results import Run
from mirrormesh.spec import Spec

UNSUCCESSFUL = 1
STOP_SECONDS = 30


@contextmanager
def started(cluster: LocalCluster) -> Iterator[LocalCluster]:
    count = len(cluster.node_names)
    with ExitStack() as stack:
        with working(f"Starting a coordinator and {count} node{'s' * (count != 1)}"):
            stack.enter_context(cluster)
        yield cluster


def check_csv(path: Path | None) -> None:
    """Refuse before the run what would fail after it."""
    if path is not None and not path.parent.is_dir():
        raise SpecError(f"--csv: there is no folder {path.parent}; create it or choose another")


def carry_out(client: Client, spec: Spec, as_json: bool, csv: Path | None = None) -> NoReturn:
    """Submit, follow and report. Ctrl-C stops the run, whose last iterate is still reported."""
    finish(run_to_end(client, spec, lambda run: _output(run, as_json, csv)), as_json, csv)


def run_to_end(client: Client, spec: Spec, on_interrupt: Callable[[Run], None]) -> Run:
    """Submit and follow. Ctrl-C stops the run and hands it to `on_interrupt` before it ends the command."""
    run = None
    try:
        with _interrupt_deferred():
            run = client.submit(spec)
        show_warnings(run)
        run = show_progress(run, client.follow(run))
    except KeyboardInterrupt:
        if run is not None:
            on_interrupt(client.wait(client.stop(run), STOP_SECONDS))
        raise
    return run


def finish(run: Run, as_json: bool, csv: Path | None) -> NoReturn:
    _output(run, as_json, csv)
    raise typer.Exit(0 if succeeded(run) else UNSUCCESSFUL)


def _output(run: Run, as_json: bool, csv: Path | None) -> None:
    if as_json:
        print(json.dumps(run.model_dump(mode="json")), flush=True)
        if not succeeded(run):
            note(f"{run.status}: {run.reason}", "red")
    else:
        show_result(run)
    if csv is not None:
        write_coefficients(run, csv)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold back the first Ctrl-C, because a run cannot be stopped before its id is known."""
    interrupts = 0

    def hold(*_: object) -> None:
        nonlocal interrupts
        interrupts += 1
        if interrupts > 1:
            raise KeyboardInterrupt

    numbers = [n for n in signal.valid_signals() if signal.getsignal(n) is signal.default_int_handler]
    for number in numbers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt
