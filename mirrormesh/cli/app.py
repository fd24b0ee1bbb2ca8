"""The table of commands."""

from importlib.metadata import version
from typing import Annotated

import typer

from mirrormesh.cli import commands, fit, research, study

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

app.command()(commands.demo)
app.command()(commands.up)
app.command()(commands.run)
app.command()(fit.fit)
app.command()(commands.simulate)
app.command()(study.study)
app.command()(research.analyze)
app.command()(research.paper)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mirrormesh {version('mirrormesh')}")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Decentralized convex optimization on a real network."""
