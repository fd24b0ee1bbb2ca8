"""A study's tables, worked out from its trials. Each is a list of flat rows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.studies.grid import Grid, Label, describe, is_tuning
from mirrormesh.studies.intervals import Interval, confidence, median_interval
from mirrormesh.studies.trials import gathered_warnings
from mirrormesh.study_records import Cost, Trial
from mirrormesh.tables import to_csv

Row = dict[str, Any]

COSTS: tuple[Cost, ...] = get_args(Cost)
_RESULT_COLUMNS = ("seed", "status", *COSTS, "final_error", *(f"final_{cost}" for cost in COSTS), "reason", "run")
_SUMMARY_COLUMNS = (
    *("runs", "reached", "missed", "refused"),
    *(f"{cost}_{part}" for cost in COSTS for part in Interval._fields),
    *("confidence", "best", "reason"),
)
_EVEN_POINTS, _EARLY_POINTS = 110, 40
_SMALLEST_ERROR = 1e-17


class Band(NamedTuple):
    x: Array
    error: Interval


class StudyResult:
    """`results`, `summary` and `curves` go straight into `pandas.DataFrame`. So does the object, as its `results`."""

    def __init__(self, grid: Grid, trials: Iterable[Trial], version: str) -> None:
        self.grid = grid
        self.version = version
        self.trials = sorted(trials, key=lambda trial: (trial.cell, trial.seed))
        self.warnings = gathered_warnings(grid, self.trials)
        self.by_cell: dict[int, list[Trial]] = {}
        for trial in self.trials:
            self.by_cell.setdefault(trial.cell, []).append(trial)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.trials)

    @cached_property
    def results(self) -> list[Row]:
        """A row for each run."""
        return [
            self.grid.cells[trial.cell].labels | {name: getattr(trial, name) for name in _RESULT_COLUMNS}
            for trial in self.trials
        ]

    @cached_property
    def summary(self) -> list[Row]:
        """A row for each cell, and then a "best of" row for each group of cells that differ only in tuning."""
        rows = {cell: self._summarise(cell) for cell in self.by_cell}
        tuned = [path for path in self.grid.labels if is_tuning(path)]
        best = [
            rows[cell]
            | {path: f"best of {len(self.grid.labels[path])}" for path in tuned}
            | {"best": describe({path: rows[cell][path] for path in tuned}) if rows[cell]["reached"] else "none"}
            for cell in (self.best_cells if tuned else ())
        ]
        return [*rows.values(), *best]

    @cached_property
    def curves(self) -> list[Row]:
        """A row for each plotted point of each run."""
        return [
            self.grid.cells[trial.cell].labels | {"seed": trial.seed} | dict(zip((*COSTS, "error"), point, strict=True))
            for trial in self.trials
            for point in zip(*trial.curve.model_dump().values(), strict=True)
        ]

    @cached_property
    def best_cells(self) -> list[int]:
        """Of the cells that differ only in tuning, the one with the fewest misses, and then the fewest rounds."""
        groups: dict[tuple[Label, ...], list[int]] = defaultdict(list)
        for cell in self.by_cell:
            labels = self.grid.cells[cell].labels
            groups[tuple(label for path, label in labels.items() if not is_tuning(path))].append(cell)
        return [min(group, key=self._standing) for group in groups.values()]

    def csv(self, table: str) -> str:
        """`results`, `summary` or `curves`, with its header even when it has no rows."""
        columns = {"results": _RESULT_COLUMNS, "summary": _SUMMARY_COLUMNS, "curves": ("seed", *COSTS, "error")}
        header = [*self.grid.labels, *columns[table]]
        return to_csv(header, ([row[name] for name in header] for row in getattr(self, table)))

    def cost(self, cell: int, cost: Cost) -> Interval:
        return median_interval(_or_infinity(getattr(trial, cost) for trial in self.by_cell[cell]))

    def band(self, cell: int, against: Cost) -> Band | None:
        """The error over the seeds, up to where most of the runs have ended. None if no run has an error."""
        trials = self.by_cell[cell]
        ends = sorted(getattr(trial.curve, against)[-1] for trial in trials if trial.curve.error)
        if not ends:
            return None
        end = ends[len(ends) // 2]
        first = min((x for trial in trials for x in getattr(trial.curve, against) if x > 0), default=0)
        x = np.linspace(0, end, _EVEN_POINTS)
        x = np.union1d(x, np.geomspace(first, end, _EARLY_POINTS) if 0 < first < end else x)
        return Band(x, median_interval([_error_at(trial, against, x) for trial in trials]))

    def _summarise(self, cell: int) -> Row:
        trials = self.by_cell[cell]
        short = [trial for trial in trials if trial.rounds is None]
        refused = sum(trial.status == "refused" for trial in trials)
        figures = [
            *(len(trials), len(trials) - len(short), len(short) - refused, refused),
            *(finite(float(part)) for cost in COSTS for part in self.cost(cell, cost)),
            *(confidence(len(trials)), None, f"{short[0].status}: {short[0].reason}" if short else ""),
        ]
        return self.grid.cells[cell].labels | dict(zip(_SUMMARY_COLUMNS, figures, strict=True))

    def _standing(self, cell: int) -> tuple[float, float, float]:
        rounds = _or_infinity(trial.rounds for trial in self.by_cell[cell])
        errors = _or_infinity(trial.final_error for trial in self.by_cell[cell])
        return rounds.count(math.inf) / len(rounds), float(np.median(rounds)), float(np.median(errors))


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _or_infinity(values: Iterable[float | None]) -> Sequence[float]:
    return [math.inf if value is None else value for value in values]


def _error_at(trial: Trial, against: Cost, x: Array) -> Array:
    """Past its end a run keeps its last error, or has an infinite one if it broke down."""
    if not trial.curve.error:
        return np.full(len(x), np.inf)
    logs = np.log(np.maximum(trial.curve.error, _SMALLEST_ERROR))
    after = np.inf if trial.status in ("diverged", "failed") else logs[-1]
    error: Array = np.exp(np.interp(x, getattr(trial.curve, against), logs, right=after))
    return error
