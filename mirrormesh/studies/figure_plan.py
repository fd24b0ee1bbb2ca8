"""What one figure shows, as plain data that any process can draw."""

from collections.abc import Sequence
from typing import NamedTuple

from mirrormesh.arrays import Array
from mirrormesh.studies.intervals import Interval


class Series(NamedTuple):
    name: str
    x: Array
    y: Interval
    notes: Sequence[str] = ()
    """For each point of a cost plot: how many runs met the target, unless all did."""


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: list[Series]


class FigurePlan(NamedTuple):
    panels: list[Panel]
    legend_title: str
    names: list[str]
    """Of all series, so that each has one colour throughout the study."""
    caption: str
    target: float | None = None
    """Given for curves of the error, and not for points of cost."""
    categories: list[str] | None = None
    """What x = 0, 1, ... stand for, where the varied values are not all numbers."""
