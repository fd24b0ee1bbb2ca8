"""Runs a study in the simulator: checks every cell, and then runs what the journal lacks."""

import hashlib
import json
import secrets
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from importlib.metadata import version
from typing import NamedTuple

from mirrormesh._base.plugin_errors import describe
from mirrormesh.arrays import Array
from mirrormesh.errors import ConflictError, MirrormeshError
from mirrormesh.simulator import run_plan
from mirrormesh.simulator.inputs import prepare_sources
from mirrormesh.spec import Spec
from mirrormesh.spec.study import StudySpec
from mirrormesh.studies.data_files import data_file, digest
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.journal import Journal
from mirrormesh.studies.pools import Pool
from mirrormesh.studies.reference import FROM_A_RUN, answer_of, lacks_reference, reference_spec
from mirrormesh.studies.trials import refused, require_a_run, score
from mirrormesh.study_records import Trial


class _Job(NamedTuple):
    cell: int
    spec: Spec
    scoring: StudySpec
    key: str
    session: str
    """New for each call of a study, so that a worker's reference answers do not outlive their data or code."""


def simulate_study(grid: Grid, pool: Pool, journal: Journal) -> Iterator[Trial]:
    """Every trial: first those that need no run, and then the others as they end."""
    invalid = grid.check()
    scoring = StudySpec(target=grid.study.target, measure=grid.study.measure)
    session = secrets.token_hex(8)
    refusals, kept = [], []
    jobs: dict[tuple[int, int], _Job] = {}
    for cell, seed in grid.runs():
        if cell in invalid:
            refusals.append(refused(cell, seed, invalid[cell]))
            continue
        spec = _with_absolute_path(grid.spec(cell, seed)).with_plugin_digests()
        job = _Job(cell, spec, scoring, _key(spec, scoring), session)
        if trial := journal.get(job.key, cell):
            kept.append(trial)
        else:
            jobs[cell, seed] = job

    by_cell: dict[int, list[_Job]] = {}
    for job in jobs.values():
        by_cell.setdefault(job.cell, []).append(job)
    for _, found in pool.run({cell: partial(_check, group) for cell, group in by_cell.items()}):
        for trial in () if isinstance(found, Exception) else found:  # a check that broke will break its run too
            refusals.append(trial)
            del jobs[trial.cell, trial.seed]
    require_a_run(grid, refusals)
    yield from refusals + kept

    for (cell, seed), outcome in pool.run({place: partial(_run, job) for place, job in jobs.items()}):
        if isinstance(outcome, Exception):
            outcome = Trial(cell=cell, seed=seed, status="failed", reason=f"The run broke off: {describe(outcome)}")
        journal.add(jobs[cell, seed].key, outcome)
        yield outcome


def _check(jobs: Sequence[_Job]) -> list[Trial]:
    """Plan a cell seed by seed until one passes. A random graph or split can fail at one seed and not at the next."""
    refusals = []
    for job in jobs:
        try:
            _require_same_inputs(job)
            prepare_sources(job.spec)
            break
        except MirrormeshError as error:
            refusals.append(refused(job.cell, job.spec.seed, str(error)))
    return refusals


def _run(job: _Job) -> Trial:
    try:
        _require_same_inputs(job)
        plan, sources = prepare_sources(job.spec)
        if job.scoring.measure == "error" and lacks_reference(plan):
            plan.reference = _reference(json.dumps(reference_spec(job.spec, job.scoring.target).given()), job.session)
            plan.warnings += [FROM_A_RUN] * (plan.reference is not None)
        monitor = run_plan(plan, sources)
    except MirrormeshError as error:
        return refused(job.cell, job.spec.seed, str(error))
    return score(job.scoring, job.cell, job.spec.seed, monitor.run, monitor.samples)


@lru_cache(maxsize=32)
def _reference(spec: str, session: str) -> Array | None:
    try:
        return answer_of(run_plan(*prepare_sources(json.loads(spec))).run)
    except MirrormeshError:  # the cell's own method may do what no built-in one can
        return None


def _require_same_inputs(job: _Job) -> None:
    if _key(job.spec, job.scoring) != job.key:
        raise ConflictError(
            "the data file or the release of mirrormesh is not the one that the study began with; "
            "give every worker the same release, and the same file at the same path"
        )


def _with_absolute_path(spec: Spec) -> Spec:
    """A worker may have another working folder."""
    if (file := data_file(spec)) is None:
        return spec
    return spec.model_copy(update={"data": spec.data.model_copy(update={"dataset": str(file.absolute())})})


def _key(spec: Spec, scoring: StudySpec) -> str:
    """A field that was left out is not its default: planning may choose another algorithm only if none was named."""
    file, given = data_file(spec), json.dumps(spec.given(), sort_keys=True)
    parts = (_release(), given, scoring.model_dump_json(), digest(file) if file else "")
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


@lru_cache
def _release() -> str:
    return version("mirrormesh")
