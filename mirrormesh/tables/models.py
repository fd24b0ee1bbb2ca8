"""What is said about a table: its selected columns, and how they become a matrix."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Sparse: TypeAlias = "csr_array[np.float64, tuple[int, int]]"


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
    indices: list[int] | None = Field(None, description="Of a LIBSVM file's features that are not all 0, in order")
    units: dict[str, str] = Field(
        {}, description="By column of numbers: its percent or currency sign, or else `fraction` (within ±1) or `number`"
    )
    left_out: list[str] = Field([], description="Columns that only number the rows")
    spans_constant: bool = Field(False, description="With no intercept: some sum of the numeric features is constant")
    warnings: list[str] = []


class Encoding(BaseModel):
    """How columns become features, the same at every site."""

    features: list[str]
    intercept: bool
    target: str
    classes: list[str] | None = Field(None, description="The target's values that stand for 0 and 1")
    columns: list[Column] = Field([], description="The columns behind the features, in their order")
    indexed: int = Field(0, description="How many of the last features are a LIBSVM file's, each named by its index")
    without_baseline: str | None = Field(None, description="The column whose first category has a feature too")
    offset: str | None = Field(None, description="A column that is added to the linear predictor")
    exposure: str | None = Field(None, description="A column whose logarithm is added to it")
    warnings: list[str] = Field([], description="What may have been misread, or was left out")


@dataclass(frozen=True, eq=False)
class Categories:
    """A column as its sorted labels, and each row's place among them."""

    labels: list[str]
    codes: NDArray[np.intp]


Values = NDArray[np.float64] | Categories


@dataclass(frozen=True, eq=False)
class Design:
    """A table as finite numbers. `groups` numbers each row's value in the column that splits the data.

    `features` is sparse where there are more of them than `MAX_FEATURES`. `offset` includes the exposure.
    """

    features: "NDArray[np.float64] | Sparse"
    target: NDArray[np.float64]
    groups: NDArray[np.intp] | None
    group_names: list[str]
    dropped_rows: int
    weights: NDArray[np.float64] | None = None
    offset: NDArray[np.float64] | None = None
