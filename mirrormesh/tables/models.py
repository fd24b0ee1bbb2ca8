"""What is said about a table: its selected columns, and how they become a matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field


class Column(BaseModel):
    name: str
    categories: list[str] | None = Field(None, description="In sorted order; null for a column of numbers")


class Schema(BaseModel):
    """The columns that a run selects from one table. It is all that a site reveals of its file's text."""

    target: Column
    classes: list[str] | None = Field(None, description="The target's values, if it has at most two")
    features: list[Column]
    rows: int = Field(description="Usable rows")
    dropped_rows: int = 0


class Encoding(BaseModel):
    """How columns become features, the same at every site."""

    features: list[str]
    intercept: bool
    target: str
    classes: list[str] | None = Field(None, description="The target's values that stand for 0 and 1")
    columns: list[Column] = Field([], description="The columns behind the features, in their order")
    warnings: list[str] = Field([], description="What may have been misread, or was left out")


@dataclass(frozen=True, eq=False)
class Categories:
    """A column as its sorted labels, and each row's place among them."""

    labels: list[str]
    codes: NDArray[np.intp]


Values = NDArray[np.float64] | Categories


@dataclass(frozen=True, eq=False)
class Design:
    """A table as finite numbers. `groups` numbers each row's value in the column that splits the data."""

    features: NDArray[np.float64]
    target: NDArray[np.float64]
    groups: NDArray[np.intp] | None
    group_names: list[str]
    dropped_rows: int
    weights: NDArray[np.float64] | None = None
    offset: NDArray[np.float64] | None = None
