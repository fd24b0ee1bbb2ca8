"""The commands `analyze` and `paper`."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrormesh.cli.options import AsJson, Plugins, SpecPath
from mirrormesh.errors import PeerError, SpecError

if TYPE_CHECKING:
    from mirrormesh.research.linear_rate import Analysis


def analyze(spec: SpecPath = None, as_json: AsJson = False, plugins: Plugins = None) -> None:
    """Predict the rate and the largest stable step, from the paper's theorem."""
    from mirrormesh.cli.display import note, working
    from mirrormesh.cli.specfile import load_spec
    from mirrormesh.research import linear_rate

    loaded = load_spec(spec)
    with working("Linearising at the optimum"):
        found = linear_rate.analyze(loaded)
    for warning in found.warnings:
        note(f"warning: {warning}", "yellow")
    print(json.dumps(found.summary()) if as_json else _describe(found))


def _describe(found: "Analysis") -> str:
    settings, digit = found.spec.algorithm, found.rounds_per_digit
    rate = f"1 - {1 - found.rate:.2g}" if 0 < 1 - found.rate < 1e-5 else f"{found.rate:.6g}"
    lines = {
        "matrix M": f"{found.size:,} rows",
        "smallest real part": f"{found.smallest_real_part:.6g}",
        "gains": f"consensus {settings.consensus_gain:.6g}, integral {settings.integral_gain:.6g}",
        "step": f"{found.step:.6g}",
        "largest stable step": f"{found.largest_stable_step:.6g}, with these gains",
        "rate per round": rate,
        "rounds per digit": "none: the step is too large, so the error grows" if digit is None else f"{digit:.4g}",
    }
    return "\n".join(f"{name:<21}{value}" for name, value in lines.items())


def paper(
    out: Annotated[Path, typer.Option(file_okay=False, metavar="DIR", help="Where paper.png and paper.csv go.")],
    url: Annotated[
        str | None, typer.Option(envvar="MIRRORMESH_URL", help="A coordinator with ten nodes. Default: start one.")
    ] = None,
) -> None:
    """Draw the paper's figure, from three runs on real nodes."""
    from mirrormesh.cli.display import note, printable, succeeded
    from mirrormesh.cli.follow import run_to_end, started
    from mirrormesh.client import Client
    from mirrormesh.cluster import LocalCluster
    from mirrormesh.research.paper_figure import METHODS, paper_spec, write_figure

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SpecError(f"--out: cannot make the folder {out}: {error.strerror}; choose another") from None
    samples = {}
    with ExitStack() as stack:
        client = stack.enter_context(Client(url)) if url else stack.enter_context(started(LocalCluster(10))).client
        for method in METHODS:
            run = run_to_end(client, paper_spec(method), lambda _: note("Stopped, so there is no figure."))
            if not succeeded(run):
                raise PeerError(f"the run of {method} ended as {run.status}, so there is no figure. {run.reason}")
            samples[method] = client.metrics(run)
            print(f"{method:<19}F(x) - F* = {samples[method][-1].first_agent_gap:.3g} after {run.round:,} rounds")
    for path in write_figure(samples, out):
        print(printable(f"Wrote {path}"))
