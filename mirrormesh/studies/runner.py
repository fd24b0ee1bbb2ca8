"""`study`, which takes a study from its spec to its results."""

import os
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from mirrormesh.errors import SpecError
from mirrormesh.spec.files import read_fields
from mirrormesh.spec.study import StudyLike, StudySpec, parse_study
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.journal import Journal
from mirrormesh.studies.output import write_folder
from mirrormesh.studies.pools import open_pool
from mirrormesh.studies.progress import progress_bar
from mirrormesh.studies.report import StudyResult
from mirrormesh.studies.simulated import simulate_study

if TYPE_CHECKING:
    from mirrormesh.client import Client

_MAX_RECORD_BYTES = 2**28


def study(
    spec: StudyLike | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    url: "str | Client | None" = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> StudyResult:
    """Run every combination of the varied settings at every seed.

        found = study({"vary": {"algorithm.name": ["admm", "extra"]}, "seeds": 6, "target": 1e-6})
        pandas.DataFrame(found.summary)

    Args:
        spec: The study's fields, or the path of a JSON or YAML file with them, or of an earlier `record.json`.
        out: A folder for the tables and plots. With one, an interrupted study goes on where it stopped.
        jobs: How many processes simulate; by default one for each core. With 1, all runs are in this process.
        url: A coordinator's address or a `Client`, to run on real nodes in place of the simulator.
        scheduler: A Dask scheduler's address, to simulate on its workers.
        progress: Whether to show progress on standard error.
    """
    given = [name for name, value in {"jobs": jobs, "url": url, "scheduler": scheduler}.items() if value is not None]
    if len(given) > 1:
        raise SpecError(f"{' and '.join(given)} each say where the study runs; give only one")
    if jobs is not None and jobs < 1:
        raise SpecError("jobs: give at least 1, or leave it out to use every core")
    grid = Grid(_load(spec))
    if grid.study.needs_this_process:
        if given and jobs != 1:
            raise SpecError(
                f"{given[0]}: a class or function in a study exists only in this process; "
                "put it in a file in the plug-in folder, and name it as file:name"
            )
        jobs = 1
    if url is None:
        grid.check()  # before a folder is made; a coordinator checks for itself, as it may have other plug-ins
    folder = None if out is None else _made(Path(out))
    with open_pool(jobs, scheduler) as pool:
        with progress_bar(len(grid.runs()), shown=progress) as show, ExitStack() as stack:
            if url is None:
                journal = Journal(None if grid.study.needs_this_process else folder)  # its code has no digest
                trials = []
                for trial in simulate_study(grid, pool, journal):
                    trials.append(trial)
                    show(len(trials))
                result = StudyResult(grid, trials, version("mirrormesh"))
            else:
                from mirrormesh.client import Client
                from mirrormesh.studies.remote import run_on_cluster

                client = stack.enter_context(Client(url)) if isinstance(url, str) else url
                result = run_on_cluster(grid, client, folder, show)
        if folder is not None:
            write_folder(result, folder, pool)
    return result


def _load(spec: StudyLike | str | os.PathLike[str]) -> StudySpec:
    if not isinstance(spec, str | os.PathLike):
        return parse_study(spec)
    fields = read_fields(os.fspath(spec), _MAX_RECORD_BYTES)
    return parse_study(fields["study"] if "study" in fields and "version" in fields else fields)


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SpecError(f"out: cannot make the folder {folder}: {error.strerror}; choose another") from None
    return folder
