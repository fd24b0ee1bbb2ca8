"""Scores one run against a study's target, in the same way wherever it ran."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mirrormesh.errors import SpecError
from mirrormesh.results import Run, Sample
from mirrormesh.spec.study import StudySpec
from mirrormesh.studies.grid import Grid
from mirrormesh.study_records import Curve, Trial

_EVEN_POINTS, _EARLY_POINTS = 100, 40
_NO_REFERENCE = (
    "Some runs have no reference answer, or one that is 0, so they have no error and count as misses. "
    "Set `measure: residual` to judge every run by its own stopping figures."
)


def score(study: StudySpec, cell: int, seed: int, run: Run, samples: Sequence[Sample]) -> Trial:
    assert run.status != "queued" and run.status != "running"
    trial = Trial(
        cell=cell,
        seed=seed,
        status=run.status,
        reason=run.reason,
        run=run.id if run.created_at else None,
        warnings=list(run.warnings),
        spec=run.spec.model_dump(mode="json"),
    )
    if not samples:
        return trial
    last = samples[-1]
    trial.final_rounds, trial.final_seconds, trial.final_bytes_sent = last.round, last.seconds, last.bytes_sent
    measured = [(sample, error) for sample in samples if (error := _measure(study, sample)) is not None]
    if not measured or (run.status == "converged" and measured[-1][0] is not last):  # the answer turned out to be 0
        trial.reason += " Its relative error could not be measured."
        trial.warnings.append(_NO_REFERENCE)
        return trial
    trial.final_error = _measure(study, last)
    first = next((index for index, (_, error) in enumerate(measured) if error <= study.target), None)
    if first is not None:
        met = measured[first][0]
        trial.rounds, trial.seconds, trial.bytes_sent = met.round, met.seconds, met.bytes_sent
    elif run.status == "converged":
        trial.reason += " It stopped short of the study's target; lower stop.tolerance."
    trial.curve = _thinned(measured, keep=first or 0)
    return trial


def refused(cell: int, seed: int, reason: str) -> Trial:
    return Trial(cell=cell, seed=seed, status="refused", reason=reason)


def require_a_run(grid: Grid, refusals: Sequence[Trial]) -> None:
    """A study in which nothing can run is an error, not a table."""
    if len(refusals) == len(grid.cells) * grid.study.seeds:
        raise SpecError(f"no cell of the study can run: {min(refusals, key=lambda trial: trial.cell).reason}")


def gathered_warnings(grid: Grid, trials: Iterable[Trial]) -> list[str]:
    """The study's own and its runs', each once."""
    return list(dict.fromkeys([*grid.warnings(), *(warning for trial in trials for warning in trial.warnings)]))


def _measure(study: StudySpec, sample: Sample) -> float | None:
    parts = [sample.error] if study.measure == "error" else [sample.residual, sample.consensus_error]
    known = [part for part in parts if part is not None and math.isfinite(part)]
    return max(known) if len(known) == len(parts) else None


def _thinned(measured: Sequence[tuple[Sample, float]], keep: int) -> Curve:
    """Enough points for a linear or a logarithmic axis, and the one at `keep`."""
    count = len(measured)
    spaced = np.concatenate([np.linspace(1, count, _EVEN_POINTS), np.geomspace(1, count, _EARLY_POINTS)])
    kept = [measured[index] for index in sorted({keep, *(spaced.round().astype(int) - 1).tolist()})]
    return Curve(
        rounds=[sample.round for sample, _ in kept],
        seconds=[sample.seconds for sample, _ in kept],
        bytes_sent=[sample.bytes_sent or 0 for sample, _ in kept],
        error=[error for _, error in kept],
    )
