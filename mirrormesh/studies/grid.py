"""Expands a study into its cells, and each cell into the spec of a run."""

import copy
import itertools
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.errors import LimitError, SpecError
from mirrormesh.losses import get_loss
from mirrormesh.network.topologies import TOPOLOGIES
from mirrormesh.spec import Spec, StopSpec, parse_spec
from mirrormesh.spec.study import MAX_CELLS, MAX_RUNS, StudySpec

Label = str | int | float | bool

_TUNED = ("step", "consensus_gain", "integral_gain", "penalty", "relaxation")
_TOLERANCE_MARGIN = 1e-3  # the stopping test only estimates the error, and must not end a run short of the target


class Cell(NamedTuple):
    labels: dict[str, Label]
    """What the tables show for each varied path."""
    values: dict[str, Any]


def is_tuning(path: str) -> bool:
    """Whether the path is one of a method's own settings, of which a fair comparison takes the best."""
    return path.startswith("algorithm.options.") or path in [f"algorithm.{name}" for name in _TUNED]


def describe(labels: dict[str, Label]) -> str:
    return ", ".join(f"{path}={label}" for path, label in labels.items())


class Grid:
    def __init__(self, study: StudySpec) -> None:
        if study.cells > MAX_CELLS or study.cells * study.seeds > MAX_RUNS:
            raise LimitError(
                f"the study has {study.cells:,} cells and {study.cells * study.seeds:,} runs, and the limits are "
                f"{MAX_CELLS:,} and {MAX_RUNS:,}; vary less, use fewer seeds, or split it in two"
            )
        self.study = study
        axes = {path: _labelled(path, values) for path, values in study.vary.items()}
        self.labels = {path: [label for label, _ in axis] for path, axis in axes.items()}
        self.cells = [
            Cell(*({path: pair[part] for path, pair in zip(axes, pairs, strict=True)} for part in (0, 1)))
            for pairs in itertools.product(*axes.values())
        ]

    def runs(self) -> list[tuple[int, int]]:
        """Each cell and seed, in running order. Seed by seed, so that an unfinished study covers the cells evenly."""
        return [(cell, seed) for seed in range(self.study.seeds) for cell in range(len(self.cells))]

    def spec(self, cell: int, seed: int) -> Spec:
        """Built from what the user wrote, so that planning makes every automatic choice afresh."""
        fields: dict[str, Any] = copy.deepcopy(self.study.base)
        for path, value in sorted(self.cells[cell].values.items(), key=lambda item: item[0].count(".")):
            _put(fields, path, copy.deepcopy(value))
        tolerance = _TOLERANCE_MARGIN * self.study.target
        if tolerance < StopSpec().tolerance and isinstance(fields.setdefault("stop", {}), dict):
            fields["stop"].setdefault("tolerance", tolerance)
        return parse_spec(fields | {"seed": seed})

    def check(self) -> dict[int, str]:
        """Why each cell that is no valid spec is not. A value that is valid in no cell is a mistake, and raises."""
        invalid = {}
        for cell in range(len(self.cells)):
            try:
                _look_up_names(self.spec(cell, 0).with_plugin_digests())
            except SpecError as error:
                invalid[cell] = str(error)
        if len(invalid) == len(self.cells):
            raise SpecError(invalid[0])
        valid = {pair for i, cell in enumerate(self.cells) if i not in invalid for pair in cell.labels.items()}
        for cell, reason in invalid.items():
            for path, label in self.cells[cell].labels.items():
                if (path, label) not in valid:
                    raise SpecError(f"vary: with {path}={label}, {reason}")
        return invalid

    def warnings(self) -> Iterator[str]:
        base, paths = self.study.base, list(self.study.vary)
        if base.get("seed"):
            yield f"base.seed is ignored: the seeds are 0 to {self.study.seeds - 1}."
        algorithm = base.get("algorithm")
        fixed = [
            f"algorithm.{name}"
            for name, value in (algorithm.items() if isinstance(algorithm, dict) else ())
            if name in _TUNED and isinstance(value, int | float) and f"algorithm.{name}" not in paths
        ]
        if fixed and "algorithm" not in paths and not all(map(is_tuning, paths)):
            yield (
                f"The base fixes {', '.join(fixed)} for every cell, and what suits one cell can diverge in another. "
                "Leave a setting out to have it chosen for each."
            )


def _labelled(path: str, values: list[Any] | dict[str, Any]) -> list[tuple[Label, Any]]:
    if isinstance(values, dict):
        return list(values.items())
    labels = [_label(value) for value in values]
    for label, count in Counter(labels).items():
        if count > 1:
            raise SpecError(f"vary.{path}: {label} is listed {count} times; list it once, and repeat it with `seeds`")
    return list(zip(labels, values, strict=True))


def _label(value: object) -> Label:
    if value is None:
        return "none"  # pandas would read "null" as missing, and drop it from a grouping
    return value if isinstance(value, Label) else json.dumps(value, ensure_ascii=False)


def _put(fields: dict[str, Any], path: str, value: object) -> None:
    """Set the value at a dotted path, in which a number picks an entry of a list."""
    holder: Any = fields
    parts = path.split(".")
    for depth, part in enumerate(parts):
        key: str | int = part
        if isinstance(holder, list) and part in map(str, range(len(holder))):
            key = int(part)
        elif not isinstance(holder, dict):
            raise SpecError(f"vary.{path}: {'.'.join(parts[:depth])} has no part {part!r}; check the path and the base")
        if depth == len(parts) - 1:
            holder[key] = value
        else:
            if isinstance(holder, dict) and holder.get(key) is None:
                holder[key] = {}
            holder = holder[key]


def _look_up_names(spec: Spec) -> None:
    """Each look-up refuses a name that it does not know."""
    _ = ALGORITHMS[spec.algorithm.name], MIRRORS[spec.algorithm.mirror], TOPOLOGIES[spec.topology.kind]
    get_loss(spec.problem.loss)
