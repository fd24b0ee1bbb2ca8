"""Draws a study's figures, at the width of a journal's page."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from mirrormesh.studies.figure_plan import FigurePlan, Panel

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and markers do the same in grey print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)), (0, (6, 2)))
_MARKERS = "os^Dv<>P"
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e8eb",
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
}
_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
_LOG_SPAN = 8
"""An axis of costs or settings is logarithmic if its values span this factor."""
_drawing = threading.Lock()  # matplotlib's settings are global


def render(plan: FigurePlan, formats: Iterable[str]) -> dict[str, bytes]:
    files = {}
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from (current )?font")
        figure = draw(plan)
        for format in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=format, dpi=200, metadata=_NO_DATES[format])
            figure.set_layout_engine("none")  # laying out is most of the cost, and once is enough
            files[format] = buffer.getvalue()
    return files


def draw(plan: FigurePlan) -> Figure:
    count = len(plan.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = 7.0 if columns > 1 else 4.8
    names = [name for name in plan.names if name]
    across = max(1, min(len(names), int(width * 15 / (8 + max((len(_text(name)) for name in names), default=0)))))
    height = 2.4 * rows + 0.7 + 0.18 * math.ceil(len(names) / across)
    figure = Figure(figsize=(width, height), layout="constrained")
    for number, panel in enumerate(plan.panels):
        axes = figure.add_subplot(rows, columns, number + 1)
        axes.set_title("\n".join(map(_text, panel.title.splitlines())), loc="left", pad=4 if plan.target else 12)
        if number + columns >= count:
            axes.set_xlabel(_text(panel.x_label))
        elif plan.categories:  # slanted names in every row would take half of the height
            axes.tick_params(labelbottom=False)
        if plan.target is None or number % columns == 0:
            axes.set_ylabel(panel.y_label)
        (_draw_costs if plan.target is None else _draw_errors)(axes, panel, plan)
    if names:
        drawn = {series.name for panel in plan.panels for series in panel.series}
        legend = figure.legend(
            [Line2D([], [], **_look(plan, name)) for name in names],
            ["-"] * len(names),  # before 3.10, matplotlib leaves out a label that starts with an underscore
            title=_text(plan.legend_title),
            loc="outside upper center",
            ncols=across,
            frameon=False,
            handlelength=2.8,
        )
        for label, name in zip(legend.get_texts(), names, strict=True):
            label.set_text(_text(name) + " (no curve)" * (name not in drawn))
    figure.supxlabel(textwrap.fill(plan.caption, int(width * 18)), fontsize=7, color="#555b63")
    return figure


def _draw_errors(axes: Axes, panel: Panel, plan: FigurePlan) -> None:
    """All panels have the same axes, so that they can be compared by eye."""
    assert plan.target is not None
    everything = [series for each in plan.panels for series in each.series]
    start = max([plan.target, *(_finite(series.y.median[:1]).max(initial=0) for series in everything)])
    peak = max([start, *(_finite(series.y.median).max(initial=0) for series in everything)])
    top = 2 * min(peak, 100 * start)  # a run that diverges leaves by the top
    axes.set_yscale("log")
    axes.set_ylim(plan.target / 100, max(top, 100 * plan.target))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.axhline(plan.target, color="#555b63", linestyle=":", linewidth=0.9)
    for name, x, (median, low, high), _ in panel.series:
        look = _look(plan, name)
        axes.fill_between(x, low, np.minimum(high, 1e3 * top), color=look["color"], alpha=0.2, linewidth=0)
        axes.plot(x, median, **look)
    if not panel.series:
        axes.text(0.5, 0.6, "No error was measured", transform=axes.transAxes, ha="center")
    # A curve's length is counted to where it leaves the plot.
    ends = [series.x[series.y.median >= plan.target / 100].max(initial=0) for series in everything]
    ends = [end for end in ends if end > 0] or [1]
    if max(ends) > 2 * _LOG_SPAN * min(ends):
        axes.set_xscale("log")
        axes.set_xlim(min(ends) / 30, 1.1 * max(ends))
    else:
        axes.set_xlim(0, 1.02 * max(ends))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
        axes.xaxis.set_major_formatter(FuncFormatter(_number))


def _draw_costs(axes: Axes, panel: Panel, plan: FigurePlan) -> None:
    """Panels of one cost have the same axis, so that they can be compared by eye."""
    alike = [series for each in plan.panels if each.y_label == panel.y_label for series in each.series]
    values = _finite(np.concatenate([np.ravel(series.y) for series in alike]))
    low, high = (values.min(), values.max()) if values.any() else (0, 1)
    if low > 0 and high > _LOG_SPAN * low:
        axes.set_yscale("log")
        axes.set_ylim(low / 1.5, high * 1.5)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.12 * high)
    axes.yaxis.set_major_formatter(FuncFormatter(_number))
    top = axes.get_ylim()[1]
    noted: dict[float, int] = {}
    for number, (name, x, y, notes) in enumerate(panel.series):
        look = _look(plan, name)
        if plan.categories:
            x = x + 0.7 * ((number + 0.5) / len(panel.series) - 0.5)
        axes.plot(x, y.median, **look)
        axes.vlines(x, np.minimum(y.low, top), np.minimum(y.high, top), color=look["color"], linewidth=1)
        for at, note in zip(x, notes, strict=True):
            if note:
                place = round(at) if plan.categories else at
                line = noted[place] = noted.get(place, -1) + 1
                offset = {"xytext": (0, 3 - 7 * line), "textcoords": "offset points"}
                axes.annotate(note, (at, top), ha="center", fontsize=6, color=look["color"], **offset)  # type: ignore[arg-type]
    _mark_settings(axes, panel, plan)


def _mark_settings(axes: Axes, panel: Panel, plan: FigurePlan) -> None:
    if plan.categories:
        labels = [_text(category, 24) for category in plan.categories]
        crowded = len(labels) * max(map(len, labels)) > 26
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(range(len(labels)), labels, **slant)
        axes.set_xlim(-0.5, len(labels) - 0.5)
        axes.grid(False, axis="x")
        return
    settings = np.unique(np.concatenate([series.x for series in panel.series]))
    if settings[0] > 0 and settings[-1] >= _LOG_SPAN * settings[0]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    axes.update_datalim([(setting, axes.get_ylim()[1]) for setting in settings])  # also those where every run missed
    axes.autoscale(axis="x")
    if len(settings) <= 6:
        axes.set_xticks(settings, [f"{setting:.3g}" if setting < 1 else f"{setting:g}" for setting in settings])


def _look(plan: FigurePlan, name: str) -> dict[str, Any]:
    index = plan.names.index(name)
    look: dict[str, Any] = {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
    if plan.target is None:
        look["marker"] = _MARKERS[index % len(_MARKERS)]
    return look | ({"linestyle": "none"} if plan.categories else {})


def _text(label: str, longest: int = 40) -> str:
    """A user's label, on one line and never read as mathematics."""
    plain = "".join(character if character.isprintable() else " " for character in label)
    return (plain if len(plain) <= longest else plain[: longest - 1] + "…").replace("$", r"\$")


def _number(value: float, _: object) -> str:
    return EngFormatter(sep="")(value) if value >= 10_000 else f"{value:g}"


def _finite(values: Any) -> Any:
    return values[np.isfinite(values)]
