"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from mirrormesh._base.plugin_folder import VARIABLE, use_folder

MAX_LOCAL_NODES = 200

SpecPath = Annotated[
    str | None,
    typer.Argument(metavar="[SPEC]", help="A JSON or YAML file, or - for standard input. None: the paper's problem."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
CsvPath = Annotated[
    Path | None, typer.Option("--csv", dir_okay=False, help="Also write the coefficients to this CSV file.")
]
Plugins = Annotated[
    Path | None,
    typer.Option(
        "--plugins", envvar=VARIABLE, metavar="DIR", callback=use_folder, help="A folder of .py files, for file:name."
    ),
]
"""The option sets the folder by itself, so a command need not use its value."""
