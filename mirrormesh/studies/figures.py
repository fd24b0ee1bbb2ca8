"""Decides what a study's figures show. `plots` draws them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from mirrormesh.studies.figure_plan import FigurePlan, Panel, Series
from mirrormesh.studies.grid import Label, is_tuning
from mirrormesh.studies.intervals import Interval, confidence
from mirrormesh.studies.report import COSTS, StudyResult
from mirrormesh.study_records import Cost

_MAX_PANELS = 12
_NAMES = {"rounds": "Rounds", "seconds": "Seconds", "bytes_sent": "Bytes sent"}


def plan_figures(result: StudyResult) -> dict[str, FigurePlan]:
    """By file name, less its suffix. A figure with too many panels goes on in others, numbered from 2."""
    plans = {f"error_vs_{cost}": _error_figure(result, cost) for cost in COSTS}
    for path, labels in result.grid.labels.items():
        if len(labels) > 1:
            plans[f"cost_vs_{re.sub(r'[^A-Za-z0-9_]', '_', path)[:100]}"] = _cost_figure(result, path)
    return {
        name + (f"_{page + 1}" if page else ""): plan._replace(panels=plan.panels[start : start + _MAX_PANELS])
        for name, plan in plans.items()
        for page, start in enumerate(range(0, len(plan.panels), _MAX_PANELS))
    }


def render_figure(plan: FigurePlan, formats: Iterable[str]) -> dict[str, bytes]:
    from mirrormesh.studies.plots import render  # matplotlib is slow to load, and only the process that draws needs it

    return render(plan, formats)


class _Layout:
    """Gives one path the colours, preferably the method's, and each combination of the rest a panel."""

    def __init__(self, result: StudyResult, along: str | None) -> None:
        self._cells = result.grid.cells
        paths = [path for path, labels in result.grid.labels.items() if len(labels) > 1 and path != along]
        untuned = [path for path in paths if not is_tuning(path)]
        self.best_only = paths != untuned and not is_tuning(along or "") and bool(untuned or along)
        self._shown = result.best_cells if self.best_only else list(result.by_cell)
        paths = untuned if self.best_only else paths
        self.coloured = min(paths, key=lambda path: path not in ("algorithm", "algorithm.name"), default="")
        self.names = [str(label) for label in result.grid.labels.get(self.coloured, [""])]
        self._rest = [path for path in paths if path != self.coloured]

    def panels(self) -> Iterator[tuple[str, dict[str, list[int]]]]:
        """Each panel's title, and the cells of each series in it."""
        panels: dict[str, dict[str, list[int]]] = {}
        for cell in self._shown:
            labels = self._cells[cell].labels
            title = "\n".join(f"{path}: {labels[path]}" for path in self._rest)
            panels.setdefault(title, {}).setdefault(str(labels.get(self.coloured, "")), []).append(cell)
        return iter(panels.items())


def _error_figure(result: StudyResult, against: Cost) -> FigurePlan:
    layout, study = _Layout(result, along=None), result.grid.study
    measure = "Relative error of the worst agent" if study.measure == "error" else "Residual or consensus error"
    panels = []
    for title, groups in layout.panels():
        bands = {name: result.band(cells[0], against) for name, cells in groups.items()}
        series = [Series(name, *band) for name, band in bands.items() if band]
        panels.append(Panel(title, _cost_name(result, against), measure, series))
    caption = _caption(result, layout, "bands") + " The dotted line is the target."
    return FigurePlan(panels, layout.coloured, layout.names, caption, target=study.target)


def _cost_figure(result: StudyResult, path: str) -> FigurePlan:
    layout, labels = _Layout(result, along=path), result.grid.labels[path]
    numeric = all(isinstance(label, int | float) and not isinstance(label, bool) for label in labels)
    places: dict[Label, float] = {label: float(label if numeric else i) for i, label in enumerate(labels)}

    def series(name: str, cells: list[int], cost: Cost) -> Series:
        x = {cell: places[result.grid.cells[cell].labels[path]] for cell in cells}
        cells = sorted(cells, key=x.__getitem__)
        y = Interval(*np.array([result.cost(cell, cost) for cell in cells]).T)
        return Series(name, np.array([x[cell] for cell in cells]), y, list(_notes(result, cells)))

    target = f"{result.grid.study.target:g}".replace("e-0", "e-")
    panels = [
        Panel(title, path, f"{_cost_name(result, cost)} to {target}", [series(*g, cost) for g in groups.items()])
        for title, groups in layout.panels()
        for cost in COSTS
    ]
    caption = _caption(result, layout, "bars")
    if any(trial.rounds is None for trial in result.trials):
        caption += " On top: how many runs met the target, where some did not."
    return FigurePlan(
        panels, layout.coloured, layout.names, caption, categories=None if numeric else [*map(str, labels)]
    )


def _notes(result: StudyResult, cells: Iterable[int]) -> Iterator[str]:
    for cell in cells:
        trials = result.by_cell[cell]
        reached = sum(trial.rounds is not None for trial in trials)
        yield "" if reached == len(trials) else f"{reached}/{len(trials)}"


def _cost_name(result: StudyResult, cost: Cost) -> str:
    simulated = cost == "seconds" and not any(trial.run for trial in result.trials)
    return "Simulated seconds" if simulated else _NAMES[cost]


def _caption(result: StudyResult, layout: _Layout, spread: str) -> str:
    seeds = min(map(len, result.by_cell.values()), default=1)
    level = min(confidence(seeds), 0.95)
    text = f"Medians of {seeds} seeds; {spread} are {level:.0%} intervals." if seeds > 1 else "One seed."
    return text + " Each at its best tuning." * layout.best_only
