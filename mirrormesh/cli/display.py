"""What the terminal shows. Results go to standard output and progress to standard error."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.results import Coefficient, Event, Run, Sample
from mirrormesh.tables.export import to_csv, visible

PLAIN_PROGRESS_SECONDS = 5.0
WIDEST_TABLE = 2000
LARGEST_SHOWN = 30
"""Of a run with more than `MAX_FEATURES` coefficients."""

_COLUMNS = [
    ("coefficient", "value", "#.8g"),
    ("standard error", "standard_error", "#.6g"),
    (None, "statistic", "#.4g"),
    ("p-value", "p_value", "#.3g"),
    ("95% from", "lower", "#.5g"),
    ("to", "upper", "#.5g"),
]


def printable(text: str) -> str:
    """One line in which nothing can steer the terminal."""
    return visible(text)


def note(message: str, style: str = "") -> None:
    _say(Console(stderr=True), message, style)


@contextmanager
def working(message: str) -> Iterator[Status | None]:
    """A spinner on a terminal, and one line in a log."""
    console = Console(stderr=True)
    if console.is_terminal and not console.is_dumb_terminal:
        with console.status(Text(printable(message))) as status:
            yield status
    else:
        note(message)
        yield None


def show_progress(run: Run, updates: Iterable[Run | Sample | Event]) -> Run:
    """Show a run's updates until they end, and return the last state of the run."""
    with working(f"Run {run.id}: {_describe(run)}") as status:
        console = status.console if status else Console(stderr=True)
        next_line_at, stalled, waiting = PLAIN_PROGRESS_SECONDS, None, None
        for update in updates:
            if isinstance(update, Event) and update.kind not in ("queued", "started", "stalled", "ended"):
                _say(console, f"{update.seconds:.1f} s, round {update.round:,}: {update.message}", "cyan")
            if not isinstance(update, Run):
                continue
            new_warnings = [warning for warning in update.warnings if warning not in run.warnings]
            for warning in new_warnings:
                _say(console, f"warning: {warning}", "yellow")
            run = update
            if status:
                status.update(Text(printable(f"{_progress(run)}  {run.stalled or ''}")))
                continue
            if run.stalled and (not stalled or run.elapsed_seconds >= next_line_at):
                _say(console, f"stalled: {run.stalled}")
            if (run.waiting and run.waiting != waiting) or (run.elapsed_seconds >= next_line_at and not run.finished):
                _say(console, _progress(run))
                next_line_at = run.elapsed_seconds + PLAIN_PROGRESS_SECONDS
            stalled, waiting = run.stalled, run.waiting
    return run


def show_warnings(run: Run) -> None:
    for warning in run.warnings:
        note(f"warning: {warning}", "yellow")


def show_result(run: Run) -> None:
    console = Console()
    if _has_answer(run):
        shown = run.with_largest(LARGEST_SHOWN if len(run.features) > MAX_FEATURES else None)
        table = _table(shown)
        # A narrow terminal wraps the lines; it must never cut digits off.
        needed = console.measure(table, options=console.options.update_width(WIDEST_TABLE)).maximum
        Console(width=max(console.width, needed)).print(table)
        console.print()
        if shown.feature_count:
            count = f"{len(shown.features):,} largest of {shown.feature_count:,}"
            _say(console, f"These are the {count} coefficients; --csv and --json give them all.")
        if modelled := modelled_class(run):
            _say(console, modelled, "bold")
    clock = "" if run.created_at else " of simulated time"
    style = "bold green" if succeeded(run) else "bold red"
    _say(console, f"{run.status} after {run.round:,} rounds in {run.elapsed_seconds:,.1f} s{clock}", style)
    _say(console, run.reason)
    if figures := _figures(run):
        _say(console, figures)
    dropped = f", {run.dropped_rows:,} more dropped for missing values" if run.dropped_rows else ""
    _say(console, f"{_describe(run)}, {run.rows:,} rows{dropped}" if run.spec.problem.tabular else _describe(run))
    if run.missing_agents:
        part = "shards" if run.spec.problem.tabular else "objectives"
        _say(console, f"without the {part} of agents {', '.join(map(str, run.missing_agents))}", "yellow")


def succeeded(run: Run) -> bool:
    """Whether the run did what was asked: tolerance 0 asks for a number of rounds."""
    return run.status == "converged" or (run.status == "max_rounds" and run.spec.stop.tolerance == 0)


def coefficients(run: Run) -> list[tuple[str, float, float | None]]:
    """Each feature's name, value and standard error."""
    return [(row.feature, row.value, row.standard_error) for row in run.coefficients()] if _has_answer(run) else []


def write_coefficients(run: Run, path: Path) -> None:
    """The CSV that the coordinator serves for the run."""
    if _has_answer(run):
        rows = (list(vars(row).values()) for row in run.coefficients())
        path.write_text(to_csv(list(Coefficient.model_fields), rows), encoding="utf-8", newline="")


def _has_answer(run: Run) -> bool:
    """A run that broke down has no coefficients worth using."""
    return bool(run.x) and run.status not in ("diverged", "failed")


def _table(run: Run) -> Table:
    rows = run.coefficients()
    shown = [
        (header, field, form)
        for header, field, form in _COLUMNS
        if any(getattr(row, field) is not None for row in rows)
    ]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    if not run.spec.problem.tabular:
        shown[0] = ("value", *shown[0][1:])
    table.add_column("feature" if run.spec.problem.tabular else "variable", overflow="fold", max_width=60)
    for header, _, _ in shown:
        table.add_column(
            header or ("t" if run.spec.problem.loss == "least_squares" else "z"), justify="right", no_wrap=True
        )
    for row in rows:
        cells = (_number(getattr(row, field), form) for _, field, form in shown)
        table.add_row(Text(printable(row.feature)), *cells)
    return table


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form).removesuffix(".")


def modelled_class(run: Run) -> str | None:
    if run.encoding is None:
        return None
    if run.encoding.classes is None:
        is_share = run.spec.problem.loss == "logistic"
        return f"modelled class: the one whose proportion is {run.encoding.target}" if is_share else None
    other, positive = run.encoding.classes
    return f"modelled class: {run.encoding.target} = {positive!r}, against {other!r}"


def _describe(run: Run) -> str:
    spec, agents = run.spec, run.graph.nodes
    problem = spec.problem.loss if spec.problem.tabular else spec.problem.objective or "the agents' programs"
    return (
        f"{problem} by {spec.algorithm.name} ({spec.algorithm.mirror}), "
        f"{agents} agent{'s' * (agents != 1)} on a {spec.topology.kind} graph"
    )


def _progress(run: Run) -> str:
    if run.status == "queued":
        return f"queued: {run.waiting or 'waiting for its nodes'}"
    return f"round {run.round:,}  {run.elapsed_seconds:.0f} s  {_figures(run)}"


def _figures(run: Run) -> str:
    figures = [
        ("objective", run.objective, ".10g"),
        ("residual", run.residual, ".1e"),
        ("consensus error", run.consensus_error, ".1e"),
    ]
    return ", ".join(f"{name} {value:{form}}" for name, value, form in figures if value is not None)


def _say(console: Console, message: str, style: str = "") -> None:
    console.print(Text(printable(message), style), soft_wrap=True)
